"""Small numerical pieces that the closed-form statistics share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

Floats = NDArray[np.float64]


class Limits(NamedTuple):
    low: Floats
    high: Floats


class Estimate(NamedTuple):
    value: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, *parts: ArrayLike) -> "Estimate":
        """With plain numbers in place of the arrays without axes that np.where makes of them."""
        return cls(*(np.asarray(part)[()] for part in parts))


class ChiSquare(NamedTuple):
    """A test. The statistic is NaN where the data cannot give one."""

    statistic: float
    df: int

    @property
    def p_value(self) -> float:
        return float(special.chdtrc(self.df, self.statistic))


UNDEFINED = ChiSquare(np.nan, 0)


def floats(*values: ArrayLike) -> tuple[Floats, ...]:
    return tuple(np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in values)))


def amounts(*values: ArrayLike) -> tuple[Floats, ...]:
    """Counts or person-time. NaN passes through as a missing value."""
    arrays = floats(*values)
    if any(np.any((array < 0) | np.isinf(array)) for array in arrays):
        raise ValueError("counts and person-time must be finite and not negative")
    return arrays


def tail_area(confidence: ArrayLike) -> Floats:
    """The probability left beyond each limit of a two-sided interval."""
    level = np.asarray(confidence, dtype=float)
    if np.any((level <= 0) | (level >= 1)):
        raise ValueError("confidence must lie between 0 and 1, such as 0.95")
    return (1 - level) / 2


def z_value(confidence: ArrayLike) -> Floats:
    return -special.ndtri(tail_area(confidence))


def t_value(confidence: ArrayLike, df: float) -> Floats:
    """For a variance that is estimated on `df` degrees of freedom, which are infinite where it is known."""
    return z_value(confidence) if df == np.inf else -special.stdtrit(df, tail_area(confidence))


def divide(top: ArrayLike, bottom: ArrayLike) -> Floats:
    """As IEEE has it, without the warnings: x / 0 is infinite and 0 / 0 is NaN."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(*floats(top, bottom))


def per_unit(top: ArrayLike, bottom: ArrayLike) -> Floats:
    """A rate or a proportion, which is missing where there is no denominator."""
    return np.where(np.asarray(bottom) > 0, divide(top, bottom), np.nan)


def share(top: ArrayLike, bottom: ArrayLike) -> Floats:
    """A term of a sum over strata, to which an empty stratum adds nothing."""
    return np.where(np.asarray(bottom) == 0, 0.0, divide(top, bottom))


def sum_by(groups: ArrayLike, values: ArrayLike, count: int = 0) -> Floats:
    """The total of `values` in each of the groups 0, 1, 2..., of which there are at least `count`."""
    return np.bincount(np.asarray(groups, dtype=np.intp), np.asarray(values), count).astype(float)


def log_interval(value: Floats, log_variance: Floats, confidence: ArrayLike) -> Estimate:
    """Normal limits on the log scale. There are none for a value of 0 or infinity."""
    usable = (value > 0) & np.isfinite(value)
    with np.errstate(over="ignore"):
        factor = np.exp(z_value(confidence) * np.sqrt(np.where(usable, log_variance, np.nan)))
    return Estimate(value, value / factor, value * factor)


def normal_interval(value: Floats, variance: Floats, confidence: ArrayLike) -> Estimate:
    """Symmetric limits. A variance of 0 comes from having no events, not from certainty, so it gives none."""
    margin = z_value(confidence) * np.sqrt(np.where(variance > 0, variance, np.nan))
    return Estimate(value, value - margin, value + margin)


def rising_root(function: Callable[[Floats], Floats], low: ArrayLike, high: ArrayLike) -> Floats:
    """Where each element of an increasing function crosses zero, by bisection.

    Importing scipy.optimize would take longer than every analysis that comes here.
    """
    below, above = floats(low, high)
    for _ in range(60):
        middle = (below + above) / 2
        past = function(middle) > 0
        below, above = np.where(past, below, middle), np.where(past, middle, above)
    return (below + above) / 2
