"""The normal linear model. statsmodels fits it; this lets it share the others' aliasing, smoothing and tests."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from epi_udfs.regression.newton import Derivatives, Likelihood, Maximum, Shift


@dataclass
class Gaussian(Likelihood):
    """Each row stands for `events` records with the same variables. The variance is 1, until a dispersion scales it."""

    events: np.ndarray
    means: np.ndarray
    # The sum of squares of the records about the means of their rows.
    within: float

    multiplicative = False

    def pearson(self, predictor: np.ndarray) -> float:
        """The residual sum of squares."""
        return float(self.events @ (self.means - predictor) ** 2 + self.within)

    def derivatives(self, matrix: np.ndarray, predictor: np.ndarray) -> Derivatives:
        score = (self.events * (self.means - predictor)) @ matrix
        return -self.pearson(predictor) / 2, score, matrix.T * self.events @ matrix

    def start(self, matrix: np.ndarray, shift: Shift) -> np.ndarray:
        return self.maximise(matrix, None, shift).coefficients

    def separation(self, matrix: np.ndarray, fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.ones(len(matrix), dtype=bool), np.zeros(matrix.shape[1])

    def subset(self, rows: np.ndarray) -> Self:
        return replace(self, events=self.events[rows], means=self.means[rows])

    def maximise(
        self,
        matrix: np.ndarray,
        penalty: np.ndarray | None = None,
        shift: Shift = 0.0,
        start: np.ndarray | None = None,
    ) -> Maximum:
        """A penalty is further rows, whose response is 0."""
        from statsmodels.regression.linear_model import WLS

        root, b = matrix[:0] if penalty is None else penalty, np.zeros(0)
        if matrix.shape[1]:
            response = np.append(self.means - shift, np.zeros(len(root)))
            weights = np.append(self.events, np.ones(len(root)))
            b = WLS(response, np.vstack([matrix, root]), weights, hasconst=False).fit(method="qr").params
        loglik, _, information = self.derivatives(matrix, matrix @ b + shift)
        return Maximum(b, loglik, loglik - float(np.sum((root @ b) ** 2)) / 2, information, converged=True)
