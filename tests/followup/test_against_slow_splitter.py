import os
import tempfile
from pathlib import Path
from random import Random

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from tests.followup.day_counter import DayCounter
from tests.followup.scenarios import FEATURES, MEASURES, TIMES, YEAR, make_scenario
from tests.followup.slow_splitter import SlowSplitter
from tests.studies import run_study
from tests.variants import slow_but_first

EXAMPLES = int(os.environ.get("LEXISFLOW_EXAMPLES", 12))


def assert_agrees(scenario, folder):
    finished = run_study(folder, scenario.toml(), **scenario.frames())
    splitter = (DayCounter if "time" in scenario.study else SlowSplitter)(scenario)
    means = [f"{name}_mean" for name in splitter.means]
    columns = ["outcome", *splitter.variables, "person_years", "observed", "expected", *means]
    rows = finished.rows(f"select {', '.join(columns)} from results.person_time")
    keys = 1 + len(splitter.variables)
    got = {tuple(round(v, 9) if isinstance(v, float) else v for v in row[:keys]): row[keys:] for row in rows}
    want = splitter.cells()
    assert len(got) == len(rows)
    assert set(got) == set(want)
    for key, (years, observed, expected, *means) in got.items():
        cell = want[key]
        assert (round(years * YEAR), observed) == (cell["ticks"], cell["observed"]), key
        assert expected == (pytest.approx(float(cell["expected"]), rel=1e-11) if "expected" in cell else None), key
        for dose, mean in zip(splitter.means, means, strict=True):
            unknown = key[1 + splitter.variables.index(dose)] is None
            assert mean == (None if unknown else pytest.approx(float(cell[dose] / cell["ticks"]), abs=1e-5)), key
    return finished


@pytest.mark.slow
@settings(
    max_examples=EXAMPLES,
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
@given(
    random=st.randoms(use_true_random=True),
    features=st.sets(st.sampled_from(FEATURES), min_size=2, max_size=9),
    people=st.integers(8, 20),
    times=st.sampled_from(list(TIMES)),
)
def test_any_mix_of_features(random, features, people, times):
    with tempfile.TemporaryDirectory() as folder:
        assert_agrees(make_scenario(random, features, people, **TIMES[times]), Path(folder))


@pytest.mark.parametrize("times", slow_but_first(list(TIMES)[1:]))
@pytest.mark.parametrize("seed", range(max(1, EXAMPLES // 20)))
def test_every_feature_at_once(tmp_path, seed, times):
    assert_agrees(make_scenario(Random(seed), FEATURES, 14, **TIMES[times]), tmp_path)


@pytest.mark.parametrize("times", slow_but_first(["decimal years", "calendar over 1900"]))
@pytest.mark.parametrize("seed", range(max(1, EXAMPLES // 20)))
def test_every_measure_of_dose_with_long_histories(tmp_path, monkeypatch, seed, times):
    monkeypatch.setattr("lexisflow.followup.people.axes.LONG_HISTORY", 9)
    scenario = make_scenario(Random(seed), ["measure", "dated"], 12, **TIMES[times], measures=MEASURES)
    assert_agrees(scenario, tmp_path)


@pytest.mark.parametrize("times", slow_but_first(reversed(TIMES)))
@pytest.mark.parametrize("seed", range(max(1, EXAMPLES // 10)))
def test_whole_years_since_an_origin_are_tabulated_without_cuts(tmp_path, seed, times):
    random = Random(f"{seed} {times}")
    features = {
        "age",
        "period",
        "followup",
        "own_scale",
        *random.sample(["window", "reference", "dated", "changes"], 2),
    }
    scenario = make_scenario(random, features, 25, **TIMES[times])
    # The hire date is missing for some, and for others comes after entry.
    breaks = [[-8, -4, -1, 0, 1, 2, 3, 7, 12], [-2.5, -2, "30 days", 1, 2, 4, 4.25, 16]]
    scenario.study["scales"][random.choice(["followup", "since_hire", "since_hire"])]["breaks"] = random.choice(breaks)
    assert "anniversaries" in assert_agrees(scenario, tmp_path).workspace.built
