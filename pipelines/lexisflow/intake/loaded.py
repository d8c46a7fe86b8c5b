"""The record of a load, and the way back from a row's number to its place in a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from lexisflow.core.errors import listing

# `_row` is the row's number, plus this for each file that comes before its own.
FILE_STRIDE = 10**10
# More than the columns of any table.
ROW_STRIDE = 100_000
# A table of counts or rates also has its unused columns as text, and the lower bounds of its labels, named so.
UNUSED, LOWER_BOUND = "_unused/", "_low/"
# The notes on dates that were given in part.
NO_DAY, NO_MONTH = "dates with no day, placed at mid-month", "dates with no month, placed at mid-year"


@dataclass(frozen=True)
class Loaded:
    """Plain JSON values, none of them person-level."""

    rows: int
    # Each has path, bytes, modified_at, fingerprint and rows.
    files: list[dict[str, Any]] = field(default_factory=list)
    # Each has column, note and rows.
    notes: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # A row of a wide table becomes several, and `_row` is its number times this, plus the cell's position.
    row_stride: int = 1
    # True when some of the rows are held in memory, and so end with the process.
    in_memory: bool = False


def locate(details: Mapping[str, Any], rows: Sequence[int]) -> str:
    """`rows 4, 9`, or `a.csv row 4; b.csv row 9` when the source has several files."""
    by_file: dict[int, list[int]] = {}
    for row in sorted({row // details.get("row_stride", 1) for row in rows}):
        by_file.setdefault(row // FILE_STRIDE, []).append(row % FILE_STRIDE)
    files = details.get("files", ())
    places = [
        (f"{files[index]['path']} " if len(files) > 1 else "")
        + f"row{'s' if len(numbers) > 1 else ''} {listing(numbers)}"
        for index, numbers in by_file.items()
    ]
    return "; ".join(places[:8]) + (f"; and {len(places) - 8:,} more files" if len(places) > 8 else "")
