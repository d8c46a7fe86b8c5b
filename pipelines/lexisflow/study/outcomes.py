"""Outcomes, and the linked rows that they and exposures read."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from lexisflow.core.section import Invalid, Section
from lexisflow.intake.source import Source
from lexisflow.study.fields import Expr, Years


class Linked(Section):
    """Rows of the cohort's table, or of another one that is joined to it by id."""

    source: Source | None = None
    """A linked table. The default is the cohort's own rows."""
    id: Expr | None = None
    """The person in the linked table. Ids join exactly, as text."""
    when: Expr | None = None
    """Use only the rows for which this is true."""

    @model_validator(mode="after")
    def _source_and_id_go_together(self) -> Self:
        if (self.source is None) != (self.id is None):
            raise Invalid("a linked table needs both `source` and `id`", "Give both, or neither.")
        return self


class Events(Linked):
    date: Expr | None = None
    """When the event happened. On the cohort's row, a missing date means no event unless `when` is true."""
    count: Literal["first", "all"] = "first"
    """Whether a person's first event ends their time at risk. An outcome at exit counts on every row, unless this is
    given."""
    washout: Years | None = None
    """How long a person is not at risk after each event, counted or not. Events on one date are then one, even at 0."""
    only: Expr | None = None
    """The part of the cohort that is at risk, as a condition on the cohort's row."""
    latency: Years = 0
    """The time after first entry in which neither time nor events count."""

    @model_validator(mode="after")
    def _dated_keys_need_a_date(self) -> Self:
        if self.date is None and self.source is not None:
            raise Invalid("`source` is for dated events", "Add `date`.")
        return self

    @property
    def stops_time_at_risk(self) -> bool:
        return self.count == "first" and (self.date is not None or "count" in self.model_fields_set)

    @property
    def says_how_often(self) -> bool:
        return bool(self.model_fields_set & {"count", "washout"})

    @property
    def takes_out_of_risk(self) -> bool:
        """Whether an event bears on the person's later time."""
        return self.stops_time_at_risk or self.washout is not None


class Outcome(Events):
    """How a spell ends, or with `date` a dated event. `when` picks the rows, and a bare expression is short for it."""

    value: Expr | None = None
    """For [records]: a measurement, which `linear` models, in place of a condition."""

    @model_validator(mode="after")
    def _says_what_happens(self) -> Self:
        if self.date is None and self.when is None:
            raise Invalid("nothing says when the outcome happens", "Give `when`, `date`, or both.")
        return self


def _outcome_table(value: Any) -> Any:
    if isinstance(value, dict) and isinstance(value.get("value"), str):
        if "when" in value:
            raise Invalid("an outcome is a condition or a measurement", "Give `when` or `value`.")
        return {**value, "when": f"({value['value']}\n) is not null"}
    return value if isinstance(value, dict | Outcome) else {"when": value}


OutcomeEntry = Annotated[Outcome, BeforeValidator(_outcome_table, json_schema_input_type=str | Outcome)]
