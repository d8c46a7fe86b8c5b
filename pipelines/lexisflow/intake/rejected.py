"""Rows that were refused, written with their reasons where only the study's owner can read them."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lexisflow.engines.database import Database, sql_text
from lexisflow.engines.engine import Sql
from lexisflow.engines.quoting import identifier, literal
from lexisflow.engines.spreadsheet import inert_sql
from lexisflow.intake.loaded import FILE_STRIDE


def rejected_path(private: Path, name: str) -> Path:
    return private / "rejected" / (re.sub(r"[^\w.-]", "_", name) + ".csv")


def write_rejected(
    db: Database, query: Sql, private: Path, name: str, details: Mapping[str, Any] | None = None
) -> Path:
    """Write a query's rows as CSV. With a load's `details`, `_row` becomes the file and the row in it."""
    path = rejected_path(private, name)
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    path.touch(mode=0o600)
    selected = []
    for column, kind in db.column_types(query).items():
        quoted = identifier(column)
        if column == "_row" and details is not None:
            row = f"(_row // {int(details.get('row_stride', 1))})"
            if len(files := details.get("files", ())) > 1:
                paths = ", ".join(literal(file["path"]) for file in files)
                selected.append(f"{inert_sql(f'[{paths}][1 + {row} // {FILE_STRIDE}]')} as file")
            selected.append(f'{row} % {FILE_STRIDE} as "row"')
        else:
            selected.append(f"{inert_sql(quoted) if kind == 'VARCHAR' else quoted} as {quoted}")
    db.execute(
        f"copy (select {', '.join(selected)} from ({sql_text(query)})) "
        f"to {literal(str(path))} (format csv, header, use_tmp_file false)"
    )
    return path
