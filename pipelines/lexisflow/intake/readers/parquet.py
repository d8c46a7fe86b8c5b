"""Parquet, which stays where it is behind a view."""

from pathlib import Path

import duckdb

from lexisflow.engines.quoting import identifier
from lexisflow.intake.readers.direct import duckdb_path
from lexisflow.intake.reading import Reading, Staged
from lexisflow.intake.source import column_name


def read_parquet(reading: Reading, path: Path) -> Staged:
    def scan(*, by_folder: bool) -> tuple[str, list[str]]:
        # Statistics leave NaN out, and DuckDB would otherwise trust them.
        options = f"hive_partitioning = {by_folder}, hive_types_autocast = false, can_have_nan = true"
        text = f"read_parquet({duckdb_path(path)}, {options})"
        return text, list(reading.db.column_types(f"from {text}"))

    try:
        source, headings = scan(by_folder=False)
        # Spark and Arrow keep a partition's value in its folder's name, such as sex=F.
        if set(reading.use.columns) - set(map(column_name, headings)):
            source, headings = scan(by_folder=True)
    except duckdb.Error as error:
        raise reading.error("this is not a whole Parquet file", "Copy or export it again.") from error
    named = [f"{identifier(headings[i])} as {identifier(name)}" for name, i in reading.choose(headings).items()]
    # A column of that name hides DuckDB's own count of rows.
    hidden = "file_row_number" in map(str.lower, headings)
    row = "row_number() over ()" if hidden else "file_row_number + 1"
    return Staged(f"select {', '.join([*named, f'{row} as _row'])} from {source}", typed=True)
