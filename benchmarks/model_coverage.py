"""How often the limits of the further models hold the truth, on seeded synthetic tables.

Run as `python -m benchmarks.model_coverage [SAMPLES]`. The tests run the same simulations, briefly.
"""

import sys
from collections.abc import Callable

import numpy as np

from epi_udfs.regression import projection
from epi_udfs.regression.binomial import LogBinomial
from epi_udfs.regression.comparison import term_tests
from epi_udfs.regression.design import Design, Predictor, build_design
from epi_udfs.regression.excess import ExcessPoisson
from epi_udfs.regression.fitting import Fit, fit_model
from epi_udfs.regression.formula import parse_formula
from epi_udfs.regression.likelihoods import Poisson
from epi_udfs.regression.linear import Gaussian, fit_linear
from epi_udfs.regression.relative_excess import RelativeExcess
from epi_udfs.regression.slopes import SlopeFit
from epi_udfs.regression.stratified import StratifiedPoisson
from epi_udfs.regression.summary import combination_table

# A table of 8 by 6 cells, over which x and y each run from 0 to 1.
X, Y = (axis.ravel() for axis in np.meshgrid(np.linspace(0, 1, 8), np.linspace(0, 1, 6)))
ONES, SLOPE = np.ones(len(X)), np.array([[0.0, 1.0]])
# Five years in ten steps, at x = 0.5.
STEPS, MIDDLE = np.full(10, 0.5), np.tile([1, 0.5], (1, 10, 1))


def design(formula: str, *, intercept: bool = True) -> Design:
    return build_design(parse_formula(formula), {"x": Predictor(X), "y": Predictor(Y)}, ONES, intercept=intercept)


LINE = design("x")


def held(fit: Fit, rows: np.ndarray, truth: float | np.ndarray) -> float:
    table = combination_table(fit, rows, 0.95)
    return float(np.mean((table["ci_low"] <= truth) & (truth <= table["ci_high"])))


def rates(random: np.random.Generator, rate: float) -> Fit:
    """Of a log-linear model whose rate at x = 0.5 is `rate`."""
    return fit_model(LINE.matrix, Poisson(random.poisson(25 * rate * np.exp(X - 0.5)) * 1.0, 25 * ONES))


def excess_rate_ratio(random: np.random.Generator) -> float:
    cells = ExcessPoisson(random.poisson(4 + 3 * np.exp(0.5 * X)) * 1.0, ONES, 4 * ONES)
    return held(fit_model(LINE.matrix, cells), SLOPE, np.exp(0.5))


def excess_relative_risk(random: np.random.Generator) -> float:
    background, doses = design("1", intercept=False), design("x", intercept=False)
    cells = StratifiedPoisson(random.poisson((1 + Y) * (1 + X)) * 1.0, ONES, np.round(5 * Y).astype(int))
    fit = fit_model(background.matrix, RelativeExcess.of(cells, doses.matrix, background.matrix))
    low, high = SlopeFit(background, doses, fit).table(0.95).loc[0, ["ci_low", "ci_high"]]
    return float(low <= 1 and not high < 1)


def risk_ratio(random: np.random.Generator) -> float:
    cases = random.binomial(8, 0.2 * np.exp(X)) * 1.0
    return held(fit_model(LINE.matrix, LogBinomial(cases, 8 - cases)), SLOPE, np.e)


def mean_difference(random: np.random.Generator) -> float:
    return held(fit_linear(LINE, Gaussian(ONES, random.normal(2 * X), 0)), SLOPE, 2)


def survival(random: np.random.Generator) -> float:
    fit = rates(random, 0.05)
    found = projection.survival(fit, [projection.Lives(ONES[:1], [MIDDLE])], STEPS)
    low, high = projection.survival_limits(found.estimate, fit.std_errors(found.gradient), 1.959964)
    return float(low[-1] <= np.exp(-0.25) <= high[-1])


def competing_risk(random: np.random.Generator) -> float:
    """Of the risk and of the years lost, on average."""
    fits = [rates(random, 0.05), rates(random, 0.15)]
    drawn = projection.draw_coefficients(fits, 1000, int(random.integers(10**9)))
    found = projection.occupancy(fits, drawn, [projection.Lives(ONES[:1], [MIDDLE, MIDDLE])], STEPS)
    low, high = np.quantile([found.probability[1, -1, 1:], found.sojourn[1, -1, 1:]], [0.025, 0.975], axis=1)
    truth = np.array([1 - np.exp(-1), 5 * np.exp(-1)]) / 4
    return float(np.mean((low <= truth) & (truth <= high)))


def surface(random: np.random.Generator) -> float:
    """On average over the cells."""
    smooth, truth = design("s(x, y, k=20)"), 20 * np.exp(np.sin(3 * X) * Y)
    return held(
        fit_model(smooth.matrix, Poisson(random.poisson(truth) * 1.0, ONES), smooth.penalties), smooth.matrix, truth
    )


def penalised_test(random: np.random.Generator) -> float:
    """Whether a surface is not preferred, at the 5% level, to the sum of two curves that is true."""
    smooth, cells = design("s(x, y, k=20)"), Poisson(random.poisson(20 * np.exp(np.sin(3 * X) / 2 + Y**2)) * 1.0, ONES)
    fit = fit_model(smooth.matrix, cells, smooth.penalties)
    return float(not term_tests(smooth, fit, {"sum": design("s(x, k=6) + s(y, k=5)")})["p_value"].iloc[-1] < 0.05)


Simulation = Callable[[np.random.Generator], float]
SIMULATIONS: tuple[Simulation, ...] = (
    *(excess_rate_ratio, excess_relative_risk, risk_ratio, mean_difference),
    *(survival, competing_risk, surface, penalised_test),
)


def coverage(simulation: Simulation, samples: int) -> float:
    random = np.random.default_rng(1)
    return float(np.mean([simulation(random) for _ in range(samples)]))


if __name__ == "__main__":
    for chosen in SIMULATIONS:
        print(f"{chosen.__name__:24}{coverage(chosen, int(sys.argv[1]) if sys.argv[1:] else 1000):.1%}", flush=True)
