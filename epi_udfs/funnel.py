"""Control limits for the ratios of observed to expected events in many units, allowing for overdispersion.

A count is negative binomial about its target, and so Poisson when there is no overdispersion. Unlike normal limits,
these hold for small units and never fall below 0.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special, stats

from epi_udfs.numerics import Floats, Limits, amounts, tail_area

Overdispersion = Literal["additive", "multiplicative", "none"]


@dataclass(frozen=True)
class Funnel:
    """A unit with the mean m = target * expected has the variance factor * m + (between_sd * m)^2."""

    target: float
    # The winsorised Pearson statistic over its degrees of freedom: about 1 for Poisson counts.
    dispersion: float
    factor: float = 1.0
    between_sd: float = 0.0

    def _counts(self, expected: Floats) -> Any:
        mean = self.target * expected
        excess = self.factor - 1 + self.between_sd**2 * mean
        # Below this the two agree, and 1 / (1 + excess) has lost its digits.
        return stats.nbinom(mean / excess, 1 / (1 + excess)) if np.all(excess > 1e-9) else stats.poisson(mean)

    def limits(self, expected: ArrayLike, confidence: float) -> Limits:
        """The ratios at which `p_value` is 1 - confidence. The lower is 0 where no count is low enough."""
        (size,) = amounts(expected)
        counts, tail = self._counts(size), float(tail_area(confidence))

        def quantile(share: float) -> Floats:
            first = counts.ppf(share)
            below = first - (_mid_below(counts, first) > share)
            start, end = _mid_below(counts, below), _mid_below(counts, below + 1)
            return np.maximum(below + (share - start) / (end - start), 0)

        return Limits(quantile(tail) / size, quantile(1 - tail) / size)

    def p_value(self, observed: ArrayLike, expected: ArrayLike) -> Floats:
        """Twice the smaller mid-p tail, which is linear between whole counts."""
        count, size = amounts(observed, expected)
        counts, whole, part = self._counts(size), np.floor(count), count % 1
        below = (1 - part) * _mid_below(counts, whole) + part * _mid_below(counts, whole + 1)
        above = (1 - part) * _mid_above(counts, whole) + part * _mid_above(counts, whole + 1)
        return 2 * np.minimum(below, above)


def _mid_below(counts: Any, count: Floats) -> Floats:
    return counts.cdf(count - 1) + counts.pmf(count) / 2


def _mid_above(counts: Any, count: Floats) -> Floats:
    return counts.sf(count) + counts.pmf(count) / 2


def _winsorized_square(scores: Floats, share: float) -> float:
    """The sum of squares, scaled up by what winsorising takes from a normal variable's."""
    # Whole units, since a quantile that lies part of the way to an outlier would keep that part of its pull.
    if not (moved := min(math.ceil(share * len(scores) - 1e-9), (len(scores) - 1) // 3)):
        return float(scores @ scores)
    ordered = np.sort(scores)
    pulled_in = np.clip(scores, ordered[moved], ordered[-1 - moved])
    # Blom's place of the last score that is kept.
    tail = (moved + 0.625) / (len(scores) + 0.25)
    edge = -special.ndtri(tail)
    return float(pulled_in @ pulled_in / (special.gammainc(1.5, edge**2 / 2) + 2 * tail * edge**2))


def fit_funnel(
    observed: ArrayLike,
    expected: ArrayLike,
    *,
    target: float | None = None,
    overdispersion: Overdispersion = "additive",
    winsorize: float = 0.1,
) -> Funnel:
    """The target defaults to the pooled ratio. `winsorize` is the share of units pulled in at each end."""
    count, size = amounts(observed, expected)
    centre = float(count.sum() / size.sum()) if target is None else target
    if not (centre > 0 and np.all(size > 0)):
        raise ValueError("the target and every expected count must be above 0")
    mean, df = centre * size, len(size) - (target is None)

    def dispersion(between_sd: float) -> float:
        return _winsorized_square((count - mean) / np.sqrt(mean + (between_sd * mean) ** 2), winsorize) / df

    found = dispersion(0) if df else np.nan
    if overdispersion == "none" or not found > 1:
        return Funnel(centre, found)
    if overdispersion == "multiplicative":
        return Funnel(centre, found, factor=found)
    ample = 1.0
    while dispersion(ample) > 1:
        ample *= 2
    return Funnel(centre, found, between_sd=optimize.brentq(lambda sd: dispersion(sd) - 1, 0, ample))
