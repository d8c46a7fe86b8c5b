"""Puts an export in the place of an earlier one, whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lexisflow.report.export.files import CONTENTS_FILE
from lexisflow.workflow.placing import STAGING, flush, keep_access, move, staging_folder


@contextmanager
def replacing_file(target: Path) -> Iterator[Path]:
    """Gives the path to write."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with staging_folder(target.parent, f"{STAGING}-{target.stem[:50]}") as staging:
        yield (new := staging / "new")
        flush(new)
        keep_access(target, new)
        move(new, target)


@contextmanager
def replacing_folder(target: Path) -> Iterator[Path]:
    """Gives a folder to make and fill. The target itself stays, with whatever permissions its owner gave it."""
    target.mkdir(parents=True, exist_ok=True)
    with staging_folder(target) as staging:
        yield (new := staging / "new")
        (aside := staging / "old").mkdir()
        # The list of contents leaves last and comes first. So after a kill the folder holds tables of one
        # export only, and the next still knows them for its own.
        old = sorted((p for p in target.iterdir() if p != staging), key=lambda p: p.name == CONTENTS_FILE)
        written = sorted(new.iterdir(), key=lambda p: p.name != CONTENTS_FILE)
        for path in written:
            flush(path)
            keep_access(target / path.name, path)
        _move_all([*((p, aside / p.name) for p in old), *((p, target / p.name) for p in written)])


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    done = []
    try:
        for source, destination in moves:
            move(source, destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            move(destination, source)
        raise
