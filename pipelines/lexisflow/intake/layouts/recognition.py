"""Which layout a file has, and the reading of it in that layout."""

from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from pathlib import Path

from lexisflow.core.errors import StudyError
from lexisflow.intake.layouts import eurostat, hmd, px, side_by_side, who, wide, wonder
from lexisflow.intake.layouts.melting import headings
from lexisflow.intake.readers.decoding import TextFile
from lexisflow.intake.readers.delimited import text_header
from lexisflow.intake.readers.excel import Workbook
from lexisflow.intake.reading import Reading, Staged
from lexisflow.intake.words import is_sex

# These make several rows of each row of the file.
MELTED = ("wide", "side_by_side", "hmd", "eurostat", "who")
_LINES_TO_TELL_BY = 10
_OWN_READERS = {"wonder": wonder.read_wonder, "eurostat": eurostat.read_eurostat, "px": px.read_px}
_RESHAPERS = {"wide": wide.made_long, "side_by_side": side_by_side.made_long, "who": who.made_long}


def agency_layout(reading: Reading, path: Path, kind: str) -> str:
    """By the first lines. A study that names the file's own columns, such as Female, gets the file as it is."""
    if kind != "text" or reading.source.positions or reading.source.columns:
        return "long"
    lines = _first_lines(reading, path)
    for layout, test in (("wonder", wonder.is_wonder), ("eurostat", eurostat.is_eurostat), ("px", px.is_px)):
        if test(lines):
            return layout
    wanted = set(reading.use.columns) - set(reading.given)
    for layout, names in (("hmd", hmd.is_hmd(lines)), ("who", who.is_who(lines))):
        if names and (reading.everything or not wanted <= names):
            return layout
    return "long"


def has_sexes_side_by_side(reading: Reading, path: Path, kind: str) -> bool:
    if kind not in ("text", "excel") or reading.source.positions or reading.source.columns:
        return False
    trial = replace(reading, layout="side_by_side", notes={}, warnings=[])
    try:
        found = [text_header(trial, path)] if kind == "text" else Workbook(trial, path).headers.values()
    except StudyError:
        return False
    labels = [{upper for upper, _ in header.blocks.values()} for header in found]
    # A letter alone could be a record's cell.
    return any(sum(is_sex(label) and len(label) > 1 for label in each) > 1 for each in labels)


def in_layout(reading: Reading, path: Path | None, kind: str, read: Callable[[Reading], Staged]) -> Staged:
    """The plain table. `read` gives the file's cells as they stand."""
    layout = reading.layout
    if layout in _OWN_READERS:
        if path is None or kind != "text":
            raise reading.error(f'layout = "{layout}" is for the text file that the agency gives', "Remove it.")
        staged = _OWN_READERS[layout](reading, path)
    elif layout == "hmd":
        lines = _first_lines(reading, path) if path and kind == "text" else []
        # The commas in the title must not be taken for the delimiter.
        row = next((n for n, line in enumerate(lines, 1) if line.split()[:2] == ["Year", "Age"]), None)
        cells = read(reading.with_keys(delimiter=" ", header_row=row) if row else reading)
        staged = hmd.made_long(reading, cells, "".join(lines[:1]))
    elif layout in _RESHAPERS:
        if layout == "side_by_side" and kind not in ("text", "excel"):
            raise reading.error(f'layout = "{layout}" is for text files and workbooks', "Remove it.")
        staged = _RESHAPERS[layout](reading, read(reading))
    else:
        return read(reading)
    reading.require(headings(reading, staged))
    return staged


def _first_lines(reading: Reading, path: Path) -> list[str]:
    return list(islice(TextFile(reading, path).lines(), _LINES_TO_TELL_BY))
