"""A table or query in DuckDB, SQLite or PostgreSQL. Each is opened read-only."""

import os
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path, PurePath
from urllib.parse import quote

import duckdb

from lexisflow.core.errors import RunError, StudyError
from lexisflow.engines.database import Database
from lexisflow.engines.quoting import identifier
from lexisflow.intake.readers.direct import duckdb_path
from lexisflow.intake.readers.marks import cell_text, mark_for
from lexisflow.intake.reading import Reading, Staged

# PostgreSQL's own numbers for its types. Any other, numeric included, is typed from its text.
_POSTGRES_TYPES = {
    16: "boolean",
    20: "bigint",
    21: "bigint",
    23: "bigint",
    700: "float",
    701: "double",
    1082: "date",
    1114: "timestamp",
    1184: "timestamptz",
}
_POSTGRES_NUMERIC = 1700


def read_duckdb(reading: Reading, path: Path) -> Staged:
    settings = {"temp_directory": str(reading.scratch / "spill")}
    try:
        with Database(path, read_only=True, settings=settings) as other:
            # A query that read other files would escape the fingerprint.
            other.execute("set enable_external_access = false")
            tables: dict[str, list[str]] = {}
            quoted = {}
            for schema, table, column in other.execute(
                """select schema_name, table_name, column_name from duckdb_columns()
                   where database_name = current_database() and not internal"""
            ).fetchall():
                name = table if schema == "main" else f"{schema}.{table}"
                tables.setdefault(name, []).append(column)
                quoted[name] = f"{identifier(schema)}.{identifier(table)}"
            query = _query(reading) or f"select * from {quoted[reading.best_of(tables, 'table')]}"
            headings = [row[0] for row in other.execute(f"describe select * from ({query}\n)").fetchall()]
            chosen = reading.choose(headings)
            rows = other.connection.sql(_selection(query, headings, chosen)).to_arrow_reader()
            return Staged(_numbered(reading.store_arrow(rows), chosen), typed=True)
    except (duckdb.IOException, duckdb.ConnectionException, duckdb.SerializationException) as error:
        raise reading.error(
            "the file is not a DuckDB database, or another program has it open for writing",
            "Close that program, or copy the file again.",
        ) from error
    except duckdb.Error as error:
        raise _refused(reading, "DuckDB", error) from None


def sqlite_uri(path: PurePath) -> str:
    """To open it read-only. SQLite refuses a URI that names a server, so a share goes in the path: file:////host/."""
    text = path.as_posix()
    return f"file://{quote(os.fsencode(text if text.startswith('/') else f'/{text}'), safe='/:')}?mode=ro"


def read_sqlite(reading: Reading, path: Path) -> Staged:
    """SQLite lets any cell have any type, so all go through text."""
    import pyarrow as pa

    try:
        with closing(sqlite3.connect(sqlite_uri(path.absolute()), uri=True)) as other:
            other.text_factory = lambda raw: raw.decode(errors="replace")

            def headings_of(query: str) -> list[str]:
                return [each[0] for each in other.execute(f"select * from ({query}\n) limit 0").description]

            if not (query := _query(reading)):
                names = other.execute(
                    """select name from sqlite_master
                       where type in ('table', 'view') and name not glob 'sqlite_*'"""
                ).fetchall()
                declared = reading.source.table
                tables = {n: [] if declared else headings_of(f"select * from {identifier(n)}") for (n,) in names}
                query = f"select * from {identifier(reading.best_of(tables, 'table'))}"
            headings = headings_of(query)
            chosen = reading.choose(headings)
            cursor = other.execute(_selection(query, headings, chosen))
            schema = pa.schema([(each[0], pa.string()) for each in cursor.description])
            batches = []
            while rows := cursor.fetchmany(100_000):
                columns = []
                for name, cells in zip([*chosen, ""], zip(*rows, strict=True), strict=True):
                    mark = mark_for(reading, name, cells)
                    columns.append([cell_text(cell, mark) for cell in cells])
                batches.append(pa.record_batch(columns, schema=schema))
    except sqlite3.Error as error:
        raise _refused(reading, "SQLite", error) from None
    return Staged(_numbered(reading.store_arrow(pa.Table.from_batches(batches, schema)), chosen))


def read_postgres(reading: Reading) -> tuple[Staged, Path]:
    """The rows, and the copy of them that stands in for a file."""
    psycopg = reading.library("psycopg", "postgres")
    copy = reading.scratch / "postgres.csv"
    try:
        settings = psycopg.conninfo.conninfo_to_dict(reading.source.postgres)
    except psycopg.Error:
        raise reading.error(
            "'postgres' is not a connection string",
            'Write it like "host=db.example.org dbname=registry user=analyst".',
        ) from None
    settings.setdefault("connect_timeout", os.environ.get("PGCONNECT_TIMEOUT", "15"))
    try:
        connection = psycopg.connect(**{**settings, "client_encoding": "utf8"})
    except psycopg.Error as error:
        raise reading.error(
            f"the server could not be reached, or refused the login: {_first_line(error)}",
            "Check 'postgres' in the source. The password comes from PGPASSWORD or ~/.pgpass.",
        ) from None
    try:
        with connection, connection.cursor() as cursor:
            connection.read_only = True
            cursor.execute("set local datestyle = 'ISO'; set local timezone = 'UTC'; set local extra_float_digits = 3")
            query = _query(reading)
            if not query:
                # The server resolves the name by its own rules, and gives it back safely quoted.
                table = reading.source.table or ""
                exact = ".".join(map(identifier, table.split(".")))
                found = "select coalesce(to_regclass(%s), to_regclass(lower(%s)))::text"
                if not (name := cursor.execute(found, [exact, exact]).fetchone()[0]):
                    raise reading.error(f"there is no table '{table}'", "Check its name, and its schema's.")
                query = f"select * from {name}"
            # Prepared, so that the server takes one statement only.
            described = cursor.execute(f"select * from ({query}\n) as source limit 0", prepare=True).description
            headings = [column.name for column in described]
            chosen = reading.choose(headings)
            statement = f"copy ({_selection(query, headings, chosen)}) to stdout (format csv, header)"
            with cursor.copy(statement) as blocks, copy.open("wb") as file:
                file.writelines(blocks)
    except psycopg.OperationalError as error:
        raise RunError(f"PostgreSQL broke off while reading {reading.source.label}: {_first_line(error)}") from None
    except psycopg.Error as error:
        raise _refused(reading, "PostgreSQL", error) from None
    codes = {name: described[i].type_code for name, i in chosen.items()}
    types = "".join(f"c{i}: '{_POSTGRES_TYPES.get(codes[name], 'varchar')}', " for name, i in chosen.items())
    table = reading.store(
        f"""from read_csv({duckdb_path(copy)}, columns = {{{types} present: 'bigint'}}, header = true,
            delim = ',', quote = '"', escape = '"', auto_detect = false, hive_partitioning = false)"""
    )
    numerals = frozenset(name for name, code in codes.items() if code == _POSTGRES_NUMERIC)
    return Staged(_numbered(table, chosen), typed=True, numerals=numerals), copy


def _query(reading: Reading) -> str:
    return (reading.source.query or "").strip().rstrip(";")


def _selection(query: str, headings: Sequence[str], chosen: dict[str, int]) -> str:
    # The constant keeps a row when no column is in use, or all of them are NULL.
    columns = "".join(f"{identifier(headings[i])} as c{i}, " for i in chosen.values())
    return f"select {columns} 1 as present from ({query}\n) as source"


def _numbered(table: str, chosen: dict[str, int]) -> str:
    named = "".join(f"c{i} as {identifier(name)}, " for name, i in chosen.items())
    return f"select {named} rowid + 1 as _row from {table}"


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]


def _refused(reading: Reading, system: str, error: Exception) -> StudyError:
    # A database's message may quote a value, so it goes where cells go.
    return reading.error(
        f"{system} could not give the rows",
        "Check the source's 'table' or 'query', which must be one SELECT that you have the right to run.",
        cells=_first_line(error),
    )
