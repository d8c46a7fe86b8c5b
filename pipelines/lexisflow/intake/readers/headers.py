"""Finding the header among the first rows of a text file or a sheet."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from lexisflow.intake.looks import header_evidence, look_like_data, runs_across
from lexisflow.intake.reading import Reading
from lexisflow.intake.source import column_name

# A row's number as the user sees it, and its cells.
Row = tuple[int, list[str]]
HEAD_ROWS = 200
_VALUE = re.compile(r"-?\d[\d.,/: -]*")


@dataclass(frozen=True)
class Header:
    # 0 when the file has none.
    row: int
    cells: list[str]
    # How many of the columns in use it names.
    matches: int
    # As in Staged.
    blocks: Mapping[str, tuple[str, str]] = field(default_factory=dict)


def filled(cells: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def usual_width(rows: Sequence[Row]) -> int:
    widths = Counter(len(cells) for _, cells in rows if filled(cells))
    return max(widths, key=lambda width: (widths[width] * min(width, 3), width), default=0)


def find_header(reading: Reading, head: Sequence[Row]) -> Header | None:
    """The row that names most of the columns in use or, failing that, the first that is well filled."""
    source, wanted = reading.source, set(reading.use.columns)
    if source.columns:
        return Header(0, list(source.columns), 0)
    rows = [row for row in head if filled(row[1])]
    if reading.layout == "side_by_side":
        return _two_row_header(reading, rows)
    if source.header_row:
        candidates = [row for row in rows if row[0] == source.header_row]
    else:
        width = usual_width(rows)
        most = max((filled(cells) for _, cells in rows if len(cells) == width), default=0)
        candidates = sorted(
            _before_data(rows, most),
            key=lambda row: (2 * filled(row[1]) <= most, len(row[1]) not in (width, width - 1)),
        )
    headers = [Header(n, cells, len(wanted & set(map(column_name, cells)))) for n, cells in candidates]
    if reading.layout == "wide":
        # A title may name a column too, but has no run of years or ages after it.
        across = [header for header in headers if sum(map(has_digit, header.cells)) > 1]
        headers = [header for header in across if header.matches or not header.cells[0].strip()] or headers
        headers = [_with_corner_named(reading, header) for header in headers]
    return max(headers, key=lambda header: header.matches, default=None)


def _with_corner_named(reading: Reading, header: Header) -> Header:
    """A wide table often has nothing above its row labels. They are then the one column not accounted for."""
    made = (*reading.source.names_to, reading.source.values_to or "rate", *reading.given)
    absent = set(reading.use.columns) - set(map(column_name, (*header.cells, *made)))
    corner = next(i for i, cell in enumerate(header.cells) if cell.strip()) - 1
    if len(absent) != 1 or corner < 0:
        return header
    return Header(header.row, [*header.cells[:corner], *absent, *header.cells[corner + 1 :]], header.matches + 1)


def has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _before_data(rows: Sequence[Row], most_filled: int) -> Sequence[Row]:
    """Stops a value that happens to spell a column's name from making its row the header."""
    is_data = [
        3 * filled(cells) > 2 * max(most_filled, 3) and any(_VALUE.fullmatch(c.strip()) for c in cells)
        for _, cells in rows
    ]
    first = next((i for i, pair in enumerate(pairwise(is_data)) if all(pair)), len(rows))
    return rows[: first + 1]


def require_header(reading: Reading, header: Header | None, head: Sequence[Row]) -> Header:
    if header is None and reading.layout == "side_by_side":
        raise reading.error(
            "there are no two header rows with a label, such as Males, over each block of like columns",
            'Set header_row to the lower of them. With one header row, use layout = "wide".',
        )
    if header is None and reading.source.header_row:
        raise reading.error(f"row {reading.source.header_row} is empty", "Correct header_row.")
    if header is None:
        raise reading.error("the file is empty", "Export it again; even a table with no rows needs a header.")
    if header.row and not header.blocks:
        names = [column_name(cell) for cell in header.cells]
        evidence = header_evidence(header.cells, [cells for number, cells in head if number > header.row])
        is_record = (look_like_data(names) and not runs_across(names)) or evidence < 0
        # One name that the study uses may be a value by chance, but hardly two.
        reading.shows_headings = header.matches > 1 or (not is_record and header.matches + evidence > 0)
        if is_record and reading.everything and reading.layout == "long":
            raise reading.refuse_as_nameless()
    return header


def _two_row_header(reading: Reading, rows: Sequence[Row]) -> Header | None:
    """A row whose headings repeat in blocks, under a row that has one label for each block."""
    wanted = set(reading.use.columns)
    for (_, upper), (number, lower) in pairwise(rows):
        if reading.source.header_row not in (None, number):
            continue
        lower = [cell.strip() for cell in lower]
        upper = [cell.strip() for cell in upper] + [""] * len(lower)
        if not (blocks := _blocks(upper, lower)):
            continue
        cells = []
        for i, below in enumerate(lower):
            # The ages' column is often headed "Age" above and "x" below.
            own = below if not upper[i] or column_name(below) in wanted or has_digit(upper[i]) else upper[i]
            cells.append(f"_{i}" if i in blocks else own)
        names = set(map(column_name, (*cells, *lower)))
        return Header(number, cells, len(wanted & names), {f"_{i}": pair for i, pair in blocks.items()})
    return None


def _blocks(upper: Sequence[str], lower: Sequence[str]) -> dict[int, tuple[str, str]]:
    repeated = [i for i, cell in enumerate(lower) if cell and lower.count(cell) > 1]
    starts = [i for i in repeated if lower[i] == lower[repeated[0]]]
    blocks: dict[int, tuple[str, str]] = {}
    for start, end in pairwise([*starts, len(lower)]):
        own = [i for i in repeated if start <= i < end]
        # A label may be centred over its block.
        labels = set(filter(None, upper[start : own[-1] + 1]))
        if len(labels) != 1 or len({lower[i] for i in own}) < len(own):
            return {}
        blocks |= {i: (min(labels), lower[i]) for i in own}
    return blocks if len({label for label, _ in blocks.values()}) == len(starts) else {}
