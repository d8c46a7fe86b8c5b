import re

import pytest

from tests.followup.small import COHORT, DEATH, HEADER, TWO_PEOPLE, refusal
from tests.studies import run_study
from tests.variants import slow_but_first

BY_SEX = COHORT + DEATH + '[covariates]\nsex = "sex"\n'
BY_LEVEL = COHORT + DEATH + '[exposures]\nlevel = { kind = "latest", date = "entry", value = "sex" }\n'


@pytest.mark.parametrize(
    ("limit", "study", "words"),
    [
        ("people.profiles.MOST_STRATA", BY_SEX, "2 combinations, and the limit is 1"),
        ("splitting.size.MOST_CELLS", BY_SEX, "2 cells, and the limit is 1"),
        ("people.exposures.MOST_EXPOSURE_LEVELS", BY_LEVEL, "2 distinct values, and the limit is 1"),
    ],
)
def test_a_study_past_a_limit_is_refused(tmp_path, monkeypatch, limit, study, words):
    monkeypatch.setattr(f"lexisflow.followup.{limit}", 1)
    assert words in refusal(tmp_path, study, people=TWO_PEOPLE)


@pytest.mark.parametrize("time", slow_but_first(["decimal", "calendar"]))
def test_far_too_many_cells_are_refused_from_a_sample_and_a_study_that_fits_is_not(tmp_path, monkeypatch, time):
    """600 people, each in a stratum of their own, pass through ten years of age."""
    people = HEADER + "".join(f"{n},{n},1950-01-01,2000-03-01,2009-06-01,0\n" for n in range(600))
    study = f'time = "{time}"\n{BY_SEX}[scales]\nage = {{ breaks = {{ from = 0, to = 100, by = 1 }} }}\n'
    monkeypatch.setattr("lexisflow.followup.splitting.size._QUICK_CELLS", 0)
    monkeypatch.setattr("lexisflow.followup.splitting.size.MOST_CELLS", 6000)
    assert run_study(tmp_path, study, people=people).workspace.built["time_cells"].totals == {"cells": 6000}
    monkeypatch.setattr("lexisflow.followup.splitting.size.MOST_CELLS", 2000)
    about = re.search(r"would have about ([\d,]+) cells, and the limit is 2,000", refusal(tmp_path, study))
    assert int(about[1].replace(",", "")) == pytest.approx(6000, rel=0.1)


def test_more_combinations_than_an_integer_holds_are_refused(tmp_path):
    scales = "".join(f's{n} = {{ origin = "born", breaks = {{ from = 1, to = 2000, by = 1 }} }}\n' for n in range(6))
    assert "than can be numbered" in refusal(tmp_path, f"{COHORT}{DEATH}[scales]\n{scales}", people=TWO_PEOPLE)
