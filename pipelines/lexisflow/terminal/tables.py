"""A published table as people read it in a terminal."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

from rich import box
from rich.console import Console
from rich.table import Table

from lexisflow.report import formatting
from lexisflow.report.published import Published, Row
from lexisflow.terminal.text import shown

_AMOUNTS = ("person_years", "expected")
_COUNTS = ("observed", "events", "spells", "at_risk", "df", "parameters", "trend_score")
_HEADINGS = {"person_years": "person-years", "p_value": "p", "smr": "SMR", "cmf": "CMF", "std_error": "SE"}
# Left out, in this order, while a table is too wide for the terminal.
_SPARE = ("std_error", "excess_rate", "indirect_rate", "estimate", "baseline", "difference", "person_years")
_WIDEST_TEXT = 48


def cell_text(published: Published, name: str, value: object) -> str:
    if name in published.bands and (value is None or isinstance(value, float)):
        return published.bands[name].label(value)
    if name in published.variables:
        return formatting.level(value)
    if value is None:
        return formatting.BLANK
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
        return " ".join(formatting.level(value).split())
    if name in ("time", "baseline"):
        return formatting.plain(value)
    if name == "p_value":
        return formatting.p_value(value)
    if name in _AMOUNTS:
        return formatting.amount(value)
    return formatting.count(value) if name in _COUNTS or isinstance(value, int) else formatting.number(value)


def print_rows(console: Console, published: Published, rows: Sequence[Row], exposure: str | None = None) -> None:
    """Each interval takes one column. `exposure` is the variable whose level `baseline` names."""
    columns: dict[str, list[str]] = {}
    for name in rows[0]:
        values = [row[name] for row in rows]
        if name.endswith("ci_low") and (high := name.removesuffix("low") + "high") in rows[0]:
            columns[name] = [formatting.interval(row[name], row[high]) for row in rows]
        elif name.endswith("ci_high") or name == "note":
            continue
        elif any(value is not None for value in values) or name in published.variables:
            as_name = exposure if name == "baseline" and exposure else name
            columns[name] = [cell_text(published, as_name, value) for value in values]
    notes = list(dict.fromkeys(row["note"] for row in rows if row.get("note")))
    if notes:
        columns["note"] = [f"({notes.index(row['note']) + 1})" if row["note"] else "" for row in rows]
    level = formatting.confidence_level(published.run["confidence"])
    headings = {name: f"{level} CI" if name.endswith("ci_low") else _HEADINGS.get(name, name) for name in columns}
    left_out = _narrow(columns, headings, console.width)
    numeric = {name for name in columns if any(isinstance(row[name], int | float | Decimal) for row in rows)}
    right = numeric - set(published.variables) - {"baseline"}
    print_columns(
        console,
        [headings[name] for name in columns],
        list(zip(*columns.values(), strict=True)),
        right=[name in right for name in columns],
    )
    for number, note in enumerate(notes, start=1):
        console.print(shown(f"  ({number}) {note}", "dim"))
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


def _narrow(columns: dict[str, list[str]], headings: Mapping[str, str], width: int) -> list[str]:
    def needed() -> int:
        widths = (max(map(len, [headings[name], *cells])) for name, cells in columns.items())
        return sum(min(each, _WIDEST_TEXT) + 2 for each in widths)

    left_out = []
    for name in _SPARE:
        if name in columns and needed() > width:
            del columns[name]
            columns.pop(f"{name}_ci_low", None)
            left_out.append(name)
    return left_out
