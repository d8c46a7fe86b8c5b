"""The two rules by which time is counted. Both hold it in ticks, and differ in where a year or a break falls."""

from calendar import monthrange
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from math import floor, isfinite
from typing import Literal, NamedTuple

from lexisflow.core.lengths import DAYS_IN_A_YEAR, whole_days, whole_months
from lexisflow.core.ticks import DAY, EPOCH_YEAR, FAR, YEAR, calendar_ticks, decimal_year, duration_ticks

Rule = Literal["calendar", "decimal"]
_EPOCH = date(EPOCH_YEAR, 1, 1)
_DAYS_IN_400_YEARS = 146_097
# How far a run of calendar months can differ from as many twelfths of 365.25 days, within a lifetime.
MONTHS_VARY_BY = 5 * DAY


class Offset(NamedTuple):
    """So many calendar months later, and then so many ticks."""

    months: int
    ticks: int

    @property
    def nominal(self) -> int:
        """Its usual length in ticks."""
        return self.months * YEAR // 12 + self.ticks

    def never_after(self, other: "Offset") -> bool:
        """From whichever date the two are counted."""
        months, spare = other.months - self.months, other.ticks - self.ticks
        if months == 0 or (months > 0 and spare >= 0):
            return spare >= 0
        # From a short February onwards and from a long one, and with or without a leap year in 1900.
        starts = (year + month / 12 for year in (1896, 1897, 1996, 1997) for month in range(12))
        return all(CALENDAR.point(start + months / 12) - CALENDAR.point(start) + spare >= 0 for start in starts)


@dataclass(frozen=True)
class Clock:
    """Under the decimal rule a date is an instant. Under the calendar's it is a whole day."""

    calendar: bool = False

    @property
    def held(self) -> int:
        """The ticks that a date holds: from where it begins to where it ends."""
        return DAY if self.calendar else 0

    @property
    def grain(self) -> int:
        """The shortest time that is ever cut off."""
        return DAY if self.calendar else 1

    def offset(self, years: float) -> Offset:
        if not self.calendar or abs(years) * YEAR >= FAR:
            return Offset(0, duration_ticks(years))
        if (months := whole_months(years)) is not None:
            return Offset(months, 0)
        if (days := whole_days(years)) is not None:
            return Offset(0, days * DAY)
        return Offset(12 * floor(years), floor(years % 1 * DAYS_IN_A_YEAR + 0.5) * DAY)

    def year_of(self, day: date, *, its_end: bool = False) -> float:
        """A date as a number. On the calendar each month is a twelfth, so that 1 July 1995 is 1995.5."""
        if not self.calendar:
            return decimal_year(day)
        day += timedelta(days=its_end and day < date.max)
        return day.year + (day.month - 1 + (day.day - 1) / monthrange(day.year, day.month)[1]) / 12

    def point(self, year: float) -> int:
        """The tick of a number such as `year_of` gives."""
        if not self.calendar or abs(year) * YEAR >= FAR:
            return calendar_ticks(year)
        months = floor(year * 12 + 1e-6)
        # Dates repeat every 400 years, and Python's begin with the year 1.
        cycles, own_year = divmod(months // 12 - 2000, 400)
        first = date(2000 + own_year, months % 12 + 1, 1)
        gone = round((year * 12 - months) * monthrange(first.year, first.month)[1])
        return ((first - _EPOCH).days + gone + cycles * _DAYS_IN_400_YEARS) * DAY

    def date_at(self, year: float) -> date | None:
        """The date that begins exactly at this number, if there is one."""
        if not 1 < year < 9999:
            return None
        day = _EPOCH + timedelta(days=round(self.point(year) / DAY))
        return day if abs(self.year_of(day) - year) < 1e-9 else None

    def table_years(self, bounds: Sequence[float]) -> list[float]:
        """A table's bounds on this clock. Those that were dates in the table come as decimal years."""
        days = {bound: DECIMAL.date_at(bound) for bound in bounds if isfinite(bound)}
        if all(bound % 1 == 0 for bound in days) or None in days.values():
            return list(bounds)
        return [self.year_of(day) if (day := days.get(bound)) else bound for bound in bounds]

    def reading(self, time: float, scale: str) -> int:
        """The ticks from a scale's origin at which a curve is read. The origin of period is the year 0."""
        if not self.calendar:
            return duration_ticks(time)
        if scale == "period":
            return self.point(time) - calendar_ticks(0)
        return duration_ticks(time) // DAY * DAY


DECIMAL, CALENDAR = Clock(), Clock(calendar=True)


def clock_in(context: object) -> Clock:
    """While a study file is validated, its clock is the context."""
    return context if isinstance(context, Clock) else DECIMAL
