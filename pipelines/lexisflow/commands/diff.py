"""lexisflow diff."""

from pathlib import Path

import click

from lexisflow.publishing import history
from lexisflow.publishing.reading import database_in
from lexisflow.terminal.changes import show_changes
from lexisflow.terminal.text import plain_console, shown


@click.command()
@click.argument("paths", metavar="[[OLD] NEW]", nargs=-1, type=click.Path(path_type=Path))
@click.option(
    "--rows",
    type=click.IntRange(1),
    default=10,
    metavar="N",
    help="Rows to show of each table.  [default: 10]",
)
def command(paths: tuple[Path, ...], rows: int) -> None:
    """Show what changed between two published runs: inputs, study and estimates.

    Each is a study.duckdb or its folder. NEW is results unless given, and OLD is the run before it.
    """
    if len(paths) > 2:
        raise click.UsageError("Name at most two runs.")
    databases = [database_in(path) for path in paths or [Path("results")]]
    console = plain_console()
    if len(databases) == 1:
        if (earlier := history.run_before(databases[0])) is None:
            console.print(shown(f"No run earlier than {databases[0]} is kept."), soft_wrap=True)
            return
        databases.insert(0, earlier.database)
    show_changes(console, databases[0], databases[1], rows)
