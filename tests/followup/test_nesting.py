import sys

import pytest

from tests.followup.small import COHORT, DEATH, TWO_PEOPLE, refusal
from tests.studies import run_study


@pytest.fixture(autouse=True)
def usual_recursion_limit():
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(1000)
    yield
    sys.setrecursionlimit(before)


def nested(depth):
    return f'{COHORT}{DEATH}[covariates]\nsex = "{"lower(" * depth}sex{")" * depth}"\n'


def test_an_expression_may_be_as_deep_as_is_stated(tmp_path):
    finished = run_study(tmp_path, nested(100), people=TWO_PEOPLE)
    assert finished.rows("select distinct sex from results.person_time order by 1") == [("f",), ("m",)]


@pytest.mark.parametrize("depth", [101, 2000])
def test_a_deeper_one_is_refused_for_its_depth(tmp_path, depth):
    assert "nested too deeply (the limit is 100 levels)" in refusal(tmp_path, nested(depth), people=TWO_PEOPLE)
