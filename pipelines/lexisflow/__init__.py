"""Run a study, or read its results, from Python. These names and those of `epi_udfs` are the public ones."""

from lexisflow._notebook import Results, read, run
from lexisflow.core.errors import RunError, StudyError

__all__ = ["Results", "RunError", "StudyError", "read", "run"]
