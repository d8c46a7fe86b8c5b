"""Numbers, intervals and levels as people read them. The report and the terminal share these."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal

from lexisflow.core.clock import CALENDAR, DECIMAL, Clock
from lexisflow.core.lengths import length_in_words, whole_days, whole_months

BLANK = "\N{EN DASH}"
INFINITY = "\N{INFINITY}"
ON_THE_CALENDAR = ("period", "birth_cohort")
COUNTED_IN_WHOLE_YEARS = ("age", *ON_THE_CALENDAR)
_FIRST_CALENDAR_YEAR = 1000

Number = float | Decimal | None


def is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def number(value: Number, digits: int = 3) -> str:
    """At least `digits` significant digits, and every digit before the point: 0.0123, 1.20, 54,273."""
    if value is None or math.isnan(value):
        return BLANK
    if math.isinf(value):
        return INFINITY if value > 0 else f"-{INFINITY}"
    if value == 0:
        return "0"
    scientific = f"{float(value):.{digits - 1}e}"
    # The exponent after rounding, so that 9.996 is 10.0 and not 10.00.
    exponent = int(scientific.partition("e")[2])
    if not -6 <= exponent < 12:
        return scientific
    return f"{value:,.{max(0, digits - 1 - exponent)}f}"


def ratio(value: Number, decimals: int = 2) -> str:
    """A ratio, to two decimals where that shows it fairly: 0.85, 1.20, 0.042, 13.2."""
    if value is not None and 0.1 <= float(value) < 9.995:
        return f"{value:.{decimals}f}"
    return number(value, 2 if value is not None and value < 0.1 else 3)


def count(value: Number) -> str:
    """A count in full. A grouped table's counts need not be whole, and are then not rounded to be."""
    if value is not None and math.isfinite(value) and value == int(value):
        return f"{int(value):,}"
    return amount(value)


def amount(value: Number) -> str:
    """Person-years or expected events: one decimal, or more where that would look like nothing."""
    if value is not None and math.isfinite(value) and abs(float(value)) >= 1:
        return f"{value:,.1f}"
    return number(value, 2)


def percent(share: Number) -> str:
    """A proportion as a percentage that is 0% or 100% only when it is exactly so."""
    if share is None or not math.isfinite(share):
        return BLANK
    if share in (0, 1):
        return f"{share:.0%}"
    if 0.9995 <= share < 1:
        return ">99.9%"
    return f"{number(share * 100, 2)}%" if abs(float(share)) < 0.01 else f"{share:,.1%}"


def p_value(value: Number) -> str:
    if value is None or math.isnan(value):
        return BLANK
    if value < 0.001:
        return "<0.001"
    return f"{value:.3f}" if value < 0.0995 else f"{value:.2f}"


def interval(low: Number, high: Number, digits: int = 3) -> str:
    """Limits joined by a word, since a dash would be misread beside a negative limit."""
    if is_missing(low) and is_missing(high):
        return BLANK
    return f"{number(low, digits)} to {number(high, digits)}"


def confidence_level(confidence: float) -> str:
    return f"{confidence * 100:.6g}%"


def plain(value: float | Decimal) -> str:
    """A break or a level as it was written: 1995, 0.5."""
    return f"{float(value):.12g}"


def elapsed(years: float | Decimal) -> str:
    """A time on a scale. One that was written in days or months, and is an odd number of years, gets its unit back."""
    at = float(years)
    is_odd = 0 < at < _FIRST_CALENDAR_YEAR and round(at, 6) != at
    return length_in_words(at) if is_odd and (whole_days(at) or whole_months(at)) else plain(at)


def level(value: object) -> str:
    """A level of a variable that has no bands."""
    if is_missing(value):
        return "missing"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")
    return plain(value) if isinstance(value, float | Decimal) else str(value)


@dataclass(frozen=True)
class Bands:
    """Names a variable's bands. The fields are those of a row of meta.variables."""

    name: str
    breaks: Sequence[float]
    role: str = "scale"
    last_band_end: float | None = None
    unexposed_apart: bool = False
    reach: float | None = None
    clock: Clock = DECIMAL
    is_time: bool = False

    def end(self, lower: float) -> float | None:
        """Where the band that starts at `lower` ends, or None when it is open."""
        position = bisect_right(self.breaks, lower)
        return self.breaks[position] if position < len(self.breaks) else self.last_band_end

    def label(self, lower: float | None) -> str:
        """50-59, 85+ and <40 for ages and years; 1 to <5 for doses and durations, which are not whole."""
        if lower is None or math.isnan(lower):
            return "missing"
        end = self.end(lower)
        end = self.reach if end is None or (self.reach is not None and lower < self.reach < end) else end
        if lower == -math.inf and self.unexposed_apart:
            return "unexposed"
        if self._is_dated():
            return _dated_band(self._date(lower), None if end is None else self._date(end))
        named = length_in_words if self._has_units() else plain
        if lower == -math.inf:
            return "all" if end is None else f"<{named(end)}"
        start = "0" if lower == 0 else named(lower)
        start = f">{start}" if self.unexposed_apart and lower == 0 and not self.is_time else start
        if end is None or end == math.inf:
            return start if start.startswith(">") else f"{start}+"
        if self._counts_whole_years():
            return start if end - lower == 1 else f"{start}-{plain(end - 1)}"
        return f"{start} to <{named(end)}"

    def is_duration(self) -> bool:
        return self.role == "scale" and self.name not in COUNTED_IN_WHOLE_YEARS and not self._has_units()

    def _has_units(self) -> bool:
        """Whether a break was written in days or months, and would be an odd number of years."""
        odd = [at for at in self.breaks if math.isfinite(at) and round(at, 6) != at]
        return bool(odd) and self.name not in ON_THE_CALENDAR and all(whole_days(at) or whole_months(at) for at in odd)

    def _date(self, year: float) -> date | None:
        return (CALENDAR if year % 1 == 0 else self.clock).date_at(year) if math.isfinite(year) else None

    def _is_dated(self) -> bool:
        """Whether its breaks are dates, and not all of them 1 January."""
        edges = [at for at in (*self.breaks, self.reach) if at is not None and math.isfinite(at)]
        return self.name in ON_THE_CALENDAR and any(at % 1 for at in edges) and all(map(self._date, edges))

    def _counts_whole_years(self) -> bool:
        calendar = self.name in COUNTED_IN_WHOLE_YEARS
        edges = [*self.breaks, self.last_band_end or 0, self.reach or 0]
        return calendar and all(edge == -math.inf or (edge >= 0 and edge % 1 == 0) for edge in edges)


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


def estimate(value: Number, low: Number, high: Number, *, is_ratio: bool = False) -> tuple[str, str]:
    """An estimate and its interval, with a further digit where rounding would merge them or blur 1."""
    values = (value, low, high)
    for extra in range(3):
        texts = [ratio(found, 2 + extra) if is_ratio else number(found, 3 + extra) for found in values]
        blurred = is_ratio and any(
            limit != 1 and ratio(limit, 2 + extra) == ratio(1, 2 + extra) for limit in values[1:]
        )
        if low == high or not (blurred or texts[0] in texts[1:]) or value in (low, high):
            break
    return texts[0], BLANK if is_missing(low) and is_missing(high) else f"{texts[1]} to {texts[2]}"
