"""SQL for a time some length later, and for the ends of bands that are counted from an origin."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from sqlglot import exp

from lexisflow.core.clock import MONTHS_VARY_BY, Clock, Offset
from lexisflow.core.ticks import FAR
from lexisflow.engines.models import Parameter, fragment

# Counting days from the first of the month makes 29 February's anniversary 1 March in a common year.
_YEARS_ON = """date_diff('day', date '1970-01-01', make_date(cast(year($date) + $years as integer), month($date), 1))
    + day($date) - 1"""
_MONTH_START = """date_diff('day', date '1970-01-01', make_date(
    cast(year($date) + $years + (month($date) - 1 + $months) // 12 as integer),
    cast((month($date) - 1 + $months) % 12 + 1 as integer),
    1))"""


def date_of(ticks: Parameter) -> exp.Expr:
    """The date that begins at a tick."""
    return fragment("date '1970-01-01' + cast($ticks // $day as integer)", ticks=ticks)


def anniversary(date: exp.Expr, years: Parameter, months: Parameter = None) -> exp.Expr:
    """In days since 1970. `months` is from 0 to 11. A day that a month lacks becomes the first of the next."""
    if months is None:
        return fragment(_YEARS_ON, date=date, years=years)
    start, end = (
        fragment(_MONTH_START, date=date, years=years, months=count)
        for count in (months, fragment("$months + 1", months=months))
    )
    return fragment("least($start + day($date) - 1, $end)", start=start, date=date, end=end)


def later(clock: Clock, time: exp.Expr | str, years: float) -> exp.Expr:
    """`time` is in ticks, as an expression or a column's name."""
    moved: exp.Expr = fragment(time) if isinstance(time, str) else time
    months, ticks = clock.offset(years)
    if months:
        moved = fragment("$days * $day", days=anniversary(date_of(moved), months // 12, months % 12 or None))
    return fragment("$time + $ticks", time=moved, ticks=ticks) if ticks else moved


@dataclass(frozen=True)
class Bands:
    """Bands from an origin, as the columns of a table called `bands`, and the SQL for a row's two ends."""

    ends: Sequence[tuple[Offset, Offset]]

    @classmethod
    def between(cls, breaks: Sequence[Offset], *, with_no_origin: bool = False) -> "Bands":
        """With the open bands below and above. The band for no origin comes first, and lies beyond all time."""
        apart = [(Offset(0, 2 * FAR), Offset(0, 8 * FAR))] if with_no_origin else []
        return cls([*apart, *pairwise([Offset(0, -2 * FAR), *breaks, Offset(0, 2 * FAR)])])

    def columns(self) -> dict[str, tuple[str, Sequence[object]]]:
        lows, highs = zip(*self.ends, strict=True)
        columns: dict[str, tuple[str, Sequence[object]]] = {
            "level": ("int32", range(len(lows))),
            "earliest": ("int64", [low.nominal - MONTHS_VARY_BY * bool(low.months) for low in lows]),
            "latest": ("int64", [high.nominal + MONTHS_VARY_BY * bool(high.months) for high in highs]),
        }
        for side, offsets in (("low", lows), ("high", highs)):
            columns[f"{side}_years"] = ("int32", [offset.months // 12 for offset in offsets])
            columns[f"{side}_months"] = ("int32", [offset.months % 12 for offset in offsets])
            columns[f"{side}_ticks"] = ("int64", [offset.ticks for offset in offsets])
        return columns

    def ends_from(self, origin: exp.Expr) -> dict[str, exp.Expr]:
        """`low` and `high`."""
        months = {low.months for low, _ in self.ends}
        found = {}
        for side in ("low", "high"):
            years, own_months, ticks = (exp.column(f"{side}_{unit}", "bands") for unit in ("years", "months", "ticks"))
            start = origin
            if any(months):
                days = anniversary(date_of(origin), years, own_months if any(n % 12 for n in months) else None)
                start = fragment("$days * $day", days=days)
            found[side] = fragment("$start + $ticks", start=start, ticks=ticks)
        return found
