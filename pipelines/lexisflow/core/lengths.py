"""Lengths of time. Each is held as a number of years, from which the unit it was written in can be told."""

import re
from math import inf, isclose, isfinite, nextafter
from typing import Any

from lexisflow.core.section import Invalid

DAYS_IN_A_YEAR = 365.25
_WRITTEN = re.compile(r"\s*(-?\d+(?:\.\d+)?)\s*(day|week|month|year)s?\s*", re.IGNORECASE)
_IN_SMALLEST_UNIT = {"day": (1, "day"), "week": (7, "day"), "month": (1, "month"), "year": (12, "month")}


def written_length(value: Any) -> tuple[float, str] | None:
    """A text such as "6 weeks" as a count of days or months, with that unit."""
    found = _WRITTEN.fullmatch(value) if isinstance(value, str) else None
    if found is None:
        return None
    factor, unit = _IN_SMALLEST_UNIT[found[2].lower()]
    return float(found[1]) * factor, unit


def in_years(count: float, unit: str) -> float:
    if unit == "month":
        return count / 12
    years = count / DAYS_IN_A_YEAR
    # 1461 days are not always four calendar years, so the two must not be the same number.
    return nextafter(years, inf) if count and whole_months(years) is not None else years


def as_years(value: Any) -> Any:
    """A written length as years. Anything else is left for its own validator to judge."""
    length = written_length(value)
    return in_years(*length) if length else value


def length_in_years(value: Any) -> Any:
    """For a key that takes no other text."""
    if isinstance(years := as_years(value), str):
        raise Invalid(f"{value!r} is not a length of time", 'Write a number of years, "30 days" or "6 months".')
    return years


def whole_months(years: float) -> int | None:
    return round(years * 12) if isfinite(years) and round(years * 12) / 12 == years else None


def whole_days(years: float) -> int | None:
    days = years * DAYS_IN_A_YEAR
    return round(days) if isfinite(days) and isclose(days, round(days), rel_tol=1e-13) else None


def length_in_words(years: float) -> str:
    """Such as "5 years", "3 months" or "30 days"."""
    months, days = whole_months(years), whole_days(years)
    count, unit = years, "year"
    if months is not None and months % 12:
        count, unit = months, "month"
    elif months is None and days is not None:
        count, unit = days, "day"
    return f"{count:.10g} {unit}{'' if count == 1 else 's'}"
