"""The study's main table, in its three designs, and the covariates read from it."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from lexisflow.core.section import Section
from lexisflow.intake.source import Source
from lexisflow.study.fields import Expr


class MainTable(Section):
    source: Source
    """A file's path, relative to the study file, or a table of reading options."""
    where: Expr | None = None
    """Keep only the rows for which this is true."""


class Cohort(MainTable):
    """One row for each spell of follow-up."""

    id: Expr | None = None
    """The person, who may have several spells. By default each row is a person."""
    birth: Expr | None = None
    """A date or a decimal year. Needed only for age and birth cohort."""
    entry: Expr
    """When the spell starts: a date or a decimal year."""
    exit: Expr
    """When the spell ends: a date or a decimal year."""
    on_invalid: Literal["error", "exclude"] = "error"
    """Whether invalid spells, undated events and invalid rows of histories stop the run, or are set aside, counted and
    listed in the private working area."""
    same_day: Literal["exclude", "half_day"] = "exclude"
    """In decimal time, whether a spell with entry = exit is left out, or ends half a day later."""
    overlap: Literal["invalid", "merge"] = "invalid"
    """Whether a person's overlapping and repeated spells are invalid, or become one."""


class Grouped(MainTable):
    """Counts that are already tabulated. Each outcome is an expression for a count."""

    person_years: Expr | None = None
    """The row's time at risk."""
    trials: Expr | None = None
    """The total that each row's counts are out of, for prevalence and logistic. `person_time` has it as `records`."""
    age: Expr | None = None
    """A band's lower bound, or a label such as 40-44."""
    period: Expr | None = None
    """A band's lower bound, or a label such as 1990-1994."""
    outcome: Expr | None = None
    """In a long table, the name of the one outcome that each row belongs to."""
    expected: dict[str, Expr] = {}
    """For each outcome, its expected count, in place of [reference]."""
    on_invalid: Literal["error", "exclude"] = "error"
    """Whether invalid rows stop the run, or are set aside and counted: those with a missing or negative figure or band,
    events in no time, or more cases than `trials`."""


class Records(MainTable):
    """Rows with no time at risk: case-control and risk data. Each outcome is true for a case, or is a measurement."""


class Covariate(Section):
    """A value that is fixed during a spell. A bare expression is short for `value`."""

    value: Expr
    """The covariate's level."""
    tabulate: bool = True
    """False keeps it out of `person_time`. Only the fits that read rows, such as `cox`, can then use it."""


def _covariate_table(value: Any) -> Any:
    return value if isinstance(value, dict | Covariate) else {"value": value}


CovariateEntry = Annotated[Covariate, BeforeValidator(_covariate_table, json_schema_input_type=str | Covariate)]
