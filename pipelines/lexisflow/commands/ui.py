"""lexisflow ui."""

from pathlib import Path

import click

from lexisflow.core.errors import StudyError
from lexisflow.orchestration.locations import find_locations
from lexisflow.orchestration.server import serve
from lexisflow.orchestration.session import all_steps
from lexisflow.study.load import load_study
from lexisflow.terminal.text import printable

_FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command()
@click.argument("studies", metavar="STUDY...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--port", type=click.IntRange(1, 65535), default=3000, show_default=True, metavar="N", help="The port.")
@click.option("--out", type=_FOLDER, help="Where to publish.  [default: results, beside each study]")
@click.option(
    "--home",
    type=_FOLDER,
    envvar="DAGSTER_HOME",
    help="Where Dagster keeps its history.  [default: DAGSTER_HOME, or .lexisflow-ui beside the first STUDY]",
)
@click.option(
    "--on-failure", metavar="COMMAND", help="A shell command to run for each failed run, with its errors as input."
)
def command(studies: tuple[Path, ...], port: int, out: Path | None, home: Path | None, on_failure: str | None) -> None:
    """Watch and run studies in Dagster's web interface, and run their schedules.

    Each STUDY is a study file or a folder of them. Only this machine can connect. Ctrl-C stops it.
    """
    locations = find_locations(studies, out, on_failure)
    for location in locations:
        click.echo(printable(f"{location.name}: {location.study} publishes to {location.out}"))
        try:
            all_steps(load_study(location.study))
        except StudyError as error:
            click.echo(printable(f"{location.name} cannot run until this is put right:\n{error}"), err=True)
    home = home or (studies[0] if studies[0].is_dir() else studies[0].parent) / ".lexisflow-ui"
    click.echo("Starting Dagster...")
    serve(locations, home.resolve(), port, lambda url: click.echo(f"Open {url}  (Ctrl-C stops it)"))
