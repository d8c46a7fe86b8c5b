"""lexisflow init."""

import os
import shlex
import tempfile
from pathlib import Path

import click

from lexisflow.core.errors import Problem, StudyError, counted
from lexisflow.engines.database import Database
from lexisflow.intake.drafting.draft import draft_study
from lexisflow.intake.drafting.profile import profile_file
from lexisflow.intake.drafting.toml_lines import CONFIRM, GUESS
from lexisflow.terminal.text import printable


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--study",
    type=click.Path(dir_okay=False, path_type=Path),
    default="study.toml",
    show_default=True,
    help="The study file to write. It must not exist yet.",
)
def command(files: tuple[Path, ...], study: Path) -> None:
    """Look at data files, and write a commented study file with its guesses marked.

    Give the cohort or the cases, and any files of events, exposure histories, causes, rates and populations.
    """
    if study.exists():
        remedy = "Give another name with --study, or move it away."
        raise StudyError(Problem("it exists already, and is left as it is", remedy, str(study)))
    folder = study.resolve().parent
    folder.mkdir(parents=True, exist_ok=True)
    profiles = []
    problems: list[Problem] = []
    # Not in the system's temporary folder, since what spills holds people.
    with (
        tempfile.TemporaryDirectory(prefix=".lexisflow-", dir=folder) as scratch,
        Database(settings={"temp_directory": scratch}) as db,
    ):
        for file in dict.fromkeys(files):
            whole = file.parent.resolve() / file.name
            is_elsewhere = file.is_absolute() and not whole.is_relative_to(folder)
            path = (whole if is_elsewhere else Path(os.path.relpath(whole, folder))).as_posix()
            try:
                profiles.append(profile_file(db, path, folder, Path(scratch)))
            except StudyError as error:
                problems += error.problems
        if not profiles:
            raise StudyError(*problems)
        draft = draft_study(profiles, problems)
    with study.open("x", encoding="utf-8") as target:
        target.write(draft.text)
    for profile, use in draft.uses.items():
        size = f"{counted(profile.rows, 'row')}, {counted(len(profile.columns), 'column')}"
        click.echo(printable(f"{profile.path}: {size}, used for {use}."))
    for problem in problems:
        click.echo(printable(f"Left out: {problem.text(with_cells=True)}"))
    if blanks := [text for text in draft.text.splitlines() if f"# {CONFIRM} " in text and " = " in text]:
        click.echo(printable("\n  ".join(["To confirm, by putting each right and removing its first #:", *blanks])))
    click.echo(f"Wrote {study}. Review the lines marked {GUESS}, then:\n  lexisflow check {shlex.quote(str(study))}")
