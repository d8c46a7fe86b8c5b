"""The one solver written here: Newton's method with step halving, and what a likelihood provides to it.

It takes what `ordinary` cannot. statsmodels has no REML smoothing, its identity link can step to negative rates, its
conditional logit loops over sets in Python, its Cox model mistakes (start, stop], and it is slow for the many refits
of a profile.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self, TypeVar

import numpy as np

from epi_udfs.regression.terms import SEPARATED

_MOST_STEPS = 100
_MOST_HALVINGS = 60
# The squared distance to the maximum, in standard errors, that counts as having arrived.
_ARRIVED = 1e-14

Derivatives = tuple[float, np.ndarray, np.ndarray]
Shift = np.ndarray | float


@dataclass(frozen=True)
class Maximum:
    coefficients: np.ndarray
    loglik: float
    # The log-likelihood less half the penalty.
    objective: float
    # Of the likelihood alone, without the penalty.
    information: np.ndarray
    converged: bool
    # True when a rate of 0 stopped the search, so that standard errors do not apply.
    on_boundary: bool = False


class Likelihood(ABC):
    """The data of some rows, as a function of their linear predictor."""

    events: np.ndarray
    # Records without the event, where there is such a thing.
    non_events: np.ndarray | None = None
    # False when effects add, and so have no ratio.
    multiplicative = True
    # How notes name an estimate on a boundary, and an infinite one that no plainer cause explains.
    boundary_note = "a fitted rate is 0, so standard errors do not apply"
    infinite_note = SEPARATED

    @abstractmethod
    def derivatives(self, matrix: np.ndarray, predictor: np.ndarray) -> Derivatives:
        """The log-likelihood less `constant`, the score and the information."""

    @abstractmethod
    def start(self, matrix: np.ndarray, shift: Shift) -> np.ndarray: ...

    @abstractmethod
    def separation(self, matrix: np.ndarray, fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows that no infinite coefficient can fit exactly, and the direction in which the rest are.

        The direction may not change any row of `fixed`.
        """

    @abstractmethod
    def subset(self, rows: np.ndarray) -> Self: ...

    def constant(self) -> float:
        """Kept apart from what is maximised, whose small changes it would drown."""
        return 0.0

    @property
    def eliminated(self) -> int:
        """Parameters that it solves for itself, and that have no column."""
        return 0

    @property
    def resolution(self) -> float:
        """The size below which a predictor on a boundary cannot be told from 0."""
        return 0.0

    def pearson(self, predictor: np.ndarray) -> float:
        """NaN for a likelihood that has no such statistic."""
        return np.nan

    def visible(self, matrix: np.ndarray) -> np.ndarray:
        """The part of the matrix that the likelihood depends on."""
        return matrix

    def maximise(
        self,
        matrix: np.ndarray,
        penalty: np.ndarray | None = None,
        shift: Shift = 0.0,
        start: np.ndarray | None = None,
    ) -> Maximum:
        """The predictor is matrix @ b + shift, and |penalty @ b|^2 / 2 is taken off the log-likelihood."""
        if start is not None and (found := newton(self, matrix, start, penalty, shift)).converged:
            return found
        return newton(self, matrix, self.start(matrix, shift), penalty, shift)


def weighted_square(matrix: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """X' diag(weights) X, in the form that BLAS computes in half the time."""
    scaled = matrix * np.sqrt(weights)[:, None]
    return np.asarray(scaled.T @ scaled)


def least_squares(matrix: np.ndarray, target: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.lstsq(weighted_square(matrix, weights), (weights * target) @ matrix)[0])


class Point(Protocol):
    """A concave function and its derivatives, at the coefficients `beta`."""

    @property
    def beta(self) -> np.ndarray: ...
    @property
    def value(self) -> float: ...
    @property
    def score(self) -> np.ndarray: ...
    @property
    def information(self) -> np.ndarray: ...


P = TypeVar("P", bound=Point)


def climb(
    at: Callable[[np.ndarray], P],
    point: P,
    *,
    arrived: float = _ARRIVED,
    least_steps: int = 0,
    shorten_first: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> tuple[P, np.ndarray | None]:
    """The point at which the search ended, and the step that remains from it, or None when the search failed."""
    previous = np.inf
    for taken in range(_MOST_STEPS if np.isfinite(point.value) else 0):
        try:
            np.linalg.cholesky(point.information)
            step = np.linalg.solve(point.information, point.score)
        except np.linalg.LinAlgError:
            break
        distance = abs(step @ point.score)
        # With very large counts, rounding stops the distance from shrinking before it reaches `arrived`.
        if taken >= least_steps and (distance <= arrived or previous <= distance <= 1e-9):
            return point, step
        previous, step = distance, step if taken else shorten_first(step)
        rounding = max(1e-10 * (1 + abs(point.value)), 1e-4 if distance < 1e-4 else 0)
        for _ in range(_MOST_HALVINGS):
            trial = at(point.beta + step)
            if np.isfinite(trial.value) and trial.value >= point.value - rounding:
                break
            step = step / 2
        else:
            break
        point = trial
    return point, None


class _Penalised(NamedTuple):
    beta: np.ndarray
    value: float
    score: np.ndarray
    information: np.ndarray
    unpenalised: Derivatives


def newton(
    likelihood: Likelihood, matrix: np.ndarray, start: np.ndarray, penalty: np.ndarray | None, shift: Shift
) -> Maximum:
    root = np.zeros((0, len(start))) if penalty is None else penalty
    square = root.T @ root

    def at(b: np.ndarray) -> _Penalised:
        with np.errstate(all="ignore"):
            loglik, score, information = found = likelihood.derivatives(matrix, matrix @ b + shift)
        rough = root @ b
        return _Penalised(b, loglik - float(rough @ rough) / 2, score - rough @ root, information + square, found)

    top, step = climb(at, at(start))
    (loglik, _, information), constant = top.unpenalised, likelihood.constant()
    coefficients = top.beta if step is None else top.beta + step
    return Maximum(coefficients, loglik + constant, top.value + constant, information, step is not None)
