"""Kaplan-Meier, Aalen-Johansen and actuarial estimates.

Written here because statsmodels' estimators take a row a person, and these take risk sets counted in SQL.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epi_udfs.numerics import Estimate, divide, log_interval, share
from epi_udfs.survival.risk_sets import RiskSets, running_total

# A product of fractions that should be one half is taken for it within this distance, as in R.
_HALF_TOLERANCE = float(np.sqrt(np.finfo(float).eps))
LIFE_TABLE_COLUMNS = (
    "at_risk",
    "entered",
    "withdrawn",
    "observed",
    "effective_at_risk",
    "risk",
    "survival",
    "std_error",
)


@dataclass(frozen=True)
class Curve:
    """A step function and its standard error: the values before the first time, then after each."""

    time: np.ndarray
    estimate: np.ndarray
    std_error: np.ndarray

    def at(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        position = np.searchsorted(self.time, times, side="right")
        return self.estimate[position], self.std_error[position]


def with_limits(value: np.ndarray, std_error: np.ndarray, confidence: float, most: float = 1.0) -> Estimate:
    """Limits symmetric on the log scale, and no higher than `most`. A value of 0 has none."""
    _, low, high = log_interval(value, divide(std_error, value) ** 2, confidence)
    return Estimate(value, low, np.minimum(high, most))


def _greenwood_terms(events: np.ndarray, at_risk: np.ndarray) -> np.ndarray:
    return share(events, at_risk * (at_risk - events))


def kaplan_meier(sets: RiskSets) -> Curve:
    """Survival free of every cause, with Greenwood's standard error."""
    variance = running_total(_greenwood_terms(sets.all_events, sets.at_risk))
    survival = sets.survival
    return Curve(sets.time, survival, np.where(survival > 0, survival * np.sqrt(variance), np.nan))


def median_survival(curve: Curve, confidence: float) -> tuple[float, float, float]:
    """When the curve, its lower limit and its upper limit each reach one half. NaN where one never does."""
    estimate, low, high = with_limits(curve.estimate[1:], curve.std_error[1:], confidence)
    return _halfway(curve.time, estimate), _halfway(curve.time, low), _halfway(curve.time, high)


def _halfway(time: np.ndarray, values: np.ndarray) -> float:
    reached = np.flatnonzero(values < 0.5 + _HALF_TOLERANCE)
    if not len(reached):
        return np.nan
    first = reached[0]
    lower = reached[values[reached] < values[first]]
    # A curve that rests on one half has its median in the middle of that step.
    if values[first] > 0.5 - _HALF_TOLERANCE and len(lower):
        return float(time[first] + time[lower[0]]) / 2
    return float(time[first])


def restricted_mean(sets: RiskSets, begin: int, end: int) -> tuple[float, float]:
    """The area under the Kaplan-Meier curve from `begin`, when it is still 1, to `end`, and its standard error."""
    areas = sets.survival * np.diff(np.clip(sets.time, begin, end), prepend=begin, append=end)
    later = np.cumsum(areas[:0:-1])[::-1]
    return float(areas.sum()), float(np.sqrt(later**2 @ _greenwood_terms(sets.all_events, sets.at_risk)))


def cumulative_incidence(sets: RiskSets, cause: int) -> Curve:
    """The Aalen-Johansen risk of `cause` (1, 2...), with the delta-method standard error."""
    at_risk, events = sets.at_risk, sets.events[:, cause - 1]
    step = sets.survival[:-1] * share(events, at_risk)
    risk = running_total(step)
    # The variance at t sums a (F(t) - F)^2 - 2 b (F(t) - F) + c over earlier times; expanded, it is one pass.
    then = risk[1:]
    a = _greenwood_terms(sets.all_events, at_risk)
    b = share(step, at_risk)
    c = b * sets.survival[:-1] * share(at_risk - events, at_risk)
    variance = (
        risk**2 * running_total(a)
        - 2 * risk * running_total(a * then + b)
        + running_total(a * then**2 + 2 * b * then + c)
    )
    return Curve(sets.time, risk, np.sqrt(np.maximum(variance, 0)))


def life_table(sets: RiskSets, breaks: np.ndarray, anniversaries: Sequence[int] = ()) -> np.ndarray:
    """The actuarial table over (breaks[k], breaks[k + 1]]: a row for each of LIFE_TABLE_COLUMNS.

    Whoever enters or is censored strictly inside an interval counts for half of it. To tell those from people
    who do so on a break, `sets` must be exact on each break and just after it.

    `anniversaries` are the lengths after a break at which those followed to it may be recorded as leaving. Where most
    of an interval's withdrawals are tied there, they count only until then, and `sets` must be exact there too.
    """
    opened, closing, closed = sets.through(breaks[:-1]), sets.before(breaks[1:]), sets.through(breaks[1:])
    entries, censorings, events = map(running_total, (sets.entered, sets.censored, sets.all_events))
    at_risk = (entries - censorings - events)[opened]
    entered = entries[closing] - entries[opened]
    withdrawn = censorings[closing] - censorings[opened]
    observed = events[closed] - events[opened]
    effective = at_risk + (entered - withdrawn) / 2
    if anniversaries:
        cuts = np.minimum(np.add.outer(breaks[:-1], [0, *anniversaries]), breaks[1:, None])
        tied = censorings[sets.through(cuts[:, -1])] - censorings[opened]
        parts = life_table(sets, np.append(cuts, breaks[-1:]))[LIFE_TABLE_COLUMNS.index("risk")].reshape(cuts.shape)
        exact = np.where(observed > 0, divide(observed, 1 - np.nanprod(1 - parts, axis=1)), effective - tied / 2)
        effective = np.where((tied > 1) & (2 * tied > withdrawn) & (cuts[:, -1] < breaks[1:]), exact, effective)
    with np.errstate(divide="ignore", invalid="ignore"):
        # Late entrants count for half but have whole events, so the quotient can pass 1.
        risk = np.where(effective > 0, np.minimum(observed / effective, 1), np.nan)
        # The table begins with the first interval in which anybody is at risk.
        begun = np.cumsum(effective > 0) > 0
        survival = np.cumprod(np.where(begun, 1 - risk, 1))
        survival[np.cumsum(survival == 0) > 0] = 0
        survival[~begun] = np.nan
        variance = np.cumsum(_greenwood_terms(observed, effective))
        std_error = np.where(survival > 0, survival * np.sqrt(variance), np.nan)
    return np.array([at_risk, entered, withdrawn, observed, effective, risk, survival, std_error])
