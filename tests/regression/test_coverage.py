"""Seeded simulations: each 95% interval must hold the truth about 95 times in 100."""

from functools import cache

import numpy as np
import pytest

from epi_udfs.regression.conditional import Conditional
from epi_udfs.regression.design import Predictor, build_design
from epi_udfs.regression.fitting import fit_model
from epi_udfs.regression.formula import parse_formula
from epi_udfs.regression.likelihoods import AdditivePoisson, Binomial, Poisson
from epi_udfs.regression.poisson import fit_poisson
from epi_udfs.regression.profile import Profile
from epi_udfs.regression.summary import combination_table

pytestmark = pytest.mark.slow

RUNS = 200
X, AGE = np.tile([0.0, 1.0], 60), np.repeat(np.linspace(0, 3, 60), 2)
YEARS = np.full(len(X), 1000.0)


def design(formula):
    return build_design(parse_formula(formula), {"x": Predictor(X), "age": Predictor(AGE)}, np.ones(len(X)))


LINEAR = design("x + age")


def coverage(covers, runs=RUNS):
    random = np.random.default_rng(2026)
    return np.mean([covers(random) for _ in range(runs)])


def nominal(share):
    """Within 2.6 standard errors of the simulation."""
    return 0.91 <= share <= 0.99


def wald_covers(fit, column, truth):
    return abs(fit.coefficients[column] - truth) <= 1.959964 * fit.std_errors()[column]


def counts(random, mean):
    return random.poisson(mean).astype(float)


def test_wald_limits_of_a_rate_difference():
    def covers(random):
        events = counts(random, 10 + 4 * X + 3 * AGE)
        return wald_covers(fit_poisson(LINEAR, AdditivePoisson(events, YEARS)), 1, 0.004)

    assert nominal(coverage(covers))


@pytest.mark.parametrize(
    ("variance", "overdispersed", "holds"),
    [("fixed", False, True), ("fixed", True, False), ("pearson", True, True), ("robust", True, True)],
)
def test_wald_limits_of_a_rate_ratio(variance, overdispersed, holds):
    def covers(random):
        mean = 10 * 1.5**X * np.exp(0.3 * AGE)
        events = counts(random, random.gamma(mean / 3, 3) if overdispersed else mean)
        return wald_covers(fit_poisson(LINEAR, Poisson(events, YEARS), variance), 1, np.log(1.5))

    share = coverage(covers, RUNS if holds else 50)
    assert nominal(share) if holds else share < 0.8


def test_scaled_limits_hold_on_two_degrees_of_freedom():
    x, age = np.array([0.0, 1, 0, 1, 0]), np.array([0.0, 0, 1, 1, 2])
    few = build_design(parse_formula("x + age"), {"x": Predictor(x), "age": Predictor(age)}, np.ones(5))

    def covers(random):
        fit = fit_poisson(few, Poisson(counts(random, random.gamma(100 * 1.5**x / 3, 3)), np.ones(5)), "pearson")
        low, high = combination_table(fit, np.array([[0.0, 1, 0]]), 0.95).loc[0, ["ci_low", "ci_high"]]
        return low <= 1.5 <= high

    assert nominal(coverage(covers))


def test_profile_limits_with_so_few_events_that_some_estimates_are_infinite():
    matrix = np.array([[1.0, 0], [1, 1]])

    @cache
    def covers(events):
        fit = fit_model(matrix, Poisson(np.array(events), np.ones(2)))
        low, high = Profile(matrix, fit, 1, 0.95).limits()
        return low <= np.log(0.4) <= high

    # With under four events expected in one group they fall a little short: 93.7% by exact enumeration.
    assert 0.92 < coverage(lambda random: covers(tuple(counts(random, [9, 3.6]))), 2000) < 0.955


@pytest.mark.parametrize(("formula", "runs"), [("ns(age, df=5)", 60), ("s(age)", 40)])
def test_bands_across_a_curve(formula, runs):
    curve, rate = design(formula), 0.01 * np.exp(np.sin(2 * AGE) / 2)

    def covers(random):
        band = combination_table(fit_poisson(curve, Poisson(counts(random, rate * YEARS), YEARS)), curve.matrix, 0.95)
        return np.mean((band["ci_low"] <= rate) & (rate <= band["ci_high"]))

    assert nominal(coverage(covers, runs))


def test_wald_limits_of_an_odds_ratio():
    def covers(random):
        cases = random.binomial(8, 1 / (1 + np.exp(1 - 0.7 * X - 0.2 * AGE))).astype(float)
        return wald_covers(fit_model(LINEAR.matrix, Binomial(cases, 8 - cases)), 1, 0.7)

    assert nominal(coverage(covers))


def test_wald_limits_of_a_matched_odds_ratio():
    sets, cases = np.repeat(range(100), 4), np.tile([1, 0, 0, 0], 100)

    def covers(random):
        exposed = random.logistic(size=400) < random.normal(0, 1.5, 100)[sets] + 0.7 * cases
        return wald_covers(fit_model(exposed[:, None] * 1.0, Conditional(cases, sets)), 0, 0.7)

    assert nominal(coverage(covers))
