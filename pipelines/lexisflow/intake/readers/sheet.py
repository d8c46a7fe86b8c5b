"""Rows of cells from a text file or a sheet: telling data from what surrounds it."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from lexisflow.core.errors import counted, listing
from lexisflow.engines.quoting import identifier
from lexisflow.intake.readers.headers import Header, Row, filled, has_digit
from lexisflow.intake.reading import Reading
from lexisflow.intake.source import column_name

_BATCH_ROWS = 100_000
_RULE = re.compile(r"[-+=_|\s\x1a\0]*")
_ROW_COUNT = re.compile(r"\(?\d+ (rows?|records?)\b.*", re.IGNORECASE)
_TOTAL = re.compile(r"\s*((grand )?totals?|sum)\b.{0,20}", re.IGNORECASE)


def is_ordinary(cells: Sequence[str], header: Header) -> bool:
    """False for any row that needs a second look."""
    return (
        len(cells) == len(header.cells)
        and not _RULE.fullmatch("".join(cells))
        and not _is_total(cells)
        and not _is_remark(cells, header)
    )


def _is_total(cells: Sequence[str]) -> bool:
    return bool(_TOTAL.fullmatch(next((cell for cell in cells if cell.strip()), "")))


def _is_remark(cells: Sequence[str], header: Header) -> bool:
    """One cell of words, in a table that has several columns."""
    first = cells[0].strip()
    words = first.startswith(("#", "*")) or (" " in first and any(map(str.isalpha, first)))
    return words and filled(header.cells) > 1 and filled(cells) == 1


def stage_rows(reading: Reading, header: Header, rows: Iterable[Row]) -> str:
    """Store the columns in use as text, and give the query that reads them."""
    import pyarrow as pa

    chosen = reading.choose(header.cells)
    schema = pa.schema([*((f"c{i}", pa.string()) for i in chosen.values()), ("_row", pa.int64())])
    table = reading.store_arrow(schema.empty_table())
    data = _data_rows(reading, header, rows)
    while batch := list(islice(data, _BATCH_ROWS)):
        arrays = [[cells[i] for _, cells in batch] for i in chosen.values()]
        arrow = pa.table([*arrays, [number for number, _ in batch]], schema=schema)
        with reading.db.registered(arrow) as incoming:
            reading.db.execute(f"insert into {table} select * from {incoming}")
    named = [f"c{i} as {identifier(name)}" for name, i in chosen.items()]
    return f"select {', '.join([*named, '_row'])} from {table}"


def _data_rows(reading: Reading, header: Header, rows: Iterable[Row]) -> Iterator[Row]:
    width, last_row = len(header.cells), reading.source.last_row
    names = [column_name(cell) for cell in header.cells]
    first_heading = header.cells[0].strip().lower()
    # Rows that are notes if nothing but notes follows them.
    held: list[Row] = []
    ragged: list[tuple[int, int]] = []
    totals: list[int] = []
    latest = header.row
    for number, cells in rows:
        if number <= header.row:
            continue
        if last_row and number > last_row:
            break
        first = cells[0].strip().lower() if cells else ""
        # Most rows start with an id or a short code, and are spared the closer look.
        plain = first.isalnum() and first != first_heading and not first.startswith(("tot", "sum"))
        if held or len(cells) != width or not plain:
            if _RULE.fullmatch("".join(cells)):
                continue
            if [column_name(cell) for cell in cells] == names:
                reading.note("", "repeated header rows were passed over", 1)
                continue
            if cells[0].lstrip().startswith("#") and filled(cells) == 1 and width > 1:
                reading.note("", "comment lines were passed over", 1)
                continue
            after_gap = bool(held) or number > latest + 1
            if not last_row and _may_be_note(cells, header, after_gap):
                held.append((number, cells))
                continue
            if _is_total(cells):
                totals.append(number)
            for row in (*held, (number, cells)):
                if _fits(row[1], width, reading.source.fill):
                    yield row[0], row[1] + [""] * (width - len(row[1]))
                else:
                    ragged.append((row[0], len(row[1])))
            held.clear()
        else:
            yield number, cells
        latest = number
    if totals == [latest] and not last_row and not reading.is_table:
        raise reading.error(
            "the last row looks like a total, which would be counted as data",
            f"Set last_row = {latest - 1} in the source to leave it out, or {latest} to keep it.",
            f"row {latest}",
        )
    if ragged:
        raise _ragged_error(reading, ragged, width)
    if held:
        reading.note("", "notes below the table were passed over", len(held))
        if not _ROW_COUNT.fullmatch(" ".join(held[0][1]).strip()):
            reading.warn(
                f"{counted(len(held), 'line')} from row {held[0][0]} on looked like notes and were not read. "
                "Set last_row in the source to say where the data ends."
            )


def _may_be_note(cells: Sequence[str], header: Header, after_gap: bool) -> bool:
    if _is_remark(cells, header) or _ROW_COUNT.fullmatch(" ".join(cells).strip()):
        return True
    # A sentence may hold the delimiter, so after a blank line a note need not be one cell.
    words = re.fullmatch(r"\D*[^\W\d]{3}.*[ :].*", " ".join(cells[:2]).strip()) and not _is_total(cells)
    return after_gap and bool(words) and len(cells) != len(header.cells) and not has_digit(cells[0][:8])


def _fits(cells: Sequence[str], width: int, fill: bool) -> bool:
    return not filled(cells[width:]) if len(cells) >= width else fill


def _ragged_error(reading: Reading, ragged: Sequence[tuple[int, int]], width: int) -> Exception:
    first, found = ragged[0]
    remedy = (
        "Put quotes around cells that hold the delimiter, or set the source's 'delimiter' or 'header_row'."
        if found > width
        else "Check that the file is whole. If rows leave out their last empty cells, set fill = true in the "
        f"source; if the data ends before row {first}, set last_row."
    )
    place = f"row{'s' if len(ragged) > 1 else ''} {listing(number for number, _ in ragged)}"
    return reading.error(f"the header has {counted(width, 'cell')} but row {first} has {found}", remedy, place)
