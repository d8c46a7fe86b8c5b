"""lexisflow export."""

from pathlib import Path

import click

from lexisflow.core.errors import RunError
from lexisflow.publishing.reading import database_in, open_published
from lexisflow.report.export.write import FORMATS, export
from lexisflow.terminal.text import printable


@click.command()
@click.argument("results", type=click.Path(path_type=Path), default="results")
@click.option("--format", "file_type", type=click.Choice(FORMATS), default="xlsx", show_default=True)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    help="The workbook, or the folder for CSV, Parquet or SVG.  [default: in RESULTS]",
)
@click.option("--table", "tables", metavar="NAME", multiple=True, help="Only this table. May be repeated.")
@click.option(
    "--min-count",
    type=click.IntRange(min=2),
    metavar="N",
    help="Suppress counts from 1 to N - 1, and what would reveal them.  [default: the study's min_count]",
)
@click.option(
    "--round-counts",
    type=click.IntRange(min=2),
    metavar="N",
    help="Round counts to the nearest N, and suppress those below it.  [default: the study's round_counts]",
)
def command(
    results: Path,
    file_type: str,
    out: Path | None,
    tables: tuple[str, ...],
    min_count: int | None,
    round_counts: int | None,
) -> None:
    """Write the published tables to Excel, CSV or Parquet, or the report's figures to SVG.

    RESULTS is the folder that `lexisflow run` wrote (by default ./results), or its study.duckdb.
    """
    database = database_in(results)
    target = out or database.parent / ("study.xlsx" if file_type == "xlsx" else file_type)
    with open_published(database) as db:
        try:
            notes = export(db, target, file_type, tables, min_count, round_counts)
        except OSError as error:
            remedy = "Close it if it is open in another program, or choose another place with --out."
            raise RunError(f"{target} could not be written: {error.strerror}.\n  {remedy}") from None
    for note in notes:
        click.echo(printable(note))
