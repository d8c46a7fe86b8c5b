"""Fitting proportional hazards, naming the terms that cannot be estimated, and testing the fit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from epi_udfs.numerics import UNDEFINED, ChiSquare
from epi_udfs.regression.newton import climb
from epi_udfs.regression.rank import rank_of, within
from epi_udfs.survival.likelihood import PartialLikelihood, sum_by
from epi_udfs.survival.rank_tests import quadratic_test
from epi_udfs.survival.timeline import Timeline

# The search ends when a step would gain less log-likelihood than this for each event.
_GAIN_PER_EVENT = 1e-12
# A rare, strong exposure makes a longer first step overshoot to where the likelihood has no curvature.
_LONGEST_FIRST_STEP = 5
# A column is aliased when less than this share of its variance is seen inside risk sets.
_ALIASED = 1e-9


@dataclass(frozen=True)
class HazardsFit:
    """`kept`, `infinite`, `estimate` and `covariance` have an entry for every column of the design."""

    # On orthogonal columns: the coefficients of the kept ones are whitener @ likelihood.beta.
    likelihood: PartialLikelihood
    whitener: np.ndarray
    null_value: float
    converged: bool
    kept: np.ndarray
    infinite: np.ndarray
    # The covariance of the score, where it is not the information.
    score_covariance: np.ndarray | None = None

    @property
    def estimable(self) -> np.ndarray:
        return self.kept & ~self.infinite & self.converged

    @property
    def estimate(self) -> np.ndarray:
        estimate = np.zeros(len(self.kept))
        estimate[self.kept] = self.whitener @ self.likelihood.beta
        return np.where(self.estimable, estimate, np.nan)

    @property
    def covariance(self) -> np.ndarray:
        covariance = np.zeros((len(self.kept), len(self.kept)))
        if self.converged:
            influence = np.linalg.solve(self.likelihood.information, self.whitener.T).T
            middle = self.likelihood.information if self.score_covariance is None else self.score_covariance
            covariance[np.ix_(self.kept, self.kept)] = influence @ middle @ influence.T
        return np.where(np.outer(self.estimable, self.estimable), covariance, np.nan)

    def clustered(self, persons: np.ndarray, residuals: np.ndarray | None = None) -> Self:
        """With the sandwich covariance, taking each person's rows together."""
        sums = sum_by(persons, self.likelihood.score_residuals() if residuals is None else residuals)
        return replace(self, score_covariance=sums.T @ sums)


def fit_hazards(
    timeline: Timeline,
    matrix: np.ndarray,
    *,
    strata: np.ndarray | None = None,
    without_hazard: np.ndarray | None = None,
    efron: bool = True,
) -> HazardsFit:
    """Maximise the partial likelihood, which needs at least one event.

    Rows `without_hazard` are those of a level with no events. Its coefficient is minus infinity, and the
    others are found at that limit.
    """
    present = timeline.ever_at_risk
    null_value = PartialLikelihood(timeline, matrix[:, :0], np.zeros(0), present, efron=efron).value
    if without_hazard is not None:
        present = present & ~without_hazard
    used = present.copy()
    used[timeline.cases] = True
    # Centring changes no coefficient, and keeps the hazards near 1.
    centred = matrix[used] if strata is None else within(matrix[used], strata[used])
    centred = centred - centred[0]
    centred -= centred.mean(axis=0)

    kept = np.ones(matrix.shape[1], dtype=bool)
    while True:
        rank = rank_of(centred[:, kept])
        kept[kept] = rank.kept
        whitener = rank.whitener * np.sqrt(len(centred))
        columns = np.zeros((len(matrix), kept.sum()), order="F")
        columns[used] = centred[:, kept] @ whitener
        at = partial(PartialLikelihood, timeline, columns, present=present, efron=efron)
        start = at(np.zeros(kept.sum()))
        # A column that is a function of time varies between rows, but not within any risk set.
        if (informed := _informed(start)).all():
            break
        kept[kept] = informed

    reach = whitener * np.ptp(centred[:, kept], axis=0)[:, None]
    with np.errstate(all="ignore"):
        best, drifting = _best_and_drifting(at, start, reach)
    infinite = np.zeros_like(kept)
    if drifting is not None:
        infinite[kept] = drifting
    return HazardsFit(best, whitener, null_value, drifting is not None, kept, infinite)


def _informed(start: PartialLikelihood) -> np.ndarray:
    """False for each column that, inside risk sets, is a combination of those before it."""
    rest = start.information.copy()
    squares = np.diag(rest) + (start.means**2).sum(axis=0)
    informed = np.zeros(len(rest), dtype=bool)
    for column in range(len(rest)):
        informed[column] = rest[column, column] > _ALIASED * max(squares[column], 1e-6)
        if informed[column]:
            rest -= np.outer(rest[column], rest[column] / rest[column, column])
    return informed


def _best_and_drifting(
    at: Callable[[np.ndarray], PartialLikelihood], start: PartialLikelihood, reach: np.ndarray
) -> tuple[PartialLikelihood, np.ndarray | None]:
    """The maximum, and which coefficients run off to infinity, or None when the search fails.

    `reach` turns a step into the most that each column moves anybody's log hazard ratio.
    """

    def shortened(step: np.ndarray) -> np.ndarray:
        return np.asarray(step * min(1, _LONGEST_FIRST_STEP / np.abs(start.matrix @ step).max()))

    arrived = _GAIN_PER_EVENT * max(len(start.totals), 100)
    best, step = climb(at, start, arrived=arrived, shorten_first=shortened)
    if step is None:
        return best, None
    if ((move := np.abs(reach @ step)) < 1e-8).all():
        return best, np.zeros(len(move), dtype=bool)
    # Near a maximum the steps shrink at once. On the way to infinity they keep their size.
    best, step = climb(at, best, arrived=arrived, least_steps=1)
    return best, None if step is None else np.abs(reach @ step) > np.maximum(1e-3, move / 2)


def wald_test(estimate: np.ndarray, covariance: np.ndarray, columns: np.ndarray) -> ChiSquare:
    """That all of `columns` have the coefficient 0."""
    block = covariance[np.ix_(columns, columns)]
    return quadratic_test(estimate[columns], block) if np.isfinite(block).all() else UNDEFINED


def proportional_hazards_tests(
    fit: HazardsFit, pooled: Timeline, terms: Mapping[str, np.ndarray]
) -> dict[str, ChiSquare]:
    """For each set of the design's columns, the score test for adding their products with a function of time.

    The function is 1 minus the Kaplan-Meier curve of `pooled`, the same rows without strata, just before each
    event. This is cox.zph of R's survival 3.
    """
    if not fit.converged or fit.infinite.any():
        return dict.fromkeys(terms, UNDEFINED)
    likelihood, timeline = fit.likelihood, fit.likelihood.timeline
    hazard = np.bincount(pooled.case_times) / pooled.over_risk_sets(np.ones(len(pooled.first)))
    survival = np.concatenate([[1], np.cumprod(1 - np.minimum(hazard, 1))])
    clock = 1 - survival[np.searchsorted(pooled.times, timeline.times)][timeline.case_times]
    if not np.ptp(clock):
        return dict.fromkeys(terms, UNDEFINED)
    clock = (clock - clock.mean()) / clock.std()
    cross, square = likelihood.covariances(clock), likelihood.covariances(clock**2)
    variance = square - cross @ np.linalg.solve(likelihood.information, cross)
    back = np.linalg.inv(fit.whitener)
    score, variance, square = (
        clock @ likelihood.schoenfeld @ back,
        back.T @ variance @ back,
        back.T @ square @ back,
    )
    # A column that only one event time says anything about cannot be seen to change.
    testable = np.diag(variance) > _ALIASED * np.diag(square)
    tests = {}
    for name, columns in terms.items():
        chosen = np.isin(np.flatnonzero(fit.kept), columns) & testable
        tests[name] = quadratic_test(score[chosen], variance[np.ix_(chosen, chosen)])
    return tests
