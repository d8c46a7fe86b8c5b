"""Curves and years from the rates of one cause say that they leave the other causes out."""

import pandas as pd

from tests.studies import run_study

STUDY = """
cohort = { source = "people.csv", birth = "born", entry = "entered", exit = "exited" }
outcomes = { death = "cause > 0", cancer = "cause = 1" }
scales.age.breaks = [50, 60]
analyses.years = { kind = "life_expectancy", until = 70 }
analyses.curve = { kind = "poisson", formula = "1", survival.all = { times = [5] } }
analyses.rates = { kind = "poisson", formula = "1" }
"""


def test_one_cause_is_warned_of_and_all_deaths_are_not(tmp_path):
    people = pd.DataFrame({"born": 1950.5, "entered": 2000.5, "exited": [2001.25 + n / 2 for n in range(40)]})
    done = run_study(tmp_path, STUDY, people=people.assign(cause=people.index % 3))
    curve, years = sorted(done.warnings, key=lambda warning: "nothing else could end them" in warning)
    assert "1 - survival overstates the risk" in curve
    assert "nothing else could end them" in years
    assert all(
        "cancer (death competes): competing" in warning and "death (" not in warning for warning in (curve, years)
    )
