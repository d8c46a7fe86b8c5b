"""Users' expressions as typed syntax trees, ready to stand in the project's SQL."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property

import duckdb
from sqlglot import exp

from lexisflow.core.clock import DECIMAL
from lexisflow.core.errors import Problem, StudyError
from lexisflow.core.section import Invalid
from lexisflow.engines.models import fragment
from lexisflow.engines.quoting import table
from lexisflow.followup.binding.date_arithmetic import as_ticks, is_date, is_null, is_number, with_durations_resolved
from lexisflow.followup.binding.labelled_numbers import with_lower_bounds
from lexisflow.intake.source import Source
from lexisflow.study.definition import Study
from lexisflow.study.expressions import columns_in, parse_expression
from lexisflow.study.uses import Use, expression_uses
from lexisflow.workflow.workspace import Workspace

# What an expression can raise by meeting a value it cannot take.
DATA_ERRORS = (duckdb.DataError, duckdb.InvalidInputException)
_CAN_FAIL = (exp.Cast, exp.DateFromParts, exp.StrToTime, exp.Ln, exp.Log, exp.Sqrt)


class Splicer:
    """With no workspace, gives expressions as written, which is enough to show a model and find its inputs."""

    def __init__(self, study: Study, workspace: Workspace | None = None) -> None:
        self.study = study
        self.workspace = workspace
        self._types: dict[tuple[str, str], str] = {}

    @cached_property
    def uses(self) -> Mapping[str, Use]:
        return expression_uses(self.study)

    @cached_property
    def _tables(self) -> Mapping[Source, str]:
        return {source: f"sources.{name}" for name, source in self.study.sources().items()}

    def table_name(self, source: Source | None = None) -> str:
        return self._tables[source or self.study.main.source]

    @cached_property
    def borrowed(self) -> Mapping[Source, dict[str, str]]:
        """For each linked table, the columns that only a `when` reads, with its place. They may be the person's."""
        found: dict[Source, dict[str, str]] = {}
        main = self.study.main.source
        for use in self.uses.values() if self.study.cohort and not main.on_cluster else ():
            if use.place.endswith("when") and use.source != main and not use.source.on_cluster:
                others = [u for u in self.uses.values() if u.source == use.source and not u.place.endswith("when")]
                for name in sorted(columns_in(use.text).difference(*(columns_in(other.text) for other in others))):
                    found.setdefault(use.source, {}).setdefault(name, use.place)
        return found

    def with_person(self, source: Source) -> str:
        return f"{self.table_name(source)}_with_person" if source in self.borrowed else self.table_name(source)

    def _read_from(self, source: Source | None) -> str:
        joined = self.with_person(source or self.study.main.source)
        return joined if self.workspace is None or joined in self.workspace.built else self.table_name(source)

    def select(self, source: Source | None, **columns: exp.Expr) -> exp.Select:
        named = [exp.alias_(value, name, quoted=True, copy=False) for name, value in columns.items()]
        return exp.select(*named, copy=False).from_(table(self._read_from(source)), copy=False)

    def get(self, place: str, default: str = "null", *, guarded: bool = True) -> exp.Expr:
        """The expression at `place`, or the SQL `default` where the study has none.

        When `guarded`, it may also read the columns of `where`.
        """
        if place not in self.uses:
            return fragment(default)
        use = self.uses[place]
        try:
            return self._typed(use, guarded)
        except Invalid as error:
            raise StudyError(self._problem(use, error.cause, error.remedy)) from None
        except (
            duckdb.BinderException,
            duckdb.CatalogException,
            duckdb.ParserException,
            *DATA_ERRORS,
        ) as error:
            cause = str(error).splitlines()[0].split("Error: ", 1)[-1].split(" You might need")[0].rstrip(".")
            remedy = "Check the columns' types: text goes in 'single quotes', a date as date '2010-12-31'."
            raise StudyError(self._problem(use, "the expression cannot be evaluated", remedy, cause)) from None

    def through(self, time: exp.Expr) -> exp.Expr:
        """A time as the end of something. On the calendar that is the end of its day."""
        held = self.study.clock.held
        return fragment("$time + $held", time=time, held=held) if held else time

    def level_text(self, value: exp.Expr, sql_type: str) -> exp.Expr:
        """A level as text, such that 1, 1.0 and '1' match across tables."""
        if is_number(sql_type) and "INT" not in sql_type:
            return fragment("regexp_replace(cast(cast($x as double) as varchar), '[.]0$', '')", x=value)
        return fragment("cast($x as varchar)", x=value)

    def text(self, place: str) -> exp.Expr:
        return self.level_text(self.get(place), self.type_at(place))

    def written(self, place: str) -> tuple[exp.Expr, str]:
        """A time as the study gives it, before it becomes ticks, and its type."""
        if place not in self.uses:
            return exp.null(), "NULL"
        return self._resolved(parse_expression(self.uses[place].text), self.uses[place])

    def type_at(self, place: str) -> str:
        return self._type_of(self.get(place), self.uses[place].source) if place in self.uses else "NULL"

    def person(self, table_place: str) -> exp.Expr:
        """Who a row is about. Ids join as text, unless all are integers, which compare the same and faster."""
        if "[cohort] id" not in self.uses:
            return exp.column("_row")
        place = f"{table_place}id" if f"{table_place}id" in self.uses else "[cohort] id"
        return self.get(place) if self.ids_are_integers else self.text(place)

    @cached_property
    def ids(self) -> list[Use]:
        """The type of `person` depends on all of these."""
        return [use for use in self.uses.values() if use.role == "id"]

    @cached_property
    def ids_are_integers(self) -> bool:
        types = {self.type_at(use.place) for use in self.ids}
        return types <= {"TINYINT", "SMALLINT", "INTEGER", "BIGINT"}

    def faults(self) -> list[Problem]:
        """What is wrong with each expression whose source is loaded, found by evaluating it on every row."""
        assert self.workspace
        found: list[Problem] = []
        for use in self.uses.values():
            if self.with_person(use.source) not in self.workspace.built:
                continue
            try:
                probe = fragment("max(cast($x as varchar))", x=self.get(use.place))
                self.workspace.engine.rows(self.select(use.source, probe=probe))
            except StudyError as error:
                found += error.problems
            except DATA_ERRORS as error:
                cause = f"the expression fails on a value in {use.source.label}"
                remedy = "Compare text with text, in 'single quotes'; or use try_cast, or declare `missing`."
                found.append(self._problem(use, cause, remedy, str(error).splitlines()[0]))
        return found

    def _problem(self, use: Use, cause: str, remedy: str, cells: str = "") -> Problem:
        return Problem(cause, remedy, self.study.path.name, use.place, cells)

    def _type_of(self, value: exp.Expr, source: Source) -> str:
        if self.workspace is None:
            return "BIGINT"
        # typeof tells an untyped NULL from an integer; the aggregate gives a row even from no rows.
        probe = self.select(source, x=fragment("typeof(any_value($x))", x=value)).where("false")
        key = (self.table_name(source), value.sql("duckdb"))
        if key not in self._types:
            self._types[key] = self.workspace.db.value(probe)
        return self._types[key]

    def _typed(self, use: Use, guarded: bool) -> exp.Expr:
        value = parse_expression(use.text)
        if self.workspace is None:
            return fragment("ticks($x)", x=value) if use.role == "time" else value
        db = self.workspace.db
        value = with_lower_bounds(value, lambda: db.columns(self.table_name(use.source)))
        value, sql_type = self._resolved(value, use)
        value = self._with_rounding_spelled_out(value, use)
        if guarded:
            value = self._harmless_where_excluded(value, use)
        if sql_type in ("DOUBLE", "FLOAT") and use.role in ("value", "number"):
            value = fragment("nullif($x, cast('NaN' as double))", x=value)
        if sql_type.endswith("]") or sql_type.startswith(("STRUCT", "MAP", "TUPLE", "INTERVAL", "BLOB")):
            raise Invalid(f"this gives a {sql_type}", "Give a number, a text, a date or a condition.")
        if use.role == "time":
            return as_ticks(value, sql_type, self.study.clock)
        if use.role == "condition":
            return fragment("coalesce($x, false)", x=self._as_condition(value, sql_type, use))
        if use.role == "number":
            if not (is_number(sql_type) or is_null(sql_type) or sql_type == "BOOLEAN"):
                raise Invalid("this must be a number", "Declare the column's `types` or `missing` in its source.")
            return fragment("cast($x as double)", x=value)
        if use.role == "band" and is_date(sql_type):
            return fragment("1970 + $ticks / $year", ticks=as_ticks(value, sql_type, DECIMAL))
        return fragment("cast($x as varchar)", x=value) if is_null(sql_type) else value

    def _resolved(self, value: exp.Expr, use: Use) -> tuple[exp.Expr, str]:
        """An empty column has no type. Where it cannot be taken as it is, it is a column of dates."""

        def type_of(node: exp.Expr) -> str:
            return self._type_of(node, use.source)

        def as_date_if_empty(node: exp.Expr) -> exp.Expr:
            is_empty = isinstance(node, exp.Column) and is_null(type_of(node))
            return fragment("cast(null as date)") if is_empty else node

        with suppress(duckdb.BinderException):
            resolved = with_durations_resolved(value.copy(), type_of, self.study.clock)
            if type_of(resolved) != "VARCHAR" or use.role != "time":
                return resolved, type_of(resolved)
        resolved = with_durations_resolved(value.transform(as_date_if_empty), type_of, self.study.clock)
        return resolved, type_of(resolved)

    def _with_rounding_spelled_out(self, value: exp.Expr, use: Use) -> exp.Expr:
        """A cast to an integer rounds in DuckDB, and would truncate on Spark."""
        for cast in reversed(list(value.find_all(exp.Cast))):
            if cast.to.is_type(*exp.DataType.INTEGER_TYPES):
                operand = self._type_of(cast.this, use.source)
                if is_number(operand) and "INT" not in operand:
                    rounded = "round($x)" if operand.startswith("DECIMAL") else "round_even($x, 0)"
                    cast.set("this", fragment(rounded, x=cast.this))
        return value

    def _where_of(self, use: Use) -> exp.Expr | None:
        place = f"[{self.study.design}] where"
        applies = place in self.uses and use.place != place and use.source == self.study.main.source
        return self.get(place) if applies and not use.place.startswith("[reference]") else None

    def _harmless_where_excluded(self, value: exp.Expr, use: Use) -> exp.Expr:
        """Rows that `where` removes are still read for the flow, but their bad values must not stop the run."""
        if not value.find(*_CAN_FAIL) or not value.find(exp.Column) or (where := self._where_of(use)) is None:
            return value
        return fragment("case when $where then $x else try($x) end", where=where, x=value)

    def _as_condition(self, value: exp.Expr, sql_type: str, use: Use) -> exp.Expr:
        assert self.workspace
        if sql_type == "BOOLEAN" or is_null(sql_type):
            return fragment("cast($x as boolean)", x=value) if is_null(sql_type) else value
        if is_number(sql_type):
            # SQL takes any number but 0 as true, which would turn a status coded 1 and 2 into all deaths.
            others = self.select(use.source, n=fragment("count(*)")).where(fragment("$x not in (0, 1)", x=value))
            if self.workspace.engine.rows(others.where(self._where_of(use) or "true")) == [(0,)]:
                return fragment("$x = 1", x=value)
        example = "= 1" if is_number(sql_type) else "is not null" if is_date(sql_type) else "= 'yes'"
        raise Invalid("this must be true or false, or 0 and 1", f'Write a condition, such as "{use.text} {example}".')
