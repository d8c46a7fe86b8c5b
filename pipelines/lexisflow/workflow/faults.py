"""Turns what the machine throws into errors that users can act on, and says what may be logged."""

import errno
import traceback

import duckdb

from lexisflow.core.errors import RunError, StudyError

_NO_ROOM = ("No space left", "not enough space", "quota exceeded", "File too large", "disk is full")
_FULL_DISK = (
    "The disk is full. Any results published earlier are unchanged.\n"
    "  Free some space, or choose another disk with --out or --spill-folder, and run again."
)
_NO_MEMORY = (
    "The run needs more memory, or more room to spill, than it may use.\n"
    "  Raise memory_limit, lower threads, or give spill_folder a larger disk: in [run], or as options of `run`."
)


def explained(error: BaseException) -> BaseException:
    """A RunError for a fault of the machine, KeyboardInterrupt for Ctrl-C, and otherwise the error itself."""
    if isinstance(error, StudyError | RunError):
        return error
    if isinstance(error, duckdb.InterruptException) or (
        isinstance(error, RuntimeError) and str(error) == "Query interrupted"
    ):
        return KeyboardInterrupt()
    if isinstance(error, MemoryError | duckdb.OutOfMemoryException):
        return RunError(_NO_MEMORY)
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return RunError(_FULL_DISK)
    # DuckDB and SQLite give no error number, and report a failed write under several classes.
    if any(words in str(error) for words in _NO_ROOM):
        return RunError(_FULL_DISK)
    if isinstance(error, OSError) and error.strerror:
        where = f"{error.filename}: " if error.filename else ""
        return RunError(f"{where}{error.strerror}.\n  Check the path and its permissions, and run again.")
    if isinstance(error, duckdb.IOException):
        return RunError(f"{str(error).splitlines()[0]}\n  Check the disk and its permissions, and run again.")
    return error


def loggable(error: BaseException) -> str:
    """The error without anything it may quote from the data. Libraries quote values freely."""
    if isinstance(error, StudyError):
        return error.without_cells()
    if isinstance(error, RunError):
        return str(error)
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted."
    frames = "".join(traceback.format_tb(error.__traceback__))
    return f"{type(error).__name__}, whose text is withheld because it may quote the data.\n{frames}"
