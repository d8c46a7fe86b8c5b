"""Several references from one split give what each gives in a study of its own."""

import numpy as np
import pandas as pd
import pytest

from lexisflow.core.errors import StudyError
from lexisflow.demo.registry import persons, population_rates
from tests.studies import run_study

COHORT = """
[cohort]
source = "people.csv"
birth = "born"
entry = "entered"
exit = "exited"
[covariates]
sex = "sex"
smoker = "smoker"
[outcomes]
death = "died = 1"
[scales]
age = { breaks = [40, 60, 80] }
"""
NATIONAL = """source = "national.csv"
age = "age"
period = "period"
match = { sex = "sex" }
rates = { death = "rate" }
per = 100000
population = "population"
"""
# Other bands, a break inside a year, other matched levels, and edges that follow-up passes.
LOCAL = """source = "local.csv"
age = "age"
period = "start"
match = { smoker = "smoker" }
rates = { death = "rate" }
per = 1000
outside = "nearest"
"""
ANALYSES = {
    "smr": 'kind = "smr", by = ["sex", "age"]',
    "fit": 'kind = "poisson", formula = "sex", offset = "expected"',
    "direct": 'kind = "direct_standardization", standard = "world"',
    "net": 'kind = "relative_survival", times = [2, 5]',
}


@pytest.fixture(scope="module")
def sources():
    cells = pd.MultiIndex.from_product([["no", "yes"], [43, 50, 57, 64], [1999.5, 2005.5]])
    local = cells.to_frame(index=False, name=["smoker", "age", "start"])
    local["rate"] = np.arange(len(local)) + 3.0
    return {"people": persons(300, np.random.default_rng(1)), "national": population_rates(), "local": local}


def analyses(name="", reference=None):
    chosen = f', reference = "{reference}"' if reference else ""
    return "".join(f"{kind}{name} = {{ {keys}{chosen} }}\n" for kind, keys in ANALYSES.items())


@pytest.mark.slow
def test_each_reference_gives_what_it_gives_alone(tmp_path, sources):
    start = f'time = "calendar"\n{COHORT}'
    text = f"{start}[reference]\n{NATIONAL}[references.local]\n{LOCAL}[analyses]\n{analyses()}{analyses('_l', 'local')}"
    both = run_study(tmp_path / "both", text, **sources)
    for suffix, keys, column in (("", NATIONAL, "expected"), ("_l", LOCAL, "expected_local")):
        alone = run_study(tmp_path / column, f"{start}[reference]\n{keys}[analyses]\n{analyses()}", **sources)
        for kind in ANALYSES:
            pd.testing.assert_frame_equal(both.table(f"results.{kind}{suffix}"), alone.table(f"results.{kind}"))
        cells = both.table("results.person_time")[column]
        assert cells.tolist() == pytest.approx(alone.table("results.person_time")["expected"].tolist())


GROUPED = """
[grouped]
source = "counts.csv"
age = "age"
person_years = "years"
[outcomes]
death = "deaths"
[references]
fine = { source = "fine.csv", age = "age", rates = { death = "rate" }, per = 1000 }
wide = { source = "wide.csv", age = "age", rates = { death = "rate" }, per = 1000 }
[analyses]
fine = { kind = "smr", reference = "fine" }
wide = { kind = "smr", reference = "wide" }
"""
TABLES = {
    "counts": "age,years,deaths\n40-49,1000,2\n50-59,1000,3\n60-69,500,4\n",
    "fine": "age,rate\n40-49,1\n50-59,2\n60-69,4\n",
    "wide": "age,rate\n20-59,3\n60-79,10\n",
}


def expected(finished):
    return [finished.rows(f"select expected from results.{name}")[0][0] for name in ("fine", "wide")]


def test_grouped_counts_take_several_references(tmp_path):
    assert expected(run_study(tmp_path, GROUPED, **TABLES)) == pytest.approx([5, 11])


def test_cases_take_several_references(tmp_path):
    main = """[cases]\nsource = "counts.csv"\nage = "age"\ncount = "deaths"
        [population]\nsource = "counts.csv"\nage = "age"\nperson_years = "years"\n[outcomes]\ndeath = "true"\n"""
    text = main + GROUPED[GROUPED.index("[references]") :]
    assert expected(run_study(tmp_path, text, **TABLES)) == pytest.approx([5, 11])


def test_time_that_one_reference_excludes_leaves_every_analysis_and_is_warned_of(tmp_path, sources):
    local = LOCAL.replace('"nearest"', '"exclude"')
    text = f"{COHORT}[reference]\n{NATIONAL}[references.local]\n{local}"
    excluded = run_study(tmp_path / "a", text, **sources)
    windowed = run_study(tmp_path / "b", f"{text}[window]\nage = [43, 71]\nperiod = [1999.5, 2011.5]", **sources)
    pd.testing.assert_frame_equal(excluded.table("results.person_time"), windowed.table("results.person_time"))
    said = [sum("[references.local]" in warning for warning in each.warnings) for each in (excluded, windowed)]
    assert said == [1, 0]


@pytest.mark.parametrize(
    ("old", "new", "changed", "words"),
    [
        (', reference = "wide"', "", {}, ["[analyses.wide] reference", "Use one of: fine, wide"]),
        ('reference = "wide"', 'reference = "wode"', {}, ["Did you mean 'wide'?"]),
        ('"wide.csv", age = "age", rates = { death', '"wide.csv", rates = { daeth', {}, ["[references.wide] rates"]),
        ("", "", {"wide": "age,rate\n20-59,3\n"}, ["outside the reference rates", "[references.wide]"]),
        ("", "", {"wide": "age,rate\n20-59,3\n60-79,\n"}, ["wide.csv", "is blank for age 60"]),
    ],
)
def test_a_fault_names_the_reference_that_has_it(tmp_path, old, new, changed, words):
    with pytest.raises(StudyError) as raised:
        run_study(tmp_path, GROUPED.replace(old, new) if old else GROUPED, **TABLES | changed)
    assert [word for word in words if word not in str(raised.value)] == [], raised.value
