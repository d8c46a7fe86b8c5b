"""The private working area on disk: one writer at a time, readable by its owner only."""

import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

import duckdb
from filelock import FileLock, Timeout

from lexisflow.engines.database import Database
from lexisflow.workflow.runner import digest

PRIVATE_FOLDER = "private-work"


@contextmanager
def only_writer(out: Path, on_wait: Callable[[], None]) -> Iterator[None]:
    """Waits for any other run into `out`. The operating system frees the lock when its holder dies."""
    out.mkdir(parents=True, exist_ok=True)
    lock = FileLock(out / ".lock", thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        on_wait()
        lock.acquire(poll_interval=0.2)
    try:
        yield
    finally:
        lock.release()


def private_folder(out: Path) -> Path:
    folder = out / PRIVATE_FOLDER
    folder.mkdir(mode=0o700, exist_ok=True)
    folder.chmod(0o700)
    if not (ignore := folder / ".gitignore").exists() or not ignore.stat().st_size:
        ignore.write_text("*\n")
    return folder


@contextmanager
def scratch_folder(path: Path) -> Iterator[Path]:
    """An empty private folder. Its name is the same in each run, which so removes what a killed one left."""
    shutil.rmtree(path, ignore_errors=True)
    path.mkdir(mode=0o700, parents=True)
    try:
        yield path
    finally:
        shutil.rmtree(path, ignore_errors=True)


def discard_database(folder: Path) -> None:
    for path in folder.glob("work-*.duckdb*"):
        path.unlink()


@contextmanager
def working_database(
    folder: Path, software: str, settings: Mapping[str, str], spill_folder: Path | None = None
) -> Iterator[Database]:
    # Named for the software, so that an upgrade never has to read an older working database.
    path = folder / f"work-{software}.duckdb"
    spill = spill_folder / f"lexisflow-{digest(str(folder))[:12]}" if spill_folder else folder / "spill"
    with ExitStack() as stack:
        config = {**settings, "temp_directory": str(stack.enter_context(scratch_folder(spill)))}
        # Otherwise closing merges the loaded cohort's row groups: seconds of rewriting, for a cache.
        config["max_vacuum_tasks"] = "0"
        if not path.exists():
            discard_database(folder)
        try:
            db = Database(path, settings=config)
        except duckdb.Error:
            # It is only a cache. One that is damaged, or that somebody has open, is replaced.
            discard_database(folder)
            db = Database(path, settings=config)
        stack.enter_context(db)
        path.chmod(0o600)
        yield db
