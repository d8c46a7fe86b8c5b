"""lexisflow steps."""

from pathlib import Path

import click

from lexisflow.core.errors import Problem, StudyError, raise_if_any, suggestion
from lexisflow.publishing.reading import database_in, open_published
from lexisflow.terminal.text import printable


@click.command()
@click.argument("results", type=click.Path(path_type=Path), default="results")
@click.option("--step", "wanted", metavar="NAME", multiple=True, help="Only this step or analysis. May be repeated.")
def command(results: Path, wanted: tuple[str, ...]) -> None:
    """Print the SQL that made published results, step by step.

    RESULTS is the folder that `lexisflow run` wrote (by default ./results), or its study.duckdb.
    """
    database = database_in(results)
    with open_published(database) as db:
        if not db.kind_of("meta.steps"):
            cause = "the release that wrote these results did not keep its SQL"
            raise StudyError(Problem(cause, "Run the study again.", file=str(database)))
        steps = dict(db.rows("select step, sql from meta.steps"))
    known = {name.removeprefix("results."): name for name in steps} | {name: name for name in steps}
    raise_if_any(
        Problem(f"no step called '{name}' ran any SQL", suggestion(name, known), place="--step")
        for name in wanted
        if name not in known
    )
    for name in [known[name] for name in wanted] or steps:
        click.echo(printable(f"-- Step {name}\n{steps[name]}\n"))
