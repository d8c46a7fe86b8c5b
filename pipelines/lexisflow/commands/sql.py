"""lexisflow sql."""

import sys
from collections.abc import Iterator
from pathlib import Path

import click
import duckdb

import epi_udfs
from lexisflow.core.errors import Problem, StudyError
from lexisflow.engines.database import Database
from lexisflow.publishing.reading import database_in, open_published
from lexisflow.terminal.query import PRINTERS, Row
from lexisflow.workflow.faults import explained


@click.command()
@click.argument("results", required=True, nargs=-1, metavar="[RESULTS] QUERY")
@click.option("--format", "form", type=click.Choice(["table", "csv", "json"]), default="table", show_default=True)
def command(results: tuple[str, ...], form: str) -> None:
    """Query published results, with the statistical functions loaded.

    RESULTS is a study.duckdb or its folder, and is opened read-only. Without it, the query runs on
    results/study.duckdb if there is one, and otherwise on an empty database. A QUERY of - is read from
    standard input.
    """
    *place, query = results
    if len(place) > 1:
        raise click.UsageError('Put the query in "quotes", as one argument.')
    if query == "-":
        query = sys.stdin.buffer.read().decode("utf-8-sig", errors="replace")
    path = database_in(Path(place[0] if place else "results"))
    has_results = bool(place) or path.exists()
    with open_published(path) if has_results else Database() as db:
        epi_udfs.register(db.connection)
        db.execute("set python_enable_replacements = false")
        try:
            columns, rows = _run(db.connection, query)
            PRINTERS[form](columns, rows)
        except duckdb.Error as error:
            if explained(error) is not error:
                raise
            remedy = "Correct the query."
            if not has_results and isinstance(error, duckdb.CatalogException):
                remedy = f"There is no {path} here: name the results before the query, if it reads them."
            raise StudyError(Problem(_cause(error), remedy, place="query")) from None


def _run(connection: duckdb.DuckDBPyConnection, query: str) -> tuple[list[str], Iterator[Row]]:
    """The result of the last statement."""
    # Bytes of an argument that are not UTF-8 arrive as surrogates, which DuckDB cannot take.
    query = query.encode(errors="replace").decode()
    if not connection.extract_statements(query):
        raise click.UsageError("The query is empty.")
    connection.execute(query)

    def rows() -> Iterator[Row]:
        while batch := connection.fetchmany(10_000):
            yield from batch

    return [column[0] for column in connection.description or ()], rows()


def _cause(error: duckdb.Error) -> str:
    """DuckDB's message, without the Python traceback that it adds when one of the functions objects."""
    text = str(error).partition("\n\nAt:")[0]
    return text.rpartition("ValueError: ")[2].strip()
