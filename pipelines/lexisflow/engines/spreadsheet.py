"""Keeps text in a CSV file from being run as a formula when a spreadsheet opens it."""

import csv
import re
from collections.abc import Iterable, Sequence
from typing import TextIO

from lexisflow.engines.quoting import literal

# Spreadsheets skip leading space, and in East Asian locales accept the full-width signs too.
# Both patterns are read by Python and by DuckDB.
FORMULA = "^(?:[\t\r\n]|[\\s\u00a0\u3000\ufeff]*[-=+@\uff0d\uff1d\uff0b\uff20])"
# Where the list separator is a semicolon, a comma-separated line is cut there instead, quotes or not.
INNER_FORMULA = '(;|\\S[\r\n]+)([ "]*[-=+@\uff0d\uff1d\uff0b\uff20])'


def inert(text: str) -> str:
    """The text, with an apostrophe before anything a spreadsheet would take for the start of a formula."""
    guarded = re.sub(INNER_FORMULA, r"\1'\2", text)
    return f"'{guarded}" if re.match(FORMULA, text) else guarded


def inert_sql(text: str) -> str:
    """`inert` for a SQL expression of type varchar, since DuckDB writes millions of cells far faster than Python."""
    prefix = f"case when regexp_matches({text}, {literal(FORMULA)}) then '''' else '' end"
    return f"{prefix} || regexp_replace({text}, {literal(INNER_FORMULA)}, '\\1''\\2', 'g')"


def write_csv(stream: TextIO, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Text and headers are made inert. Numbers, negative and infinite ones included, are left alone."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(inert, columns))
    writer.writerows([inert(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
