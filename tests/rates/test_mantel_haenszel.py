"""The kind mantel_haenszel on person-time."""

import numpy as np
import pandas as pd
import pytest

import epi_udfs
from lexisflow.core.errors import StudyError
from tests.rates.studies import grouped, near, warned
from tests.rates.tables import DOCTORS, SMOKERS
from tests.studies import run_study


@pytest.fixture(scope="module")
def doctors(tmp_path_factory):
    analyses = """
        pooled = { kind = "mantel_haenszel", exposure = "smoker", baseline = "no", strata = ["age"] }
        turned = { kind = "mantel_haenszel", exposure = "smoker", baseline = "yes", strata = ["age"] }
        alone = { kind = "mantel_haenszel", exposure = "smoker" }
        by_age = { kind = "mantel_haenszel", exposure = "age", strata = "smoker", scores = "midpoint" }
    """
    return grouped(tmp_path_factory.mktemp("doctors"), DOCTORS, analyses, covariates=["smoker"])


def test_british_doctors(doctors):
    assert doctors.rows("select smoker, baseline, ratio, ci_low, ci_high, difference from results.pooled") == near(
        ("no", "no", 1, None, None, 0), ("yes", "no", 1.424682017, 1.154703101, 1.757784185, 1.143918826)
    )
    tests = near(
        ("association", 11.01619475, 1, 0.000903192922),
        ("trend", 11.01619475, 1, 0.000903192922),
        ("association_corrected", 10.70214941, 1, 0.001070111385),
        ("homogeneity", 11.15109795, 4, 0.02491735062),
        ("strata_trend", 10.30246188, 1, 0.001328528522),
    )
    for name in ("pooled", "turned"):
        assert doctors.rows(f"select test, statistic, df, p_value from results.{name}_tests") == tests
    assert doctors.warnings == []


def test_crude_and_stratum_specific_comparisons(doctors):
    crude = epi_udfs.rate_ratio(*map(np.sum, SMOKERS))
    mid_p = epi_udfs.rate_ratio(*map(np.sum, SMOKERS), interval="mid_p")
    fraction = 1 - 1 / crude.value
    query = """select ratio, ci_low, ci_high, mid_p_low, mid_p_high, attributable_fraction,
        population_attributable_fraction from results.pooled_crude where smoker = 'yes'"""
    assert doctors.rows(query) == near((*crude, *mid_p[1:], fraction, fraction * 630 / 731))
    strata = doctors.rows("select age, ratio, ci_low, ci_high from results.pooled_strata where smoker = 'yes'")
    assert strata == near(*zip(range(35, 85, 10), *epi_udfs.rate_ratio(*SMOKERS), strict=True))


def test_one_stratum_has_no_test_of_homogeneity(doctors):
    query = "select statistic, p_value, note is not null from results.alone_tests where test = 'homogeneity'"
    assert doctors.rows(query) == [(None, None, True)]


def test_each_of_many_levels_is_pooled_against_the_baseline(doctors):
    oldest, youngest = DOCTORS.tail(2), DOCTORS.head(2)
    ratio = epi_udfs.mh_rate_ratio(oldest.deaths, oldest.years, youngest.deaths, youngest.years)
    rows = doctors.rows("select baseline, trend_score, ratio, ci_low, ci_high from results.by_age")
    assert rows[4:] == near((35, 80, *ratio))
    assert doctors.rows("select test, df from results.by_age_tests") == [("association", 4), ("trend", 1)]


JOBS = pd.DataFrame(
    [
        ("a", True, 0, 1, 100),
        ("Z", True, 4, 0, 100),
        ("é", True, 9, 0, 100),
        ("a", False, 0, 2, 50),
        ("Z", False, 1, 0, 200),
        ("é", None, 3, 0, 10),
        ("é", False, 0, 0, 0),
    ],
    columns=["job", "urban", "deaths", "cancers", "years"],
)


def jobs(folder, analyses, cells=JOBS):
    outcomes = 'death = "deaths"\ncancer = "cancers"'
    return grouped(folder, cells, analyses, covariates=["job", "urban"], outcomes=outcomes)


def test_untidy_levels(tmp_path):
    run = jobs(
        tmp_path,
        """
        x = { kind = "mantel_haenszel", exposure = "job", strata = "urban" }
        scored = { kind = "mantel_haenszel", exposure = "job", baseline = "Z", scores = {a=0, Z=1, "é"=5} }
        flag = { kind = "mantel_haenszel", exposure = "urban", baseline = true, outcomes = "death" }
        """,
    )
    assert run.rows("select job, baseline, observed, ratio, ci_low from results.x")[:2] == [
        ("Z", "Z", 5, 1, None),
        ("a", "Z", 0, 0, 0),
    ]
    high = run.rows("select ci_high from results.x")[1][0]
    assert (1 / (1 + high)) ** 4 * (200 / (200 + 50 * high)) == pytest.approx(0.025)
    assert run.rows("select distinct baseline from results.x where outcome = 'cancer'") == [("a",)]
    assert run.rows("select distinct test from results.x_tests") == [("association",)]
    assert run.rows("select count(*) from results.scored_tests where test = 'trend' and p_value < 1") == [(2,)]
    assert run.rows("select ratio from results.scored where outcome = 'cancer'") == [(1,), (np.inf,), (None,)]
    assert run.rows("select urban, baseline from results.flag") == [(False, True), (True, True)]
    assert warned(run, "urban is missing", "death lost 10 person-years and 3 events")
    assert warned(run, "death (job=a)", "no events at this level")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('baseline = "z"', "no level 'z'.*\n.*Did you mean 'Z'"),
        ("scores = { a = 1, Z = 2 }", "no score: é"),
        ('scores = "mean"', "no means"),
        ('scores = "middle"', '"mean", "midpoint"'),
        ('strata = "job"', "is the exposure"),
        ('measure = "odds"', r"needs \[records\]"),
    ],
)
def test_mistakes_are_named(tmp_path, keys, message):
    with pytest.raises(StudyError, match=message) as error:
        jobs(tmp_path, f'x = {{ kind = "mantel_haenszel", exposure = "job", {keys} }}')
    assert f"[analyses.x] {keys.split()[0]}" in str(error.value)


def test_an_exposure_that_is_always_missing_is_an_error(tmp_path):
    with pytest.raises(StudyError, match="nothing is left to compare"):
        jobs(tmp_path, 'x = { kind = "mantel_haenszel", exposure = "job" }', JOBS.assign(job=None))


def test_a_dose_is_scored_by_its_person_time_weighted_mean(tmp_path):
    study = """
        [cohort]
        source = "people.csv"
        id = "id"
        entry = "2000"
        exit = "stop"
        [covariates]
        id = "id"
        [outcomes]
        death = "true"
        [exposures.dose]
        kind = "cumulative"
        source = "people.csv"
        id = "id"
        start = "2002"
        breaks = [0, 4]
        unexposed_apart = true
        [analyses]
        x = { kind = "mantel_haenszel", exposure = "dose", strata = "id", scores = "mean" }
    """
    run = run_study(tmp_path, study, people="id,stop\n1,2004\n2,2012\n")
    assert run.rows("select dose, trend_score from results.x") == near((-np.inf, 0), (0, (2 * 1 + 4 * 2) / 6), (4, 7))


@pytest.mark.parametrize(
    ("limit", "analysis"),
    [
        ("comparing.crosstabs.MOST_COMPARED_LEVELS", 'kind = "mantel_haenszel", exposure = "age"'),
        ("standardizing.direct.MOST_STANDARDIZED_CELLS", 'kind = "direct_standardization"'),
    ],
)
def test_a_table_too_large_to_hold_is_refused(tmp_path, monkeypatch, limit, analysis):
    monkeypatch.setattr(f"lexisflow.analyses.{limit}", 4)
    with pytest.raises(StudyError, match="too many"):
        grouped(tmp_path, DOCTORS, f"x = {{ {analysis} }}")
