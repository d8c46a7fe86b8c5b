"""Poisson counts with a free rate in each of many strata, which are solved for and never become columns."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from epi_udfs.regression.likelihoods import Poisson
from epi_udfs.regression.newton import Derivatives, Shift, weighted_square


@dataclass
class StratifiedPoisson(Poisson):
    """Each stratum's fitted events sum to its observed ones. Estimates and errors are those of a term for each."""

    # 0, 1, 2... for each cell.
    strata: np.ndarray

    @cached_property
    def _members(self) -> csr_array:
        return csr_array((np.ones(len(self.strata)), (self.strata, np.arange(len(self.strata)))))

    @cached_property
    def _totals(self) -> np.ndarray:
        return np.asarray(self._members @ self.events)

    @property
    def eliminated(self) -> int:
        return len(np.unique(self.strata))

    def _shares(self, predictor: np.ndarray) -> np.ndarray:
        weights = self.exposure * np.exp(predictor)
        return np.asarray(weights / (self._members @ weights)[self.strata])

    def mean(self, predictor: np.ndarray) -> np.ndarray:
        return np.asarray(self._totals[self.strata] * self._shares(predictor))

    def derivatives(self, matrix: np.ndarray, predictor: np.ndarray) -> Derivatives:
        shares = self._shares(predictor)
        mean = self._totals[self.strata] * shares
        centred = matrix - (self._members @ (matrix * shares[:, None]))[self.strata]
        return -self.half_deviance(mean), (self.events - mean) @ centred, weighted_square(centred, mean)

    def start(self, matrix: np.ndarray, shift: Shift) -> np.ndarray:
        return np.zeros(matrix.shape[1])

    def visible(self, matrix: np.ndarray) -> np.ndarray:
        """Each row less one with events in its stratum. Separation then looks as it does without strata."""
        anchors = np.zeros(len(self._totals), dtype=np.intp)
        anchors[self.strata[self.events > 0]] = np.flatnonzero(self.events > 0)
        return np.asarray((matrix - matrix[anchors[self.strata]]) * (self._totals[self.strata] > 0)[:, None])

    def subset(self, rows: np.ndarray) -> Self:
        return replace(super().subset(rows), strata=self.strata[rows])
