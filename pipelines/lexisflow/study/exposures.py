"""Exposures that change during follow-up."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from lexisflow.core.section import Invalid, Level, Section
from lexisflow.intake.source import Source
from lexisflow.study.breaks import Breaks
from lexisflow.study.fields import Expr, Years
from lexisflow.study.outcomes import Linked


class History(Linked):
    lag: Years = 0
    """The time by which every change is delayed."""


class State(History):
    """A level that changes at given dates, or that is on during spells such as prescriptions."""

    kind: Literal["state"]
    initial: str
    """The level before any change."""
    changes: dict[str, Expr] = {}
    """For each level, the date on which a person enters it. A missing date means never. Of two changes at one moment,
    the one written last stands."""
    start: Expr | None = None
    """In place of `changes`: when a spell starts. Spells may overlap. A missing start, or one after the stop, is
    invalid."""
    stop: Expr | None = None
    """When a spell stops. A missing stop means until exit."""
    during: str | None = None
    """The level during a spell. Required with `start`."""
    after: str | None = None
    """The level between and after spells. The default is the initial level."""
    grace: Years = 0
    """The time for which a spell lasts beyond its stop. For single dispensings, make `stop` the same as `start`."""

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


class Matrix(Section):
    """A job-exposure table. A job, or a year of work before the person's exit, that it lacks is an error."""

    source: Source
    """A file's path, relative to the study file, or a table of reading options."""
    where: Expr | None = None
    """Keep only the rows for which this is true."""
    job: Expr
    """The job, as the history's `job` gives it."""
    period: Expr | None = None
    """A label such as 1970-1979, or a first year or date, which holds until that job's next. Leave it out if
    intensities never change."""
    intensity: Expr
    """The job's intensity. The history's own `intensity`, such as a share of full time, multiplies it."""


class Cumulative(History):
    """A measure of the doses that a person has had so far."""

    kind: Literal["cumulative"]
    start: Expr
    """When the row starts. A missing start, or one after the stop, is invalid."""
    stop: Expr | None = None
    """A missing stop means until exit, or for an amount, all at once."""
    intensity: Expr = "1"
    """The dose that a length of time `per` adds. The default gives time exposed. A missing or negative one is
    invalid."""
    per: Years = 1
    """The time in which the intensity adds its dose: "1 day" for ppm-days."""
    amount: Expr | None = None
    """In place of `intensity`: a badge reading or acute dose, added at the start or spread evenly up to the stop."""
    job: Expr | None = None
    """The row's job, whose intensity is in `matrix`."""
    matrix: Matrix | None = None
    """Intensities by job and period. Each row of the history is cut at its job's periods."""
    measure: Literal["total", "average", "peak", "since_first", "since_last", "age_at_first"] = "total"
    """The dose; the dose over the time exposed; the highest intensity so far; the years since first or last exposure;
    or the age at the first."""
    window: tuple[Years, Years] | None = None
    """Count only the dose from between so many years ago, such as [5, 15]."""
    breaks: Breaks
    """The bands' lower bounds."""
    unexposed_apart: bool = False
    """True puts time with no dose at all in the band -inf, so that the band from 0 holds only the exposed."""

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        if self.has_unexposed_band and self.breaks[0] != 0:
            what = "`unexposed_apart` parts" if self.unexposed_apart else "the unexposed are kept apart from"
            raise Invalid(f"{what} the band that starts at 0", "Start the breaks at 0.")
        if not self.per:
            raise Invalid("`per` is no time at all", 'Write, for instance, "1 day".')
        if self.amount and (self.model_fields_set & {"intensity", "per", "matrix"}):
            raise Invalid("an `amount` is a whole dose", "Remove it, or else `intensity`, `per` and `matrix`.")
        if self.amount and self.measure in ("average", "peak"):
            raise Invalid(f"the {self.measure} is that of an intensity", "Give `intensity` in place of `amount`.")
        if (self.job is None) != (self.matrix is None):
            raise Invalid("a job-exposure table needs both `job` and `matrix`", "Give both, or neither.")
        if self.window and (self.lag or self.measure != "total"):
            raise Invalid("a `window` is for the total dose, and has its own lag", "Remove `lag` and `measure`.")
        if self.window and self.window[0] >= self.window[1]:
            raise Invalid("the window ends before it starts", "Write the nearer end first, as in [5, 15].")
        return self

    @property
    def has_intensity(self) -> bool:
        return "intensity" in self.model_fields_set

    @property
    def is_time(self) -> bool:
        return self.measure in ("since_first", "since_last", "age_at_first")

    @property
    def has_unexposed_band(self) -> bool:
        return self.unexposed_apart or self.is_time

    @property
    def has_mean(self) -> bool:
        """Whether the measure is a straight line between its changes, and so has an exact mean in a cell."""
        return self.measure in ("total", "peak")


class Latest(History):
    """A measurement, or a level such as a region, carried forward."""

    kind: Literal["latest"]
    date: Expr
    """When the value was taken. A value without a date is invalid."""
    value: Expr
    """The measurement or level. A row without one is passed over."""
    breaks: Breaks | None = None
    """With breaks the value is banded, and has a NAME_mean. Without, each distinct value is a level."""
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
