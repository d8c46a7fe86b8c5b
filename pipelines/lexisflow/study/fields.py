"""Types of value that several tables of the study file share."""

import math
import re
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

from lexisflow.core.limits import MOST_BREAKS
from lexisflow.core.section import Invalid
from lexisflow.core.ticks import decimal_year
from lexisflow.study.expressions import parse_expression

_NAME = re.compile(r"[^\W\d_]\w{0,62}")
_POINT_SCHEMA = {"type": ["number", "string"]}


def _as_sql(value: Any) -> Any:
    if isinstance(value, date):
        return f"timestamp '{value}'" if hasattr(value, "hour") else f"date '{value}'"
    return str(value).lower() if isinstance(value, bool | int | float) else value


def _checked_expression(text: str) -> str:
    parse_expression(text)
    return text


def checked_name(name: str) -> str:
    if not _NAME.fullmatch(name):
        remedy = "Start it with a letter, and use at most 63 letters, digits and underscores."
        raise Invalid(f"'{name}' cannot be a name", remedy)
    return name


def as_date(value: Any) -> date | None:
    if isinstance(value, str):
        try:
            return date.fromisoformat(value) if "-" in value[1:] else None
        except ValueError:
            return None
    return value if isinstance(value, date) else None


def as_point(value: Any) -> float:
    """A number, or a date as its decimal year."""
    if day := as_date(value):
        return decimal_year(day)
    if isinstance(value, bool) or not isinstance(value, int | float) or math.isnan(value):
        raise Invalid(f"{value!r} is neither a number nor a date", "Write 50, 1995.5 or 1995-07-01.")
    return float(value)


def _too_many_breaks() -> Invalid:
    return Invalid(f"there are more than {MOST_BREAKS:,} breaks", "Use wider bands.")


def _from_range(keys: dict[str, Any]) -> list[float]:
    if set(keys) != {"from", "to", "by"} or any(as_date(value) for value in keys.values()):
        remedy = "Write { from = 1995, to = 2010, by = 5 }, or list the breaks."
        raise Invalid("a range of breaks takes exactly three numbers: from, to and by", remedy)
    # Decimal, so that steps of 0.1 land on 0.3.
    first, last, step = (Decimal(repr(as_point(keys[key]))) for key in ("from", "to", "by"))
    if not all(value.is_finite() for value in (first, last, step)) or step <= 0 or last < first:
        raise Invalid("the range of breaks does not rise", "Make `by` positive, and `to` at least `from`.")
    steps = (last - first) / step
    if steps >= MOST_BREAKS:
        raise _too_many_breaks()
    count = int(steps + Decimal("1e-9"))
    breaks = [float(first + index * step) for index in range(count + 1)]
    return [*(breaks[:-1] if steps - count < Decimal("1e-9") else breaks), float(last)]


def _as_breaks(value: Any) -> tuple[float, ...]:
    if isinstance(value, dict):
        value = _from_range(value)
    if not isinstance(value, list | tuple) or not value:
        raise Invalid("breaks are a list or a range", "Write [0, 50, 60] or { from = 0, to = 90, by = 5 }.")
    if len(value) > MOST_BREAKS:
        raise _too_many_breaks()
    breaks = [as_point(point) for point in value]
    if any(low >= high for low, high in pairwise(breaks)):
        raise Invalid("the breaks do not rise", "List them from lowest to highest, each once.")
    # The bands below the first break and above the last are there anyway.
    if not (finite := tuple(filter(math.isfinite, breaks))):
        raise Invalid("no break is finite", "Give at least one number.")
    return finite


def _as_range(value: Any) -> tuple[float, float]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise Invalid("a window is two values", "Write [start, end]; inf or -inf leaves one side open.")
    start, end = map(as_point, value)
    if start >= end:
        raise Invalid("the window ends before it starts", "Write [start, end].")
    return start, end


Expr = Annotated[
    str,
    BeforeValidator(_as_sql, json_schema_input_type=str | float | bool),
    AfterValidator(_checked_expression),
]
Name = Annotated[str, AfterValidator(checked_name)]
Years = Annotated[float, Field(ge=0, le=1000, strict=True)]
Breaks = Annotated[
    tuple[float, ...],
    BeforeValidator(_as_breaks),
    WithJsonSchema(
        {
            "anyOf": [
                {"type": "array", "items": _POINT_SCHEMA},
                {
                    "type": "object",
                    "properties": {key: {"type": "number"} for key in ("from", "to", "by")},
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
