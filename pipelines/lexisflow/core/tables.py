"""Descriptions of the tables that are published."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

PERSON_TIME = "results.person_time"


@dataclass(frozen=True)
class TableDoc:
    """Becomes the comments on a published table and on each of its columns."""

    description: str
    columns: Mapping[str, str]
    # An analysis's table also has its `declared.Table`, as plain JSON values.
    declared: Mapping[str, Any] | None = None


COMMON_COLUMNS = {
    "outcome": "The outcome, as named in the study file.",
    "person_years": "Time at risk, in years of 365.25 days.",
    "observed": "Events counted.",
    "expected": "Events expected at the reference rates.",
    "ci_low": "Lower confidence limit of the main estimate.",
    "ci_high": "Upper confidence limit of the main estimate.",
    "std_error": "Standard error of the estimate.",
    "p_value": "Two-sided p-value.",
    "baseline": "The level that the others are compared with.",
    "note": "Why a value is missing or needs care.",
    "test": "The test's name.",
    "statistic": "The test statistic: chi-square, uncorrected unless the test's name ends in _corrected.",
    "df": "Degrees of freedom.",
}
