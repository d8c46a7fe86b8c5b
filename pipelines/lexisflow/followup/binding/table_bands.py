"""One axis of a rate table or a grouped table: from its labels to bands that meet."""

from collections.abc import Hashable, Iterable, Sequence
from datetime import date, timedelta
from itertools import pairwise
from math import inf, isclose
from typing import TypeVar

from lexisflow.core.errors import listing
from lexisflow.core.section import Invalid
from lexisflow.core.ticks import DAY, EPOCH_YEAR, YEAR, decimal_year
from lexisflow.intake.bands import Band, parse_bands

Label = TypeVar("Label", bound=Hashable)
Bounds = tuple[float, float]
WHOLE_AXIS = (-inf, inf)


def describe(axis: str, bounds: Bounds) -> str:
    low, high = bounds
    return f"{axis} {low:g} and over" if high == inf else f"{axis} {low:g} to {high:g}"


def _months(axis: str, lows: Sequence[float]) -> list[int] | None:
    """Months since year 0, when the bounds of a period are dates that each start a month."""
    days = [(low - EPOCH_YEAR) * YEAR / DAY for low in lows]
    if axis != "period" or all(low % 1 == 0 for low in lows) or any(abs(d - round(d)) > 1e-6 for d in days):
        return None
    dates = [date(EPOCH_YEAR, 1, 1) + timedelta(round(day)) for day in days]
    return [12 * day.year + day.month - 1 for day in dates] if all(day.day == 1 for day in dates) else None


def _one_step_on(axis: str, lows: Sequence[float]) -> float:
    if months := _months(axis, lows):
        year, month = divmod(2 * months[-1] - months[-2], 12)
        return decimal_year(date(year, month + 1, 1))
    return round(2 * lows[-1] - lows[-2], 12)


def read_bands(axis: str, labels: Iterable[Label]) -> dict[Label, Band]:
    """A label that is no band may be anything, such as a name in a row whose cells have shifted."""
    try:
        return parse_bands(labels)
    except ValueError as error:
        cause = f"in {axis}, a label is no band, or overlaps another"
        raise Invalid(cause, "Correct it, or leave its rows out with `where`.", f"In {axis}, {error}.") from None


def bounds_of(axis: str, labels: Iterable[Hashable], *, lone_width: float | None = None) -> dict[Hashable, Bounds]:
    """A lower bound's band ends where the next begins, and the last is as wide as the one before it."""
    parsed = read_bands(axis, labels)
    lows = sorted({low for low, _ in parsed.values()})
    if not lows:
        return {}
    ends = dict(pairwise(lows))
    if len(lows) > 1:
        ends[lows[-1]] = _one_step_on(axis, lows)
    elif lone_width is not None:
        ends[lows[-1]] = lows[-1] + lone_width
    elif any(end is None for _, end in parsed.values()):
        raise Invalid(
            f"{axis} has the one lower bound {lows[0]:g}, so its band's width is unknown",
            f"Write it as a label such as '{lows[0]:g}-{lows[0] + 4:g}', or leave `{axis}` out.",
        )
    bounds = {label: (low, ends[low] if end is None else end) for label, (low, end) in parsed.items()}
    for one, other in pairwise(sorted(set(bounds.values()))):
        if one[1] > other[0] and not isclose(one[1], other[0]):
            raise Invalid(
                f"the bands {describe(axis, one)} and {describe(axis, other)} overlap",
                "Leave out totals and other summary rows with `where`.",
            )
    return bounds


def require_no_gap(axis: str, labels: Iterable[Hashable], bounds: Iterable[Bounds], *, uneven: bool) -> None:
    ordered = sorted(set(bounds))
    if gaps := [describe(axis, (a[1], b[0])) for a, b in pairwise(ordered) if not isclose(a[1], b[0])]:
        raise Invalid(f"there is a hole in the table: no rates for {listing(gaps)}", "Add the missing rows.")
    bare = {low for low, end in parse_bands(labels).values() if end is None}
    widths = [(low, high - low) for low, high in ordered[:-1] if low in bare]
    if months := _months(axis, [low for low, _ in ordered]):
        widths = [(low, (b - a) / 12) for (low, _), (a, b) in zip(ordered, pairwise(months), strict=False)]
    if axis == "age" and [low for low, _ in ordered[:3]] == [0, 1, 5]:
        # The abridged life table: 0, 1, 5, 10...
        widths = [(low, 5.0 if low < 5 else width) for low, width in widths]
    narrowest = min((width for _, width in widths), default=0)
    wider = [
        describe(axis, (low, low + width)) for low, width in widths if not isclose(width, narrowest, rel_tol=0.005)
    ]
    if wider and not uneven:
        raise Invalid(
            f"the lower bounds of {axis} are uneven: {listing(wider, 4)} is wider than the other bands",
            "Add the missing rows, or set uneven = true in [reference] if the bands really differ.",
        )
