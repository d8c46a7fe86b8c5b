"""Relative survival by Ederer II and Pohar Perme, from sums over short intervals."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epi_udfs.numerics import per_unit, share
from epi_udfs.survival.crude import crude_mortality
from epi_udfs.survival.timeline import Timeline

COUNTS = ("at_risk", "observed", "expected")
# How far a constant hazard may take survival from the Kaplan-Meier curve: outright, and in standard errors.
_SLIGHT, _SLIGHT_IN_ERRORS = 0.002, 0.25
# The part of an interval, at either end, that counts as its edge. Months of 28 to 31 days end within it.
_EDGE = 0.1
_SUMS = (
    *COUNTS, "time", "at_edge", "weighted_time", "weighted_observed", "weighted_expected", "squared_weights",
    "step_variance", "weighted_step_variance",
)  # fmt: skip
_FACTORS = ("step", "weighted_step", "step_mean")


@dataclass(frozen=True)
class RateTable:
    """Rates per unit of time, by group, age band and period band. Beyond its edges the nearest cell holds."""

    # Ascending lower bounds.
    ages: np.ndarray
    periods: np.ndarray
    rates: np.ndarray
    # For each date of birth, the time from it to the end of each age band. The default is that in `ages`.
    birthdays: np.ndarray | None = None

    def hazard(
        self, group: np.ndarray, age: np.ndarray, period: np.ndarray, length: np.ndarray, born: np.ndarray | None = None
    ) -> np.ndarray:
        """The integral of the rate along each life line, for `length` from the given age and date.

        `born` indexes `birthdays`.
        """
        age_ends, period_ends = np.append(self.ages[1:], np.inf), np.append(self.periods[1:], np.inf)
        row, column = np.searchsorted(age_ends, age, "right"), np.searchsorted(period_ends, period, "right")

        def to_birthday(lines: np.ndarray | slice, rows: np.ndarray) -> np.ndarray:
            own = age_ends[rows] if self.birthdays is None or born is None else self.birthdays[born[lines], rows]
            return np.asarray(own - age[lines])

        if self.birthdays is not None:
            row -= (row > 0) & (to_birthday(slice(None), row - 1) > 0)
            row += to_birthday(slice(None), row) <= 0
        gone = np.minimum(length, np.minimum(to_birthday(slice(None), row), period_ends[column] - period))
        total = self.rates[group, row, column] * gone
        going = np.flatnonzero(gone < length)
        row, column, gone = row[going], column[going], gone[going]
        # One pass for each further cell. Stepping by index, no rounding can hold a line on a boundary.
        while len(going):
            row += to_birthday(going, row) <= gone
            column += period_ends[column] - period[going] <= gone
            edge = np.minimum(to_birthday(going, row), period_ends[column] - period[going])
            reach = np.minimum(length[going], edge)
            total[going] += self.rates[group[going], row, column] * (reach - gone)
            more = reach < length[going]
            going, row, column, gone = going[more], row[more], column[more], reach[more]
        return total


@dataclass(frozen=True)
class Patients:
    """Episodes (start, stop] of time since diagnosis. `age` and `period` are those at time 0."""

    person: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    died: np.ndarray
    age: np.ndarray
    period: np.ndarray
    # Indexes: into the rate table's groups, and of the curve that the episode belongs to.
    rate_group: np.ndarray
    curve: np.ndarray
    # Indexes into the rate table's birthdays, where it has them.
    born: np.ndarray | None = None

    def take(self, rows: np.ndarray | slice) -> "Patients":
        return Patients(**{name: values[rows] for name, values in vars(self).items() if values is not None})

    def hazard(self, table: RateTable, start: np.ndarray | float, length: np.ndarray) -> np.ndarray:
        """The population's hazard for each, over `length` from the time `start` since diagnosis."""
        return table.hazard(self.rate_group, self.age + start, self.period + start, length, self.born)


def relative_survival(
    patients: Patients, table: RateTable, breaks: np.ndarray, curves: int, first: int = 0
) -> dict[str, np.ndarray]:
    """Arrays of intervals by curves: the COUNTS in each interval, and estimates at its end with `NAME_error`.

    `breaks` begins at 0, and the results at breaks[first], among those who reach it. Estimates are NaN from
    the first interval in which a curve has nobody at risk, unless all have died.
    """
    sums = {name: values[first:] for name, values in _interval_sums(patients, table, breaks, curves).items()}
    width = np.diff(breaks[first:])[:, None]
    per_time, per_weighted_time = per_unit(width, sums["time"]), per_unit(width, sums["weighted_time"])
    hazard, expected_hazard = sums["observed"] * per_time, sums["expected"] * per_time
    stepwise = _needs_steps(sums, hazard)

    def either(step: str, constant: np.ndarray) -> np.ndarray:
        return np.where(stepwise & (sums["time"] > 0), sums[step], constant)

    survival = _product(either("step", np.exp(-hazard)))
    expected_survival = np.exp(-np.cumsum(expected_hazard, axis=0))
    net_survival = _product(
        either("weighted_step", np.exp(-sums["weighted_observed"] * per_weighted_time))
        * np.exp(sums["weighted_expected"] * per_weighted_time)
    )
    variance = either("step_variance", sums["observed"] * per_time**2)
    net_variance = either("weighted_step_variance", sums["squared_weights"] * per_weighted_time**2)
    relative = np.where(survival == 0, 0, survival / expected_survival)
    kaplan_meier = _product(np.where(sums["time"] > 0, sums["step"], np.nan))

    def error(estimate: np.ndarray, log_variance: np.ndarray) -> np.ndarray:
        return np.where(estimate == 0, 0, estimate * np.sqrt(np.cumsum(log_variance, axis=0)))

    return {
        **{name: sums[name] for name in COUNTS},
        "survival": survival,
        "survival_error": error(survival, variance),
        "expected_survival": expected_survival,
        "relative_survival": relative,
        "relative_survival_error": error(relative, variance),
        "net_survival": net_survival,
        "net_survival_error": error(net_survival, net_variance),
        **crude_mortality(width, kaplan_meier, sums["step_mean"], expected_hazard, sums["step_variance"]),
    }


def weighted_means(values: Mapping[str, np.ndarray], weights: np.ndarray) -> dict[str, np.ndarray]:
    """Standardises the results of `relative_survival`. Each run of curves, as long as `weights`, becomes one."""
    shares = weights / weights.sum()
    means = {}
    for name, value in values.items():
        parts = value.reshape(len(value), value.shape[1] // len(shares), len(shares))
        if name in COUNTS:
            means[name] = parts.sum(axis=2)
        else:
            means[name] = np.sqrt(parts**2 @ shares**2) if name.endswith("_error") else parts @ shares
    return means


def _needs_steps(sums: Mapping[str, np.ndarray], hazard: np.ndarray) -> np.ndarray:
    """For each curve, whether its deaths must be product-limit steps.

    A constant hazard supposes many deaths, spread through the interval. It is given up where most deaths lie at the
    intervals' edges, where all have died, and where it would part from the Kaplan-Meier curve for any other reason.
    """
    exact, smooth = np.cumprod(sums["step"], axis=0), np.exp(-np.cumsum(hazard, axis=0))
    slight = np.maximum(_SLIGHT, _SLIGHT_IN_ERRORS * exact * np.sqrt(np.cumsum(sums["step_variance"], axis=0)))
    apart = ((np.abs(exact - smooth) > slight) & (sums["at_risk"] > 0)) | (exact == 0)
    return np.asarray(apart.any(axis=0) | (2 * sums["at_edge"].sum(axis=0) > sums["observed"].sum(axis=0)))


def _product(factors: np.ndarray) -> np.ndarray:
    """Running products, which stay at 0 through later intervals that have nobody in them."""
    product = np.cumprod(factors, axis=0)
    return np.where(np.cumsum(product == 0, axis=0) > 0, 0, product)


def _earlier_groups(patients: Patients, table: RateTable) -> np.ndarray:
    """The correction to an episode's hazard since diagnosis, for earlier time in other rate groups."""
    p, order = patients, np.lexsort((patients.start, patients.person))
    same = (np.diff(p.person[order]) == 0) & (np.diff(p.period[order]) == 0)
    moved = same & (np.diff(p.rate_group[order]) != 0)
    old, new = order[:-1][moved], order[1:][moved]
    change = np.zeros(len(order))
    for sign, rows in ((1, old), (-1, new)):
        change[1:][moved] += sign * p.take(rows).hazard(table, 0, p.stop[old])
    running = np.cumsum(change)
    first = np.maximum.accumulate(np.arange(len(order)) * np.concatenate([[True], ~same]))
    change[order] = running - running[first]
    return change


def _interval_sums(patients: Patients, table: RateTable, breaks: np.ndarray, curves: int) -> dict[str, np.ndarray]:
    """Walks through the intervals, so that there is never a row for each person in each of them."""
    # Longest first, so that those still followed are always the first rows.
    order = np.argsort(-patients.stop, kind="stable")
    everyone = patients.take(order)
    followed = np.searchsorted(-everyone.stop, -breaks[:-1], "left")
    shape = (len(breaks) - 1, curves)
    sums = {name: np.zeros(shape) for name in _SUMS} | {name: np.ones(shape) for name in _FACTORS}
    # From diagnosis, also for those who enter later: the weight is 1 / expected survival since then.
    accrued = _earlier_groups(patients, table)[order]
    for k, count in enumerate(followed[followed > 0]):
        p = everyone.take(slice(count))
        low, high = breaks[k], breaks[k + 1]
        half = np.full(count, (high - low) / 2)
        first_half = p.hazard(table, low, half)
        whole = first_half + p.hazard(table, low + half, half)
        weight = np.exp(accrued[:count] + first_half)
        accrued[:count] += whole

        start = np.maximum(p.start, low)
        time = np.maximum(np.minimum(p.stop, high) - start, 0)
        expected = np.where(time > 0, whole, 0)
        part = np.flatnonzero((time > 0) & (time < high - low))
        expected[part] = p.take(part).hazard(table, start[part], time[part])
        died = p.died & (p.stop <= high)
        terms = {
            "at_risk": (p.start < high) & (p.stop >= high),
            "time": time,
            "observed": died,
            "at_edge": died & (np.minimum(p.stop - low, high - p.stop) <= _EDGE * (high - low)),
            "expected": expected,
            "weighted_time": weight * time,
            "weighted_observed": weight * died,
            "weighted_expected": weight * expected,
            "squared_weights": died * weight**2,
        }
        for name, term in terms.items():
            sums[name][k] = np.bincount(p.curve, term, curves)
        if died.any():
            for name, values in _steps(p, weight, low, high, curves).items():
                sums[name][k] = values
    return sums


def _steps(p: Patients, weight: np.ndarray, low: float, high: float, curves: int) -> dict[str, np.ndarray]:
    """One interval's product-limit factor for each curve, with and without weights.

    Also the variances of their logarithms, and `step_mean`, the mean over the interval of the product so far.
    """
    throughout = (p.start <= low) & (p.stop > high)
    # Only the few who come or go in the interval need to be placed among its deaths.
    moving = np.flatnonzero(~throughout & (p.start < high))
    died = p.died[moving] & (p.stop[moving] <= high)
    timeline = Timeline.of(p.start[moving], p.stop[moving], died.astype(int), p.curve[moving])
    cases, when = moving[timeline.cases], timeline.case_times
    curve = np.zeros(len(timeline.times), dtype=int)
    curve[when] = p.curve[cases]

    def at_risk(values: np.ndarray) -> np.ndarray:
        return np.bincount(p.curve, values * throughout, curves)[curve] + timeline.over_risk_sets(values[moving])

    people, weighted = at_risk(np.ones(len(weight))), at_risk(weight)
    deaths = np.bincount(when)
    left = people - deaths
    weighted_left = np.where(left > 0, weighted - np.bincount(when, weight[cases]), 0)
    step, weighted_step = np.ones((2, curves))
    np.multiply.at(step, curve, left / people)
    np.multiply.at(weighted_step, curve, weighted_left / weighted)

    logs = np.log(np.maximum(left / people, np.finfo(float).tiny))
    earlier = np.cumsum(logs) - logs
    falls = np.exp(earlier - earlier[np.searchsorted(curve, curve)]) * deaths / people
    squares = np.bincount(when, weight[cases] ** 2)
    return {
        "step": step,
        "weighted_step": weighted_step,
        "step_mean": 1 - np.bincount(curve, falls * (high - timeline.times) / (high - low), curves),
        "step_variance": np.bincount(curve, share(deaths, people * left), curves),
        "weighted_step_variance": np.bincount(curve, share(squares, weighted * weighted_left), curves),
    }
