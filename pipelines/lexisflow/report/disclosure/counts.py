"""Which columns may hold a count, and which text may quote one."""

import re
from collections.abc import Sequence

from lexisflow.report.published import Row, Table
from lexisflow.report.shapes import Shape

# Known not to count people, even when whole. Any other column of whole numbers is taken for a count.
MEASURES = (
    *("person_years", "expected", "rescaled_expected", "effective_at_risk", "age_from", "age_to"),
    *("estimate", "std_error", "p_value", "statistic", "df", "trend_score", "mid_p_low", "mid_p_high"),
    *("smr", "cmf", "risk", "cumulative_rate", "population_attributable_fraction"),
    *("deviance", "pearson", "aic", "log_likelihood", "r_squared", "dispersion", "parameters", "cells"),
)
# What `observed` is a part of. The rest is then a count too.
WHOLES = ("records", "all_deaths", "persons")

_LEVEL = re.compile(r"\w=[^\s,;]+")
_NUMBER = re.compile(
    r"(?<![\w.])\.?\d|\b(one|two|three|four|five|six|seven|eight|nine|ten|single|once|twice)\b", re.IGNORECASE
)


def is_small(count: float | None, min_count: int) -> bool:
    return count is not None and 0 < abs(count) < min_count


def quotes_a_number(text: str | None) -> bool:
    """A level such as age=50 does not count. Masking only the digits would leave "event" against "events"."""
    return bool(text and _NUMBER.search(_LEVEL.sub("", text)))


def value_columns(table: Table, shape: Shape) -> list[str]:
    """All but the columns that say which row this is."""
    return [name for name in table.columns if name not in ("outcome", "baseline", *shape.keys, *shape.labels)]


def count_columns(table: Table, shape: Shape, rows: Sequence[Row]) -> list[str]:
    def is_estimate(name: str) -> bool:
        return name == shape.estimate or f"{name}_ci_low" in table.columns or name.endswith(("ci_low", "ci_high"))

    return [
        name
        for name in value_columns(table, shape)
        if table.columns[name].numeric
        and name not in MEASURES
        and not is_estimate(name)
        and (name == "observed" or all(row[name] is None or row[name] % 1 == 0 for row in rows))
    ]


def holds_small_count(row: Row, counts: Sequence[str], min_count: int) -> bool:
    found = [row[name] for name in counts]
    if row.get("observed") is not None:
        found += [row[name] - row["observed"] for name in WHOLES if name in counts and row[name] is not None]
    return any(is_small(count, min_count) for count in found)
