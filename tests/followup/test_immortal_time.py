"""Whatever depends on a date during follow-up is warned of, and the time since a change has one unexposed band."""

import numpy as np
import pandas as pd
import pytest

from tests.report.publishing import publish_study
from tests.studies import run_study
from tests.variants import slow_but_first

STUDY = """
time = "calendar"
cohort = { source = "people.csv", birth = "born", entry = "entered", exit = "ended" %s }
outcomes = { death = "died = 1" }
"""
COVARIATES = {
    "ever": ("treated is not null", True),
    "ever_by_year": ("treated_year is not null", True),
    "ever_by_code": ("coded < date '2400-01-01'", True),
    "long": ("ended > entered + years(2)", True),
    "early": ("coalesce(treated <= entered + days(300), false)", True),
    "before": ("coalesce(treated <= entered, false)", False),
    "earlier_year": ("year(screened)", False),
    "old": ("entered > born + years(60)", False),
    "heavy": ("grams > 2002", False),
}


def synthetic_people(count=300):
    random = np.random.default_rng(5)
    days, wait = random.integers(1, 3000, count), random.integers(-100, 4000, count)

    def dates(offsets):
        return pd.Series(np.datetime64("2000-01-01") + offsets)

    treated = dates(wait).where(wait < days)
    columns = {
        "born": dates(-random.integers(15000, 28000, count)),
        "entered": "2000-01-01",
        "ended": dates(days),
        "died": random.integers(0, 2, count),
        "treated": treated,
        "treated_year": treated.dt.year + treated.dt.day_of_year / 366,
        "coded": treated.dt.strftime("%Y-%m-%d").fillna("2400-01-01"),
        "screened": dates(-random.integers(0, 700, count)),
        "grams": random.integers(1900, 2400, count),
    }
    return pd.DataFrame(columns)


@pytest.mark.slow
def test_covariates_that_foresee_are_doubted_in_the_analyses_that_use_them(tmp_path):
    lines = [
        '[scales]\nsince = { origin = "treated", breaks = [0] }\n[covariates]',
        *(f'{name} = "{value}"' for name, (value, _) in COVARIATES.items()),
        "[analyses]",
        *(f'by_{name} = {{ kind = "rates", by = "{name}" }}' for name in [*COVARIATES, "since"]),
        'landmark = { kind = "kaplan_meier", by = "early", start = 1 }',
        'meant = { kind = "rates", by = "ever", accept = "immortal_time" }',
    ]
    handed = publish_study(tmp_path, STUDY % "" + "\n".join(lines), people=synthetic_people())
    doubted = {f"results.by_{name}" for name, (_, foresees) in COVARIATES.items() if foresees} | {"results.by_since"}
    warnings = handed.frames()["audit.warnings"]
    assert set(warnings.loc[warnings["message"].str.contains("immortal"), "step"]) == doubted
    assert "The covariate ever depends on a date during follow-up" in handed.text("findings")


@pytest.mark.parametrize(
    ("where", "doubted"),
    slow_but_first(
        [
            ("treated is null", True),
            ("ended > entered + years(1)", True),
            ("ended > entered and ended < date '2030-01-01' and (treated is null or treated > entered)", False),
        ]
    ),
)
def test_a_cohort_chosen_by_its_future(tmp_path, where, doubted):
    done = run_study(tmp_path, STUDY % f', where = "{where}"', people=synthetic_people())
    assert any("immortal" in warning for warning in done.warnings) == doubted


def test_a_state_and_its_clock_compare_each_band_with_all_unexposed_time(tmp_path):
    more = """
    exposures = { drug = { kind = "state", initial = "no", changes = { yes = "treated" } } }
    scales = { since = { origin = { exposure = "drug", level = "yes" }, breaks = [0, 2] } }
    [analyses]
    crude = { kind = "rates", by = "since" }
    clock = { kind = "poisson", formula = "C(since)" }
    both = { kind = "poisson", formula = "drug + C(since)" }
    line = { kind = "poisson", formula = "drug + since" }
    """
    done = run_study(tmp_path, STUDY % "" + more, people=synthetic_people())
    unexposed, first, later = done.table("results.crude")["rate"]

    def ratios(name):
        return dict(done.rows(f"select term, ratio from results.\"{name}\" where term <> 'intercept'"))

    assert ratios("clock") == pytest.approx({"since=0": first / unexposed, "since=2": later / unexposed})
    assert ratios("both") == pytest.approx({"drug=yes": first / unexposed, "since=2": later / first})
    assert ratios("line")["since"] == pytest.approx((later / first) ** 0.5)
    assert not done.warnings
    assert "only where since is in the band from 0" in done.workspace.built["results.both"].doubts[0][1]
