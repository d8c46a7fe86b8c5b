"""The kind direct_standardization."""

import numpy as np
import pandas as pd
import pytest

import epi_udfs
from lexisflow.analyses.kinds.direct_standardization import DirectStandardization
from lexisflow.core.errors import StudyError
from lexisflow.core.outline import Variable
from tests.rates.studies import grouped, near, warned
from tests.rates.tables import DOCTORS, SMOKERS
from tests.studies import run_study

INF = np.inf


def weights(standard, breaks, **age):
    analysis = DirectStandardization(kind="direct_standardization", standard=standard)
    bands = analysis.weighted_bands(Variable("age", "scale", banded=True, breaks=tuple(breaks), **age))
    return {band.levels: band.weight for band in bands}


@pytest.mark.parametrize(
    ("standard", "breaks", "age", "expected"),
    [
        ("world", [0, 1, 5, 80, 85, 90], {}, {(0, 1): 12000, (5,): 87000, (80,): 500, (85, 90): 500}),
        ("world", [40, 50, 60], {}, {(40,): 12000, (50,): 9000, (60,): 11000}),
        ("world", [40, 50, 60], {"last_band_end": 65}, {(40,): 12000, (50,): 9000, (60,): 4000}),
        ("world", [0, 40, 60, 80], {"window": (42, 70)}, {(40,): 21000, (60,): 7000}),
        ("world", [50], {"window": (40, 60)}, {(-INF,): 12000, (50,): 9000}),
        ("europe_2013", [0, 1, 90], {}, {(0,): 1000, (1,): 98000, (90,): 1000}),
        ({"0": 5, "50": 2}, [50, 60], {}, {(-INF,): 5, (50, 60): 2}),
        ({"-inf": 5, "50": 2}, [50], {}, {(-INF,): 5, (50,): 2}),
        ({"35-44": 3, "45-64": 1}, [0, 35, 45, 55, 65], {}, {(35,): 3, (45, 55): 1}),
        ((3, 1), [35, 45], {}, {(35,): 3, (45,): 1}),
    ],
)
def test_whichever_side_is_finer_is_pooled(standard, breaks, age, expected):
    assert weights(standard, breaks, **age) == expected


@pytest.mark.parametrize(
    ("standard", "breaks", "message"),
    [
        ("world", [18, 30, 45], "18 to under 30 does not nest with the standard's ages 15 to under 20"),
        ({"35-64": 1}, [35, 60], "60 and over does not nest"),
        ({"35": 1}, [30, 40], "30 to under 40 does not nest"),
        ({"35-39": 1, "45-49": 1}, [35, 45], "leave a gap"),
        ({"young": 1}, [35], "neither a number nor a band"),
        ({"0-4": 1}, [35], "no weight in any"),
        ({"35": 0}, [35], "no weight is above 0"),
        ((1, 2, 3), [35, 45], "3 weights for 2 age bands"),
    ],
)
def test_weights_that_do_not_fit_are_refused(standard, breaks, message):
    with pytest.raises(StudyError, match=message):
        weights(standard, breaks)


@pytest.fixture(scope="module")
def doctors(tmp_path_factory):
    analyses = """
        internal = { kind = "direct_standardization", by = "smoker", standard = "internal", per = 100000 }
        overall = { kind = "direct_standardization" }
        [analyses.world]
        kind = "direct_standardization"
        by = "smoker"
        standard = "world"
        interval = "log"
        baseline = { smoker = "yes" }
        cumulative_to = 75
    """
    return grouped(tmp_path_factory.mktemp("doctors"), DOCTORS, analyses, covariates=["smoker"])


def test_internal_standard(doctors):
    assert doctors.rows("select smoker, rate, ci_low, ci_high from results.internal") == near(
        ("no", 300.5561296, 244.4316991, 366.0656286), ("yes", 426.6704466, 393.9809848, 461.4251832)
    )
    assert doctors.rows("select baseline, ratio from results.internal_ratios") == near(
        ("smoker=no", 1), ("smoker=no", 426.6704466 / 300.5561296)
    )
    assert doctors.rows("select rate from results.overall") == near([1000 * 731 / DOCTORS.years.sum()])
    assert doctors.rows("from results.overall_ratios") == []


def test_a_named_standard_is_truncated_to_the_ages_covered_and_says_so(doctors):
    rate = epi_udfs.direct_rate(*SMOKERS[:2], [12000, 11000, 8000, 5000, 1500], interval="log")
    query = "select age_from, age_to, rate, ci_low, ci_high from results.world where smoker = 'yes'"
    assert doctors.rows(query) == near((35, 85, *np.multiply(rate, 1000)))
    assert warned(doctors, "truncated to ages 35 to under 85", "37.5%")
    assert doctors.rows("select baseline, ratio < 1 from results.world_ratios")[0] == ("smoker=yes", True)


def test_cumulative_rate_and_risk(doctors):
    rates = 10 * SMOKERS[0] / SMOKERS[1]
    query = "select age_to, cumulative_rate, cumulative_risk from results.{}_cumulative where smoker = 'yes'"
    for name, end, rate in [("internal", 85, rates.sum()), ("world", 75, rates[:4].sum())]:
        assert doctors.rows(query.format(name)) == near((end, rate, 1 - np.exp(-rate)))


def test_empty_bands_missing_levels_and_ratios_within_the_other_variables(tmp_path):
    cells = pd.DataFrame(
        [
            ("F", 1, 40, 2, 100),
            ("F", 1, 50, 6, 100),
            ("F", 2, 40, 0, 100),
            ("F", 2, 50, 0, 100),
            ("M", 1, 40, 8, 100),
            ("M", 3, 40, 1, 100),
            ("M", 3, 50, 1, 100),
            (None, 1, 40, 1, 100),
        ],
        columns=["sex", "region", "age", "deaths", "years"],
    )
    analysis = 'x = { kind = "direct_standardization", by = ["sex", "region"], standard = [1, 1] }'
    run = grouped(tmp_path, cells, analysis, covariates=["sex", "region"])
    assert run.rows("select rate, note like '%no person-time%' from results.x") == near(
        (40, None), (0, False), (40, True), (10, None), (5, True)
    )
    assert warned(run, "death (sex=M, region=1)", "no person-time")
    ratios = run.rows("select sex, region, ratio, note is not null from results.x_ratios")
    assert ratios == near(("F", 1, 1, False), ("F", 2, 1, False), ("M", 1, 1, True), ("M", 3, None, True))


def test_a_cohort_loses_the_ages_below_its_breaks_aloud(tmp_path):
    study = """
        [cohort]
        source = "people.csv"
        birth = "1900"
        entry = "start"
        exit = "stop"
        [outcomes]
        death = "dead = 1"
        [scales]
        age = { breaks = [40, 50, 70, 80] }
        [window]
        age = [0, 68]
        [analyses]
        x = { kind = "direct_standardization", standard = "europe_1976" }
    """
    run = run_study(tmp_path, study, people="start,stop,dead\n1930,1935,1\n1938,1945,1\n1940,1975,0\n")
    assert run.rows("select age_from, age_to, rate from results.x") == near((40, 68, 1000 / 15 * 14 / 36))
    assert warned(run, "no weight in the standard", "7 person-years and 1 event")
    assert warned(run, "ends at 68", "whole weight")


def test_strata_are_standardised_on_as_well_as_age(tmp_path):
    rates = {("F", 40): 1, ("F", 50): 2, ("M", 40): 4, ("M", 50): 9}
    years = {"low": (9000, 3000, 1000, 2000), "high": (1000, 2000, 9000, 7000)}
    cells = pd.DataFrame(
        [(job, *cell, n, n * rates[cell] // 1000) for job in years for cell, n in zip(rates, years[job], strict=True)],
        columns=["job", "sex", "age", "years", "deaths"],
    )
    reference = 'source = "r.csv"\nage = "age"\nmatch = { sex = "sex" }\nrates = { death = "rate" }\nper = 2000'
    analyses = """
        own = { kind = "direct_standardization", by = "job", strata = "sex" }
        given = { kind = "direct_standardization", by = "job", strata = "sex", standard = [3, 1] }
    """
    table = "sex,age,rate,people\n" + "".join(f"{sex},{age},{rate},{rate}\n" for (sex, age), rate in rates.items())
    more = f'[reference]\n{reference}\npopulation = "people"'
    run = grouped(tmp_path, cells, analyses, covariates=["job", "sex"], more=more, r=table)
    assert run.rows("select rate, cmf from results.own") == near(*[(141 / 34, 2)] * 2)
    assert run.rows("select rate, cmf from results.given") == near(*[((3 * 2.5 + 5.5) / 4, 2)] * 2)
    high = cells[cells["job"] == "high"]
    limits = np.multiply(epi_udfs.direct_rate(high["deaths"], high["years"], [3, 1, 3, 1]), 1000)
    assert run.rows("select rate, ci_low, ci_high from results.given where job = 'high'") == near(limits)
    assert run.rows("select cumulative_rate from results.own_cumulative") == near(*[[10 * 2.5 / 1000]] * 2)
    assert not run.warnings


def test_a_band_with_very_little_time_that_decides_the_rate_is_warned_of(tmp_path):
    cells = pd.DataFrame(
        [("thin", 40, 30, 3000), ("thin", 50, 0, 2), ("sound", 40, 3, 3000), ("sound", 50, 0, 500)],
        columns=["group_name", "age", "deaths", "years"],
    )
    analysis = 'x = { kind = "direct_standardization", by = "group_name", standard = [1, 1] }'
    (warning,) = grouped(tmp_path, cells, analysis, covariates=["group_name"]).warnings
    assert warning.startswith("death (group_name=thin): an age band with very little time")
