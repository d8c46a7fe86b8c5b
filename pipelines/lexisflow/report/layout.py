"""Lays out any result table for reading: estimates beside their intervals, and notes as footnotes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lexisflow.core.declared import KEY_ROLES
from lexisflow.report import formatting
from lexisflow.report.plots.forest import Estimate, Forest, forest
from lexisflow.report.published import Row
from lexisflow.report.result import NULLS, Result
from lexisflow.report.words import Words, capital

SUPPRESSED = "[c]"
MOST_CHARACTERS = 300
NUMBERS: dict[str, Callable[[Any], str]] = {
    "p_value": formatting.p_value,
    "count": formatting.count,
    "amount": formatting.amount,
    "ratio": formatting.ratio,
    "share": formatting.percent,
}


class Heading(NamedTuple):
    text: str
    detail: str
    numeric: bool
    meaning: str


class Cell(NamedTuple):
    text: str
    interval: str = ""
    footnote: int | None = None


class Span(NamedTuple):
    """A heading over several columns."""

    text: str
    columns: int


class Line(NamedTuple):
    cells: list[Cell]
    # The outcome that starts here, in a table of several.
    divider: str


@dataclass
class Layout:
    name: str
    description: str
    headings: list[Heading]
    lines: list[Line]
    size: int
    footnotes: list[str]
    remarks: list[str] = field(default_factory=list)
    forest: Forest | None = None
    # The column of the main estimate, after which the forest plot stands.
    main: int = -1
    spans: list[Span] = field(default_factory=list)

    @property
    def told(self) -> list[str]:
        """What stands under it, for a drawing that has no room for superscripts."""
        cut = [f"The first {len(self.lines):,} of {self.size:,} rows."] * (self.size > len(self.lines))
        return [*cut, *self.remarks, *(f"[{at}] {capital(note)}." for at, note in enumerate(self.footnotes, 1))]


def laid_out(result: Result, words: Words, most: int, *, with_forest: bool = False, as_written: bool = False) -> Layout:
    """`as_written` keeps every column, under its own name."""
    rows, main = result.rows[:most], result.declared.estimate
    outcomes = [None if as_written else result.get(row, "outcome") for row in result.rows]
    several = len(set(outcomes)) > 1
    divided = several and len(set(outcomes)) < len(outcomes)
    names = [*result.table.columns] if as_written else shown_columns(result, rows, with_outcome=several and not divided)
    writers = [cell_writer(result, name, words, as_written=as_written) for name in names]
    row_notes = [None if as_written else result.get(row, "note") for row in rows]
    notes = list(dict.fromkeys(filter(None, row_notes)))
    lines = []
    for number, (row, note) in enumerate(zip(rows, row_notes, strict=True)):
        cells = [write(row) for write in writers]
        if note:
            cells[0] = cells[0]._replace(footnote=notes.index(note) + 1)
        starts = divided and (number == 0 or outcomes[number - 1] != outcomes[number])
        divider = words.key(result, row, result.declared.one("outcome")) if starts else ""
        lines.append(Line(cells, divider))
    columns = result.table.columns
    headings = [
        Heading(name, "", columns[name].numeric, columns[name].comment) if as_written else heading(result, name, words)
        for name in names
    ]
    laid_out = Layout(result.table.name, result.table.description.replace("`", ""), headings, lines, result.size, notes)
    laid_out.remarks = remarks(result, rows, lines, words)
    if main in names:
        laid_out.main = names.index(main)
        laid_out.forest = _forest(result, rows, main) if with_forest else None
    return laid_out


def remarks(result: Result, rows: Sequence[Row], lines: Sequence[Line], words: Words) -> list[str]:
    found = []
    if bases := dict.fromkeys(words.baseline(result, row) for row in rows if result.get(row, "baseline") is not None):
        found.append(f"Compared with: {'; '.join(bases)}.")
    if any(cell.text == SUPPRESSED for line in lines for cell in line.cells):
        found.append(f"{SUPPRESSED} Suppressed, so that no small count can be read or worked out.")
    return found


def shown_columns(result: Result, rows: Sequence[Row], *, with_outcome: bool) -> list[str]:
    elsewhere = ("note", "baseline", "summed_over", "low", "high", *([] if with_outcome else ["outcome"]))
    visible = [row for row in rows if not result.is_suppressed(row)]
    return [
        name
        for name, column in result.declared.columns.items()
        if name == result.declared.estimate
        or column.role == "variable"
        or (
            column.role not in elsewhere
            and column.shown != "working"
            and (any(row[name] is not None for row in rows) or not (visible or column.role in KEY_ROLES))
        )
    ]


def heading(result: Result, name: str, words: Words) -> Heading:
    column, text = result.table.columns[name], words.column(result, name)
    limits = f"({words.ci})".replace(" ", "\N{NO-BREAK SPACE}") if result.declared.limits(name) else ""
    detail = f"{words.unit(result, name, brief=True)} {limits}".strip()
    numeric = column.numeric and result.role(name) not in KEY_ROLES
    # A label that only repeats the name asks for it to be left as it is.
    return Heading(
        text if result.declared.columns[name].label == name else capital(text), detail, numeric, column.comment
    )


def cell_writer(result: Result, name: str, words: Words, *, as_written: bool = False) -> Callable[[Row], Cell]:
    write = _plain_writer(result, name) if as_written else _writer(result, name, words)
    if result.role(name) in KEY_ROLES:
        return write
    return lambda row: Cell(SUPPRESSED) if row[name] is None and result.is_suppressed(row) else write(row)


def _writer(result: Result, name: str, words: Words) -> Callable[[Row], Cell]:
    if result.role(name) in KEY_ROLES:
        return lambda row: Cell(_clipped(words.key(result, row, name)))
    if name == result.declared.estimate or result.declared.limits(name):
        return lambda row: _estimate(result, row, name, words)
    if write := NUMBERS.get(result.role(name)):
        return lambda row: Cell(write(row[name]))
    return _plain_writer(result, name)


def _plain_writer(result: Result, name: str) -> Callable[[Row], Cell]:
    if not result.table.columns[name].numeric:
        return lambda row: Cell(formatting.BLANK if row[name] is None else _clipped(formatting.level(row[name])))
    # A year must not become 1,995.
    if name in result.variables:
        return lambda row: Cell(formatting.level(row[name]))
    whole = all(row[name] is None or row[name] % 1 == 0 for row in result.rows)
    write = formatting.count if whole else formatting.number
    return lambda row: Cell(write(row[name]))


def _estimate(result: Result, row: Row, name: str, words: Words) -> Cell:
    value, limits = words.estimate(result, row, name)
    if limits != formatting.BLANK:
        return Cell(value, f"({limits})")
    compared = result.get(row, "baseline") is not None and row.get(result.declared.estimate) == 1
    is_baseline = compared and result.limits(row)[1] is None
    return Cell(value, "(baseline)" if is_baseline and row[name] is not None else "")


def _clipped(text: str) -> str:
    return text if len(text) <= MOST_CHARACTERS else f"{text[:MOST_CHARACTERS]}\N{HORIZONTAL ELLIPSIS}"


def _forest(result: Result, rows: Sequence[Row], main: str) -> Forest | None:
    estimates: list[Estimate | None] = [
        (row[main], *result.limits(row)) if result.stands_alone(row) else None for row in rows
    ]
    if result.role(main) == "ratio":
        return forest(estimates, 1, log=True)
    values = [found[0] for found in estimates if found and found[0] is not None]
    if result.role(main) in NULLS or any(value < 0 for value in values):
        return forest(estimates, 0, log=False)
    positive = [value for value in values if value > 0]
    return (
        forest(estimates, None, log=bool(positive) and max(positive) > 30 * min(positive)) if len(values) > 1 else None
    )
