"""Seeded simulations: how often each 95% interval holds the truth, and each 5% test rejects it."""

import numpy as np
import pytest

import epi_udfs
from epi_udfs import ratios
from epi_udfs.level_tests import Departures
from epi_udfs.proportional_mortality import against_known_shares, proportional_ratio
from epi_udfs.standardization import WeightedRate, cumulative_risk
from epi_udfs.stratified_rates import ratio_tests
from epi_udfs.stratified_risks import risk_ratio_tests

pytestmark = pytest.mark.slow

RUNS = 10_000
# Exact and gamma limits promise at least 95%; the others aim at it.
AT_LEAST, ABOUT = (0.945, 0.98), (0.935, 0.965)

RATES = np.array([[0.002], [0.004], [0.01], [0.02]])
YEARS, BASELINE_YEARS = np.array([[[1500], [1000], [600], [200]], [[1000], [1500], [1200], [900]]])
WEIGHTS = np.array([[0.4], [0.3], [0.2], [0.1]])
RISKS = np.array([[0.1], [0.15], [0.2], [0.3]])
PEOPLE, BASELINE_PEOPLE = np.array([[[80], [60], [50], [30]], [[50], [70], [90], [120]]])


def events(rng, rates, years):
    return rng.poisson(rates * years, (len(RATES), RUNS))


def two_rates(rng, exposed):
    return events(rng, exposed, YEARS), YEARS, events(rng, RATES, BASELINE_YEARS), BASELINE_YEARS


def two_risks(rng, exposed):
    cases, baseline = (rng.binomial(n, p, (4, RUNS)) for n, p in ((PEOPLE, exposed), (BASELINE_PEOPLE, RISKS)))
    return cases, PEOPLE, baseline, BASELINE_PEOPLE


def doubled_odds(risks):
    return 2 * risks / (1 + risks)


def count(interval):
    def simulate(rng):
        means = rng.uniform(5, 40, RUNS)
        return epi_udfs.count_limits(rng.poisson(means), interval=interval), means

    return simulate


def ratio(interval):
    def simulate(rng):
        years = rng.uniform(5, 20, RUNS)
        return epi_udfs.rate_ratio(rng.poisson(2 * years), years, rng.poisson(20, RUNS), 20, interval=interval), 2

    return simulate


def attributable(rng):
    return ratios.attributable_fraction(ratio("exact")(rng)[0]), 0.5


def prevalence(interval):
    def simulate(rng):
        risks = rng.uniform(0.05, 0.5, RUNS)
        return epi_udfs.proportion(rng.binomial(80, risks), 80, interval=interval), risks

    return simulate


def direct(interval):
    return lambda rng: (
        epi_udfs.direct_rate(events(rng, 2 * RATES, YEARS), YEARS, WEIGHTS, interval=interval),
        (2 * RATES * WEIGHTS).sum(),
    )


def direct_ratio(interval):
    def simulate(rng):
        a, n1, b, n0 = two_rates(rng, 2 * RATES)
        return WeightedRate.of(a, n1, WEIGHTS).ratio_to(WeightedRate.of(b, n0, WEIGHTS), interval, 0.95), 2

    return simulate


def cumulative(rng):
    rate = WeightedRate.of(events(rng, RATES, BASELINE_YEARS), BASELINE_YEARS, 10).estimate("gamma", 0.95)
    return cumulative_risk(rate), 1 - np.exp(-10 * RATES.sum())


def matched_pairs(rng):
    """Sixty strata of one case and one control, with an odds ratio of 2."""
    case_exposed, control_exposed = (rng.random((60, RUNS)) < p for p in (doubled_odds(0.4), 0.4))
    exposed = case_exposed * 1 + control_exposed
    return epi_udfs.mh_odds_ratio(case_exposed, exposed, ~case_exposed, 2 - exposed), 2


def matched_risks(rng, controls):
    """Three hundred sets of one exposed person and some others, whose risks differ by 0.1."""
    risks = rng.uniform(0.05, 0.5, (300, 1))
    exposed, others = (rng.binomial(n, p, (300, RUNS // 4)) for n, p in ((1, risks + 0.1), (controls, risks)))
    return epi_udfs.mh_risk_difference(exposed, 1, others, controls), 0.1


def known_shares(rng, exposed):
    deaths, total, shares, group = np.broadcast_arrays(
        rng.binomial(PEOPLE, exposed, (4, RUNS)), PEOPLE, RISKS / 3, np.arange(RUNS)
    )
    return against_known_shares(deaths.ravel(), total.ravel(), shares.ravel(), group.ravel(), confidence=0.95)


INTERVALS = {
    "count, exact": (count("exact"), AT_LEAST),
    "count, byar": (count("byar"), AT_LEAST),
    "count, mid_p": (count("mid_p"), ABOUT),
    "count, wald": (count("wald"), ABOUT),
    "ratio, exact": (ratio("exact"), AT_LEAST),
    "ratio, mid_p": (ratio("mid_p"), ABOUT),
    "attributable fraction": (attributable, AT_LEAST),
    "direct rate, gamma": (direct("gamma"), AT_LEAST),
    "direct rate, log": (direct("log"), ABOUT),
    "direct ratio, gamma": (direct_ratio("gamma"), AT_LEAST),
    "direct ratio, log": (direct_ratio("log"), ABOUT),
    "cumulative risk": (cumulative, AT_LEAST),
    "MH rate ratio": (lambda rng: (epi_udfs.mh_rate_ratio(*two_rates(rng, 2 * RATES)), 2), ABOUT),
    "MH rate difference": (
        lambda rng: (epi_udfs.mh_rate_difference(*two_rates(rng, RATES + 0.01)), 0.01),
        ABOUT,
    ),
    "MH odds ratio": (lambda rng: (epi_udfs.mh_odds_ratio(*two_risks(rng, doubled_odds(RISKS))), 2), ABOUT),
    "MH odds ratio, pairs": (matched_pairs, AT_LEAST),
    "MH risk ratio": (lambda rng: (epi_udfs.mh_risk_ratio(*two_risks(rng, 2 * RISKS)), 2), ABOUT),
    "MH risk difference": (
        lambda rng: (epi_udfs.mh_risk_difference(*two_risks(rng, RISKS + 0.1)), 0.1),
        ABOUT,
    ),
    "MH risk difference, pairs": (lambda rng: matched_risks(rng, 1), ABOUT),
    "MH risk difference, sets of five": (lambda rng: matched_risks(rng, 4), ABOUT),
    "PMR, between levels": (lambda rng: (proportional_ratio(*two_risks(rng, 2 * RISKS))[1], 2), ABOUT),
    "PMR, reference": (lambda rng: (known_shares(rng, 2 * RISKS / 3)[1], 2), AT_LEAST),
    "mortality odds ratio, reference": (
        lambda rng: (known_shares(rng, doubled_odds(RISKS / 3))[2], 2),
        ABOUT,
    ),
    "prevalence, exact": (prevalence("exact"), AT_LEAST),
    "prevalence, mid_p": (prevalence("mid_p"), ABOUT),
    "prevalence, wilson": (prevalence("wilson"), ABOUT),
}


@pytest.mark.parametrize("name", INTERVALS)
def test_coverage(name):
    simulate, (least, most) = INTERVALS[name]
    limits, truth = simulate(np.random.default_rng(2024))
    covered = np.mean((limits.low <= truth) & (truth <= limits.high))
    print(f"{name}: {covered:.1%}")
    assert least <= covered <= most


@pytest.mark.parametrize(
    ("tests", "draw"),
    [
        (ratio_tests, lambda rng: two_rates(rng, 2 * RATES)),
        (risk_ratio_tests, lambda rng: two_risks(rng, 2 * RISKS)),
    ],
)
def test_size_of_the_tests_of_one_ratio_in_all_strata(tests, draw):
    """These two have no peer in R or statsmodels, as those for the odds ratio do."""
    tables = np.array(np.broadcast_arrays(*draw(np.random.default_rng(7))), dtype=float)
    p_values = [[test.p_value for test in tests(*tables[:, :, run]).values()] for run in range(500)]
    assert np.mean(np.less(p_values, 0.05), axis=0) == pytest.approx(0.05, abs=0.025)


def test_size_of_association_and_trend_under_confounding():
    rng = np.random.default_rng(7)
    years = np.hstack([YEARS, BASELINE_YEARS, YEARS[::-1]]).astype(float)
    samples = (Departures.of(rng.poisson(RATES * years), years) for _ in range(1500))
    p_values = [(each.association().p_value, each.trend(np.arange(3.0)).p_value) for each in samples]
    assert np.mean(np.less(p_values, 0.05), axis=0) == pytest.approx(0.05, abs=0.015)
