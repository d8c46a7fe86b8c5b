"""Many outcomes at once, from a code map."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from lexisflow.core.section import Invalid, Names, Section
from lexisflow.intake.source import Source
from lexisflow.study.codes import ANY_REVISION, code_range
from lexisflow.study.expressions import parse_expression
from lexisflow.study.fields import Expr
from lexisflow.study.outcomes import Events


def _checked_pattern(pattern: str) -> str:
    code_range(pattern)
    return pattern


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


Match = Literal["prefix", "longest", "exact"]
Patterns = Annotated[
    tuple[Annotated[str, BeforeValidator(_as_text), AfterValidator(_checked_pattern)], ...],
    BeforeValidator(_as_list, json_schema_input_type=str | list[str | int]),
]


def _by_revision(value: Any) -> Any:
    return value if isinstance(value, dict) else {ANY_REVISION: value}


class Cause(Section):
    """One cause. A bare list is short for `codes`."""

    codes: Annotated[
        dict[str, Patterns],
        BeforeValidator(_by_revision, json_schema_input_type=Patterns | dict[str, Patterns]),
    ] = {}
    """Prefixes and ranges such as "C34" and "C00-C14": a list for every revision, or a table of lists by revision."""
    includes: Names = ()
    """Other causes that are part of this one."""
    only: Expr | None = None
    """The part of the cohort that is at risk of this cause."""


def _cause_table(value: Any) -> Any:
    return value if isinstance(value, dict | Cause) else {"codes": value}


class CauseTable(Section):
    source: Source
    """A file's path, relative to the study file, or a table of reading options."""
    where: Expr | None = None
    """Keep only the rows for which this is true."""
    cause: Expr
    """The cause's name, which may be any text."""

    @model_validator(mode="after")
    def _is_local(self) -> Self:
        if self.source.on_cluster:
            raise Invalid("the causes are read before Spark starts", "Give them as a file or a database's table.")
        return self


class CodeTable(CauseTable):
    """The cause of each code."""

    code: Expr
    """A code or a range, or several with commas or semicolons between them."""
    revision: Expr | None = None
    """The ICD revision of the code. A blank stands for every revision."""


class ParentTable(CauseTable):
    """The groups that causes belong to."""

    parent: Annotated[tuple[Expr, ...], BeforeValidator(_as_list, json_schema_input_type=str | list[str])]
    """The cause that includes this one, or a list of such expressions."""


class Causes(Events):
    """Many outcomes from one column of codes. Without `when`, the rows with a code or a date are events."""

    code: Expr
    """The code. Case, spaces and the dot do not matter."""
    revision: Expr | None = None
    """The ICD revision of the row's code. 8, 08 and ICD-8 are one."""
    groups: dict[str, Annotated[Cause, BeforeValidator(_cause_table, json_schema_input_type=Patterns | Cause)]] = {}
    """Each becomes an outcome. They may add to the causes of `map` and `parents`, or give one of those `only`."""
    map: CodeTable | None = None
    """A table that gives the cause of each code. Each cause becomes an outcome."""
    parents: ParentTable | None = None
    """A table that groups the causes. Each group becomes an outcome."""
    match: Match = "prefix"
    """Whether a code counts under every entry that it starts with, the most specific one, or only its own. With the
    entries C38 and C38.4, `prefix` puts C38.4 under both, and `exact` puts C38.1 under neither."""
    residual: str | None = Field(default=None, min_length=1)
    """The cause, new or not, that takes missing codes and those under no entry."""

    @model_validator(mode="after")
    def _has_causes(self) -> Self:
        if not self.groups and not self.map:
            raise Invalid("there are no causes", "Give `groups`, or a `map` that names a file of codes.")
        return self

    @property
    def tables(self) -> dict[str, CauseTable]:
        return {key: table for key, table in (("map", self.map), ("parents", self.parents)) if table}

    def events_of(self, name: str) -> Events:
        own = self.groups[name].only if name in self.groups else None
        conditions = [f"({parse_expression(c).sql('duckdb')})" for c in (self.only, own) if c]
        return self.model_copy(update={"only": " and ".join(conditions) or None})
