"""Reads a published study.duckdb. Once counts are suppressed, it can only give the suppressed tables."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

from lexisflow.core.bands import Bands
from lexisflow.core.declared import Table as Declaration
from lexisflow.core.declared import table_from
from lexisflow.engines.database import Database
from lexisflow.engines.quoting import identifier, literal
from lexisflow.report import fixed_tables
from lexisflow.report.stored_study import stored_bands

SCHEMAS = ("results", "models", "audit", "meta")

LABELS = "meta.labels"
BLURRED_DIGITS = 3

Row = dict[str, Any]

# The same few names are quoted hundreds of times.
_quoted = cache(identifier)


@dataclass(frozen=True)
class Column:
    name: str
    type: str
    comment: str = ""

    @property
    def whole(self) -> bool:
        return self.type.endswith(("INT", "INTEGER"))

    @property
    def numeric(self) -> bool:
        return self.whole or (self.type.startswith(("DOUBLE", "FLOAT", "DECIMAL")) and "[" not in self.type)

    @property
    def selected(self) -> str:
        """SQL for its values, such that a level is equal in Python to the same level of another table."""
        # Python can only be given a time with a zone through pytz.
        if "ZONE" in self.type:
            return f"{_quoted(self.name)}::varchar"
        if self.numeric and self.type.startswith("DECIMAL"):
            return f"{_quoted(self.name)}::double"
        return f"{_quoted(self.name)}{'::timestamp' if self.type == 'DATE' else ''}"


@dataclass(frozen=True)
class Table:
    name: str
    description: str
    columns: Mapping[str, Column]
    # What to select it from, which after suppression is the protected copy.
    source: str
    # The column that is true where values were suppressed, if suppression has been applied.
    flag: str | None = None


@dataclass(frozen=True)
class Analysis:
    name: str
    kind: str
    settings: Mapping[str, Any]
    method: str
    # The main table comes first.
    tables: tuple[str, ...]


@dataclass
class Mask:
    """What to take out of one table. Rows are counted from 0, in the table's order."""

    blank: dict[str, set[int]] = field(default_factory=dict)
    dropped: set[int] = field(default_factory=set)
    # Text to stand where text was blanked.
    instead: str | None = None
    # Values that keep only their first digits.
    blurred: dict[str, set[int]] = field(default_factory=dict)

    def blur(self, rows: Iterable[int], columns: Iterable[str]) -> None:
        numbers = set(rows)
        for name in columns if numbers else ():
            self.blurred.setdefault(name, set()).update(numbers)

    def hide(self, rows: Iterable[int], columns: Iterable[str]) -> "Mask":
        numbers = set(rows)
        for name in columns:
            self.blank.setdefault(name, set()).update(numbers)
        return self


class Published:
    # No query here takes parameters: binding one makes DuckDB import pandas, which is slow.

    def __init__(self, db: Database) -> None:
        self.db = db
        self.tables = self._catalog()
        self.withheld: list[str] = []
        self.min_count: int | None = None
        self.round_to: int | None = None
        self._copies = 0
        # As the run wrote them, whatever suppression has added or withheld since.
        self._columns = {name: table.columns for name, table in self.tables.items()}
        self.labels = {(row["kind"], row["name"], row["level"]): row["label"] for row in self.rows(LABELS)}

    def _catalog(self) -> dict[str, Table]:
        columns: dict[tuple[str, str], dict[str, Column]] = {}
        for schema, table, name, type_, comment in self.db.rows(
            """select schema_name, table_name, column_name, data_type, coalesce(comment, '')
               from duckdb_columns() where database_name = current_database() order by column_index"""
        ):
            columns.setdefault((schema, table), {})[name] = Column(name, type_, comment)
        found = self.db.rows(
            """select schema_name, table_name, coalesce(comment, '') from duckdb_tables()
               where database_name = current_database() order by table_name"""
        )
        return {
            f"{schema}.{name}": Table(f"{schema}.{name}", comment, columns[schema, name], f"{schema}.{_quoted(name)}")
            for wanted in SCHEMAS
            for schema, name, comment in found
            if schema == wanted
        }

    def rows(self, name: str, most: int | None = None) -> list[Row]:
        """A table's first rows; none when there is no such table."""
        if name not in self.tables:
            return []
        table = self.tables[name]
        shown = (column.selected for column in table.columns.values())
        limit = "" if most is None else f" limit {most}"
        found = self.db.rows(f"select {', '.join(shown)} from {table.source}{limit}")
        return [dict(zip(table.columns, row, strict=True)) for row in found]

    def label(self, kind: str, name: str, level: str | None = None) -> str | None:
        """The study's own word for an `outcome`, a `variable`, a `level`, or the `total` over a variable."""
        return self.labels.get((kind, name, level))

    def size(self, name: str) -> int:
        return self.db.value(f"select count(*) from {self.tables[name].source}")

    @cached_property
    def run(self) -> Row:
        return self.rows("meta.run")[0]

    @cached_property
    def kept(self) -> list[Row]:
        """What the flow says was analysed, for each outcome, before any suppression."""
        return [row for row in self.rows(fixed_tables.FLOW) if row["step"] == "kept"]

    @cached_property
    def variables(self) -> dict[str, Row]:
        return {row["name"]: row for row in self.rows("meta.variables")}

    @cached_property
    def bands(self) -> dict[str, Bands]:
        return stored_bands(self.run, self.variables.values())

    @cached_property
    def analyses(self) -> list[Analysis]:
        return [
            Analysis(
                row["name"],
                row["kind"],
                json.loads(row["settings"]),
                row["method"],
                tuple(sorted(row["tables"], key=lambda table: table != f"results.{row['name']}")),
            )
            for row in sorted(self.rows("meta.analyses"), key=lambda row: row["position"])
        ]

    def declared(self, name: str) -> Declaration:
        """What the table says of itself, with a role for every column."""
        columns = self._columns[name]
        if name not in self._declarations:
            numeric = {key: column.numeric for key, column in columns.items()}
            self._declarations[name] = fixed_tables.declaration(name, numeric, self.variables)
        return self._declarations[name]

    @cached_property
    def _declarations(self) -> dict[str, Declaration]:
        if self.run["format_version"] == 1:
            from lexisflow.report import format_1

            return format_1.declarations(self.rows, self._columns)
        stored = {row["name"]: json.loads(row["declaration"]) for row in self.rows("meta.tables")}
        for name, table in stored.items():
            table["columns"] = {key: {"role": "other", "meaning": c.comment} for key, c in self._columns[name].items()}
        for row in self.rows("meta.columns"):
            stored[row["table_name"]]["columns"][row["name"]].update(json.loads(row["declaration"]), role=row["role"])
        return {name: table_from(table) for name, table in stored.items()}

    def derive(self, name: str, query: str) -> None:
        """Add a table made from the others. Do so before suppression, which must see all that is shown."""
        source = self._store(query)
        types = self.db.column_types(f"select * from {source}")
        self.tables[name] = Table(name, "", {key: Column(key, type_) for key, type_ in types.items()}, source)
        self._columns[name] = self.tables[name].columns

    def withhold(self, name: str) -> None:
        del self.tables[name]
        self.withheld.append(name)

    def apply(self, name: str, mask: Mask) -> None:
        """Put a copy without the masked values in the table's place."""
        table = self.tables[name]
        flag = "suppressed"
        while flag in map(str.lower, table.columns):
            flag += "_"
        if mask.dropped or mask.blurred or self.round_to or any(mask.blank.values()):
            source = self._masked(table, mask, flag)
        else:
            source = f"(select *, false as {flag} from {table.source})"
        comment = "True where values in the row were removed so that no small count can be read or worked out."
        columns = {**table.columns, flag: Column(flag, "BOOLEAN", comment)}
        self.tables[name] = replace(table, columns=columns, source=source, flag=flag)

    def _masked(self, table: Table, mask: Mask, flag: str) -> str:
        @cache
        def among(rows: frozenset[int]) -> str:
            # As one text, since parsing a long list of numbers is slow.
            listed = f"select unnest(string_split('{','.join(map(str, rows))}', ','))::bigint"
            return f"_row in (from {self._store(listed)})" if rows else "false"

        tests = {name: among(frozenset(rows)) for name, rows in mask.blank.items() if rows}
        shown, counts = [], self.declared(table.name).having("count")
        for name, column in table.columns.items():
            instead = literal(mask.instead) if mask.instead and column.type == "VARCHAR" else "null"
            value = _quoted(name)
            if self.round_to and name in counts:
                value = f"(floor({value} / {self.round_to} + 0.5) * {self.round_to})::{column.type}"
            elif name in mask.blurred and column.type == "DOUBLE":
                digits = f"printf('%.{BLURRED_DIGITS - 1}e', {value})::double"
                value = f"if({among(frozenset(mask.blurred[name]))}, {digits}, {value})"
            value = f"if({tests[name]}, {instead}, {value})" if name in tests else value
            shown.append(f"{value} as {_quoted(name)}")
        return self._store(
            f"""select {", ".join(shown)}, {" or ".join(set(tests.values())) or "false"} as {flag}
                from (select *, row_number() over () - 1 as _row from {table.source})
                where not ({among(frozenset(mask.dropped))}) order by _row"""
        )

    def _store(self, query: str) -> str:
        self._copies += 1
        self.db.execute(f"create temp table copy_{self._copies} as {query}")
        return f"temp.copy_{self._copies}"
