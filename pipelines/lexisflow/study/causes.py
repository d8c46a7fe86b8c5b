"""Many outcomes at once, from a code map."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from lexisflow.core.errors import suggestion
from lexisflow.core.section import Invalid, Names, Section
from lexisflow.study.codes import code_range
from lexisflow.study.expressions import parse_expression
from lexisflow.study.fields import Expr, Name
from lexisflow.study.outcomes import Events


def _checked_pattern(pattern: str) -> str:
    code_range(pattern)
    return pattern


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


ANY_REVISION = "*"
Patterns = Annotated[
    tuple[Annotated[str, BeforeValidator(_as_text), AfterValidator(_checked_pattern)], ...],
    BeforeValidator(_as_list, json_schema_input_type=str | list[str | int]),
]


def _by_revision(value: Any) -> Any:
    return value if isinstance(value, dict) else {ANY_REVISION: value}


class Cause(Section):
    codes: Annotated[
        dict[str, Patterns],
        BeforeValidator(_by_revision, json_schema_input_type=Patterns | dict[str, Patterns]),
    ] = {}
    """Prefixes and ranges such as "C34" and "C00-C14", as a list or as a list for each revision."""
    includes: Names = ()
    """Other causes that are part of this one."""
    only: Expr | None = None
    """The part of the cohort that is at risk of this cause."""


def _cause_table(value: Any) -> Any:
    return value if isinstance(value, dict | Cause) else {"codes": value}


class Causes(Events):
    """Many outcomes from one column of codes."""

    code: Expr
    """The code, with or without its dot."""
    revision: Expr | None = None
    """The ICD revision of the row's code."""
    groups: dict[Name, Annotated[Cause, BeforeValidator(_cause_table, json_schema_input_type=Patterns | Cause)]]
    """Each becomes an outcome."""

    @model_validator(mode="after")
    def _groups_are_sound(self) -> Self:
        for name, cause in self.groups.items():
            if self.revision is None and set(cause.codes) - {ANY_REVISION}:
                raise Invalid(f"'{name}' has codes by revision", "Add `revision`, to say which a row uses.")
            if not self.patterns(name):
                raise Invalid(f"'{name}' has no codes", "Give it `codes` or `includes`.")
        return self

    def patterns(self, name: str, within: tuple[str, ...] = ()) -> set[tuple[str, str]]:
        """The (revision, pattern) pairs of a cause and of all that it includes."""
        if name not in self.groups:
            raise Invalid(f"'{within[-1]}' includes '{name}', which is no cause", suggestion(name, self.groups))
        if name in within:
            raise Invalid(f"'{name}' includes itself", "Remove the circle from `includes`.")
        cause = self.groups[name]
        own = {(revision, pattern) for revision, patterns in cause.codes.items() for pattern in patterns}
        return own.union(*(self.patterns(part, (*within, name)) for part in cause.includes))

    def events_of(self, name: str) -> Events:
        conditions = [f"({parse_expression(c).sql('duckdb')})" for c in (self.only, self.groups[name].only) if c]
        return self.model_copy(update={"only": " and ".join(conditions) or None})
