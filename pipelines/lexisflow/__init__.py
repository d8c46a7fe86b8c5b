"""Run a study, or read its results, from Python. These names and those of `epi_udfs` are the public ones."""

from typing import TYPE_CHECKING

from lexisflow._notebook import Results, definitions, read, run
from lexisflow.core.errors import RunError, StudyError

if TYPE_CHECKING:
    from lexisflow.orchestration.component import StudyComponent

__all__ = ["Results", "RunError", "StudyComponent", "StudyError", "definitions", "read", "run"]


def __getattr__(name: str) -> object:
    """The component is a Dagster class, and importing Dagster takes a second."""
    if name == "StudyComponent":
        from lexisflow.orchestration.component import StudyComponent

        return StudyComponent
    raise AttributeError(f"module 'lexisflow' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
