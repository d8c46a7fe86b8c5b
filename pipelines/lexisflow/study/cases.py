"""A registry's two tables: its cases, and the population that they arose in."""

from typing import Literal, Self

from pydantic import model_validator

from lexisflow.core.section import Invalid, Section
from lexisflow.intake.source import Source
from lexisflow.study.designs import MainTable
from lexisflow.study.fields import Expr


class Cases(MainTable):
    """One row for each case, or count of cases. `where` chooses among them, and leaves the population whole."""

    date: Expr | None = None
    """When the case arose: a date or a calendar year. Optional when the population has no periods."""
    age: Expr | None = None
    """Completed years, or a label such as 40-44. Missing, or a word such as Unknown, is an unknown age."""
    birth: Expr | None = None
    """In place of `age`: a date or a decimal year. Age turns on the birthday."""
    count: Expr | None = None
    """How many cases the row stands for. The default is one."""
    on_invalid: Literal["error", "exclude"] = "error"
    """Whether cases with no date, an age outside 0 to 130, a bad count or no population stop the run, or are set aside
    and counted."""

    @model_validator(mode="after")
    def _gives_age_one_way(self) -> Self:
        if self.birth and (self.age or not self.date):
            raise Invalid("`birth` goes with `date`, in place of `age`", "Give `age`, or `birth` and `date`.")
        return self


class Population(Section):
    """The population by age, period and matched covariates. Rows that are finer than that are added up."""

    source: Source
    """A file's path, relative to the study file, or a table of reading options."""
    where: Expr | None = None
    """Keep only the rows for which this is true."""
    age: Expr | None = None
    """A band's lower bound, or a label such as 40-44. The last band is open, unless `where` or [window] ends it."""
    period: Expr | None = None
    """A calendar year, a band's lower bound, or a label such as 1990-1994."""
    person_years: Expr | None = None
    """For a single year, the mid-year population."""
    on_1_january: Expr | None = None
    """In place of `person_years`: a year gets the mean of its count and the next year's. Counts that are further apart,
    such as censuses, are joined by straight lines."""
    match: dict[str, Expr] = {}
    """For each covariate that divides the population, its level in this table."""

    @model_validator(mode="after")
    def _gives_its_size_one_way(self) -> Self:
        if (self.person_years is None) == (self.on_1_january is None):
            raise Invalid("the population must be given in exactly one way", "Give `person_years` or `on_1_january`.")
        if self.on_1_january and not self.period:
            raise Invalid("`period` is missing", "Give the year of each 1 January.")
        return self
