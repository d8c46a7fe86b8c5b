"""Poisson counts with multiplicative or additive rates, and binomial counts."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.special import expit, gammaln, log_expit, xlogy

from epi_udfs.regression.newton import (
    Derivatives,
    Likelihood,
    Maximum,
    Shift,
    least_squares,
    newton,
    weighted_square,
)
from epi_udfs.regression.separation import separable


@dataclass
class Poisson(Likelihood):
    """log(mean) = log(exposure) + predictor. Exposure is person-years or expected events, and positive."""

    events: np.ndarray
    exposure: np.ndarray

    def mean(self, predictor: np.ndarray) -> np.ndarray:
        return np.asarray(self.exposure * np.exp(predictor))

    def mean_slope(self, predictor: np.ndarray) -> np.ndarray:
        return self.mean(predictor)

    def half_deviance(self, mean: np.ndarray) -> float:
        seen = self.events > 0
        return float(self.events[seen] @ np.log(self.events[seen] / mean[seen]) + np.sum(mean - self.events))

    def pearson(self, predictor: np.ndarray) -> float:
        mean = self.mean(predictor)
        return float(np.sum((self.events - mean)[mean > 0] ** 2 / mean[mean > 0]))

    def constant(self) -> float:
        return float(np.sum(xlogy(self.events, self.events) - self.events - gammaln(self.events + 1)))

    def derivatives(self, matrix: np.ndarray, predictor: np.ndarray) -> Derivatives:
        mean = self.mean(predictor)
        return -self.half_deviance(mean), (self.events - mean) @ matrix, weighted_square(matrix, mean)

    def start(self, matrix: np.ndarray, shift: Shift) -> np.ndarray:
        if not len(matrix):
            return np.zeros(matrix.shape[1])
        # Halfway to the crude rate, which suits sparse cells better than adding a constant to each.
        guess = (self.events + self.exposure * max(self.events.sum(), 0.5) / self.exposure.sum()) / 2
        return least_squares(matrix, np.log(guess / self.exposure) - shift, guess)

    def separation(self, matrix: np.ndarray, fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = self.events > 0
        vanish, direction = separable(np.vstack([matrix[rows], fixed]), -matrix[~rows])
        rows[~rows] = ~vanish
        return rows, direction

    def subset(self, rows: np.ndarray) -> Self:
        return replace(self, events=self.events[rows], exposure=self.exposure[rows])


@dataclass
class AdditivePoisson(Poisson):
    """mean = exposure * predictor, where no cell's rate may be negative."""

    multiplicative = False

    def mean(self, predictor: np.ndarray) -> np.ndarray:
        return np.asarray(self.exposure * predictor)

    def mean_slope(self, predictor: np.ndarray) -> np.ndarray:
        return self.exposure

    @property
    def _crude(self) -> float:
        return float(max(self.events.sum(), 0.5) / self.exposure.sum())

    @property
    def resolution(self) -> float:
        return 1e-6 * self._crude

    def derivatives(self, matrix: np.ndarray, predictor: np.ndarray) -> Derivatives:
        loglik = -self.half_deviance(self.mean(predictor)) if (predictor > 0).all() else -np.inf
        score = (self.events / predictor - self.exposure) @ matrix
        return loglik, score, weighted_square(matrix, self.events / predictor**2)

    def start(self, matrix: np.ndarray, shift: Shift) -> np.ndarray:
        """Coefficients that make every rate positive, if there are any."""
        shift = np.broadcast_to(shift, len(matrix))
        level = least_squares(matrix, np.ones(len(matrix)), np.ones(len(matrix)))
        flat = level * (self._crude - shift.min())
        if (matrix @ flat + shift > 0).all() or not matrix.size:
            return np.asarray(flat)
        from scipy.optimize import linprog

        # Raise the lowest rate as far as the crude one, in units of the crude one.
        solved = linprog(
            np.append(np.zeros(len(flat)), -1),
            A_ub=np.column_stack([-matrix, np.ones(len(matrix))]),
            b_ub=shift / self._crude,
            bounds=[(None, None)] * len(flat) + [(None, 1)],
        )
        return np.asarray(solved.x[:-1] * self._crude if solved.success else flat)

    def separation(self, matrix: np.ndarray, fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.ones(len(matrix), dtype=bool), np.zeros(matrix.shape[1])

    def maximise(
        self,
        matrix: np.ndarray,
        penalty: np.ndarray | None = None,
        shift: Shift = 0.0,
        start: np.ndarray | None = None,
    ) -> Maximum:
        """Cells without events are given a vanishing fraction of one, which keeps their rates above 0."""
        empty = self.events == 0
        # The rate of a cell that no coefficient reaches is settled, and may be exactly 0.
        settled = empty & ~matrix.any(axis=1) & (np.asarray(shift) == 0)
        if settled.any() and not settled.all():
            rest = np.broadcast_to(shift, len(matrix))[~settled]
            return self.subset(~settled).maximise(matrix[~settled], penalty, rest)
        b = self.start(matrix, shift)
        if not (matrix @ b + shift > 0).all():
            return Maximum(b, -np.inf, -np.inf, np.eye(len(b)), converged=True, on_boundary=True)
        for fraction in (1e-1, 1e-3, 1e-5, 1e-7, 1e-9) if empty.any() else (0,):
            found = newton(replace(self, events=self.events + fraction * empty), matrix, b, penalty, shift)
            b = found.coefficients
        rate = matrix @ b + shift
        loglik = self.constant() - self.half_deviance(self.mean(rate))
        # Standard errors come from the expected information, as in R.
        information = weighted_square(matrix, self.exposure / np.abs(rate))
        on_boundary = bool((rate[empty] < self.resolution).any())
        return Maximum(b, loglik, loglik, information, found.converged, on_boundary)


@dataclass
class Binomial(Likelihood):
    """Each row stands for `events` cases and `non_events` others. The likelihood is that of the records."""

    events: np.ndarray
    non_events: np.ndarray = field()

    def pearson(self, predictor: np.ndarray) -> float:
        odds = np.exp(np.clip(predictor, -700, 700))
        return float(self.events @ (1 / odds) + self.non_events @ odds)

    def derivatives(self, matrix: np.ndarray, predictor: np.ndarray) -> Derivatives:
        risk, rest = expit(predictor), expit(-predictor)
        loglik = self.events @ log_expit(predictor) + self.non_events @ log_expit(-predictor)
        score = (self.events * rest - self.non_events * risk) @ matrix
        return float(loglik), score, weighted_square(matrix, (self.events + self.non_events) * risk * rest)

    def start(self, matrix: np.ndarray, shift: Shift) -> np.ndarray:
        log_odds = np.log((self.events.sum() + 0.5) / (self.non_events.sum() + 0.5))
        return least_squares(matrix, np.full(len(matrix), log_odds) - shift, self.events + self.non_events)

    def separation(self, matrix: np.ndarray, fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = (self.events > 0) & (self.non_events > 0)
        side = np.where(self.events[~rows] > 0, 1, -1)[:, None]
        exact, direction = separable(np.vstack([matrix[rows], fixed]), side * matrix[~rows])
        rows[~rows] = ~exact
        return rows, direction

    def subset(self, rows: np.ndarray) -> Self:
        return replace(self, events=self.events[rows], non_events=self.non_events[rows])
