"""The names of a variable's bands, for the report, the terminal and warnings."""

import math
import re
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date, timedelta
from decimal import Decimal

from lexisflow.core.clock import CALENDAR, DECIMAL, Clock
from lexisflow.core.lengths import length_in_words, whole_days, whole_months
from lexisflow.core.outline import Variable

ON_THE_CALENDAR = ("period", "birth_cohort")
COUNTED_IN_WHOLE_YEARS = ("age", *ON_THE_CALENDAR)
_BOUND = re.compile(r"(\w+)=(-inf|-?\d+(?:\.\d+)?(?:e-\d+)?)")


def plain(value: float | Decimal) -> str:
    """A break or a level as it was written: 1995, 0.5."""
    return f"{float(value):.12g}"


@dataclass(frozen=True)
class Bands:
    """The fields are those of `Variable`."""

    name: str
    breaks: Sequence[float]
    role: str = "scale"
    last_band_end: float | None = None
    unexposed_apart: bool = False
    reach: float | None = None
    clock: Clock = DECIMAL
    is_time: bool = False
    since_change: bool = False
    window: tuple[float, float] = (-math.inf, math.inf)

    @classmethod
    def of(cls, variable: Variable, clock: Clock) -> "Bands":
        shared = (field.name for field in fields(cls) if field.name != "clock")
        return cls(clock=clock, **{name: getattr(variable, name) for name in shared})

    def end(self, lower: float) -> float | None:
        """Where the band that starts at `lower` ends, or None when it is open."""
        position = bisect_right(self.breaks, lower)
        return self.breaks[position] if position < len(self.breaks) else self.last_band_end

    def label(self, lower: float | None) -> str:
        """50-59, 85+ and <40 for ages and years; 1 to <5 for doses and durations, which are not whole."""
        if lower is None or math.isnan(lower):
            return "missing"
        if lower == -math.inf and (self.unexposed_apart or (self.since_change and self.end(lower) == 0)):
            return "unexposed"
        end = self.end(lower)
        if self.reach is not None and lower < self.reach < (math.inf if end is None else end):
            end = self.reach
        if self._start is not None and lower < self._start < (math.inf if end is None else end):
            lower = self._start
        if self._is_dated():
            return _dated_band(self._date(lower), None if end is None else self._date(end))
        named = length_in_words if self._has_units() else plain
        if lower == -math.inf:
            return "all" if end is None else f"{'unexposed or ' * self.since_change}<{named(end)}"
        start = "0" if lower == 0 else named(lower)
        start = f">{start}" if self.unexposed_apart and lower == 0 and not self.is_time else start
        if end is None or end == math.inf:
            return start if start.startswith(">") else f"{start}+"
        if self._counts_whole_years():
            return start if end - lower == 1 else f"{start}-{plain(end - 1)}"
        return f"{start} to <{named(end)}"

    def is_duration(self) -> bool:
        return self.role == "scale" and self.name not in COUNTED_IN_WHOLE_YEARS and not self._has_units()

    @property
    def _start(self) -> float | None:
        """Where the window starts. One from 0 says nothing about where the time before the first break does."""
        start = self.window[0]
        # In decimal time 1 January is up to a day from its year.
        if self.name in ON_THE_CALENDAR and (day := self._date(start)) and day.month == day.day == 1:
            return day.year
        return start if math.isfinite(start) and start != 0 else None

    @property
    def _edges(self) -> list[float]:
        edges = (*self.breaks, self._start, self.last_band_end, self.reach)
        return [at for at in edges if at is not None and math.isfinite(at)]

    def _has_units(self) -> bool:
        """Whether a break was written in days or months, and would be an odd number of years."""
        odd = list(filter(_is_odd, self._edges))
        return bool(odd) and self.name not in ON_THE_CALENDAR and all(whole_days(at) or whole_months(at) for at in odd)

    def _date(self, year: float) -> date | None:
        return (CALENDAR if year % 1 == 0 else self.clock).date_at(year) if math.isfinite(year) else None

    def _is_dated(self) -> bool:
        """Whether its breaks are dates, and not all of them 1 January."""
        edges = self._edges
        return self.name in ON_THE_CALENDAR and any(at % 1 for at in edges) and all(map(self._date, edges))

    def _counts_whole_years(self) -> bool:
        return self.name in COUNTED_IN_WHOLE_YEARS and all(at >= 0 and at % 1 == 0 for at in self._edges)


def _dated_band(first: date | None, end: date | None) -> str:
    """2020-03, 2020-Q1, 2020-2024 or 2020-03-16 to 2020-04-30. `end` is the day after the last."""
    known = [day for day in (first, end) if day]
    width = 10 if any(day.day > 1 for day in known) else 7
    if first is None or end is None:
        return f"<{end.isoformat()[:width]}" if end else f"{first.isoformat()[:width]}+" if first else "all"
    last = end - timedelta(days=1)
    if width == 7 and first.month == end.month == 1:
        return str(first.year) if first.year == last.year else f"{first.year}-{last.year}"
    if width == 7 and first.month % 3 == 1 and (last.year, last.month) == (first.year, first.month + 2):
        return f"{first.year}-Q{last.month // 3}"
    return " to ".join(dict.fromkeys(day.isoformat()[:width] for day in (first, last)))


def with_bands_named(text: str, bands: Mapping[str, Bands]) -> str:
    """Names the bands whose lower bound says little, as in age=-inf and since=0.08333333333333333."""

    def named(found: re.Match[str]) -> str:
        name, lower = found[1], float(found[2])
        own = bands.get(name)
        if not own or not (lower == -math.inf or (lower in own.breaks and any(map(_is_odd, own.breaks)))):
            return found[0]
        label = own.label(lower)
        return f"{name}{'' if label[0] in '<>' else '='}{label}"

    return _BOUND.sub(named, text)


def _is_odd(years: float) -> bool:
    """As a date or a number of days or months is, once it is in years."""
    return round(years, 6) != years
