"""Exposures that change during follow-up."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from lexisflow.core.section import Invalid, Level
from lexisflow.study.fields import Breaks, Expr, Years
from lexisflow.study.outcomes import Linked


class History(Linked):
    lag: Years = 0
    """Years by which every change is delayed."""


class State(History):
    """A level that changes at given dates, or that is on during spells such as prescriptions."""

    kind: Literal["state"]
    initial: str
    """The level before any change."""
    changes: dict[str, Expr] = {}
    """For each level, the date on which a person enters it."""
    start: Expr | None = None
    """When a spell starts."""
    stop: Expr | None = None
    """When a spell stops. A missing stop means until exit."""
    during: str | None = None
    """The level during a spell."""
    after: str | None = None
    """The level between and after spells. The default is the initial level."""
    grace: Years = 0
    """Years for which a spell lasts beyond its stop."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        spell_keys = self.model_fields_set & {"start", "stop", "during", "after", "grace"}
        if bool(self.changes) == bool(spell_keys) or (spell_keys and not {"start", "during"} <= spell_keys):
            raise Invalid(
                "a state comes either from dates or from spells",
                "Give `changes`; or give `start`, `stop` and `during`, with `after` and `grace` if wanted.",
            )
        if self.grace and self.stop is None:
            raise Invalid("`grace` runs from `stop`", "Add `stop`; it may be the same column as `start`.")
        if len(self.levels) < 2:
            raise Invalid("the state has only one level", "Name a level other than the initial one.")
        return self

    @property
    def levels(self) -> tuple[str, ...]:
        named = (self.initial, *self.changes, self.during, self.after)
        return tuple(dict.fromkeys(level for level in named if level is not None))


class Cumulative(History):
    """The integral of an intensity, in years."""

    kind: Literal["cumulative"]
    start: Expr
    stop: Expr | None = None
    """A missing stop means until exit."""
    intensity: Expr = "1"
    """The dose that one year adds. The default gives years of exposure."""
    breaks: Breaks
    unexposed_apart: bool = False
    """True puts time with no dose at all in the band -inf, so that the band from 0 holds only the exposed."""

    @model_validator(mode="after")
    def _zero_has_a_band(self) -> Self:
        if self.unexposed_apart and self.breaks[0] != 0:
            raise Invalid("`unexposed_apart` parts the band that starts at 0", "Start the breaks at 0.")
        return self


class Latest(History):
    """A measurement, or a level such as a region, carried forward."""

    kind: Literal["latest"]
    date: Expr
    value: Expr
    breaks: Breaks | None = None
    """Without breaks, each distinct value is a level."""
    initial: Level | None = None
    """The level before the first row, for a value without breaks. The default is missing."""
    same_date: Literal["error", "last", "mean"] = "error"
    """What to do when a person has different values on one date: stop, take the last row, or average them."""

    @model_validator(mode="after")
    def _initial_is_a_level(self) -> Self:
        if self.breaks and self.initial is not None:
            raise Invalid("`initial` is for a value without breaks", "Remove one of the two.")
        if self.same_date == "mean" and not self.breaks:
            raise Invalid("only a measurement with `breaks` can be averaged", 'Use same_date = "last".')
        return self


Exposure = Annotated[State | Cumulative | Latest, Field(discriminator="kind")]
