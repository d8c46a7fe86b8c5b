"""Fits on time scales that would mislead, each beside a sound one, and what the report then says."""

import numpy as np
import pandas as pd
import pytest

from tests.report.publishing import publish_study

STUDY = """
cohort = { source = "people.csv", birth = "born", entry = "entered", exit = "ended" }
outcomes = { relapse = "cause = 1", death = "cause = 2" }
[covariates]
arm = "arm"
site = "site"
age_at_entry = "round(entered - born)"
year = "floor(entered) - 2000"
weight = "weight"
[scales]
age = { breaks = { from = 15, to = 90, by = 5 } }
period = { breaks = { from = 1990, to = 2020, by = 5 } }
birth_cohort = { breaks = { from = 1915, to = 1990, by = 5 } }
followup = { breaks = { from = 0, to = 10, by = 2 } }
[analyses]
three = { kind = "poisson", outcomes = "death", formula = "age + period + birth_cohort" }
three_on_age = { kind = "cox", outcomes = "death", scale = "age", formula = "period + birth_cohort" }
three_from_entry = { kind = "poisson", outcomes = "death", formula = "age + followup + age_at_entry" }
three_coarse = { kind = "poisson", outcomes = "death", formula = "C(period) + C(followup) + year" }
two = { kind = "poisson", outcomes = "death", formula = "age + period + weight" }
thin = { kind = "fine_gray", scale = "age", formula = "site" }
later = { kind = "fine_gray", scale = "age", formula = "site", start = 50 }
together = { kind = "fine_gray", formula = "site" }
crossing = { kind = "cox", outcomes = "relapse", formula = "site + arm" }
"""


def synthetic_people(count=600):
    """The hazards of relapse in the two arms cross. One person enters young, and soon dies."""
    random = np.random.default_rng(11)
    arm, entered = random.integers(0, 2, count), random.uniform(1990, 2010, count)
    waits = np.array([np.full(count, 10), 8 * random.weibull(0.7 + 2 * arm), random.exponential(15, count)]) + 0.01
    age = random.uniform(40, 70, count)
    age[:2], waits[:, :2] = (20, 20.5), [[10, 10], [11, 11], [1, 12]]
    columns = {
        "born": entered - age,
        "entered": entered,
        "ended": entered + waits.min(axis=0),
        "cause": waits.argmin(axis=0),
        "arm": np.array(["a", "b"])[arm],
        "site": random.choice(["north", "south"], count),
        "weight": random.integers(6, 9, count) * 10,
    }
    return pd.DataFrame(columns).round(3)


@pytest.fixture(scope="module")
def handed(tmp_path_factory):
    return publish_study(tmp_path_factory.mktemp("doubts"), STUDY, people=synthetic_people())


@pytest.fixture(scope="module")
def frames(handed):
    return handed.frames()


def warned_of(frames, name):
    warnings = frames["audit.warnings"]
    return {step.removeprefix("results.") for step in warnings.loc[warnings["message"].str.contains(name), "step"]}


def test_two_time_scales_and_their_difference(handed, frames):
    assert warned_of(frames, "age_period_cohort") == {"three", "three_on_age", "three_from_entry", "three_coarse"}
    assert "the split of the trend between them" in handed.text("analysis-three")


def test_fine_gray_from_a_thin_risk_set(handed, frames):
    assert warned_of(frames, "thin_risk_set") == {"thin"}
    # The one early death stands for half of everybody, and so moves the estimate of relapse.
    thin, later = (frames[name].loc[0] for name in ("thin", "later"))
    assert abs(thin["estimate"] - later["estimate"]) > 3 * later["std_error"]
    assert "outweighs many who entered later" in handed.text("analysis-thin")


def test_the_sentence_names_the_term_whose_hazards_are_not_proportional(handed):
    assert "the ratio for arm changes over time" in handed.text("analysis-crossing")
