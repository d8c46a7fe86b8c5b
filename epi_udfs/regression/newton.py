"""Newton's method for a concave log-likelihood, and what such a likelihood provides.

statsmodels fits the ordinary Poisson model. It has no REML smoothing, its identity link can step to negative
rates, its conditional logit loops over sets in Python, and it is slow for the many refits of a profile.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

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
    def resolution(self) -> float:
        """The size below which a predictor on a boundary cannot be told from 0."""
        return 0.0

    def pearson(self, predictor: np.ndarray) -> float:
        """NaN for a likelihood that has no such statistic."""
        return np.nan

    def visible(self, matrix: np.ndarray) -> np.ndarray:
        """The part of the matrix that the likelihood depends on."""
        return matrix

    def first_fit(self, matrix: np.ndarray) -> Maximum:
        """The unpenalised fit whose coefficients are published."""
        return self.maximise(matrix)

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


def newton(
    likelihood: Likelihood, matrix: np.ndarray, start: np.ndarray, penalty: np.ndarray | None, shift: Shift
) -> Maximum:
    root = np.zeros((0, len(start))) if penalty is None else penalty
    square = root.T @ root

    def at(b: np.ndarray) -> tuple[float, Derivatives]:
        with np.errstate(all="ignore"):
            found = likelihood.derivatives(matrix, matrix @ b + shift)
        return found[0] - float(np.sum((root @ b) ** 2)) / 2, found

    b, converged, previous = start, False, np.inf
    objective, (loglik, score, information) = at(b)
    for _ in range(_MOST_STEPS if np.isfinite(objective) else 0):
        slope = score - (root @ b) @ root
        try:
            step = np.linalg.solve(information + square, slope)
        except np.linalg.LinAlgError:
            break
        distance = abs(step @ slope)
        # With very large counts, rounding stops the distance from shrinking before it reaches _ARRIVED.
        if converged := bool(distance <= _ARRIVED or previous <= distance <= 1e-9):
            b = b + step
            break
        previous = distance
        for _ in range(_MOST_HALVINGS):
            trial, found = at(b + step)
            if trial >= objective - 1e-10 * (1 + abs(objective)) or (distance < 1e-4 and trial > objective - 1e-4):
                break
            step = step / 2
        else:
            break
        b, objective, (loglik, score, information) = b + step, trial, found
    constant = likelihood.constant()
    return Maximum(b, loglik + constant, objective + constant, information, converged)
