"""Excess mortality: the events that the reference rates predict, plus a log-linear excess rate."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from epi_udfs.regression.likelihoods import Poisson
from epi_udfs.regression.newton import Derivatives, Maximum, Shift, weighted_square
from epi_udfs.regression.rank import rank_of
from epi_udfs.regression.separation import separable

# Each cell is credited with this share of the mean count as excess, so that a level with none has a finite maximum.
_CREDIT = 1e-10
# An excess below this share of the expected events is none.
_NEGLIGIBLE = 1e-4


def upward(information: np.ndarray) -> np.ndarray:
    """The same curvatures, all made positive, so that Newton's step climbs where the likelihood is not concave."""
    if not np.isfinite(information).all() or not information.size:
        return information
    values, vectors = np.linalg.eigh(information)
    return np.asarray(vectors * np.maximum(np.abs(values), 1e-14 * np.abs(values).max()) @ vectors.T)


@dataclass
class ExcessPoisson(Poisson):
    """mean = expected + exposure * exp(predictor). statsmodels has no link that differs from row to row."""

    expected: np.ndarray
    # The cells whose excess is 0 at the maximum. Unlike a lack of events, this shows only once a model is fitted.
    spent: np.ndarray | None = None
    # Such cells once they are set aside. Their means are the expected events, which still count in the likelihood.
    aside: Poisson = field(default_factory=lambda: Poisson(np.zeros(0), np.zeros(0)))

    infinite_note = "no excess at this level or its baseline: no more events than expected"

    def mean(self, predictor: np.ndarray) -> np.ndarray:
        return np.asarray(self.expected + self.mean_slope(predictor))

    def mean_slope(self, predictor: np.ndarray) -> np.ndarray:
        return np.asarray(self.exposure * np.exp(predictor))

    @property
    def _credit(self) -> float:
        return _CREDIT * float(self.events.sum() + 1) / (len(self.events) + 1)

    def half_deviance(self, mean: np.ndarray) -> float:
        return super().half_deviance(mean) + self.aside.half_deviance(self.aside.exposure)

    def pearson(self, predictor: np.ndarray) -> float:
        return super().pearson(predictor) + self.aside.pearson(np.zeros(len(self.aside.events)))

    def constant(self) -> float:
        return super().constant() + self.aside.constant()

    def derivatives(self, matrix: np.ndarray, predictor: np.ndarray) -> Derivatives:
        excess, credit = self.mean_slope(predictor), self._credit
        mean = np.maximum(self.expected + excess, 1e-150)
        curvature = excess * (1 - self.events * self.expected / mean**2)
        loglik = credit * predictor.sum() - self.half_deviance(mean)
        score = (excess * (self.events / mean - 1) + credit) @ matrix
        return float(loglik), score, upward(matrix.T * curvature @ matrix)

    def maximise(
        self,
        matrix: np.ndarray,
        penalty: np.ndarray | None = None,
        shift: Shift = 0.0,
        start: np.ndarray | None = None,
    ) -> Maximum:
        """Always starts as if every event were excess: from above, Newton's steps never leap over the maximum."""
        found = super().maximise(matrix, penalty, shift)
        predictor = matrix @ found.coefficients + shift
        with np.errstate(all="ignore"):
            mean = np.maximum(self.mean(predictor), 1e-150)
            loglik = self.constant() - self.half_deviance(mean)
            # Standard errors come from the expected information, as in R.
            information = weighted_square(matrix, self.mean_slope(predictor) ** 2 / mean + self._credit)
        return Maximum(found.coefficients, loglik, loglik, information, found.converged)

    def with_spent_cells(self, matrix: np.ndarray) -> Self:
        """Knowing where the model with this matrix finds no excess."""
        rank = rank_of(matrix)
        basis = matrix[:, rank.kept] @ rank.whitener
        excess = self.mean_slope(basis @ self.maximise(basis).coefficients)
        return replace(self, spent=excess < _NEGLIGIBLE * self.expected + 1e4 * self._credit)

    def separation(self, matrix: np.ndarray, fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.spent is None:
            return np.ones(len(matrix), dtype=bool), np.zeros(matrix.shape[1])
        rows = ~self.spent
        vanish, direction = separable(np.vstack([matrix[rows], fixed]), -matrix[~rows])
        rows[~rows] = ~vanish
        return rows, direction

    def subset(self, rows: np.ndarray) -> Self:
        aside = Poisson(self.events[~rows], self.expected[~rows])
        return replace(super().subset(rows), expected=self.expected[rows], spent=None, aside=aside)
