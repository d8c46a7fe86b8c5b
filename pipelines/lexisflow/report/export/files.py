"""Writes a folder with a CSV or Parquet file for each table."""

import csv
from collections.abc import Sequence
from pathlib import Path

from lexisflow.engines.quoting import identifier, literal
from lexisflow.engines.spreadsheet import inert, inert_sql, write_csv
from lexisflow.report.export.contents import CONTENTS_COLUMNS, contents
from lexisflow.report.export.names import Names
from lexisflow.report.published import Column, Published
from lexisflow.workflow.placing import STAGING

CONTENTS_FILE = "contents.csv"


def write_files(published: Published, names: Sequence[str], folder: Path, file_type: str) -> None:
    folder.mkdir()
    # 80 characters of any script fit the usual limit of 255 bytes.
    file_names = Names(80, reserved=(CONTENTS_FILE,))
    places = {name: file_names.take(name, f".{file_type}") for name in names}
    for name, place in places.items():
        table = published.tables[name]
        shown = ", ".join(map(_inert_column, table.columns.values())) if file_type == "csv" else "*"
        path = literal(str(folder / place))
        published.db.execute(f"copy (select {shown} from {table.source}) to {path} (format {file_type})")
    with (folder / CONTENTS_FILE).open("w", encoding="utf-8", newline="") as stream:
        write_csv(stream, CONTENTS_COLUMNS, contents(published, places))


def _inert_column(column: Column) -> str:
    value = identifier(column.name)
    if not column.numeric:
        value = inert_sql(f"{value}::varchar")
    return f"{value} as {identifier(inert(column.name))}"


def foreign_files(folder: Path) -> list[str]:
    """What the folder holds that an earlier export did not write."""
    ours: set[str] = set()
    try:
        with (folder / CONTENTS_FILE).open(encoding="utf-8", newline="") as stream:
            header, *rows = csv.reader(stream)
        if tuple(header) == CONTENTS_COLUMNS:
            ours = {CONTENTS_FILE, *(row[0] for row in rows if row)}
    except (OSError, ValueError, csv.Error):
        pass
    held = (path for path in folder.iterdir() if path.name != STAGING)
    return sorted(path.name for path in held if path.name not in ours or path.is_dir())
