"""A published table as people read it in a terminal."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

from rich import box
from rich.console import Console
from rich.table import Table

from lexisflow.core import declared
from lexisflow.core.bands import plain, with_bands_named
from lexisflow.report import formatting
from lexisflow.report.published import Published, Row
from lexisflow.report.result import summed_over
from lexisflow.report.words import ALL, Words
from lexisflow.terminal.text import shown

_HEADINGS = {"p_value": "p", "std_error": "SE"}
_NUMBERS = {
    "position": plain,
    "baseline": plain,
    "p_value": formatting.p_value,
    "amount": formatting.amount,
    "count": formatting.count,
}
_WIDEST_TEXT = 48
_TIMES = ("time", "time_from")


def cell_text(published: Published, table: declared.Table, row: Row, name: str) -> str:
    words = Words(published)
    role, value = table.columns[name].role, row[name]
    variable = name if role == "variable" else table.compared if role == "baseline" else ""
    if label := words.labelled(table, row, name):
        return label
    if variable in summed_over(table, row):
        return ALL
    if variable:
        return formatting.level(value, published.bands.get(variable))
    if value is None:
        return formatting.BLANK
    if isinstance(value, str) and role in ("term", "baseline"):
        value = with_bands_named(value, published.bands)
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
        return " ".join(formatting.level(value).split())
    if role == "position" and name in _TIMES:
        return formatting.elapsed(value)
    if role in _NUMBERS:
        return _NUMBERS[role](value)
    whole = role in ("number", "other") and value % 1 == 0
    return formatting.count(value) if whole else formatting.number(value, _digits(table, row, name))


def _digits(table: declared.Table, row: Row, name: str) -> int:
    low, high = (row.get(limit) for limit in table.limits(name) or ("", ""))
    return 3 + formatting.further_digits(row.get(name), low, high, is_ratio=table.columns[name].role == "ratio")


def print_rows(
    console: Console,
    published: Published,
    table: declared.Table,
    rows: Sequence[Row],
    names: Mapping[str, str] | None = None,
) -> None:
    """Each interval takes one column. `names` are headings to use in place of the columns' own."""
    columns: dict[str, list[str]] = {}
    headings = {}
    level = formatting.confidence_level(published.run["confidence"])
    for name, column in table.columns.items():
        if column.role == "low" and (limits := table.limits(column.of)):
            columns[name] = [
                formatting.interval(row[limits[0]], row[limits[1]], _digits(table, row, column.of)) for row in rows
            ]
            headings[name] = f"{level} CI"
        elif (column.role == "high" and table.limits(column.of)) or column.role in ("note", "summed_over"):
            continue
        elif column.role == "variable" or any(row[name] is not None for row in rows):
            columns[name] = [cell_text(published, table, row, name) for row in rows]
            # Headings are the names to query by, so a label stands in only where it spells the name better.
            spelt = column.label.lower().replace("-", "_") == name
            headings[name] = _HEADINGS.get(column.role, column.label if spelt else name)
    note = table.one("note")
    notes = list(dict.fromkeys(row[note] for row in rows if row.get(note)))
    if notes:
        columns[note] = [f"({notes.index(row[note]) + 1})" if row[note] else "" for row in rows]
        headings[note] = note
    headings |= names or {}
    widths = {name: min(max(map(len, [headings[name], *cells])), _WIDEST_TEXT) + 2 for name, cells in columns.items()}
    left_out = _narrow(table, widths, console.width)
    numeric = {name for name in columns if any(isinstance(row[name], int | float | Decimal) for row in rows)}
    right = numeric - set(table.having("variable", "baseline"))
    for number, part in enumerate(_parts(table, widths, console.width)):
        if number:
            console.print()
        cells = list(zip(*(columns[name] for name in part), strict=True))
        print_columns(console, [headings[name] for name in part], cells, right=[name in right for name in part])
    for number, text in enumerate(notes, start=1):
        console.print(shown(f"  ({number}) {text}", "dim"))
    if left_out:
        console.print(shown(f"  Not shown, for lack of room: {', '.join(left_out)}.", "dim"))


def print_columns(
    console: Console, headings: Sequence[str], rows: Sequence[Sequence[str]], right: Sequence[bool]
) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True, header_style="")
    for heading, on_right in zip(headings, right, strict=True):
        # Folded and never cut, since part of a number reads as another number.
        table.add_column(shown(heading), justify="right" if on_right else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(shown, row))
    console.print(table)


def _narrow(table: declared.Table, widths: dict[str, int], room: int) -> list[str]:
    """Takes the columns that matter least out of `widths` while they do not fit, and names them."""

    def marked(how: str) -> list[str]:
        return [name for name, column in reversed(list(table.columns.items())) if column.shown == how]

    left_out = []
    for name in (*table.having("std_error"), *marked("working"), *table.having("baseline"), *marked("spare")):
        if name in widths and sum(widths.values()) > room:
            for each in (name, *(table.limits(name) or ())):
                widths.pop(each, None)
            left_out.append(name)
    return left_out


def _parts(table: declared.Table, widths: Mapping[str, int], room: int) -> list[list[str]]:
    """A table that is still too wide goes on below, with its keys again. An interval stays beside its estimate."""
    keys = [name for name in widths if name in table.keys]
    room -= sum(widths[name] for name in keys)
    together: dict[str, list[str]] = {}
    for name in (name for name in widths if name not in keys):
        together.setdefault(table.columns[name].of or name, []).append(name)
    parts: list[list[str]] = [[]]
    for names in together.values():
        if parts[-1] and sum(widths[name] for name in (*parts[-1], *names)) > room:
            parts.append([])
        parts[-1] += names
    return [[name for name in widths if name in keys or name in part] for part in parts]
