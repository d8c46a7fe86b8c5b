"""Breaks and windows: numbers, dates and lengths of time, each as a number of years."""

import math
from datetime import date, timedelta
from decimal import Decimal
from itertools import count, pairwise, takewhile
from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationInfo, WithJsonSchema

from lexisflow.core.clock import Clock, clock_in
from lexisflow.core.lengths import DAYS_IN_A_YEAR, as_years, in_years, written_length
from lexisflow.core.limits import MOST_BREAKS
from lexisflow.core.section import Invalid

_POINT_SCHEMA = {"type": ["number", "string"]}
_RANGE_FORMS = 'Write { from = 1995, to = 2010, by = 5 } or { from = 2020-01-01, to = 2021-01-01, by = "1 month" }.'
# A range that starts at such a number, and steps by days or months, runs over the calendar.
_FIRST_YEAR, _LAST_YEAR = 1000, 9000


def as_date(value: Any) -> date | None:
    if isinstance(value, str):
        try:
            return date.fromisoformat(value) if "-" in value[1:] else None
        except ValueError:
            return None
    return value if isinstance(value, date) else None


def _as_point(value: Any, clock: Clock, *, is_end: bool = False) -> float:
    if day := as_date(value):
        return clock.year_of(day, its_end=is_end)
    years = as_years(value)
    if isinstance(years, bool) or not isinstance(years, int | float) or math.isnan(years):
        raise Invalid(f"{value!r} is neither a number nor a date", 'Write 50, 1995.5, 1995-07-01 or "30 days".')
    return float(years)


def _too_many_breaks() -> Invalid:
    return Invalid(f"there are more than {MOST_BREAKS:,} breaks", "Use wider bands.")


def _from_range(keys: dict[str, Any], clock: Clock) -> list[float]:
    if set(keys) != {"from", "to", "by"} or as_date(keys["by"]):
        raise Invalid("a range of breaks takes exactly three values: from, to and by", _RANGE_FORMS)
    first, last, step = (_as_point(keys[key], clock) for key in ("from", "to", "by"))
    if not all(map(math.isfinite, (first, last, step))) or step <= 0 or last < first:
        raise Invalid("the range of breaks does not rise", "Make `by` positive, and `to` at least `from`.")
    if (last - first) / step >= MOST_BREAKS:
        raise _too_many_breaks()
    length, start = written_length(keys["by"]), as_date(keys["from"])
    if length and first % 1 == 0 and first >= _FIRST_YEAR and last <= _LAST_YEAR and not start:
        start = date(int(first), 1, 1)
        last = clock.year_of(date(int(last), 1, 1)) if last % 1 == 0 and not as_date(keys["to"]) else last
    if start:
        size, unit = length or (step * 12, "month")
        if size % 1 or last > _LAST_YEAR:
            raise Invalid("a range of dates steps by whole days or months, up to a real date", _RANGE_FORMS)
        points = (clock.year_of(_stepped(start, int(size) * n, unit)) for n in count())
    elif length:
        size, unit = length
        begun = round(first * (12 if unit == "month" else DAYS_IN_A_YEAR), 9)
        points = (in_years(begun + size * n, unit) for n in count())
    else:
        # Decimal, so that steps of 0.1 land on 0.3.
        points = (float(Decimal(repr(first)) + n * Decimal(repr(step))) for n in count())
    return [*takewhile(lambda point: point < last - step * 1e-9, points), last]


def _stepped(start: date, size: int, unit: str) -> date:
    if unit == "day":
        return start + timedelta(days=min(size, (date.max - start).days))
    month = min(12 * start.year + start.month - 1 + size, 12 * date.max.year)
    first, following = (date(n // 12, n % 12 + 1, 1) for n in (month, month + 1))
    return min(first + timedelta(days=start.day - 1), following)


def _as_breaks(value: Any, info: ValidationInfo) -> tuple[float, ...]:
    clock = clock_in(info.context)
    if isinstance(value, dict):
        value = _from_range(value, clock)
    if not isinstance(value, list | tuple) or not value:
        raise Invalid("breaks are a list or a range", "Write [0, 50, 60] or { from = 0, to = 90, by = 5 }.")
    if len(value) > MOST_BREAKS:
        raise _too_many_breaks()
    breaks = [_as_point(point, clock) for point in value]
    if any(low >= high for low, high in pairwise(breaks)):
        raise Invalid("the breaks do not rise", "List them from lowest to highest, each once.")
    # The bands below the first break and above the last are there anyway.
    if not (finite := tuple(filter(math.isfinite, breaks))):
        raise Invalid("no break is finite", "Give at least one number.")
    return finite


def _as_range(value: Any, info: ValidationInfo) -> tuple[float, float]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise Invalid("a window is two values", "Write [start, end]; inf or -inf leaves one side open.")
    clock = clock_in(info.context)
    start, end = _as_point(value[0], clock), _as_point(value[1], clock, is_end=True)
    if start >= end:
        raise Invalid("the window ends before it starts", "Write [start, end].")
    return start, end


Breaks = Annotated[
    tuple[float, ...],
    BeforeValidator(_as_breaks),
    WithJsonSchema(
        {
            "anyOf": [
                {"type": "array", "items": _POINT_SCHEMA},
                {
                    "type": "object",
                    "properties": dict.fromkeys(("from", "to", "by"), _POINT_SCHEMA),
                    "required": ["from", "to", "by"],
                    "additionalProperties": False,
                },
            ]
        }
    ),
]
Range = Annotated[
    tuple[float, float],
    BeforeValidator(_as_range),
    WithJsonSchema({"type": "array", "items": _POINT_SCHEMA, "minItems": 2, "maxItems": 2}),
]
