"""Lengths of time against dates: those too short for the dates' precision, and months from a month's end."""

import re

import pandas as pd
import pytest

from tests.studies import run_study
from tests.variants import slow_but_first

STUDY = """time = "calendar"
cohort = { source = { path = "people.csv", partial_dates = "mid_year" }, entry = "Entered", exit = "exited" }
outcomes = { death = "died = 1", relapse = { date = "relapsed" } }
scales.followup.breaks = [0, "6 weeks", 1]
[analyses]
early = { kind = "kaplan_meier", times = ["30 days", 1] }
yearly = { kind = "kaplan_meier", times = [1, 5], outcomes = "death" }
banded = { kind = "rates", by = "followup" }
crude = { kind = "rates" }
"""
# One in 40 relapses.
PEOPLE = pd.DataFrame(
    {"Entered": "2000-03-04", "exited": "2008-05-06", "died": 1, "relapsed": ["2002-07-08"] + [None] * 39}
)


@pytest.mark.parametrize(
    ("cut", "outcomes", "known", "lengths"),
    slow_but_first(
        [
            ({"Entered": "2000-03"}, "death, relapse", "month", ["30 days", "42 days"]),
            (
                {"relapsed": ["2002-07"] + [None] * 39, "Entered": ["2000-03"] + ["2000-03-04"] * 39},
                "relapse",
                "month",
                ["30 days", "42 days"],
            ),
            ({"exited": "2008"}, "death", "year", ["30 days", "1 year", "42 days"]),
        ]
    ),
)
def test_results_that_are_finer_than_the_dates_are_warned_of(tmp_path, cut, outcomes, known, lengths):
    warnings = " ".join(run_study(tmp_path, STUDY, people=PEOPLE.assign(**cut)).warnings)
    found = re.findall(r"([a-z][a-z, ]*): many dates give only the (\w+), .*? result at (.*?)\.", warnings)
    assert found == [(outcomes, known, length) for length in lengths]


def test_a_months_washout_is_the_month_that_begins_on_the_day_after_the_event(tmp_path):
    """As a month of follow-up would be, for someone who entered on that day."""
    study = """time = "calendar"
        cohort = { source = "people.csv", entry = "entered", exit = "exited" }
        covariates.day = "strftime(seen, '%m-%d')"
        outcomes.visit = { date = "seen", count = "all", washout = "1 month" }"""
    days_out = {"01-15": 31, "01-28": 31, "01-30": 29, "01-31": 28, "02-28": 31, "04-30": 31}
    people = pd.DataFrame({"entered": "2001-01-01", "exited": "2001-12-31", "seen": [f"2001-{d}" for d in days_out]})
    at_risk = "select day, round(365 - person_years * 365.25) from results.person_time"
    assert dict(run_study(tmp_path, study, people=people).rows(at_risk)) == days_out
