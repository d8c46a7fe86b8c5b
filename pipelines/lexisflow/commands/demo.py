"""lexisflow demo."""

from pathlib import Path

import click

from lexisflow.core.errors import Problem, StudyError
from lexisflow.demo import cancer, registry
from lexisflow.orchestration.execute import run_study
from lexisflow.orchestration.session import default_out
from lexisflow.study.load import load_study
from lexisflow.terminal.text import plain_console

_EXAMPLES = {"cohort": registry, "cancer": cancer}


@click.command()
@click.argument("folder", metavar="[DIR]", required=False, type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--example",
    type=click.Choice(list(_EXAMPLES)),
    default="cohort",
    show_default=True,
    help="A cohort's mortality, or a cancer registry's incidence and trends.",
)
def command(folder: Path | None, example: str) -> None:
    """Write a synthetic registry and its study file to DIR, and run it.

    Files that are already there are kept as they are. DIR defaults to lexisflow-demo, or lexisflow-cancer-demo.
    """
    demo = _EXAMPLES[example]
    folder = folder or Path(demo.FOLDER)
    is_demo = all((folder / name).exists() for name in demo.FILES)
    if not is_demo and any((folder / name).exists() for name in ("study.toml", *demo.FILES)):
        cause = "the folder holds files with the demo's names that are not the demo's"
        raise StudyError(Problem(cause, "Give a new or empty folder.", str(folder)))
    path = demo.write_demo(folder)
    console = plain_console()
    console.print(f"A synthetic registry is in {folder}.\n")
    run_study(load_study(path), default_out(path), console=console)
    console.print(
        f"\nThe data is synthetic. {demo.TRUTH}\nNext: edit {path}, then run it again with\n  lexisflow run {path}",
        soft_wrap=True,
    )
