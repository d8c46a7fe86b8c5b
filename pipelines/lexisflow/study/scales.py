"""Time scales."""

from typing import Annotated, Any

from pydantic import Discriminator, Tag

from lexisflow.core.section import Section
from lexisflow.study.breaks import Breaks
from lexisflow.study.fields import Expr

BUILT_IN = ("age", "period", "followup")
BIRTH_COHORT = "birth_cohort"


class Change(Section):
    """The moment a person first enters a state."""

    exposure: str
    level: str


def _form_of(origin: Any) -> str:
    return "<table>" if isinstance(origin, dict | Change) else "<value>"


Origin = Annotated[Annotated[Expr, Tag("<value>")] | Annotated[Change, Tag("<table>")], Discriminator(_form_of)]


class Scale(Section):
    breaks: Breaks
    """The bands' lower bounds."""
    origin: Origin | None = None
    """When the clock starts. age, period, followup and birth_cohort have theirs built in."""
