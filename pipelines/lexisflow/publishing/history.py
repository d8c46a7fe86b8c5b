"""Earlier published runs, each in a folder of its own under history/."""

import re
import shutil
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from lexisflow.core.errors import StudyError
from lexisflow.publishing.reading import DATABASE, REPORT, open_published
from lexisflow.workflow.placing import flush, keep_access

HISTORY = "history"
# Only folders named like this are ever listed or removed.
_RUN_FOLDER = re.compile(r"\d{8}T\d{6}\.\d{3}Z-[0-9a-f]{8}")


@dataclass(frozen=True)
class PublishedRun:
    database: Path
    run_id: str
    finished_at: datetime
    study_name: str
    fingerprint: str

    @property
    def folder_name(self) -> str:
        return f"{self.finished_at:%Y%m%dT%H%M%S.%f}"[:-3] + f"Z-{self.run_id[:8]}"


def read_run(database: Path) -> PublishedRun:
    with open_published(database) as db:
        return PublishedRun(database, *db.rows("select run_id, finished_at, study_name, fingerprint from meta.run")[0])


def _run_folders(out: Path) -> list[Path]:
    return sorted((path for path in out.glob(f"{HISTORY}/*") if _RUN_FOLDER.fullmatch(path.name)), reverse=True)


def databases(out: Path) -> list[Path]:
    """The current database, then those of earlier runs, newest first."""
    return [path for folder in (out, *_run_folders(out)) if (path := folder / DATABASE).is_file()]


def run_before(database: Path) -> PublishedRun | None:
    """The kept run before this one, which may itself be in the history."""
    run, folder = read_run(database), database.parent
    out = folder.resolve().parents[1] if _RUN_FOLDER.fullmatch(folder.resolve().name) else folder
    for other in databases(out):
        with suppress(StudyError):
            if (earlier := read_run(other)).finished_at < run.finished_at:
                return earlier
    return None


def current_run(out: Path) -> PublishedRun | None:
    database = out / DATABASE
    if not database.is_file():
        return None
    try:
        return read_run(database)
    except StudyError:
        # Damaged, or not ours. It is still kept in the history, and so is not lost.
        modified = datetime.fromtimestamp(database.stat().st_mtime, UTC)
        return PublishedRun(database, "00000000", modified, "", "")


def archive(run: PublishedRun, staging: Path) -> None:
    """Copy a run into the history. It appears there whole or not at all."""
    out = run.database.parent
    target = out / HISTORY / run.folder_name
    if target.exists():
        return
    copy = staging / "earlier"
    copy.mkdir()
    # Copied, not linked: a client that has the old file open for writing could go on changing it.
    for name in (DATABASE, REPORT):
        if (out / name).is_file():
            shutil.copyfile(out / name, copy / name)
            flush(copy / name)
            keep_access(out / name, copy / name)
    target.parent.mkdir(exist_ok=True)
    copy.rename(target)


def prune(out: Path, keep: int, staging: Path) -> None:
    for folder in _run_folders(out)[keep:]:
        try:
            # Moved out first, so that a kill leaves no half-removed run. The staging folder is then emptied.
            folder.rename(staging / folder.name)
        except OSError:
            # Open on Windows, or not ours to move. The next run tries again.
            continue
