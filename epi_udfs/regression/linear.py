"""The normal linear model. statsmodels fits it; this lets it share the others' aliasing, smoothing and tests."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from epi_udfs.regression.comparison import null_fit
from epi_udfs.regression.design import Design
from epi_udfs.regression.fitting import Fit, fit_model
from epi_udfs.regression.newton import Derivatives, Likelihood, Maximum, Shift

_MOST_RESMOOTHINGS = 30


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


def _residuals(fit: Fit) -> tuple[float, float]:
    """Their sum of squares, and its degrees of freedom."""
    return fit.likelihood.pearson(fit.predictor), float(fit.likelihood.events.sum() - fit.freedom.sum())


def fit_linear(design: Design, likelihood: Gaussian) -> Fit:
    """Smoothing and the variance are each chosen given the other, which converges to REML."""
    centre = np.average(likelihood.means, weights=likelihood.events)
    variance = likelihood.pearson(np.full(len(likelihood.means), centre)) / likelihood.events.sum() or 1.0
    for _ in range(_MOST_RESMOOTHINGS if design.penalties else 1):
        fit, before = fit_model(design.matrix, likelihood, design.penalties, variance), variance
        squares, df = _residuals(fit)
        # Residuals that are only rounding say nothing of the variance.
        variance = squares / df if df > 1e-6 and squares > 1e-24 * (likelihood.events @ likelihood.means**2) else np.nan
        if not abs(variance / before - 1) > 1e-5:
            break
    return replace(fit, spread=fit.spread * np.sqrt(variance), dispersion=variance, dispersion_df=df)


def statistics(design: Design, fit: Fit) -> dict[str, float]:
    (squares, df), count = _residuals(fit), fit.likelihood.events.sum()
    total = _residuals(null_fit(design, fit))[0]
    loglik = np.nan if np.isnan(fit.dispersion) else -count / 2 * (np.log(2 * np.pi * squares / count) + 1)
    return {
        "deviance": squares,
        "df": df,
        "sigma": np.sqrt(fit.dispersion),
        # The variance is a parameter too.
        "aic": 2 * (fit.freedom.sum() + 1 - loglik),
        "log_likelihood": loglik,
        "r_squared": 1 - squares / total if total > 0 else np.nan,
    }
