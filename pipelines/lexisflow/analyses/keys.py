"""Keys and wording that the closed-form kinds of analysis have in common."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

from pydantic import Field

from lexisflow.core.declared import RECORDS, Column, Plot
from lexisflow.core.errors import Problem
from lexisflow.core.outline import Outline

Per = Annotated[float, Field(gt=0, allow_inf_nan=False, strict=True)]
CountInterval = Literal["exact", "byar", "mid_p", "wald"]

FOREST = Plot("forest")
# Lines along a time scale where the table is by one, and otherwise a forest plot.
BY_GROUP = (Plot("bands"), FOREST)
RECORD_COUNT = Column("count", "Rows, cases or not.", counts=RECORDS)
SMR = Column("ratio", "Observed over expected events: 1 is as expected.", "SMR")

COUNT_INTERVALS = {
    "exact": "exact Poisson limits",
    "byar": "Byar's approximation to the exact Poisson limits",
    "mid_p": "mid-p Poisson limits",
    "wald": "Wald limits on the log scale",
}


def person_years_problems(outline: Outline) -> Iterator[Problem]:
    if outline.design == "grouped" and not outline.has_person_years:
        yield Problem("this analysis needs person-years", "Give person_years in [grouped].", place="kind")


def trials_problems(outline: Outline) -> Iterator[Problem]:
    if outline.design != "records" and not outline.has_trials:
        yield Problem("this analysis needs each count's total", "Give `trials` in [grouped].", place="kind")


def scale_problems(outline: Outline, scale: str, by: Sequence[str]) -> Iterator[Problem]:
    """For an analysis that runs along the bands of a time scale."""
    if scale in by:
        yield Problem(f"the analysis runs along {scale}", f"Remove {scale}.", place="by")
    if not outline.variables[scale].banded:
        remedy = f"Declare {scale} under [scales] or in [grouped], and not as a covariate."
        yield Problem(f"{scale} has no bands", remedy, place="kind")


def intervals_are(outline: Outline, method: str) -> str:
    return f"The {100 * outline.confidence:.10g}% confidence intervals are {method}."
