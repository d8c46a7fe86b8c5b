"""Writes an Excel workbook, within Excel's limits and without losing anything to them."""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from lexisflow.core.errors import Problem, StudyError
from lexisflow.engines.quoting import identifier
from lexisflow.engines.spreadsheet import inert
from lexisflow.report.export.contents import CONTENTS_COLUMNS, contents
from lexisflow.report.export.names import Names
from lexisflow.report.published import Published, Table

SHEET_ROWS = 1_048_576
SHEET_COLUMNS = 16_384
SHEET_NAME_LENGTH = 31
# Excel's limit is 32,767 UTF-16 units, and a character may take two.
CELL_CHARACTERS = 16_383
LARGEST_EXACT_INTEGER = 10**15
CONTENTS, LONG_TEXT = "contents", "long text"


def write_workbook(published: Published, names: Sequence[str], target: Path) -> list[str]:
    """Gives notes on whatever had to be rearranged to fit."""
    options = {"constant_memory": True, "tmpdir": str(target.parent), "use_zip64": True}
    try:
        with xlsxwriter.Workbook(target, options) as book:
            writer = _Writer(book)
            first = book.add_worksheet(CONTENTS)
            places = {name: writer.add_table(published, published.tables[name]) for name in names}
            writer.fill(first, CONTENTS_COLUMNS, contents(published, places), widths=(30, 30, 22, 100))
            writer.add_long_text()
    except FileCreateError as error:
        raise error.args[0] from None
    return writer.notes


class _Writer:
    def __init__(self, book: xlsxwriter.Workbook) -> None:
        self.book = book
        self.notes: list[str] = []
        self.long_text: list[tuple[int, str]] = []
        self.names = Names(SHEET_NAME_LENGTH, reserved=(CONTENTS, LONG_TEXT, "History"))
        self.heading = book.add_format({"bold": True, "bottom": 1, "quote_prefix": True})
        # Keeps such text inert even after someone edits its cell.
        self.quoted = book.add_format({"quote_prefix": True})

    def add_table(self, published: Published, table: Table) -> str:
        """Gives the sheets that hold it."""
        if len(table.columns) > SHEET_COLUMNS:
            cause = f"{table.name} has {len(table.columns):,} columns, and a sheet holds {SHEET_COLUMNS:,}"
            raise StudyError(Problem(cause, "Use --format csv or parquet, or choose tables with --table."))
        shown = ", ".join(
            identifier(column.name) + ("" if column.numeric or column.type == "BOOLEAN" else "::varchar")
            for column in table.columns.values()
        )
        wanted, room = table.name.removeprefix("results."), SHEET_ROWS - 1
        sheets = []
        for part, start in enumerate(range(0, max(published.size(table.name), 1), room), 1):
            sheets.append(self.names.take(wanted, f" ({part})" if start else ""))
            found = published.db.execute(f"select {shown} from {table.source} limit {room} offset {start}")
            widths = [min(max(len(name) + 4, 13), 40) for name in table.columns]
            self.fill(self.book.add_worksheet(sheets[-1]), list(table.columns), _batched(found), widths)
        if sheets != [wanted]:
            self.notes.append(f"To fit Excel's limits, {table.name} is in: {', '.join(sheets)}.")
        return ", ".join(sheets)

    def add_long_text(self) -> None:
        if self.long_text:
            self.notes.append(f"Text too long for one cell is in the sheet '{LONG_TEXT}', in parts.")
            self.fill(self.book.add_worksheet(LONG_TEXT), ("text", "part"), iter(self.long_text), (8, 100))

    def fill(self, sheet: Any, columns: Sequence[str], rows: Iterator[Sequence[Any]], widths: Sequence[int]) -> None:
        sheet.freeze_panes(1, 0)
        for at, (name, width) in enumerate(zip(columns, widths, strict=True)):
            sheet.set_column(at, at, width)
            self._text(sheet, 0, at, name, self.heading)
        last = 0
        for last, row in enumerate(rows, 1):
            for at, value in enumerate(row):
                if isinstance(value, bool):
                    sheet.write_boolean(last, at, value)
                elif _fits_a_number(value):
                    sheet.write_number(last, at, value)
                elif value is not None:
                    text = str(value)
                    self._text(sheet, last, at, text, self.quoted if inert(text) != text else None)
        sheet.autofilter(0, 0, last, len(columns) - 1)

    def _text(self, sheet: Any, row: int, at: int, text: str, style: Any) -> None:
        if len(text) > CELL_CHARACTERS:
            number = self.long_text[-1][0] + 1 if self.long_text else 1
            starts = range(0, len(text), CELL_CHARACTERS)
            self.long_text += [(number, text[start : start + CELL_CHARACTERS]) for start in starts]
            text = f"See text {number} in the sheet '{LONG_TEXT}'."
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter takes such a string for markup of its own, and would write it unescaped.
            sheet.write_rich_string(row, at, text[0], text[1], text[2:], *([style] if style else []))
        else:
            sheet.write_string(row, at, text, style)


def _fits_a_number(value: object) -> bool:
    """Excel has no infinity, and would round a long integer such as a code."""
    if isinstance(value, float):
        return math.isfinite(value)
    return isinstance(value, int | Decimal) and abs(int(value)) < LARGEST_EXACT_INTEGER


def _batched(found: Any) -> Iterator[Sequence[Any]]:
    while rows := found.fetchmany(10_000):
        yield from rows
