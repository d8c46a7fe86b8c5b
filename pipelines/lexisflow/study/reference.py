"""Population rates."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from lexisflow.core.section import Invalid, Names, Section
from lexisflow.intake.source import Source
from lexisflow.study.fields import Expr

Rule = Literal["error", "nearest", "exclude"]


class Outside(Section):
    """`nearest` uses the edge's rates, and `exclude` drops the time and its events from every outcome."""

    age: Rule = "error"
    """For follow-up beyond the table's ages."""
    period: Rule = "error"
    """For follow-up beyond the table's periods."""


def _per_axis(value: Any) -> Any:
    return {"age": value, "period": value} if isinstance(value, str) else value


class Reference(Section):
    """Population rates. Each of [references] takes the same keys."""

    source: Source
    """A file's path, relative to the study file, or a table of reading options."""
    where: Expr | None = None
    """Keep only the rows for which this is true."""
    age: Expr | None = None
    """A band's lower bound, or a label such as 40-44, 85+ or <1."""
    period: Expr | None = None
    """A band's lower bound, or a label such as 1990-1994."""
    match: dict[str, Expr] = {}
    """For each covariate or exposure that the rates depend on, its level in this table, as the cohort writes it."""
    rates: dict[str, Expr] = {}
    """For each outcome, its rate."""
    counts: dict[str, Expr] = {}
    """For each outcome, its events. They are divided by `population`."""
    outcome: Expr | None = None
    """In a long table, the outcome's name."""
    rate: Expr | None = None
    """In a long table, the rate."""
    count: Expr | None = None
    """In a long table, the events. They are divided by `population`."""
    outcomes: Names | None = None
    """In a long table, the outcomes to look for. The default is all."""
    per: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    """The rates' unit: 1000 for a rate per 1000 person-years. Required with `rates` or `rate`."""
    given_as: Literal["rate", "q", "p"] | None = None
    """`q` or `p` when the rates are a life table's probabilities of dying in, or of surviving, each band of age."""
    population: Expr | None = None
    """Person-years in the reference population. Gives the indirectly standardised rate and the CMF."""
    pool: Annotated[tuple[Expr, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)] = ()
    """Columns by which the table is finer than the study needs. Rates are pooled over them by population."""
    uneven: bool = False
    """True allows unevenly spaced lower bounds. Ages 0, 1, 5, 10 and so on never need it."""
    outside: Annotated[Outside, BeforeValidator(_per_axis, json_schema_input_type=Rule | Outside)] = Outside()
    """What becomes of follow-up beyond the table's edges: one rule, or one for each axis."""

    @model_validator(mode="before")
    @classmethod
    def _long_keys_may_stand_inside_rates(cls, keys: Any) -> Any:
        # No outcome can be called "outcome", so rates = { outcome = ..., rate = ... } has one meaning.
        if isinstance(keys, dict) and isinstance(keys.get("rates"), dict) and "outcome" in keys["rates"]:
            return {key: value for key, value in keys.items() if key != "rates"} | keys["rates"]
        return keys

    @model_validator(mode="after")
    def _gives_rates_one_way(self) -> Self:
        wide = bool(self.rates or self.counts)
        long_figures = (self.rate is not None) + (self.count is not None)
        is_long = self.outcome is not None and long_figures == 1
        has_long_keys = bool(long_figures or self.outcome or self.outcomes)
        if (has_long_keys if wide else not is_long) or set(self.rates) & set(self.counts):
            raise Invalid(
                "the rates must be given in exactly one way",
                'Write rates = { death = "rate" } or counts = { death = "deaths" }; '
                "for a long table, `outcome` with `rate` or `count`.",
            )
        if self.given_as in ("q", "p") and (self.counts or self.count):
            raise Invalid("`given_as` is for `rates`, and these are counts", "Remove it.")
        if (self.rates or self.rate) and self.per is None:
            raise Invalid("`per` is missing", "Give the rates' unit, such as per = 1000 or per = 100000.")
        if (self.counts or self.count or self.pool) and self.population is None:
            raise Invalid("`population` is missing", "Counts and pooling need each cell's person-years.")
        return self
