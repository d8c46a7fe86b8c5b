"""lexisflow demo."""

from pathlib import Path

import click

from lexisflow.core.errors import Problem, StudyError
from lexisflow.demo.registry import SMOKING_RATE_RATIO, write_demo
from lexisflow.orchestration.execute import run_study
from lexisflow.orchestration.session import default_out
from lexisflow.study.load import load_study
from lexisflow.terminal.text import plain_console


@click.command()
@click.argument("folder", metavar="[DIR]", default="lexisflow-demo", type=click.Path(file_okay=False, path_type=Path))
def command(folder: Path) -> None:
    """Write a synthetic registry and its study file to DIR, and run it.

    Files that are already there are kept as they are. DIR defaults to lexisflow-demo.
    """
    holds_files = folder.is_dir() and any(folder.iterdir())
    is_demo = all((folder / name).exists() for name in ("persons.csv", "jobs.csv", "rates.csv"))
    if holds_files and not is_demo and any((folder / n).exists() for n in ("study.toml", "persons.csv", "rates.csv")):
        cause = "the folder holds files with the demo's names that are not the demo's"
        raise StudyError(Problem(cause, "Give a new or empty folder.", str(folder)))
    path = write_demo(folder)
    console = plain_console()
    console.print(f"A synthetic registry is in {folder}.\n")
    run_study(load_study(path), default_out(path), console=console)
    console.print(
        f"\nThe data is synthetic. The true rate ratio is {SMOKING_RATE_RATIO:g} for smoking and 1 for treatment.\n"
        f"Next: edit {path}, then run it again with\n  lexisflow run {path}",
        soft_wrap=True,
    )
