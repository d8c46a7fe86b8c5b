"""What calamine does not tell of an .xlsx sheet: its error cells, its days before 1900, and how far it reaches."""

import re
import zipfile
from datetime import datetime, timedelta
from pathlib import Path
from typing import IO

Place = tuple[int, int]
_CELL = rb"""<(?:\w+:)?c [^>]*%b[^>/]*>(?:<(?:\w+:)?f[^>]*/>|<(?:\w+:)?f[^<]*</[^>]*>|\s)*<(?:\w+:)?v>(%b[^<]*)"""
_ERROR_CELL = re.compile(_CELL % (rb"""t=["']e["']""", b""))
_NEGATIVE_CELL = re.compile(_CELL % (b"", b"-"))
_CELL_NAME = re.compile(rb""" r=["']([A-Z]+)(\d+)""")
_DIMENSION = re.compile(rb"""dimension ref=["'][A-Z]+\d+:([A-Z]+)(\d+)""")


class SheetXml:
    """Of a workbook in any other format it knows nothing."""

    def __init__(self, path: Path, sheet: str) -> None:
        self.path, self.sheet = path, sheet

    def last_cell(self) -> tuple[str, int]:
        """Its name, and the cells in the rectangle up to it."""
        found = _DIMENSION.search(self._xml(4096))
        return ((found[1] + found[2]).decode(), (_position(found[1]) + 1) * int(found[2])) if found else ("", 0)

    def errors(self) -> dict[Place, str]:
        """#VALUE! and the like, by row and position. Calamine gives them as empty cells."""
        xml = self._xml()
        return _cells(_ERROR_CELL, xml) if b't="e"' in xml or b"t='e'" in xml else {}

    def early_dates(self) -> dict[Place, datetime]:
        """Each negative number as a date. Calamine keeps only the time of day of those that are shown as dates."""
        if not (cells := _cells(_NEGATIVE_CELL, self._xml())):
            return {}
        with zipfile.ZipFile(self.path) as archive:
            in_1904 = re.search(rb"""date1904=["'](1|true)""", archive.read("xl/workbook.xml"))
            writer = archive.read("docProps/app.xml") if "docProps/app.xml" in archive.namelist() else b""
        # Excel has no such dates. Some writers count back from its day 0, and others allow for its false leap day.
        last_day = 30 if re.search(rb"(?i)libreoffice|openoffice|openpyxl", writer) else 31
        origin = datetime(1904, 1, 1) if in_1904 else datetime(1899, 12, last_day)
        days = {place: float(text) for place, text in cells.items() if re.fullmatch(r"-\d{1,5}(\.\d+)?", text)}
        return {place: origin + timedelta(seconds=round(n * 86_400)) for place, n in days.items()}

    def _xml(self, size: int = -1) -> bytes:
        if not zipfile.is_zipfile(self.path):
            return b""
        with zipfile.ZipFile(self.path) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                return b""
            with self._open(archive) as file:
                return file.read(size)

    def _open(self, archive: zipfile.ZipFile) -> IO[bytes]:
        from xml.etree import ElementTree

        entries = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        entry = next(entry for entry in entries if entry.get("name") == self.sheet)
        link = next(value for key, value in entry.items() if key.endswith("}id"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = next(each.get("Target", "") for each in links if each.get("Id") == link)
        return archive.open(target[1:] if target.startswith("/") else f"xl/{target}")


def _cells(pattern: re.Pattern[bytes], xml: bytes) -> dict[Place, str]:
    named = ((_CELL_NAME.search(cell[0]), cell[1].decode()) for cell in pattern.finditer(xml))
    return {(int(name[2]), _position(name[1])): text for name, text in named if name}


def _position(letters: bytes) -> int:
    return int(sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))) - 1
