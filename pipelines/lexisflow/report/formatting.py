"""Numbers, intervals and levels as people read them. The report and the terminal share these."""

import math
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from lexisflow.core.bands import Bands, plain
from lexisflow.core.lengths import length_in_words, whole_days, whole_months

BLANK = "\N{EN DASH}"
INFINITY = "\N{INFINITY}"
_FIRST_CALENDAR_YEAR = 1000
_MOST_FURTHER_DIGITS = 2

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


def elapsed(years: float | Decimal) -> str:
    """A time on a scale. One that was written in days or months, and is an odd number of years, gets its unit back."""
    at = float(years)
    is_odd = 0 < at < _FIRST_CALENDAR_YEAR and round(at, 6) != at
    return length_in_words(at) if is_odd and (whole_days(at) or whole_months(at)) else plain(at)


def level(value: object, bands: Bands | None = None) -> str:
    """A level of a variable, or its band if it has bands."""
    if bands and (value is None or isinstance(value, int | float)):
        return bands.label(value)
    if is_missing(value):
        return "missing"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")
    return plain(value) if isinstance(value, float | Decimal) else str(value)


def _with_limits(values: Sequence[Number], extra: int, *, is_ratio: bool) -> list[str]:
    return [ratio(found, 2 + extra) if is_ratio else number(found, 3 + extra) for found in values]


def further_digits(value: Number, low: Number, high: Number, *, is_ratio: bool = False) -> int:
    """How many are needed where rounding would merge an estimate with a limit, or a ratio's limit with 1."""
    if low == high or value in (low, high):
        return 0
    for extra in range(_MOST_FURTHER_DIGITS):
        own, *limits, one = _with_limits((value, low, high, 1), extra, is_ratio=is_ratio)
        is_blurred = is_ratio and any(at != 1 and text == one for at, text in zip((low, high), limits, strict=True))
        if own not in limits and not is_blurred:
            return extra
    return _MOST_FURTHER_DIGITS


def estimate(value: Number, low: Number, high: Number, *, is_ratio: bool = False) -> tuple[str, str]:
    extra = further_digits(value, low, high, is_ratio=is_ratio)
    texts = _with_limits((value, low, high), extra, is_ratio=is_ratio)
    return texts[0], BLANK if is_missing(low) and is_missing(high) else f"{texts[1]} to {texts[2]}"
