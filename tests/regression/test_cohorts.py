"""Models on what only a cohort has: split time, doses and missing covariates."""

import numpy as np
import pandas as pd
import pytest

from lexisflow.core.errors import StudyError
from tests.regression.fits import close, poisson
from tests.studies import run_study

STUDY = """
cohort = { source = "people.csv", id = "id", birth = "born", entry = "entered", exit = "ended" }
covariates = { class = "class" }
outcomes = { death = "died = 1" }
[scales]
age = { breaks = { from = 30, to = 70, by = 10 } }
followup = { breaks = [2, 5] }
[exposures.dose]
kind = "cumulative"
source = "people.csv"
id = "id"
start = "entered"
stop = "ended"
intensity = "level"
breaks = [0, 2, 6, 12]
[analyses.m]
kind = "poisson"
"""


def people(count=400):
    random = np.random.default_rng(4)
    columns = {
        "id": range(count),
        "born": random.uniform(1940, 1965, count).round(2),
        "entered": 2000.5,
        "ended": random.uniform(2001, 2012, count).round(2),
        "died": random.integers(0, 2, count),
        "level": random.uniform(0, 3, count).round(1),
        "class": random.choice(["manual", "office", None], count),
    }
    return pd.DataFrame(columns)


def test_mean_dose_and_midpoints_enter_and_missing_levels_are_reported(tmp_path):
    done = run_study(tmp_path, STUDY + 'formula = "dose_mean + age + class"\nmeans = "cells"', people=people())
    cells = done.query(
        """select age + 5 as age, class, sum(observed) as observed, sum(person_years) as person_years,
                  sum(dose_mean * person_years) / sum(person_years) as dose_mean
           from results.person_time where class is not null group by age, class, dose"""
    )
    by_hand = poisson(cells, "dose_mean + age + class").terms
    close(done.table("results.m")["estimate"], by_hand["estimate"])
    assert list(done.table("results.m")["term"]) == ["intercept", "dose_mean", "age", "class=office"]
    lost = people().loc[lambda frame: frame["class"].isna(), "died"].sum()
    assert any("class is missing" in warning and f"{lost} events" in warning for warning in done.warnings)


def test_an_open_lower_band_cannot_be_linear(tmp_path):
    with pytest.raises(StudyError, match="followup=-inf is open"):
        run_study(tmp_path, STUDY + 'formula = "followup"', people=people())


def test_a_formula_is_refused_before_any_data_is_read(tmp_path):
    with pytest.raises(StudyError, match=r"(?s)analyses\.m.*formula.*no function open"):
        run_study(tmp_path, STUDY + "formula = \"age + open('x')\"")
