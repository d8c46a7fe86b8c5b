"""Moves a finished database and its report into place."""

from pathlib import Path

from lexisflow.core.errors import RunError
from lexisflow.publishing.reading import DATABASE, REPORT
from lexisflow.workflow.placing import flush, keep_access, move


def swap_in(staging: Path, out: Path) -> None:
    """Two files cannot be renamed at once, so the old report goes first and the new one comes last.

    A kill in between leaves a whole database with no report, and never a report of another run.
    """
    for name in (DATABASE, REPORT):
        flush(staging / name)
        keep_access(out / name, staging / name)
    old_report = staging / f"old-{REPORT}"
    if (out / REPORT).is_file():
        _move(out / REPORT, old_report, held=out / REPORT)
    try:
        # A client's unsaved changes to the old file, which DuckDB would try to replay on the new one.
        if (log := out / f"{DATABASE}.wal").exists():
            _move(log, staging / "old.wal", held=out / DATABASE)
        _move(staging / DATABASE, out / DATABASE, held=out / DATABASE)
    finally:
        replaced = not (staging / DATABASE).exists()
        report = staging / REPORT if replaced else old_report
        if report.exists():
            _move(report, out / REPORT, held=out / REPORT)


def _move(source: Path, target: Path, *, held: Path) -> None:
    try:
        move(source, target)
    except PermissionError:
        raise RunError(
            f"{held} cannot be replaced: another program has it open, or you may not write there.\n"
            "  Close it and run again. Steps that are already built are not repeated."
        ) from None
