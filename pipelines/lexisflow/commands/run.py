"""lexisflow run."""

from pathlib import Path
from typing import Any

import click
from pydantic import ValidationError

from lexisflow.orchestration.execute import run_study
from lexisflow.orchestration.session import default_out
from lexisflow.study.load import load_study
from lexisflow.study.operation import Run
from lexisflow.terminal.text import plain_console

_FOLDER = click.Path(file_okay=False, path_type=Path)


def _size(_context: click.Context, _parameter: click.Parameter, value: str | None) -> str | None:
    try:
        return Run(memory_limit=value and value.upper().replace("IB", "iB")).memory_limit
    except ValidationError:
        raise click.BadParameter("give a size with its unit, such as 8GB or 500MB.") from None


@click.command()
@click.argument("study_file", metavar="STUDY", type=click.Path(path_type=Path))
@click.option("--out", type=_FOLDER, help="Where to publish.  [default: results, beside the study]")
@click.option("--engine", type=click.Choice(["duckdb", "spark"]), help="Where the person-level SQL runs.")
@click.option("--spark-master", metavar="URL", help="A Spark master URL, or a Spark Connect address.")
@click.option("--threads", type=click.IntRange(1, 4096), metavar="N", help="DuckDB's threads.")
@click.option("--memory-limit", metavar="SIZE", callback=_size, help="Such as 8GB. Past it, work spills to disk.")
@click.option("--spill-folder", type=_FOLDER, help="Where work spills.")
@click.option("--quiet", "-q", is_flag=True, help="Print nothing but errors.")
def command(study_file: Path, out: Path | None, spill_folder: Path | None, quiet: bool, **flags: Any) -> None:
    """Run a study, and publish study.duckdb and report.html.

    Only steps whose data or definition has changed are run again. Options override the study's [run] table.
    """
    study = load_study(study_file)
    flags["spill_folder"] = spill_folder and str(spill_folder.resolve())
    run = study.run.model_copy(update={name: value for name, value in flags.items() if value is not None})
    if flags["spark_master"] and run.engine != "spark":
        raise click.UsageError("--spark-master has no effect without --engine spark.")
    console = None if quiet else plain_console()
    run_study(study.model_copy(update={"run": run}), out or default_out(study_file), console=console)
