"""Prints what differs between two published runs."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from rich.console import Console

from lexisflow.core.declared import Table
from lexisflow.core.errors import counted
from lexisflow.core.tables import PERSON_TIME
from lexisflow.publishing import changes
from lexisflow.publishing.changes import RowChange, TableChange
from lexisflow.publishing.reading import attach, open_published
from lexisflow.report import formatting
from lexisflow.report.published import Published
from lexisflow.terminal.tables import cell_text, print_columns
from lexisflow.terminal.text import shown

_LINE_STYLES = {"+": "green", "-": "red", "@": "dim"}
_MOST_VALUES = 3


def show_changes(console: Console, old_path: Path, new_path: Path, most_rows: int) -> None:
    with ExitStack() as copies, open_published(old_path) as old_db, open_published(new_path) as new_db:
        old, new = Published(old_db), Published(new_db)
        attach(new_db, old_path, changes.EARLIER, copies)
        for label, run, path in (("Old", old.run, old_path), ("New", new.run, new_path)):
            console.print(
                shown(f"{label}  ", "bold") + shown(f"{str(run['finished_at'])[:19]} UTC  {path}"),
                soft_wrap=True,
            )
        _section(console, "Inputs", changes.input_changes(old, new))
        _section(console, "Study", changes.study_changes(old, new))
        for title, lines in (
            ("Software", changes.software_changes(old, new)),
            ("Warnings", changes.warning_changes(old, new)),
        ):
            if lines:
                _section(console, title, lines)
        tables = changes.table_changes(old, new, most_rows)
        if not tables:
            _section(console, "Estimates", [])
        for table in tables:
            _show_table(console, old, new, table)


def _section(console: Console, title: str, lines: Sequence[str]) -> None:
    console.print()
    console.print(shown(title, "bold") + shown("" if lines else "  unchanged"))
    for line in lines:
        console.print(shown(f"  {line}", _LINE_STYLES.get(line[:1], "")), soft_wrap=True)


def _show_table(console: Console, old: Published, new: Published, table: TableChange) -> None:
    counts = {"changed": table.changed, "added": table.added, "removed": table.removed}
    parts = [table.remark, *(f"{counted(count, 'row')} {what}" for what, count in counts.items() if count)]
    console.print()
    console.print(shown(table.name, "bold") + shown("  " + ", ".join(filter(None, parts))))
    # Its cells are many and say little one by one; audit.flow has their totals.
    if not table.rows or table.name == PERSON_TIME:
        return
    declared = new.declared(table.name)
    keys = [name for name in table.rows[0].key if name != declared.one("summed_over")]
    values = _values_to_show(table, declared)
    rows = [
        [_key(old, new, declared, row, name) for name in keys]
        + [_movement(new, declared, row, name) for name in values]
        for row in table.rows
    ]
    print_columns(console, [*keys, *values], rows, right=[False] * len(keys) + [True] * len(values))
    if more := sum(counts.values()) - len(rows):
        console.print(shown(f"  {counted(more, 'more row')}; raise --rows to see them.", "dim"))


def _key(old: Published, new: Published, declared: Table, row: RowChange, name: str) -> str:
    """Rows are paired by their bands' lower bounds, and new breaks can give a band another end."""
    labels = (cell_text(run, declared, row.key, name) for run, side in ((old, row.old), (new, row.new)) if side)
    return " -> ".join(dict.fromkeys(labels))


def _values_to_show(table: TableChange, declared: Table) -> list[str]:
    """The main estimate and the events come first among those that changed."""
    columns = declared.columns
    changed = [name for name in columns if any(name in row.changed for row in table.rows)]
    first = (declared.estimate, declared.events)
    chosen = sorted(changed, key=lambda name: name not in first)[:_MOST_VALUES]
    return [name for name in columns if name in chosen]


def _movement(published: Published, declared: Table, row: RowChange, name: str) -> str:
    was, now = (cell_text(published, declared, side, name) if side else "(no row)" for side in (row.old, row.new))
    if row.old and row.new:
        if name not in row.changed:
            return now
        for digits in range(4, 12):
            if was != now or not isinstance(row.new[name], float):
                break
            was, now = formatting.number(row.old[name], digits), formatting.number(row.new[name], digits)
    return f"{was} -> {now}"
