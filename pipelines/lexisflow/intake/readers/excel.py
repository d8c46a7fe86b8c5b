"""Workbooks (.xlsx, .xlsm, .xlsb, .xls, .ods). Each cell has its own type, so all go through text."""

from collections.abc import Iterator
from datetime import date, time
from itertools import islice
from pathlib import Path
from typing import Any

from lexisflow.core.errors import listing
from lexisflow.intake.readers.headers import HEAD_ROWS, Header, Row, find_header, require_header
from lexisflow.intake.readers.marks import cell_text, mark_for, marks_seen
from lexisflow.intake.readers.sheet import stage_rows
from lexisflow.intake.readers.sheet_xml import SheetXml
from lexisflow.intake.reading import Reading, Staged
from lexisflow.intake.source import for_column

Table = list[list[Any]]
# A sheet is held as a rectangle up to its last cell, so one stray cell far away can take all memory.
_VAST = 20_000_000


class Workbook:
    """The sheets that a source may mean, each with its header."""

    def __init__(self, reading: Reading, path: Path) -> None:
        self.reading, self.path = reading, path
        self.sheets: dict[str, Any] = {}
        self.heads: dict[str, Table] = {}
        self.headers: dict[str, Header] = {}
        self.unread: list[str] = []
        calamine = reading.library("python_calamine", "excel")
        try:
            # From a file object, so that the format comes from the bytes and not from the name.
            with path.open("rb") as file, calamine.CalamineWorkbook.from_filelike(file) as book:
                self._load(calamine, book)
        except calamine.CalamineError as error:
            raise reading.error(
                "the workbook is damaged or has a password", "Open it, and save it again with no password."
            ) from error

    def _load(self, calamine: Any, book: Any) -> None:
        reading = self.reading
        names = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.typ == calamine.SheetTypeEnum.WorkSheet
            and (reading.source.sheet or sheet.visible == calamine.SheetVisibleEnum.Visible)
        ]
        if reading.source.sheet:
            names = [reading.best_of(dict.fromkeys(names, ()), "sheet")]
        ends = {name: SheetXml(self.path, name).last_cell() for name in names}
        for name in sorted(names, key=lambda name: ends[name][1] > _VAST):
            if ends[name][1] > _VAST and self._has_the_columns() and not reading.source.sheets_to:
                self.unread.append(name)
                continue
            try:
                self.sheets[name] = book.get_sheet_by_name(name)
            except calamine.CalamineError:
                if ends[name][1] <= _VAST:
                    raise
                self.unread.append(name)
                continue
            rows = (reading.source.header_row or 0) + HEAD_ROWS
            self.heads[name] = self.sheets[name].to_python(skip_empty_area=False, nrows=rows)
            if header := find_header(reading, list(_rows(self.heads[name], {}))):
                self.headers[name] = header
        if self.unread and not self._has_the_columns():
            name = self.unread[0]
            raise reading.error(
                f"the sheet '{name}' reaches to the cell {ends[name][0]}, which is too far to read",
                "Delete the stray cells beyond its table (Ctrl+End finds the last), and save it again.",
            )

    def _has_the_columns(self) -> bool:
        wanted = len(self.reading.use.columns) if self.reading.layout == "long" else 1
        return any(header.matches + len(self.reading.given) >= wanted for header in self.headers.values())

    def alike(self) -> list[str]:
        """The sheets with most of the columns that the best one has. One that lacks the rest is then refused."""
        best = max((header.matches for header in self.headers.values()), default=0)
        return [name for name, header in self.headers.items() if 2 * header.matches > best or not best]


def read_excel(reading: Reading, path: Path) -> Staged:
    book = Workbook(reading, path)
    usable = {name: header.cells for name, header in book.headers.items()}
    name = reading.best_of(usable, "sheet") if len(usable) > 1 else next(iter(usable), "")
    header = require_header(reading, book.headers.get(name), list(_rows(book.heads.get(name, []), {})))
    if book.unread:
        reading.note("", f"sheets with far-off cells were not searched: {listing(book.unread)}", len(book.unread))
    table, xml = _cells_of(book.sheets[name]), SheetXml(path, name)
    chosen = reading.choose(header.cells)
    _restore_early_dates(reading, table, chosen, xml)
    marks = {i: mark_for(reading, column, (row[i] for row in table if i < len(row))) for column, i in chosen.items()}
    for (number, position), error in xml.errors().items():
        if number <= len(table):
            table[number - 1][position : position + 1] = [error]
    query = stage_rows(reading, header, _rows(table, marks))
    has_commas = "," in marks_seen(cell for cells in book.heads[name] for cell in cells)
    return Staged(query, marks=".," if has_commas else ".", blocks=header.blocks)


def _cells_of(sheet: Any) -> Table:
    table: Table = sheet.to_python(skip_empty_area=False)
    # A label merged down several rows stands for each of them. A merged number must not count twice.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if top < len(table) and left < len(table[top]) and isinstance(table[top][left], str):
            for cells in islice(table, top + 1, bottom + 1):
                cells[left] = table[top][left]
    return table


def _restore_early_dates(reading: Reading, table: Table, chosen: dict[str, int], xml: SheetXml) -> None:
    """A date before 1900 is a negative count of days, and comes from calamine as a time of day."""
    for name, i in chosen.items():
        if not (timed := [n for n, row in enumerate(table, 1) if i < len(row) and isinstance(row[i], time)]):
            continue
        early = xml.early_dates()
        restored = [number for number in timed if (number, i) in early]
        for number in restored:
            table[number - 1][i] = early[number, i]
        reading.note(name, "negative counts of days, read as dates before 1900", len(restored))
        is_settled = "00:00:00" in (for_column(reading.source.missing, name) or ()) or name not in reading.use.columns
        if not xml.last_cell()[0] and not (restored or is_settled) and any(isinstance(r[i], date) for r in table):
            raise reading.error(
                f"column '{name}' has dates of 1899 or before, or day 0, which this format does not tell apart",
                "Save the workbook as .xlsx or CSV.",
                f"rows {listing(timed)}",
            )


def _rows(table: Table, marks: dict[int, str]) -> Iterator[Row]:
    for number, values in enumerate(table, 1):
        yield number, [cell_text(value, marks.get(i, ".")) for i, value in enumerate(values)]
