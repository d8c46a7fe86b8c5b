"""Prints a query's result as a table, CSV or JSON."""

import json
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from datetime import date, time
from decimal import Decimal
from itertools import islice
from typing import Any

from rich.cells import cell_len

from lexisflow.core.errors import Problem, StudyError
from lexisflow.engines.spreadsheet import write_csv
from lexisflow.terminal.text import plain_console, printable, shown

Row = tuple[Any, ...]
_TABLE_ROWS = 1000
_GAP = 2


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return json.dumps(_plain(value), ensure_ascii=False) if isinstance(value, list | tuple | dict) else str(value)


def _plain(value: Any) -> Any:
    """As JSON can hold it. It has no infinity, and the band -inf must not turn into a missing one."""
    if isinstance(value, dict):
        return {_text(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else str(value)
    if isinstance(value, date | time):
        return value.isoformat()
    return value if value is None or isinstance(value, int | str) else str(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def _print_table(columns: Sequence[str], rows: Iterator[Row]) -> None:
    from lexisflow.terminal.tables import print_columns

    def cell(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.0f}" if 1e7 <= abs(value) < 1e15 else f"{value:.7g}"
        return "NULL" if value is None else " ".join(_text(value).splitlines())

    first = list(islice(rows, _TABLE_ROWS))
    console = plain_console()
    cells = [[cell(value) for value in row] for row in first]
    widths = [max(map(cell_len, column)) + _GAP for column in zip(columns, *cells, strict=True)]
    if not sys.stdout.isatty():
        # A file has no edge.
        console.width = max(console.width, sum(widths) + _GAP)
    right = [any(_is_number(row[position]) for row in first) for position in range(len(columns))]
    for block in _blocks(widths, console.width):
        if block.start:
            console.print()
        print_columns(console, columns[block], [row[block] for row in cells], right[block])
    if next(rows, None) is not None:
        console.print(shown(f"Only the first {_TABLE_ROWS:,} rows are shown; --format csv gives all.", "dim"))


def _blocks(widths: Sequence[int], room: int) -> Iterator[slice]:
    """Runs of columns that fit side by side, since a number folded over several lines cannot be read."""
    start = 0
    for end in range(1, len(widths) + 1):
        if end == len(widths) or sum(widths[start : end + 1]) > room:
            yield slice(start, end)
            start = end


def _print_csv(columns: Sequence[str], rows: Iterator[Row]) -> None:
    # A file gets the text as it is. On a terminal, control characters would act.
    safe = printable if sys.stdout.isatty() else str
    cells = ([v if v is None or _is_number(v) else safe(_text(v)) for v in row] for row in rows)
    write_csv(sys.stdout, [safe(name) for name in columns], cells)


def _print_json(columns: Sequence[str], rows: Iterator[Row]) -> None:
    if len(set(columns)) < len(columns):
        cause = "two columns have the same name, and JSON would keep only one"
        raise StudyError(Problem(cause, "Name them apart with AS.", place="query"))
    separator = "[\n"
    for row in rows:
        sys.stdout.write(separator + json.dumps(dict(zip(columns, map(_plain, row), strict=True))))
        separator = ",\n"
    sys.stdout.write("[]\n" if separator == "[\n" else "\n]\n")


PRINTERS: dict[str, Callable[[Sequence[str], Iterator[Row]], None]] = {
    "table": _print_table,
    "csv": _print_csv,
    "json": _print_json,
}
