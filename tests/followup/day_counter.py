"""Counts every day of every spell by the calendar. It shares no code and no method with the SQL.

Each variable is an array with a value for each day. Anniversaries are found by counting completed months, as
a registrar would: a month is complete when its day of the month comes round, or has been passed over.
"""

from collections import defaultdict
from fractions import Fraction
from math import floor, inf

import numpy as np
import pandas as pd

from tests.followup.scenarios import DAY
from tests.followup.slow_splitter import CONDITIONS, SlowSplitter, exact, named

DATES = pd.date_range("1840-01-01", "2080-01-01", unit="s")
DAYS = DATES.to_numpy().astype("datetime64[D]").astype(int)
MONTHS, DAY_OF_MONTH = (DATES.year * 12 + DATES.month - 1).to_numpy(), DATES.day.to_numpy()


def day_after(day, length):
    """The first day on which `length` has gone by since `day`."""
    if day == inf:
        return inf
    years = exact(length)
    if "day" in str(length) or "week" in str(length):
        return day + int(years * Fraction(1461, 4))
    months, days = years * 12, 0
    if months.denominator > 1:
        months, days = 12 * floor(years), floor(years % 1 * Fraction(1461, 4) + Fraction(1, 2))
    here = int(day) - DAYS[0]
    near = slice(max(0, here + int(months) * 30 - 800), here + int(months) * 30 + 1500)
    completed = MONTHS[near] - MONTHS[here] - (DAY_OF_MONTH[near] < DAY_OF_MONTH[here])
    return int(DAYS[near][np.argmax(completed >= months)]) + days


def first_day_of(year):
    return -inf if year == -inf else int(DAYS[np.argmax(round(year * 12) == MONTHS)])


def banded(reached, breaks):
    """`reached(break)` is true on the days at or past it."""
    return np.select([reached(low) for low in reversed(breaks)], [named(low) for low in reversed(breaks)], -inf)


class DayCounter(SlowSplitter):
    held = DAY

    def later(self, time, length):
        return day_after(time // DAY, length) * DAY

    def cells(self):
        cells = defaultdict(lambda: defaultdict(float))
        for spell in self.spells():
            days = np.arange(spell["begin"] // DAY, spell["end"] // DAY)
            table = pd.DataFrame({name: self.levels(spell, name, days) for name in self.variables}, index=days)
            sums = {"ticks": np.full(len(days), DAY)}
            sums |= {name: np.nan_to_num(self.sizes(spell, name, days)[1]) * DAY for name in self.means}
            rates = self.rates(spell, table, days) / 365.25 if self.reference else None
            followed = self.followed(spell, days)
            groups = table.groupby(self.variables, dropna=False).ngroup().to_numpy()
            for name, rule in self.outcomes().items():
                events, times_out = self.events_and_times_out(spell, rule)
                at_risk = followed & CONDITIONS[rule.get("only")](spell)
                at_risk &= self.reached(spell, "followup", rule.get("latency", 0), days)
                for low, high in times_out:
                    at_risk &= (days * DAY < low) | (days * DAY >= high)
                own = sums | {"observed": sum((days == time // DAY - 1 for time in events), np.zeros(len(days)))}
                if self.reference and name in self.reference["rates"]:
                    own["expected"] = rates
                for group in np.unique(groups[at_risk]):
                    chosen = at_risk & (groups == group)
                    levels = (None if pd.isna(level) else level for level in table.iloc[np.argmax(chosen)])
                    cell = cells[name, *levels]
                    for figure, values in own.items():
                        cell[figure] += values[chosen].sum()
        return cells

    def reached(self, spell, scale, value, days):
        if scale == "period":
            return days >= first_day_of(value)
        origin = {"age": spell["born"], "followup": spell["first_entry"], "since_hire": spell["hired"]}.get(scale)
        if scale == "since_quit" and spell["quit"] is not None:
            origin = self.later(spell["quit"], self.study["exposures"]["habit"]["lag"])
        return days >= (inf if origin is None else day_after(origin // DAY, value))

    def followed(self, spell, days):
        ranges = list(self.study["window"].items())
        for axis, rule in self.reference["outside"].items() if self.reference else ():
            bounds = self.reference_bounds(axis)
            ranges += [(axis, (bounds[0], bounds[-1]))] if rule == "exclude" else []
        inside = np.full(len(days), True)
        for scale, (low, high) in ranges:
            inside &= self.reached(spell, scale, low, days) & ~self.reached(spell, scale, high, days)
        return inside

    def levels(self, spell, name, days):
        if name == "sex":
            return spell["sex"]
        if name in self.study["scales"]:
            if name == "since_hire" and spell["hired"] is None:
                return np.nan
            if name == "birth_cohort":
                name, days, breaks = "period", days * 0 + spell["born"] // DAY, self.study["scales"][name]["breaks"]
            else:
                breaks = self.study["scales"][name]["breaks"]
            return banded(lambda low: self.reached(spell, name, low, days), breaks)
        exposure = self.study["exposures"][name]
        if exposure["kind"] == "state" or name == "region":
            return self.states(spell, name, days)
        if exposure.get("measure", "peak") not in ("average", "peak"):
            return self.times(spell, exposure, days)
        # A day's band is that of the dose just before the day ends.
        ending, mean = self.sizes(spell, name, days)
        ending, mean = ending.round(11), mean.round(11)
        bands = banded(lambda low: (ending > low) | ((ending == low) & (mean >= low)), exposure["breaks"])
        unexposed = (mean == 0) & exposure.get("unexposed_apart", False)
        return np.where(np.isnan(ending), np.nan, np.where(unexposed, -inf, bands))

    def states(self, spell, name, days):
        exposure = self.study["exposures"][name]
        rows, lag = self.rows(spell, exposure), exposure.get("lag", 0)
        levels = np.full(len(days), exposure.get("initial", np.nan), dtype=object)
        if name == "drug":
            stops = [inf if r["stop"] is None else day_after(r["stop"] // DAY + 1, exposure["grace"]) for r in rows]
            for row in rows:
                levels[days >= day_after(row["start"] // DAY, lag)] = exposure["after"]
            for row, stop in zip(rows, stops, strict=True):
                levels[(days >= day_after(row["start"] // DAY, lag)) & (days < day_after(stop, lag))] = "on"
            return levels
        if name == "habit":
            changes = [(spell[key], level) for level, key in exposure["changes"].items() if spell[key] is not None]
        else:
            changes = [(row["day"], row[name]) for row in rows]
        if exposure.get("same_date") == "mean":
            changes = [(time, np.mean([value for other, value in changes if other == time])) for time, _ in changes]
        for time, level in sorted(changes, key=lambda change: change[0]):
            levels[days >= day_after(time // DAY, lag)] = level
        return levels

    def moved(self, spell, exposure, lag):
        """(first day, day after the last, level, days before it was moved) of each row."""
        for start, stop, level in self.doses(spell, exposure):
            first, end = start // DAY, inf if stop == inf else stop // DAY
            yield day_after(first, lag), day_after(end, lag), float(level), end - first

    def sizes(self, spell, name, days):
        """A measure at the end of each day, and its mean over the day."""
        exposure = self.study["exposures"][name]
        if name == "sbp":
            return (self.states(spell, name, days).astype(float),) * 2
        ever = np.arange(days[0] - 40 * 366, days[-1] + 1)

        def added(lag):
            evenly, at_once = np.zeros(len(ever)), np.zeros(len(ever))
            for first, end, level, length in self.moved(spell, exposure, lag):
                whole = level if "amount" in exposure else level * length / 365.25
                if end == inf or "measure" in exposure:
                    evenly[(ever >= first) & (ever < end)] += level / 365.25
                elif end == first:
                    at_once[ever == first] += whole
                else:
                    evenly[(ever >= first) & (ever < end)] += whole / (end - first)
            return np.array([evenly, at_once], dtype=np.longdouble)

        window = exposure.get("window")
        evenly, at_once = added(window[0]) - added(window[1]) if window else added(exposure["lag"])
        ending = np.cumsum(evenly + at_once)
        mean = ending - evenly / 2
        if exposure.get("measure") == "peak":
            ending = mean = np.maximum.accumulate(evenly) * 365.25
        elif exposure.get("measure") == "average":
            exposed = np.cumsum(evenly > 0)
            ending, mean = (
                total / np.maximum(time, 1e-9) * 365.25
                for total, time in ((ending, exposed), (mean, exposed - (evenly > 0) / 2))
            )
        return ending[-len(days) :].astype(float), mean[-len(days) :].astype(float)

    def times(self, spell, exposure, days):
        rows, breaks = list(self.moved(spell, exposure, exposure["lag"])), exposure["breaks"]
        first = min((row[0] for row in rows), default=inf)
        if exposure["measure"] == "since_first":
            return banded(lambda low: days >= day_after(first, low), breaks)
        if exposure["measure"] == "age_at_first":
            began = min((start // DAY for start, _, _ in self.doses(spell, exposure)), default=inf)
            return banded(lambda low: (days >= first) & self.reached(spell, "age", low, days * 0.0 + began), breaks)
        levels, last = np.full(len(days), -inf), -inf
        for start, end, _, _ in sorted(rows):
            last = max(last, end)
            since = banded(lambda low, last=last: days >= day_after(last, low), breaks)
            levels = np.where(days >= start, np.maximum(since, 0), levels)
        return levels

    def rates(self, spell, table, days):
        cells = {"sex": spell["sex"], "region": table.get("region", "all")}
        for axis in ("age", "period"):
            lows = self.reference_bounds(axis)[:-1]
            cells[axis] = np.maximum(banded(lambda low, axis=axis: self.reached(spell, axis, low, days), lows), lows[0])
        known = pd.DataFrame(self.tables["rates"]).astype({"age": float, "period": float})
        return pd.DataFrame(cells, index=days).merge(known, how="left")["rate"].to_numpy() / 1000
