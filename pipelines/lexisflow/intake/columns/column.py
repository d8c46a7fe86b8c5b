"""A column on its way to a type, and the means to count and report its cells."""

from dataclasses import dataclass, field, replace
from typing import Any

from lexisflow.core.errors import Problem, StudyError, counted
from lexisflow.engines.quoting import identifier, literal
from lexisflow.intake.loaded import locate
from lexisflow.intake.reading import Reading, Staged
from lexisflow.intake.source import for_column

EMPTY = "NULL"
_SHOWN = 8
_LONGEST_SHOWN = 40


@dataclass(frozen=True)
class Sheet:
    """All the staged rows of a source."""

    reading: Reading
    staged: Staged
    types: dict[str, str]
    # What `locate` needs.
    details: dict[str, Any]
    # Tables of _row, column, cell and reason.
    rejected: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Column:
    sheet: Sheet
    name: str
    sql: str
    type: str
    # Look-ups from each distinct cell to its value, so that text is parsed once for each spelling.
    joins: str = ""

    @property
    def reading(self) -> Reading:
        return self.sheet.reading

    @property
    def rows(self) -> str:
        return f"({self.sheet.staged.query}) as staged {self.joins}"

    @property
    def key(self) -> str:
        """The column's name as a TOML key, for remedies."""
        plain = self.name.isascii() and self.name.replace("_", "").replace("-", "").isalnum()
        return self.name if plain else f'"{self.name}"'

    @property
    def declared(self) -> str | None:
        """The type that the study file gives the column, outright or by saying how its dates are written."""
        source = self.reading.source
        by_column = [key for key in (source.date_format, source.partial_dates) if isinstance(key, dict)]
        implied = "text" if self.name in self.reading.use.codes else None
        return source.types.get(self.name) or ("date" if any(self.name in k for k in by_column) else implied)

    @property
    def missing_codes(self) -> tuple[str, ...]:
        setting = self.reading.source.missing
        codes = tuple(code.strip() for code in for_column(setting, self.name) or ())
        if self.name in self.reading.use.ids and not isinstance(setting, dict):
            # Somebody has the id 999, whatever 999 means in the other columns.
            return tuple(code for code in codes if not code.isdigit())
        return codes

    def becomes(self, sql: str, type: str | None = None) -> "Column":
        return replace(self, sql=sql, type=type or self.type)

    def looked_up(self, table: str, value: str, type: str) -> "Column":
        """With each cell swapped for `value` in the row of the table whose `raw` it is."""
        alias = identifier(f"{self.name}/{len(self.joins)}")
        lookup = f"(select raw, {value} as value from {table})"
        join = f" left join {lookup} as {alias} on {alias}.raw = {self.sql}"
        return replace(self, sql=f"{alias}.value", type=type, joins=self.joins + join)

    def count(self, condition: str) -> int:
        return int(self.reading.db.value(f"select count(*) from {self.rows} where {condition}"))

    def has(self, condition: str) -> bool:
        return bool(self.reading.db.rows(f"select 1 from {self.rows} where {condition} limit 1"))

    def note(self, note: str, rows: int) -> None:
        self.reading.note(self.name, note, rows)

    def warn(self, message: str) -> None:
        self.reading.warn(f"column '{self.name}' {message}")

    def require_none(self, condition: str, what: str, remedy: str) -> None:
        if self.has(condition):
            raise self.refuse(condition, what, remedy)

    def refuse(self, condition: str, what: str, remedy: str) -> StudyError:
        """The error for the cells that meet a condition. `what` follows 'has 3 cells'."""
        db, cause = self.reading.db, f"column '{self.name}' has"
        table = self.reading.store(
            f"""select _row, {literal(self.name)} as "column",
                       staged.{identifier(self.name)}::varchar as cell, {literal(f"a cell {what}")} as reason
                from {self.rows} where {condition}"""
        )
        self.sheet.rejected.append(table)
        total = db.value(f"select count(*) from {table}")
        first = [row for (row,) in db.rows(f"select _row from {table} order by _row limit {_SHOWN}")]
        place = locate(self.sheet.details, first) + (f" and {total - _SHOWN:,} more" if total > _SHOWN else "")
        examples = db.rows(f"select min(_row), cell from {table} group by cell order by 1 limit {_SHOWN}")
        cells = "; ".join(f"{locate(self.sheet.details, [row])}: {_shown(cell)}" for row, cell in examples)
        label = self.reading.source.label
        return StudyError(Problem(f"{cause} {counted(total, 'cell')} {what}", remedy, label, place, cells))


def _shown(cell: str) -> str:
    """Short, since a broken row can put a whole record in one cell, and with no control characters."""
    return repr(cell[:_LONGEST_SHOWN]) + ("..." if len(cell) > _LONGEST_SHOWN else "")
