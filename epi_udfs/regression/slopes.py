"""What is inferred about the slopes of an excess relative risk. Their likelihood is skewed, so none of it is Wald's."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from epi_udfs.numerics import t_value
from epi_udfs.regression import terms
from epi_udfs.regression.comparison import NotedTest, tests_table
from epi_udfs.regression.design import Design
from epi_udfs.regression.fitting import Fit, fit_model
from epi_udfs.regression.formula import term_text
from epi_udfs.regression.relative_excess import LEAST_RISK, MOST_RISK, RelativeExcess, dose_units
from epi_udfs.regression.summary import NO_DISPERSION, combination_table

PREFIX = "err:"
AT_BOUNDARY = "the slope is at its boundary, where a relative risk is 0"
INFINITE = "the slope is infinite: the lowest dose has too few events to compare with"
LIMIT_AT_BOUNDARY = "a limit is the slope's boundary, where a relative risk is 0"
NO_LIMIT = "the likelihood sets no limit on one side"
_NOT_FOUND = "a profile-likelihood limit was not found"


class _NoConvergence(Exception):
    pass


class SlopeFit:
    """`fit` is of the background `design`, with a RelativeExcess likelihood made from `doses`."""

    def __init__(self, design: Design, doses: Design, fit: Fit) -> None:
        self.design, self.doses, self.fit = design, doses, fit
        self._likelihood, self._matrix = cast(RelativeExcess, fit.reduced.likelihood), fit.reduced.matrix
        self._units, self._free = dose_units(doses.matrix), self._likelihood.free
        self.failure = None if fit.converged else terms.NOT_CONVERGED
        if not fit.likelihood.events.any():
            self.failure = terms.NO_EVENTS_AT_ALL
        self._scaled, self._best = np.zeros(len(self._free)), np.zeros(self._matrix.shape[1])
        if not self.failure:
            self._scaled, found = self._likelihood.solve(self._matrix)
            self._best = found.coefficients
        risks = 1 + self._likelihood.patterns @ self._scaled
        self.infinite = bool(risks.max() > MOST_RISK / 10)
        self.on_boundary = bool(risks.min() < LEAST_RISK)

    @property
    def slopes(self) -> np.ndarray:
        """For one unit of each column of `doses`. NaN where there is no finite fit."""
        return np.asarray(self._scaled / self._units * (np.nan if self.failure or self.infinite else 1))

    def _rise(self, columns: np.ndarray | int, value: float) -> float:
        """In the scaled deviance, when these slopes are held at `value`."""
        _, found = self._likelihood.holding(columns, value).solve(self._matrix, start=self._best)
        if not found.converged and np.isfinite(found.loglik):
            raise _NoConvergence
        return float(np.clip(2 * (self.fit.loglik - found.loglik) / self.fit.dispersion, 0, 1e6))

    def _test(self, columns: np.ndarray) -> NotedTest:
        df = int(self._free[columns].sum())
        if self.failure or np.isnan(self.fit.dispersion):
            return NotedTest(np.nan, df, self.failure or NO_DISPERSION)
        if not df:
            return NotedTest(np.nan, 0, "the other terms already account for it")
        edge = "approximate: an estimate is at the edge of its range" if self.on_boundary or self.infinite else None
        try:
            return NotedTest(self._rise(columns, 0.0), df, edge)
        except _NoConvergence:
            return NotedTest(np.nan, df, terms.NOT_CONVERGED)

    def tests(self) -> pd.DataFrame:
        """Each term, and all of them where there are several."""
        wanted = {f"without {PREFIX}{term_text(term)}": columns for term, columns in self.doses.terms.items()}
        if len(wanted) > 1:
            wanted["without relative_excess"] = np.arange(len(self._free))
        return tests_table({name: self._test(columns) for name, columns in wanted.items()}, self.fit.dispersion_df)

    def _std_errors(self) -> np.ndarray:
        errors = np.full(len(self._free), np.nan)
        if not (self.failure or self.infinite or self.on_boundary):
            information = self._likelihood.joint_information(self._matrix, self._best, self._scaled)
            variances = np.diag(np.linalg.pinv(information, rtol=1e-18, hermitian=True))[len(self._best) :]
            errors[self._free] = np.sqrt(np.abs(variances) * self.fit.dispersion)
        return errors

    def _outward(self, column: int, side: float, step: float) -> Iterator[float]:
        value = float(self._scaled[column])
        # An infinite slope comes back to earth by powers of ten.
        while self.infinite and side * value < -1:
            yield (value := value / 10)
        while side * value < MOST_RISK:
            yield (value := value + side * step)
            step *= 2

    def _limit(self, column: int, side: float, step: float, quantile: float) -> tuple[float, str]:
        from scipy.optimize import brentq

        def excess(value: float) -> float:
            return float(np.sqrt(self._rise(column, value)) - quantile)

        bound, inside = self._likelihood.bound(column, side), float(self._scaled[column])
        furthest = bound - side * LEAST_RISK / 10
        try:
            for value in self._outward(column, side, step):
                reached = side * value >= side * furthest
                if side * inside < side * furthest and excess(value := furthest if reached else value) > 0:
                    return float(brentq(excess, inside, value, xtol=1e-10, rtol=1e-8)), ""
                if reached:
                    return bound, "" if self.on_boundary else LIMIT_AT_BOUNDARY
                inside = value
        except _NoConvergence:
            return np.nan, _NOT_FOUND
        return np.nan, "" if self.infinite else NO_LIMIT

    def table(self, confidence: float) -> pd.DataFrame:
        """Rows for the table of terms, with profile-likelihood limits and likelihood-ratio p-values."""
        quantile, errors = float(t_value(confidence, self.fit.dispersion_df)), self._std_errors()
        limits, notes = np.full((len(errors), 2), np.nan), []
        for column, error in enumerate(errors):
            found: Sequence[str] = [self.failure or terms.ALIASED]
            if self._free[column] and not self.failure:
                found = [INFINITE * self.infinite, AT_BOUNDARY * self.on_boundary]
                if self.fit.dispersion > 0:
                    step = quantile * error if error > 0 else 0.25
                    (low, below), (high, above) = (self._limit(column, side, step, quantile) for side in (-1, 1))
                    limits[column], found = (low, high), [*found, below, above]
                else:
                    found = [*found, NO_DISPERSION]
            notes.append("; ".join(dict.fromkeys(filter(None, found))))
        estimates = np.where(self._free, self.slopes, np.nan)
        table = terms.term_table(self.doses, estimates, errors / self._units, confidence, notes, ratios=False)
        tests = {name: self._test(np.array([column])) for column, name in enumerate(self.doses.names)}
        return table.assign(
            ci_low=limits[:, 0] / self._units,
            ci_high=limits[:, 1] / self._units,
            p_value=tests_table(tests, self.fit.dispersion_df)["p_value"],
        )

    def linearised(self, doses: np.ndarray) -> np.ndarray:
        """For rows of doses: the slopes' columns in a log-linear model that touches this one at its maximum, and
        last what that model's predictor lacks."""
        risk = 1 + doses @ self.slopes
        risk[~(risk > 0)] = np.nan
        return np.column_stack([doses[:, self._free] / risk[:, None], np.log(risk) - (risk - 1) / risk])

    def tangent_fit(self) -> Fit | None:
        """That log-linear model, whose estimates and covariance are this one's. None at the edge of the range."""
        if self.failure or self.infinite or self.on_boundary:
            return None
        columns, background = self.linearised(self.doses.matrix), cast(RelativeExcess, self.fit.likelihood).background
        shifted = replace(background, exposure=background.exposure * np.exp(columns[:, -1]))
        tangent = fit_model(np.hstack([self.design.matrix, columns[:, :-1]]), shifted)
        spread = tangent.spread * np.sqrt(self.fit.dispersion)
        return replace(tangent, spread=spread, dispersion=self.fit.dispersion, dispersion_df=self.fit.dispersion_df)

    def combinations(self, rows: np.ndarray, confidence: float) -> pd.DataFrame:
        """As `combination_table`, for rows of the background's columns beside those of `linearised`."""
        tangent = self.tangent_fit()
        table = combination_table(
            tangent or self.fit, np.nan_to_num(rows[:, : len((tangent or self.fit).spread)]), confidence
        )
        table[["estimate", "ci_low", "ci_high"]] *= np.exp(rows[:, [-1]]) if tangent else np.nan
        table.loc[np.isnan(rows[:, -1]), "note"] = "the relative risk would be 0 or less here"
        if not tangent:
            table["note"] = self.failure or (INFINITE if self.infinite else AT_BOUNDARY)
        return table
