"""Moves a finished database and its report into place."""

import shutil
import time
from pathlib import Path

from lexisflow.core.errors import RunError
from lexisflow.publishing.history import flush
from lexisflow.publishing.reading import DATABASE, REPORT

# Windows refuses to replace an open file, and virus scanners open new files for a moment.
RETRY_SECONDS = (0.1, 0.4, 1.5, 3.0)


def swap_in(staging: Path, out: Path) -> None:
    """Two files cannot be renamed at once, so the old report goes first and the new one comes last.

    A kill in between leaves a whole database with no report, and never a report of another run.
    """
    for name in (DATABASE, REPORT):
        flush(staging / name)
        if (out / name).is_file():
            # Whoever was given access to the last results keeps it, and nobody else gains it.
            _copy_access(out / name, staging / name)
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


def _copy_access(old: Path, new: Path) -> None:
    try:
        shutil.copymode(old, new)
        if group := old.stat().st_gid:
            shutil.chown(new, group=group)
    except OSError:
        # Not a member of that group, or a file system without owners.
        return


def _move(source: Path, target: Path, *, held: Path) -> None:
    for pause in (0, *RETRY_SECONDS):
        time.sleep(pause)
        try:
            source.replace(target)
        except PermissionError:
            continue
        return
    raise RunError(
        f"{held} cannot be replaced: another program has it open, or you may not write there.\n"
        "  Close it and run again. Steps that are already built are not repeated."
    )
