"""A covariate that is not in `match` divides the cases, and never multiplies the population."""

import numpy as np
import pandas as pd
import pytest

from tests.cases.registries import AGES, flow, make_cases, make_population, run, study

KINDS = """
[causes]
code = "icd"
groups = { stomach = "C16", lung = "C34", breast = { codes = "C50", only = "sex = 'F'" } }

[reference]
source = "rates.csv"
age = "age"
rates = { cancer = "rate", lung = "rate / 4" }
per = 1
population = "1000"

[analyses]
crude = { kind = "rates", by = ["sex", "stage"], totals = ["sex", "stage"] }
by_age = { kind = "rates", by = ["age"] }
smr = { kind = "smr", by = ["stage"], totals = ["stage"] }
world = { kind = "direct_standardization", by = ["stage", "sex"], totals = ["stage", "sex"], standard = "world" }
world_in_all = { kind = "direct_standardization", standard = "world" }
pooled = { kind = "mantel_haenszel", outcomes = "cancer", exposure = "sex", strata = ["period"] }
staged = { kind = "mantel_haenszel", outcomes = "cancer", exposure = "sex", strata = ["period", "stage"] }
stages = { kind = "mantel_haenszel", outcomes = "cancer", exposure = "stage", strata = ["sex"] }
internal = { kind = "smr_comparison", outcomes = "cancer", exposure = "sex", strata = ["stage"] }
model = { kind = "poisson", outcomes = "cancer", formula = "sex", cells = ["stage"] }
by_stage = { kind = "poisson", outcomes = "cancer", formula = "stage" }
shares = { kind = "proportional_mortality", outcomes = "lung", all_causes = "cancer" }
change = { kind = "trend", outcomes = "cancer", by = ["stage"], totals = ["stage"], standard = "world" }
"""
PEOPLE = make_population()
YEARS, BY_SEX = PEOPLE["people"].sum(), PEOPLE.groupby("sex")["people"].sum()
CASES = make_cases()


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    rates = pd.DataFrame({"age": AGES, "rate": 0.0005})
    return run(tmp_path_factory.mktemp("kinds"), study(KINDS, covariates='sex = "sex"\nstage = "stage"'), rates=rates)


def cancer(finished, table, columns, where="true"):
    return finished.rows(f"select {columns} from results.{table} where outcome = 'cancer' and {where}")


def test_a_sound_study_has_no_warning(finished):
    assert finished.warnings == []


def test_person_time_and_the_flow_hold_each_person_year_once(finished):
    assert cancer(finished, "person_time", "sum(person_years), sum(observed)") == [(YEARS, len(CASES))]
    assert flow(finished) == dict.fromkeys(("read", "kept"), (len(CASES), YEARS, len(CASES)))


def test_each_level_and_each_total_has_the_whole_population(finished):
    rows = cancer(finished, "crude", "sex, stage, summed_over, person_years, observed")
    expected = [(*key, None, BY_SEX[key[0]], n) for key, n in CASES.groupby(["sex", "stage"]).size().items()]
    expected += [(None, stage, "sex", YEARS, n) for stage, n in CASES.groupby("stage").size().items()]
    expected += [(sex, None, "stage", BY_SEX[sex], n) for sex, n in CASES.groupby("sex").size().items()]
    assert rows == [*expected, (None, None, "sex, stage", YEARS, len(CASES))]


def test_expected_counts_are_not_multiplied(finished):
    assert [row[0] for row in cancer(finished, "smr", "expected")] == pytest.approx([YEARS * 0.0005] * 4)
    assert finished.rows("select expected from results.shares") == [(pytest.approx(len(CASES) / 4),)]


def test_the_stages_standardised_rates_add_up_to_their_total(finished):
    ((whole, cmf),) = cancer(finished, "world_in_all", "rate, cmf")
    assert cancer(finished, "world", "sum(rate), sum(cmf)", "summed_over = 'sex'") == [pytest.approx((whole, cmf))]
    assert cancer(finished, "world", "rate", "summed_over = 'stage, sex'") == [(pytest.approx(whole),)]


def test_ratios_are_totalled_only_over_what_they_do_not_compare(finished):
    assert set(cancer(finished, "world_ratios", "summed_over")) == {(None,), ("sex",)}


def test_strata_of_stage_change_no_pooled_figure(finished):
    for table in ("", "_crude"):
        pd.testing.assert_frame_equal(
            finished.table(f"results.staged{table}"), finished.table(f"results.pooled{table}")
        )
    within = cancer(finished, "staged_strata", "sum(person_years)", "stage = 'late'")
    assert within == [(pytest.approx(YEARS),)]
    assert [row[0] for row in cancer(finished, "internal", "person_years")] == pytest.approx(BY_SEX.tolist())


def test_stages_are_compared_over_the_same_population(finished):
    counts = CASES.groupby("stage").size()
    assert cancer(finished, "stages", "person_years, ratio") == [
        pytest.approx((YEARS, n / counts.iloc[0])) for n in counts
    ]


def test_a_model_gives_the_rate_of_what_its_formula_names(finished):
    women, early = (CASES["sex"] == "F").sum(), (CASES["stage"] == "early").sum()
    assert cancer(finished, "model", "ratio", "term = 'intercept'") == [(pytest.approx(women / BY_SEX["F"]),)]
    assert cancer(finished, "by_stage", "ratio", "term = 'intercept'") == [(pytest.approx(early / YEARS),)]


def test_a_trend_s_total_has_the_sum_of_the_stages_rates(finished):
    parts = cancer(finished, "change_rates", "sum(rate)", "summed_over is null and period = 2011")
    assert cancer(finished, "change_rates", "rate", "summed_over = 'stage' and period = 2011") == [
        pytest.approx(parts[0])
    ]


def test_only_limits_the_population_too(finished):
    breast = CASES[CASES["icd"] == "C50.2"].groupby("sex").size()
    rows = CASES.groupby("sex").size()
    assert flow(finished, "breast") == {
        "read": (len(CASES), YEARS, breast.sum()),
        "only": (rows["M"], BY_SEX["M"], breast["M"]),
        "kept": (rows["F"], BY_SEX["F"], breast["F"]),
    }


def test_a_missing_stage_is_a_level_of_a_table_and_loses_a_model_no_time(tmp_path):
    cases = CASES.assign(stage=CASES["stage"].mask(np.arange(len(CASES)) < 40))
    analyses = """[analyses]
        crude = { kind = "rates", by = ["stage"] }
        staged = { kind = "mantel_haenszel", exposure = "sex", strata = ["stage"] }
        stages = { kind = "poisson", formula = "stage" }"""
    finished = run(tmp_path, study(analyses, covariates='sex = "sex"\nstage = "stage"'), cases)
    assert cancer(finished, "crude", "person_years, observed", "stage is null") == [(YEARS, 40)]
    assert cancer(finished, "staged", "sum(person_years), sum(observed)") == [(pytest.approx(YEARS), len(CASES) - 40)]
    assert set(finished.warnings) == {"Left out where stage is missing: cancer lost 40 events."}


def test_totals_serve_a_cohort_s_curves_and_keep_the_levels_types(tmp_path):
    people = pd.DataFrame({"entry": 2000, "exit": np.linspace(2000.5, 2009, 30), "arm": [1, 2, 2] * 10})
    text = """cohort = { source = "cases.csv", entry = "entry", exit = "exit" }
        covariates = { arm = "arm" }
        outcomes = { cancer = "true" }
        analyses.curve = { kind = "kaplan_meier", by = ["arm"], totals = ["arm"], times = [5] }"""
    finished = run(tmp_path, text, people)
    assert cancer(finished, "curve", "arm, survival", "summed_over = 'arm'") == [
        (None, pytest.approx((people["exit"] > 2005).mean()))
    ]
    assert finished.workspace.db.columns("results.curve")["arm"] == "BIGINT"
    assert "summed_over" not in finished.table("results.curve_tests")
