"""Profile-likelihood limits, which also exist where an estimate is infinite or on a boundary."""

import numpy as np

from epi_udfs.numerics import t_value
from epi_udfs.regression.fitting import Fit, reduce_model

_MOST_DOUBLINGS = 24


class _NoConvergence(Exception):
    pass


class Profile:
    """The likelihood as a function of one coefficient, with all others at their best."""

    def __init__(self, matrix: np.ndarray, fit: Fit, column: int, confidence: float) -> None:
        others = fit.reduced.rank.kept.copy()
        others[column] = False
        self._fit, self._column, self._quantile = fit, column, float(t_value(confidence, fit.dispersion_df))
        penalty = fit.penalty[:, others]
        self._rest = reduce_model(matrix[:, others], fit.likelihood, penalty, may_separate=fit.separated)
        self._penalty = penalty @ self._rest.expand
        self._values = self._rest.likelihood.visible(matrix[self._rest.rows][:, [column]])[:, 0]
        self._tried: dict[float, tuple[np.ndarray, float]] = {}

    @property
    def flat(self) -> bool:
        """True when the other coefficients can separate alone, so that this one could be anything."""
        same_rows = np.array_equal(self._rest.rows, self._fit.reduced.rows)
        return same_rows and not self._fit.finite[self._column]

    def limits(self) -> tuple[float, float]:
        """NaN where there is none, or the search failed; an infinity on the side of an infinite estimate."""
        fit, column = self._fit, self._column
        if self.flat or not fit.dispersion > 0:
            return np.nan, np.nan
        if not fit.finite[column]:
            side = float(np.sign(fit.reduced.direction[column]))
            limit = self._crossing(0.0, -side / np.abs(self._values).max())
            return (limit, np.inf) if side > 0 else (-np.inf, limit)
        estimate = float(fit.coefficients[column])
        step = 1.1 * self._quantile * float(fit.std_errors()[column])
        if fit.on_boundary:
            # Standard errors collapse there. The crude rate gives the scale instead.
            step = max(fit.predictor.mean(), 1e6 * fit.likelihood.resolution) / np.abs(self._values).max() / 4
        return self._crossing(estimate, -step), self._crossing(estimate, step)

    def _excess(self, value: float) -> float:
        """The root of the rise in deviance, less the quantile: nearly linear, and 0 at a limit."""
        if value not in self._tried:
            rest = self._rest
            found = rest.likelihood.maximise(rest.matrix, self._penalty, self._values * value, self._guess(value))
            if not found.converged:
                raise _NoConvergence
            rise = 2 * (self._fit.objective - found.objective) / self._fit.dispersion
            self._tried[value] = found.coefficients, float(np.sqrt(np.clip(rise, 0, 1e6))) - self._quantile
        return self._tried[value][1]

    def _guess(self, value: float) -> np.ndarray | None:
        if len(self._tried) < 2:
            return None
        near, next_near = sorted(self._tried, key=lambda tried: abs(tried - value))[:2]
        first, second = self._tried[near][0], self._tried[next_near][0]
        return np.asarray(first + (second - first) * (value - near) / (next_near - near))

    def _crossing(self, value: float, outward: float) -> float:
        """The limit that lies in the direction `outward` of the estimate, searching from `value`."""
        from scipy.optimize import brentq

        try:
            inside = self._excess(value) < 0
            step = outward if inside else -outward
            for _ in range(_MOST_DOUBLINGS):
                try:
                    crossed = (self._excess(value + step) < 0) != inside
                except _NoConvergence:
                    step /= 4  # So far out that the fit overflows.
                    continue
                if crossed:
                    return float(brentq(self._excess, value, value + step, xtol=1e-7 * abs(outward)))
                value, step = value + step, 2 * step
        except _NoConvergence:
            pass
        return np.nan
