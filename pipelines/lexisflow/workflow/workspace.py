"""The private working area: a DuckDB database, an engine, and a record of what has been built."""

from pathlib import Path

from lexisflow.engines.database import Database
from lexisflow.engines.engine import Engine
from lexisflow.workflow.built import Built


class Workspace:
    def __init__(self, folder: Path, db: Database, engine: Engine | None = None) -> None:
        self.folder = folder
        self.db = db
        self.engine: Engine = engine or db
        # What each step made, by its name. Whoever runs a step records it here.
        self.built: dict[str, Built] = {}
        # The fleeting steps that are wanted a second time, and so are worth storing.
        self.wanted_again: set[str] = set()
