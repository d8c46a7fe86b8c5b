"""Time scales."""

from typing import Annotated, Any

from pydantic import Discriminator, Tag

from lexisflow.core.section import Section
from lexisflow.study.breaks import Breaks
from lexisflow.study.fields import Expr

BUILT_IN = ("age", "period", "followup")
BIRTH_COHORT = "birth_cohort"


class Change(Section):
    """The moment a person first enters a state, after any lag."""

    exposure: str
    """The name of an exposure of the kind state."""
    level: str
    """The level whose first entry starts the clock."""


def _form_of(origin: Any) -> str:
    return "<table>" if isinstance(origin, dict | Change) else "<value>"


Origin = Annotated[Annotated[Expr, Tag("<value>")] | Annotated[Change, Tag("<table>")], Discriminator(_form_of)]


class Scale(Section):
    """A time scale, cut into bands."""

    breaks: Breaks
    """The bands' lower bounds: a list, or { from, to, by } with `to` included."""
    origin: Origin | None = None
    """When the clock starts: a time on the cohort's row, or a change of state. age, period, followup and birth_cohort
    have theirs built in."""
