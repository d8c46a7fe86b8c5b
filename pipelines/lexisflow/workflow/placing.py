"""Puts finished files in the place of old ones, readable by whoever could read those."""

import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from stat import S_ISGID

STAGING = ".lexisflow-staging"
# Windows refuses to move an open file, and virus scanners open new files for a moment.
RETRY_SECONDS = (0.1, 0.4, 1.5, 3.0)


@contextmanager
def staging_folder(folder: Path, name: str = STAGING) -> Iterator[Path]:
    """An empty folder, whose files get the group and access list that `folder` gives to its own.

    Its name is the same each time, which so removes what a killed process left.
    """
    path = folder / name
    shutil.rmtree(path, ignore_errors=True)
    # On Windows a folder for the owner alone would pass that on to its files, and they would keep it when moved.
    path.mkdir(mode=0o777 if os.name == "nt" else 0o700)
    try:
        yield path
    finally:
        shutil.rmtree(path, ignore_errors=True)


def keep_access(old: Path, new: Path) -> None:
    """Whoever was given access to `old` keeps it, and nobody else gains it."""
    if os.name == "nt" or not old.is_file():
        return
    before, written = old.stat(), new.stat()
    # Each fails on a file system without owners, and the second for a group that the user is not in.
    with suppress(OSError):
        shutil.copystat(old, new)
        os.utime(new, ns=(written.st_atime_ns, written.st_mtime_ns))
    # Where a folder hands out its group, a file in the user's own group came to be so by accident.
    if not (old.parent.stat().st_mode & S_ISGID and before.st_gid == os.getegid()):
        with suppress(OSError):
            os.chown(new, -1, before.st_gid)


def move(source: Path, target: Path) -> None:
    """Raises PermissionError when another program goes on holding either."""
    for pause in RETRY_SECONDS:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def flush(path: Path) -> None:
    """Without this, a power cut just after a rename can leave an empty file under the new name."""
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
