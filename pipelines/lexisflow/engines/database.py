"""A DuckDB database: the one way the pipeline runs SQL locally."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import duckdb

from lexisflow.engines.engine import Sql, Storage
from lexisflow.engines.quoting import identifier, table_sql
from lexisflow.engines.transcript import Recorder

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

# Registries work offline, so an extension is never fetched.
OFFLINE = {"autoinstall_known_extensions": "false", "autoload_known_extensions": "false"}


def sql_text(query: Sql) -> str:
    return query if isinstance(query, str) else query.sql("duckdb", pretty=True)


class Database:
    """`build`, `rows` and `frame` are recorded in the step's transcript. Probes use `value` or `execute`."""

    def __init__(
        self, path: Path | None = None, *, read_only: bool = False, settings: Mapping[str, str] | None = None
    ) -> None:
        self.connection = duckdb.connect(
            str(path or ":memory:"), read_only=read_only, config={**OFFLINE, **(settings or {})}
        )
        self.recorder = Recorder()
        # A time with a zone must give the same tick on every machine.
        self.execute("set timezone = 'UTC'")
        # A range join to a few dozen bands is faster by trying each than by sorting the people.
        self.execute("set nested_loop_join_threshold = 64")
        self.execute("set enable_progress_bar_print = false")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.connection.close()

    def execute(self, query: Sql, parameters: Sequence[object] = ()) -> duckdb.DuckDBPyConnection:
        return self.connection.execute(sql_text(query), parameters or None)

    def rows(self, query: Sql, parameters: Sequence[object] = ()) -> list[tuple[Any, ...]]:
        return self.execute(self.recorder.record(query, sql_text), parameters).fetchall()

    def value(self, query: Sql, parameters: Sequence[object] = ()) -> Any:
        return self.execute(query, parameters).fetchall()[0][0]

    def frame(self, query: Sql, parameters: Sequence[object] = ()) -> "pd.DataFrame":
        return self.execute(self.recorder.record(query, sql_text), parameters).df()

    def column_types(self, query: Sql) -> dict[str, str]:
        return {row[0]: row[1] for row in self.execute(f"describe {sql_text(query)}").fetchall()}

    def columns(self, name: str) -> dict[str, str]:
        return self.column_types(f"select * from {table_sql(name)}")

    def contents(self, name: str) -> str:
        """A mark of a table's columns and rows, whatever the rows' order."""
        # Hashed twice, since the sum of plain hashes could miss two values that change places.
        total = self.value(f"select sum(hash(hash(*columns(*)))) from {table_sql(name)}")
        return f"{self.columns(name)} {total}"

    def memory_limit(self) -> int:
        return int(self.value("select parse_formatted_bytes(current_setting('memory_limit'))"))

    def kind_of(self, name: str) -> str | None:
        """`table`, `view`, or None when there is no such thing."""
        schema, _, bare = name.rpartition(".")
        found = self.execute(
            """select 'table' from duckdb_tables()
               where database_name = current_database() and schema_name = $1 and lower(table_name) = lower($2)
               union all select 'view' from duckdb_views()
               where database_name = current_database() and schema_name = $1 and lower(view_name) = lower($2)""",
            [schema or "main", bare],
        ).fetchall()
        return found[0][0] if found else None

    def drop(self, name: str) -> None:
        if kind := self.kind_of(name):
            self.execute(f"drop {kind} {table_sql(name)}")

    def build(self, name: str, query: Sql, storage: Storage = "cells") -> None:
        if schema := name.rpartition(".")[0]:
            self.execute(f"create schema if not exists {identifier(schema)}")
        kind = "view" if storage in ("view", "shared") else "table"
        opening = f"CREATE OR REPLACE {kind.upper()} {table_sql(name)} AS\n"
        create = self.recorder.record(query, lambda shown: opening + sql_text(shown))
        try:
            self.execute(create)
        except duckdb.CatalogException:
            # A view cannot replace a table, nor a table a view.
            if self.kind_of(name) in (None, kind):
                raise
            self.drop(name)
            self.execute(create)

    def put(self, name: str, data: "pd.DataFrame | pa.Table") -> None:
        """Store a small table. A frame's NaN becomes NULL."""
        with self.registered(data) as incoming, self.recorder.into(None):
            self.build(name, f"select * from {incoming}")

    @contextmanager
    def registered(self, data: Any) -> Iterator[str]:
        """A frame, or an Arrow table or stream, under a name that SQL can read for now."""
        self.connection.register("_incoming", data)
        try:
            yield "_incoming"
        finally:
            self.connection.unregister("_incoming")
