"""Workbooks (.xlsx, .xlsm, .xlsb, .xls, .ods). Each cell has its own type, so all go through text."""

import re
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from lexisflow.intake.readers.marks import cell_text, mark_for, marks_seen
from lexisflow.intake.readers.sheet import HEAD_ROWS, Row, find_header, require_header, stage_rows
from lexisflow.intake.reading import Reading, Staged

_ERROR_CELL = re.compile(rb"""<(?:\w+:)?c [^>]*t=["']e["'][^>]*>.*?<(?:\w+:)?v>([^<]*)""", re.DOTALL)
_CELL_NAME = re.compile(rb""" r=["']([A-Z]+)(\d+)""")


def read_excel(reading: Reading, path: Path) -> Staged:
    calamine = reading.library("python_calamine", "excel")
    try:
        # From a file object, so that the format comes from the bytes and not from the name.
        with path.open("rb") as file, calamine.CalamineWorkbook.from_filelike(file) as book:
            names = [
                sheet.name
                for sheet in book.sheets_metadata
                if sheet.typ == calamine.SheetTypeEnum.WorkSheet
                and (reading.source.sheet or sheet.visible == calamine.SheetVisibleEnum.Visible)
            ]
            if reading.source.sheet:
                names = [reading.best_of(dict.fromkeys(names, ()), "sheet")]
            sheets = {name: book.get_sheet_by_name(name) for name in names}
    except calamine.CalamineError as error:
        raise reading.error(
            "the workbook is damaged or has a password", "Open it, and save it again with no password."
        ) from error
    head_rows = (reading.source.header_row or 0) + HEAD_ROWS
    heads = {name: sheet.to_python(skip_empty_area=False, nrows=head_rows) for name, sheet in sheets.items()}
    headers = {name: find_header(reading, list(_rows(head, {}, {}))) for name, head in heads.items()}
    usable = {name: header.cells for name, header in headers.items() if header}
    name = reading.best_of(usable, "sheet") if len(usable) > 1 else next(iter(usable), "")
    header = require_header(reading, headers.get(name))
    table = _cells_of(sheets[name])
    marks = {
        i: mark_for(reading, column, (cells[i] for cells in table if i < len(cells)))
        for column, i in reading.choose(header.cells).items()
    }
    query = stage_rows(reading, header, _rows(table, marks, _error_cells(path, name)))
    has_commas = "," in marks_seen(cell for cells in heads[name] for cell in cells)
    return Staged(query, marks=".," if has_commas else ".")


def _cells_of(sheet: Any) -> list[list[Any]]:
    table: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    # A label merged down several rows stands for each of them. A merged number must not count twice.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if top < len(table) and left < len(table[top]) and isinstance(table[top][left], str):
            for cells in islice(table, top + 1, bottom + 1):
                cells[left] = table[top][left]
    return table


def _rows(table: list[list[Any]], marks: dict[int, str], errors: dict[int, dict[int, str]]) -> Iterator[Row]:
    for number, values in enumerate(table, 1):
        cells = [cell_text(value, marks.get(i, ".")) for i, value in enumerate(values)]
        for position, error in errors.get(number, {}).items():
            cells[position : position + 1] = [error]
        yield number, cells


def _error_cells(path: Path, sheet: str) -> dict[int, dict[int, str]]:
    """#VALUE! and the like in an .xlsx file, by row and position. Calamine gives them as empty cells."""
    from xml.etree import ElementTree

    if not zipfile.is_zipfile(path):
        return {}
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        entries = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        entry = next(entry for entry in entries if entry.get("name") == sheet)
        link = next(value for key, value in entry.items() if key.endswith("}id"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = next(each.get("Target", "") for each in links if each.get("Id") == link)
        xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    errors: dict[int, dict[int, str]] = {}
    if b't="e"' in xml or b"t='e'" in xml:
        for cell in _ERROR_CELL.finditer(xml):
            if place := _CELL_NAME.search(cell[0]):
                position = sum((letter - 64) * 26**power for power, letter in enumerate(place[1][::-1])) - 1
                errors.setdefault(int(place[2]), {})[position] = cell[1].decode()
    return errors
