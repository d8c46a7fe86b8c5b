"""Whether a source's rows can change while its files' sizes and times stay the same."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from lexisflow.engines.database import Database
from lexisflow.intake.readers.databases import sqlite_uri
from lexisflow.intake.readers.formats import format_of
from lexisflow.intake.source import Source

# A copy can keep a file's size and time of modification. Elsewhere its time of change then tells.
_HAS_CHANGE_TIMES = os.name != "nt"
_DUCKDB_COMPUTED = """
    select view_name from duckdb_views() where database_name = current_database() and not internal
    union all select table_name from duckdb_tables() where contains(upper(sql), 'GENERATED ALWAYS')"""


def changes_unseen(source: Source, folder: Path) -> bool:
    """Any query or view may read the clock or draw lots, if only through a function that it calls."""
    if source.on_cluster:
        return False
    if source.postgres is not None or source.query or not _HAS_CHANGE_TIMES:
        return True
    computed = {name.lower() for path in source.files(folder) for name in _computed_tables(source, path)}
    named = (source.table or "").lower()
    return bool(computed & {named, named.rpartition(".")[2]} if named else computed)


def _computed_tables(source: Source, path: Path) -> list[str]:
    kind = source.format or format_of(path)
    if kind == "duckdb":
        with Database(path, read_only=True) as db:
            return [name for (name,) in db.rows(_DUCKDB_COMPUTED)]
    if kind == "sqlite":
        with closing(sqlite3.connect(sqlite_uri(path.absolute()), uri=True)) as other:
            return [name for (name,) in other.execute("select name from sqlite_master where type = 'view'")]
    return []
