"""Writes a new study.duckdb from the working database's aggregate tables."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from lexisflow.core.tables import COMMON_COLUMNS, TableDoc
from lexisflow.engines.database import Database
from lexisflow.engines.quoting import identifier, literal, table_sql
from lexisflow.publishing.provenance import SmallTable
from lexisflow.workflow.runner import StepResult

# The oldest that DuckDB still writes, so that a client which is years old opens the results.
STORAGE_VERSION = "v1.0.0"
_SCHEMAS = ("results", "audit", "models")


def published_tables(results: Iterable[StepResult]) -> dict[str, TableDoc]:
    tables = {}
    for result in results:
        for name, doc in result.built.published.items():
            private = name == result.step.name and not result.step.aggregate
            if private or name.partition(".")[0] not in _SCHEMAS:
                raise ValueError(f"{name} may hold person-level rows, and so cannot be published")
            tables[name] = doc
    return tables


def write_database(db: Database, path: Path, tables: Mapping[str, TableDoc], small: list[SmallTable]) -> None:
    from epi_udfs.macros import install_macros

    working = identifier(db.value("select current_database()"))
    # A connection of its own, so that a failure leaves the run's connection as it was.
    with db.connection.cursor() as staged:
        staged.execute(f"attach {literal(str(path))} as staged (storage_version {literal(STORAGE_VERSION)})")
        staged.execute("use staged")
        # One transaction, since each commit waits for the disk.
        staged.begin()
        for schema in sorted({name.partition(".")[0] for name in (*tables, *(t.name for t in small))}):
            staged.execute(f"create schema {schema}")
        for name, doc in tables.items():
            staged.execute(f"create table staged.{table_sql(name)} as from {working}.{table_sql(name)}")
            comments = {**COMMON_COLUMNS, **doc.columns}
            present = {column: comments[column] for column in db.columns(name) if column in comments}
            staged.execute(_comments(name, doc.description, present))
        for table in small:
            columns = ", ".join(f"{identifier(name)} {type_}" for name, (type_, _) in table.columns.items())
            staged.execute(f"create table staged.{table.name} ({columns})")
            if table.rows:
                slots = ", ".join([f"({', '.join('?' * len(table.columns))})"] * len(table.rows))
                values = [value for row in table.rows for value in row]
                staged.execute(f"insert into staged.{table.name} values {slots}", values)
            comments = {name: comment for name, (_, comment) in table.columns.items()}
            staged.execute(_comments(table.name, table.description, comments))
        install_macros(staged)
        staged.commit()
        # Asked for, because closing would hide a failure and leave the tables in a log beside the file.
        staged.execute("checkpoint staged")
        staged.execute(f"use {working}")
        staged.execute("detach staged")


def _comments(name: str, description: str, columns: Mapping[str, str]) -> str:
    table = f"staged.{table_sql(name)}"
    on_columns = (f"comment on column {table}.{identifier(c)} is {literal(text)}" for c, text in columns.items())
    return ";".join([f"comment on table {table} is {literal(description)}", *on_columns])
