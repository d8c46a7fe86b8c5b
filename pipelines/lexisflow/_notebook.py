"""The Python entry point. Heavy libraries load on first use."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from lexisflow.core.errors import suggestion

if TYPE_CHECKING:
    import pandas as pd

    from lexisflow.orchestration.definitions import Definitions


class Results(Mapping[str, "pd.DataFrame"]):
    """The tables of one published run, as frames: `results["smr_by_sex"]`, `results["audit.flow"]`.

    It holds its own copy, so a later run into the same folder does not change it. Get one from `run` or `read`.
    """

    def __init__(self, path: Path) -> None:
        import epi_udfs
        from lexisflow.engines.database import Database
        from lexisflow.engines.quoting import table_sql
        from lexisflow.publishing.reading import open_published

        self._path = path
        self._db = Database()
        self._tables: dict[str, str] = {}
        with open_published(path) as published:
            listed = "select schema_name, table_name from duckdb_tables() where database_name = current_database()"
            for schema, name in published.rows(f"{listed} order by schema_name <> 'results', 1, 2"):
                table = f"{schema}.{name}"
                self._db.put(table, published.connection.sql(f"from {table_sql(table)}").to_arrow_table())
                self._tables[table.removeprefix("results.")] = table_sql(table)
        epi_udfs.register(self._db.connection)

    @property
    def path(self) -> Path:
        """The study.duckdb that was read."""
        return self._path

    @property
    def warnings(self) -> list[str]:
        return list(self["audit.warnings"]["message"])

    def sql(self, query: str) -> "pd.DataFrame":
        """A query's result, with the statistical functions loaded."""
        return self._db.frame(query)

    def __getitem__(self, name: str) -> "pd.DataFrame":
        if (table := self._tables.get(name.removeprefix("results."))) is None:
            raise KeyError(f"There is no table '{name}'. {suggestion(name, self._tables)}")
        return self.sql(f"from {table}")

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __repr__(self) -> str:
        return f"<Results of {self._path}: {', '.join(self)}>"


def run(study: str | os.PathLike[str], out: str | os.PathLike[str] | None = None, *, quiet: bool = False) -> Results:
    """Run a study file and publish it, as `lexisflow run` does. `out` defaults to results, beside the study.

    Raises StudyError when the study or its data is at fault, and RunError when the machine is.
    """
    from lexisflow.orchestration.execute import run_study
    from lexisflow.orchestration.session import default_out
    from lexisflow.study.load import load_study
    from lexisflow.terminal.text import plain_console

    folder = default_out(Path(study)) if out is None else Path(out)
    return Results(run_study(load_study(Path(study)), folder, console=None if quiet else plain_console()))


def definitions(
    study: str | os.PathLike[str], out: str | os.PathLike[str] | None = None, *, name: str | None = None
) -> "Definitions":
    """A study's assets, checks, job, schedule and sensor, for `dagster.Definitions.merge`.

    `name` starts every asset's key and every other name, and defaults to the study's. `out` defaults to results,
    beside the study, or to a folder in it where studies share a folder.
    """
    from lexisflow.orchestration.definitions import hosted_definitions

    return hosted_definitions(Path(study), None if out is None else Path(out), name)


def read(results: str | os.PathLike[str]) -> Results:
    """Read published results, given a study.duckdb or its folder."""
    from lexisflow.publishing.reading import database_in

    return Results(database_in(Path(results)))
