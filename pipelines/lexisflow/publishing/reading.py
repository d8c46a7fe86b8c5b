"""Opens a published database for reading, whoever else has it open."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import duckdb

from lexisflow.core.errors import Problem, StudyError
from lexisflow.engines.database import Database
from lexisflow.engines.quoting import literal

DATABASE = "study.duckdb"
REPORT = "report.html"
# Raised when a table or column changes its meaning, goes away, or becomes one that readers need.
FORMAT_VERSION = 2


def database_in(path: Path) -> Path:
    """Users name either a published file or its folder."""
    return path if path.is_file() or (path.suffix == ".duckdb" and not path.is_dir()) else path / DATABASE


@contextmanager
def open_published(path: Path) -> Iterator[Database]:
    if not path.is_file():
        raise StudyError(Problem("there are no published results here", "Run the study first.", file=str(path)))
    with ExitStack() as stack, Database() as db:
        try:
            attach(db, path, "published", stack)
            db.execute("use published")
            version = db.value("select format_version from meta.run")
        except (duckdb.Error, IndexError):
            remedy = f"Name a {DATABASE} that `lexisflow run` wrote."
            raise StudyError(Problem("this is not a published study", remedy, file=str(path))) from None
        if version > FORMAT_VERSION:
            raise StudyError(Problem("a newer lexisflow wrote this", "Upgrade lexisflow.", file=str(path)))
        yield db


def attach(db: Database, path: Path, name: str, stack: ExitStack) -> None:
    """`stack` removes any temporary copy, and so must outlast `db`."""
    # Attached, not connected to: within a process DuckDB would hand back any connection that is open on
    # this path, though the file has since been replaced.
    try:
        db.execute(f"attach {literal(str(path))} as {name} (type duckdb, read_only)")
    except duckdb.Error:
        # A client that opened it for writing, as most do by default, locks out readers but not a copy.
        copy = Path(stack.enter_context(tempfile.TemporaryDirectory())) / DATABASE
        shutil.copyfile(path, copy)
        db.execute(f"attach {literal(str(copy))} as {name} (type duckdb, read_only)")
