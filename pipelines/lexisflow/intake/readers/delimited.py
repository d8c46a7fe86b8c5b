"""Delimited text. A tidy file goes straight into DuckDB; any other is split into rows here."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from lexisflow.core.errors import StudyError
from lexisflow.intake.readers.decoding import TextFile
from lexisflow.intake.readers.direct import read_directly
from lexisflow.intake.readers.headers import HEAD_ROWS, Header, Row, filled, find_header, require_header
from lexisflow.intake.readers.marks import marks_seen
from lexisflow.intake.readers.sheet import is_ordinary, stage_rows
from lexisflow.intake.reading import Reading, Staged

_DELIMITERS = ",;\t| "
_LONGEST_CELL = 1 << 24


def read_text(reading: Reading, path: Path, count_lines: Callable[[], int]) -> Staged:
    file = TextFile(reading, path)
    lines = list(islice(file.lines(), (reading.source.header_row or 0) + HEAD_ROWS))
    delimiter, header, head = _layout(reading, lines)
    reading.choose(header.cells)
    reading.note("", "lines above the header were passed over", sum(n < header.row for n, _ in head))
    sample = [cells for number, cells in head if number > header.row]
    seen = marks_seen(cell for cells in sample for cell in cells)
    # Semicolons come from the countries that write decimal commas, but not only from them.
    marks = seen or (".," if delimiter == ";" else ".")
    query = None
    if delimiter != " " and not reading.source.last_row and all(is_ordinary(c, header) for c in sample):
        plain, count = path, count_lines
        if not file.is_plain:
            plain = reading.scratch / "plain.txt"
            copied = file.write_plain(plain)
            count = lambda: copied  # noqa: E731
        if all(is_ordinary(cells, header) for cells in _last_row(reading, plain, delimiter)):
            query = read_directly(reading, plain, delimiter, header, sample, marks, count)
    if query is None:
        body = islice(file.lines(), header.row, reading.source.last_row)
        query = stage_rows(reading, header, _rows(reading, body, delimiter, header))
    return Staged(
        query,
        marks=marks,
        sure_of_mark=seen == ("," if delimiter == ";" else "."),
        guessed_encoding=file.guessed,
        blocks=header.blocks,
    )


def text_header(reading: Reading, path: Path) -> Header:
    return _layout(reading, list(islice(TextFile(reading, path).lines(), HEAD_ROWS)))[1]


def _layout(reading: Reading, lines: Sequence[str]) -> tuple[str, Header, list[Row]]:
    """The delimiter under which the header names most columns in use, and most rows agree with it."""
    options = []
    for delimiter in reading.source.delimiter or _DELIMITERS:
        head = [row for row in _rows(reading, lines, delimiter, None) if filled(row[1])]
        header = find_header(reading, head)
        if header is None:
            continue
        body = [cells for number, cells in head if number > header.row]
        if delimiter in " \t" and _has_row_names(header, body):
            header = Header(header.row, ["", *header.cells], header.matches)
        width = len(header.cells)
        agreeing = sum(len(cells) == width for cells in body) / len(body) if body else 0.6
        # Spaces split anything, so they count only where nothing else does.
        fit = (width > 1 and agreeing > 0.5, delimiter != " ", agreeing * (width > 1), width)
        options.append(((header.matches, *fit), delimiter, header, head))
    best = max(options, key=lambda option: option[0], default=None)
    header = require_header(reading, best[2] if best else None, best[3] if best else [])
    assert best is not None
    return best[1], header, best[3]


def _has_row_names(header: Header, body: Sequence[list[str]]) -> bool:
    """R's write.table gives its rows' names no heading."""
    one_more = all(len(cells) == len(header.cells) + 1 and cells[-1] for cells in body)
    return bool(body) and one_more and [c[0] for c in body] == [str(n + 1) for n in range(len(body))]


def _last_row(reading: Reading, path: Path, delimiter: str) -> list[list[str]]:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - (1 << 16)))
        lines = file.read().decode(errors="replace").rstrip("\r\n").splitlines()[-1:]
    return [cells for _, cells in _rows(reading, lines, delimiter, None)]


def _rows(reading: Reading, lines: Iterable[str], delimiter: str, header: Header | None) -> Iterator[Row]:
    """Each record with the number of its first line. With no header yet, broken quotes are let pass."""
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    padding = re.compile(f'" +(?={re.escape(delimiter)}|$)')
    numbered = enumerate(lines, header.row + 1 if header else 1)

    def tidy(line: str) -> str:
        return line.strip() + "\n" if delimiter == " " else padding.sub('"', line)

    def split(texts: Iterable[str], *, strict: bool) -> list[str]:
        return next(csv.reader(texts, delimiter=delimiter, skipinitialspace=True, strict=strict), [])

    def record(first: str) -> Iterator[str]:
        yield first
        for _, line in numbered:
            yield tidy(line)

    for number, line in numbered:
        if '"' not in line:
            yield number, line.split() if delimiter == " " else line.rstrip("\n").split(delimiter)
            continue
        line = tidy(line)
        cells = split([line.rstrip("\n") + "\n"], strict=False)
        # A line end is inside a cell only when the line stops within quotes.
        if header and cells and cells[-1].endswith("\n"):
            try:
                cells = split(record(line), strict=True)
            except csv.Error:
                raise _open_quote(reading, number) from None
            if any(_holds_rows(cell, delimiter, len(header.cells)) for cell in cells):
                raise _open_quote(reading, number)
        yield number, cells


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    """Two stray quotes make one well-formed cell of all the rows between them."""
    breaks = cell.count("\n")
    return delimiter != " " and width > 2 and 0 < breaks * (width - 1) == cell.count(delimiter)


def _open_quote(reading: Reading, number: int) -> StudyError:
    return reading.error(
        "a cell opens with a double quote that is not closed, which would swallow the rows after it",
        'Close or remove the quote. A quote inside a quoted cell is written twice ("").',
        f"row {number}",
    )
