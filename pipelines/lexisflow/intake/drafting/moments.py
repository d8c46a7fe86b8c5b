"""The times that a file's rows hold, however they are written: as dates, decimal years, or years and months."""

import re
from dataclasses import dataclass

from lexisflow.intake.drafting.guesses import NEARLY_ALL, Guesses
from lexisflow.intake.drafting.names import suggests
from lexisflow.intake.drafting.profile import ColumnProfile, Profile
from lexisflow.intake.drafting.toml_lines import expression

_PARTS = {"year": ("month", "day"), "yr": ("mo", "dy"), "yyyy": ("mm", "dd"), "yy": ("mm", "dd"), "y": ("m", "d")}
# Times known only to the year may be this far out of order.
_HALF_YEAR = 0.51


@dataclass(frozen=True)
class Moment:
    profile: Profile
    column: ColumnProfile
    # Beside a column of years, those of the month and the day.
    parts: tuple[ColumnProfile, ...] = ()

    @property
    def is_rough(self) -> bool:
        return self.column.is_year

    @property
    def is_decimal(self) -> bool:
        return self.column.type == "DOUBLE" and not self.column.problems

    @property
    def is_complete(self) -> bool:
        return self.column.missing <= (1 - NEARLY_ALL) * self.profile.rows

    @property
    def years(self) -> str:
        """SQL for it in years."""
        if self.parts:
            return f"({self.column.size} + ({self.parts[0].size} - 0.5) / 12)"
        return f"({self.column.size} + 0.5)" if self.is_rough else self.column.size

    def called(self, *roles: str) -> bool:
        return suggests(self.column.name, *roles)

    def precedes(self, other: "Moment") -> bool:
        slack = _HALF_YEAR * (self.is_rough or other.is_rough)
        return self.profile.share(f"{self.years} <= {other.years} + {slack}", unknown=1) >= NEARLY_ALL

    def repeats(self, other: "Moment") -> bool:
        """True for a year that is only the year of another time."""
        same = f"abs({self.column.size} + 0.5 - {other.years}) < {_HALF_YEAR}"
        return self.is_rough and not other.is_rough and self.profile.share(same) >= NEARLY_ALL

    def written(self, guesses: Guesses) -> str:
        """Its expression. Notes what the source and the rule of time must then say."""
        guesses.used += [self.column, *self.parts] if self.profile is guesses.main else []
        if self.parts:
            guesses.are_dates.append(True)
            return f"make_date({', '.join([*map(expression, (self.column, *self.parts)), '15'][:3])})"
        if self.is_rough:
            self.profile.source.setdefault("partial_dates", {})[self.column.name] = "mid_year"
        guesses.are_dates.append(not self.is_decimal)
        return expression(self.column)


def moments_of(profile: Profile) -> list[Moment]:
    """From the earliest to the latest, by their medians."""
    found = [Moment(profile, c, _parts(profile, c)) for c in profile.columns if c.is_time or c.is_year]
    found = [m for m in found if not suggests(m.column.name, "id") and not any(map(m.repeats, found))]
    return sorted(found, key=lambda moment: moment.column.middle)


def _parts(profile: Profile, year: ColumnProfile) -> tuple[ColumnProfile, ...]:
    by_name = {column.name: column for column in profile.numbers if column.type == "BIGINT" and column.lowest >= 1}
    for word, others in _PARTS.items() if year.is_year else ():
        month, day = (by_name.get(re.sub(word, other, year.name, count=1)) for other in others)
        if month and month.highest <= 12 and month.missing == year.missing:
            return (month, day) if day and day.highest <= 31 and day.missing == year.missing else (month,)
    return ()
