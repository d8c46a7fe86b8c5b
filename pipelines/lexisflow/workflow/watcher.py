"""Hooks for showing a run as it goes. This one shows nothing."""

from pathlib import Path

from lexisflow.engines.database import Database
from lexisflow.workflow.runner import StepResult
from lexisflow.workflow.step import Step


class Watcher:
    def waiting(self, out: Path) -> None:
        """Another run holds the lock on `out`."""

    def opened(self, db: Database) -> None:
        """The working database is open, until `closing`."""

    def started(self, step: Step) -> None: ...

    def finished(self, result: StepResult) -> None: ...

    def publishing(self) -> None: ...

    def closing(self) -> None: ...
