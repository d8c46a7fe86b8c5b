"""What is particular to a binomial fit: the log link, its predicted risks, and how well it fits."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit, xlogy

from epi_udfs.regression.comparison import NotedTest, cell_tests
from epi_udfs.regression.fitting import Fit
from epi_udfs.regression.likelihoods import Binomial, Poisson
from epi_udfs.regression.newton import Derivatives, Maximum, Shift, least_squares, newton, weighted_square
from epi_udfs.regression.summary import combination_table


@dataclass
class LogBinomial(Binomial):
    """log(risk) = predictor, which may not be above 0 in any row. statsmodels can step past that, and then fails."""

    boundary_note = "a fitted risk is 1, so standard errors do not apply"

    @property
    def resolution(self) -> float:
        return 1e-6

    def _odds(self, predictor: np.ndarray) -> np.ndarray:
        return np.asarray(1 / np.expm1(np.clip(-predictor, 1e-150, 700)))

    def pearson(self, predictor: np.ndarray) -> float:
        return super().pearson(np.log(self._odds(predictor)))

    def _loglik(self, predictor: np.ndarray) -> float:
        return float(self.events @ predictor + xlogy(self.non_events, -np.expm1(predictor)).sum())

    def derivatives(self, matrix: np.ndarray, predictor: np.ndarray) -> Derivatives:
        odds = self._odds(predictor)
        loglik = self._loglik(predictor) if (predictor < 0).all() else -np.inf
        score = (self.events - self.non_events * odds) @ matrix
        return loglik, score, weighted_square(matrix, self.non_events * odds * (1 + odds))

    def start(self, matrix: np.ndarray, shift: Shift) -> np.ndarray:
        """Coefficients that keep every risk below 1, if there are any."""
        shift = np.broadcast_to(shift, len(matrix))
        crude = np.log((self.events.sum() + 0.5) / (self.events.sum() + self.non_events.sum() + 1))
        ones = np.ones(len(matrix))
        flat = least_squares(matrix, ones, ones) * (crude - shift.max(initial=0))
        if (matrix @ flat + shift < 0).all() or not matrix.size:
            return np.asarray(flat)
        from scipy.optimize import linprog

        # Lower the highest risk as far as the crude one.
        ranges = [(None, None)] * len(flat) + [(crude, None)]
        solved = linprog(np.append(0 * flat, 1), A_ub=np.column_stack([matrix, -ones]), b_ub=-shift, bounds=ranges)
        return np.asarray(solved.x[:-1] if solved.success else flat)

    def separation(self, matrix: np.ndarray, fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Only a risk of 0 takes an infinite coefficient."""
        return Poisson(self.events, self.events + self.non_events).separation(matrix, fixed)

    def maximise(
        self,
        matrix: np.ndarray,
        penalty: np.ndarray | None = None,
        shift: Shift = 0.0,
        start: np.ndarray | None = None,
    ) -> Maximum:
        """Rows with only cases are given a vanishing fraction of a non-case, which keeps their risks below 1."""
        full, b = self.non_events == 0, self.start(matrix, shift)
        if not (matrix @ b + shift < 0).all():
            return Maximum(b, -np.inf, -np.inf, np.eye(len(b)), converged=True, on_boundary=True)
        for fraction in (1e-1, 1e-3, 1e-5, 1e-7, 1e-9) if full.any() else (0,):
            found = newton(replace(self, non_events=self.non_events + fraction * full), matrix, b, penalty, shift)
            b = found.coefficients
        predictor = matrix @ b + shift
        # Standard errors come from the expected information, as in R.
        information = weighted_square(matrix, (self.events + self.non_events) * self._odds(predictor))
        loglik, on_boundary = self._loglik(predictor), bool((predictor[full] > -self.resolution).any())
        return Maximum(b, loglik, loglik, information, found.converged, on_boundary)


def risks(fit: Fit, rows: np.ndarray, confidence: float) -> pd.DataFrame:
    """As `combination_table`, on the scale of risks."""
    table, values = combination_table(fit, rows, confidence), ["estimate", "ci_low", "ci_high"]
    if isinstance(fit.likelihood, LogBinomial):
        impossible = table["estimate"] > 1 + fit.likelihood.resolution
        table.loc[impossible, "note"] = "the model gives a risk above 1 here"
        table[values] = table[values].clip(upper=1).mask(impossible, axis=0)
    else:
        table[values] = table[values] / (1 + table[values])
    return table


def of_records(fit: Fit) -> dict[str, float]:
    records = fit.likelihood.events.sum() + np.sum(np.asarray(fit.likelihood.non_events))
    pearson = fit.reduced.likelihood.pearson(fit.predictor)
    return {"deviance": 0.0 - 2 * fit.loglik, "pearson": pearson, "df": records - fit.freedom.sum()}


def _fitted_cells(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """The cases and non-cases of the cells that are not fitted exactly, as observed and as fitted."""
    cells = fit.reduced.likelihood
    observed = np.array([cells.events, cells.non_events])
    risk = np.exp(fit.predictor) if isinstance(cells, LogBinomial) else expit(fit.predictor)
    return observed, np.maximum(observed.sum(axis=0) * np.array([risk, 1 - risk]), np.finfo(float).tiny)


def of_cells(fit: Fit) -> dict[str, float]:
    """Against a model with a risk for each cell."""
    observed, fitted = _fitted_cells(fit)
    return {
        "deviance": max(0.0, 2 * float(np.sum(xlogy(observed, observed) - xlogy(observed, fitted)))),
        "pearson": float(np.sum((observed - fitted) ** 2 / fitted)),
        "df": len(fit.likelihood.events) - fit.freedom.sum(),
    }


def goodness_of_fit(fit: Fit) -> dict[str, NotedTest]:
    found = of_cells(fit)
    return cell_tests(fit, found["deviance"], found["pearson"], found["df"], _fitted_cells(fit)[1])
