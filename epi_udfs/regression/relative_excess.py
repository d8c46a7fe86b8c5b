"""The linear excess relative risk: a log-linear background times 1 + doses @ slopes.

statsmodels has no such model. At given slopes it is log-linear, so the search is over the few slopes alone, with the
background at its best. That also makes each step of a slope's profile likelihood cheap.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from epi_udfs.regression.excess import upward
from epi_udfs.regression.likelihoods import Poisson
from epi_udfs.regression.newton import Maximum, Shift, climb, weighted_square
from epi_udfs.regression.rank import rank_of

# Relative risks that count as 0 and as infinite.
LEAST_RISK, MOST_RISK = 1e-5, 1e7
# Weights of the barrier that keeps relative risks above 0. The first search uses only the last.
_BARRIERS = (1e-2, 1e-4, 1e-6, 1e-8, 1e-10)
_NEAR_BOUNDARY = 1e-3


class Slopes(NamedTuple):
    """The likelihood at the slopes `beta`, with the background at its best."""

    beta: np.ndarray
    value: float
    score: np.ndarray
    information: np.ndarray
    background: Maximum | None = None


class _Stopped(Exception):
    pass


@dataclass
class RelativeExcess(Poisson):
    """A likelihood for the background's predictor. The slopes are always at their best."""

    background: Poisson
    # A column for each slope, scaled to reach 1, so that a slope is the excess at the highest dose.
    doses: np.ndarray
    # The different rows of `doses`, also of cells that are set aside. None may have a negative relative risk.
    patterns: np.ndarray
    # Slopes that are held at a value, with NaN for the free ones.
    held: np.ndarray

    @classmethod
    def of(cls, background: Poisson, doses: np.ndarray, matrix: np.ndarray) -> Self:
        """Slopes that the columns of `matrix` and the earlier slopes account for are held at 0."""
        scaled = doses / dose_units(doses)
        # Not at slopes of 0, where a linear and a log-linear term in one dose look alike.
        gradient = scaled / (1 + scaled @ _first_guess(scaled.shape[1]))[:, None]
        kept = rank_of(background.visible(np.hstack([matrix, gradient]))).kept[matrix.shape[1] :]
        held = np.where(kept, np.nan, 0.0)
        return cls(background.events, background.exposure, background, scaled, np.unique(scaled, axis=0), held)

    @cached_property
    def free(self) -> np.ndarray:
        return np.asarray(np.isnan(self.held))

    @property
    def eliminated(self) -> int:
        return self.background.eliminated + int(self.free.sum())

    def holding(self, columns: np.ndarray | int, value: float) -> Self:
        held = self.held.copy()
        held[columns] = value
        return replace(self, held=held)

    def visible(self, matrix: np.ndarray) -> np.ndarray:
        return self.background.visible(matrix)

    def subset(self, rows: np.ndarray) -> Self:
        return replace(super().subset(rows), background=self.background.subset(rows), doses=self.doses[rows])

    def mean(self, predictor: np.ndarray) -> np.ndarray:
        slopes, _ = self.solve(np.empty((len(predictor), 0)), predictor)
        return self.background.mean(predictor + np.log(1 + self.doses @ slopes))

    def maximise(
        self,
        matrix: np.ndarray,
        penalty: np.ndarray | None = None,
        shift: Shift = 0.0,
        start: np.ndarray | None = None,
    ) -> Maximum:
        """The information is the background's, less what the slopes take of it."""
        slopes, found = self.solve(matrix, shift, start)
        if not found.converged or not self.free.any():
            return found
        width, information = matrix.shape[1], self.joint_information(matrix, found.coefficients, slopes, shift)
        across = information[width:, :width]
        taken = across.T @ np.linalg.lstsq(information[width:, width:], across)[0]
        return replace(found, information=upward(information[:width, :width] - taken))

    def joint_information(
        self, matrix: np.ndarray, coefficients: np.ndarray, slopes: np.ndarray, shift: Shift = 0.0
    ) -> np.ndarray:
        """The expected information of the background's coefficients, and then the free slopes."""
        risk = 1 + self.doses @ slopes
        columns = np.hstack([matrix, self.doses[:, self.free] / risk[:, None]])
        return self.background.derivatives(columns, matrix @ coefficients + shift + np.log(risk))[2]

    def solve(
        self, matrix: np.ndarray, shift: Shift = 0.0, start: np.ndarray | None = None
    ) -> tuple[np.ndarray, Maximum]:
        """All the slopes, and the background's fit at them."""
        search = _Search(self, matrix, shift, start)
        top, arrived = search.best()
        if top.background is None:
            nothing = np.zeros(matrix.shape[1])
            return np.zeros(len(self.held)), Maximum(nothing, -np.inf, -np.inf, np.eye(len(nothing)), converged=False)
        return search.slopes(top.beta), replace(top.background, converged=arrived)

    def bound(self, column: int, side: float) -> float:
        """How far a slope can go towards `side` with no relative risk below 0, whatever the free ones are."""
        from scipy.optimize import linprog

        ranges = [(None, None) if np.isnan(value) else (value, value) for value in self.held]
        aim = -side * np.eye(len(ranges))[column]
        solved = linprog(aim, A_ub=-self.patterns, b_ub=np.ones(len(self.patterns)), bounds=ranges)
        return float(solved.x[column]) if solved.status == 0 else side * np.inf


def dose_units(doses: np.ndarray) -> np.ndarray:
    reach = np.abs(doses).max(axis=0)
    return np.where(reach > 0, reach, 1.0)


def _first_guess(count: int) -> np.ndarray:
    return np.full(count, 0.5 / max(count, 1))


@dataclass
class _Search:
    likelihood: RelativeExcess
    matrix: np.ndarray
    shift: Shift
    # The background's last coefficients, from which its next fit starts.
    coefficients: np.ndarray | None

    def slopes(self, free: np.ndarray) -> np.ndarray:
        slopes = self.likelihood.held.copy()
        slopes[self.likelihood.free] = free
        return slopes

    def _risks(self, free: np.ndarray) -> np.ndarray:
        return np.asarray(1 + self.likelihood.patterns @ self.slopes(free))

    def best(self) -> tuple[Slopes, bool]:
        start = self._allowed_start()
        if not len(start):
            top = self._at(start, 0.0)
            return top, top.background is not None
        with suppress(_Stopped):
            if (found := self._climb(start, _BARRIERS[-1], _NEAR_BOUNDARY))[1]:
                return found
        for barrier in _BARRIERS:
            found = self._climb(start, barrier, 0.0)
            start = found[0].beta
        return found

    def _allowed_start(self) -> np.ndarray:
        start, free = _first_guess(int(self.likelihood.free.sum())), self.likelihood.free
        if not len(start) or self._risks(start).min() > 0.1:
            return start
        from scipy.optimize import linprog

        # Raise the lowest relative risk as far as 1.
        rows = np.column_stack([-self.likelihood.patterns[:, free], np.ones(len(self.likelihood.patterns))])
        ranges = [(None, None)] * len(start) + [(None, 1)]
        solved = linprog(np.append(0 * start, -1), A_ub=rows, b_ub=self._risks(0 * start), bounds=ranges)
        return np.asarray(solved.x[:-1]) if solved.success else start

    def _climb(self, start: np.ndarray, barrier: float, least_risk: float) -> tuple[Slopes, bool]:
        """Raises _Stopped where a relative risk falls below `least_risk`."""

        def at(free: np.ndarray) -> Slopes:
            point, risks = self._at(free, barrier), self._risks(free)
            if point.background and risks.min() < least_risk:
                raise _Stopped
            # Still rising at an absurd height is as good as having arrived at infinity.
            return point._replace(score=0 * free) if risks.max() > MOST_RISK and point.score @ free >= 0 else point

        top, step = climb(at, at(start), arrived=1e-12)
        return top, step is not None

    def _at(self, free: np.ndarray, barrier: float) -> Slopes:
        likelihood, width, risks = self.likelihood, self.matrix.shape[1], self._risks(free)
        impossible = Slopes(free, -np.inf, 0 * free, np.eye(len(free)))
        if not risks.min() > 0:
            return impossible
        risk = 1 + likelihood.doses @ self.slopes(free)
        shift = self.shift + np.log(risk)
        found = likelihood.background.maximise(self.matrix, None, shift, self.coefficients)
        if not found.converged:
            return impossible
        self.coefficients = found.coefficients
        predictor = self.matrix @ found.coefficients + shift
        gradient = likelihood.doses[:, likelihood.free] / risk[:, None]
        loglik, score, joint = likelihood.background.derivatives(np.hstack([self.matrix, gradient]), predictor)
        across, residuals = joint[:width, width:], likelihood.events - likelihood.background.mean(predictor)
        information = joint[width:, width:] - across.T @ np.linalg.solve(joint[:width, :width], across)
        information += gradient.T * residuals @ gradient
        # log(r / (1 + r)) keeps r from 0 as log(r) would, but does not drive it to infinity.
        patterns = likelihood.patterns[:, likelihood.free]
        return Slopes(
            free,
            loglik - barrier * float(np.log1p(1 / risks).sum()),
            score[width:] + barrier / (risks * (1 + risks)) @ patterns,
            upward(information + barrier * weighted_square(patterns, 1 / risks**2 - 1 / (1 + risks) ** 2)),
            found,
        )
