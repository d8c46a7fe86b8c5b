"""lexisflow check."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import click

from lexisflow.core.errors import Problem, StudyError, counted
from lexisflow.orchestration.session import all_steps, default_out
from lexisflow.study.definition import Study
from lexisflow.study.load import load_study
from lexisflow.terminal.text import printable
from lexisflow.workflow.area import only_writer, private_folder, scratch_folder, working_database
from lexisflow.workflow.runner import Runner
from lexisflow.workflow.workspace import Workspace

_STAGES = ("sources", "follow_up", "tabulation")


@click.command()
@click.argument("study_file", metavar="STUDY", type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder whose private working area is used.  [default: results, beside the study]",
)
def command(study_file: Path, out: Path | None) -> None:
    """Report every problem in a study and its data, and write no results.

    It reads the sources, builds the follow-up and tabulates it. It runs no analysis.
    """
    study = load_study(study_file)
    steps = [step for step in all_steps(study) if step.stage in _STAGES]
    problems: list[Problem] = []
    waiting = 0
    with _scratch_workspace(study, (out or default_out(study_file)).resolve()) as workspace:
        runner = Runner(workspace, steps)
        for step in steps:
            if not all(name in runner.results for name in step.inputs):
                waiting += 1
                continue
            try:
                runner.settle(step).raise_if_failed()
            except StudyError as error:
                problems += error.at(file=str(study_file)).problems
        _describe(runner)
    if problems := list(dict.fromkeys(problems)):
        rest = " Later steps are checked once that is put right." if waiting else ""
        _say(f"{counted(len(problems), 'problem')} found.{rest}")
        raise StudyError(*problems)
    _say("No problems found.")


@contextmanager
def _scratch_workspace(study: Study, out: Path) -> Iterator[Workspace]:
    """Beside the results and not in the system's temporary folder, since it holds people. Only lists of
    rejected rows outlast it."""
    is_new = not out.exists()
    with only_writer(out, lambda: _say(f"Waiting for another run into {out}.")):
        private = private_folder(out)
        folder = private / "check"
        shutil.rmtree(folder, ignore_errors=True)
        try:
            with ExitStack() as stack:
                yield _workspace(study, folder, stack)
        finally:
            rejected = study.run.keep_work and any(folder.glob("rejected/*"))
            if rejected:
                _say(f"Rejected rows are listed in {folder / 'rejected'}.")
            else:
                shutil.rmtree(private if is_new else folder, ignore_errors=True)
    if is_new and not rejected:
        with suppress(OSError):
            (out / ".lock").unlink(missing_ok=True)
            out.rmdir()


def _workspace(study: Study, folder: Path, stack: ExitStack) -> Workspace:
    run = study.run
    limits = {"threads": run.threads, "memory_limit": run.memory_limit}
    settings = {name: str(value) for name, value in limits.items() if value}
    scratch = stack.enter_context(scratch_folder(folder / "database"))
    spill = study.folder / run.spill_folder if run.spill_folder else None
    db = stack.enter_context(working_database(scratch, "check", settings, spill))
    # Spark gives the same answers, and is worth starting only for data that DuckDB cannot reach.
    if run.engine == "spark" and any(s.on_cluster for s in study.sources().values()):
        from lexisflow.engines.spark import SparkEngine

        return Workspace(folder, db, stack.enter_context(closing(SparkEngine(db, run.spark_master, scratch))))
    return Workspace(folder, db)


def _describe(runner: Runner) -> None:
    """What was read and how it was understood, so that a wrong reading shows before anything is published."""
    built = [result.built for result in runner.results.values()]
    for name, result in runner.results.items():
        if details := result.built.details if result.step.stamp else None:
            files = [file["path"] for file in details["files"]]
            label = files[0] if len(files) == 1 else f"{name} ({counted(len(files), 'file')})"
            _say(f"{label}: {counted(details['rows'], 'row')}")
            for note in details["notes"]:
                column = f"{note['column']}: " if note["column"] else ""
                _say(f"  {column}{note['note']} ({counted(note['rows'], 'row')})")
    for warning in dict.fromkeys(warning for each in built for warning in each.warnings):
        _say(f"Warning: {warning}")


def _say(text: str) -> None:
    click.echo(printable(text))
