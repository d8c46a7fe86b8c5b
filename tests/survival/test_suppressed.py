"""Small counts cannot be had from the tables of states, prevalence or a Cox model's curves."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.report.publishing import publish_study
from tests.survival.cohorts import synthetic
from tests.survival.test_multistate import STATES, with_illness

ANALYSES = """
rare = { kind = "state", initial = "no", changes = { yes = "case when pid < 3 then 1950.0001 + t0 end" } }

[analyses]
states = { kind = "multistate", exposure = "health", outcomes = "death", times = [0.3, 2, 2.01, 5] }
few = { kind = "multistate", exposure = "rare", outcomes = "death", times = [2] }
alive = { kind = "prevalence", dates = 1953-06-30, within = [1, 1.02, 1.04, 1.06, 1.1, 2.75] }

[analyses.cox]
kind = "cox"
outcomes = "relapse"
formula = "x"
strata = "arm"
survival.each = { at = { x = 0 }, times = [1, 3] }
"""


@pytest.fixture(scope="module")
def handed(tmp_path_factory):
    people = with_illness(synthetic(500, tied=False))
    people["fell"] += people["pid"] / 2000
    return publish_study(tmp_path_factory.mktemp("suppressed"), STATES + ANALYSES, people=people)


@pytest.fixture(scope="module")
def tables(handed):
    return handed.frames(), handed.frames(min_count=5)


def differ_by_few(counts):
    gaps = np.abs(np.subtract.outer(counts, counts))
    return ((gaps > 0) & (gaps < 5)).any()


@pytest.mark.parametrize(
    ("name", "keys", "estimate"),
    [("states_hazards", ["state_from", "state_to"], "probability"), ("cox_survival", ["profile"], "survival")],
)
def test_no_two_shown_times_differ_by_a_few_moves_or_events(tables, name, keys, estimate):
    before, after = tables
    estimated = name.removesuffix("_hazards")
    shown = pd.concat(after[table].dropna(subset=estimate) for table in (estimated, f"{estimated}_curve"))["time"]
    truth = pd.concat(
        t.assign(so_far=t.groupby(keys)["observed"].cumsum()) for t in (before[name], before[f"{name}_curve"])
    )
    assert shown.nunique() >= 4
    for _, own in truth.groupby(keys):
        assert differ_by_few(own["so_far"].to_numpy())
        assert not differ_by_few(np.r_[0, own.loc[own["time"].isin(shown), "so_far"], own["so_far"].max()])


def test_a_rare_move_hides_its_whole_analysis(tables):
    before, after = tables
    assert before["few_moves"]["observed"][0] == 3
    assert after["few"]["probability"].isna().all()
    assert after["few_moves"]["observed"].isna().all()
    assert after["few_curve"].empty


def test_nested_spans_of_prevalence_do_not_differ_by_a_few_people(handed, tables):
    before, after = (found["alive"] for found in tables)
    assert differ_by_few(before["observed"].to_numpy(float))
    assert after["observed"].count() >= 3
    assert not differ_by_few(np.r_[0, after["observed"].dropna().to_numpy(float)])
    assert after["lost"].isna().all()
    assert f"the total number alive was {before['observed'].iloc[-1]} for 1953-06-30" in handed.text("analysis-alive")


def test_the_report_draws_the_states_stacked_and_as_boxes(handed, tables):
    text, moves = handed.text("analysis-states"), tables[0]["states_moves"].iloc[0]
    assert re.search(r"5 years after entry were [\d.]+% \(95% CI .*?\) for 'well', .* for 'death'\.", text)
    assert "From the bottom: well ill better death" in text
    assert f"well {moves['person_years']:,.1f} years" in text
    assert f"{moves['observed']} ({moves['rate']:.0f})" in text
