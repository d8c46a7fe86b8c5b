"""One analysis's tables under suppression: what they give away, and what goes with a row that is hidden."""

from collections.abc import Sequence
from typing import Any

from lexisflow.report.disclosure.cells import FinestCells
from lexisflow.report.disclosure.counts import is_small
from lexisflow.report.disclosure.sums import Unchecked
from lexisflow.report.disclosure.tables import Checked
from lexisflow.report.disclosure.terms import hide_intercepts, trace_terms
from lexisflow.report.published import Published

# What a further table's rows are worth, and those for drawing, beside the main table's.
_FURTHER, _DRAWN = 0.3, 0.001


def traced(published: Published, names: Sequence[str], finest: FinestCells, min_count: int) -> list[Checked]:
    """The tables that can be checked, the main one first; none when that one cannot."""
    tables: list[Checked] = []
    for name in names:
        worth = 1 if not tables else _DRAWN if published.declared(name).place == "plots" else _FURTHER
        try:
            table = Checked(published, name, finest, min_count, worth)
            if not table.declared.cells and not (tables and set(table.variables) <= set(tables[0].variables)):
                raise Unchecked
            table.trace()
        except Unchecked:
            if not tables:
                return []
        else:
            tables.append(table)
    partial = {outcome for table in tables for outcome in table.partial}
    few = {
        row[table.outcome]
        for table in tables
        if table.declared.events and not table.variables and not table.cells.time
        for row in table.rows
        if is_small(row[table.declared.events], min_count)
    }
    for table in tables:
        table.hide_outcomes(few)
        if table.declared.cells and table.declared.one("term"):
            trace_terms(table, partial)
    return tables


def hide_untabulated(analyses: Sequence[Sequence[Checked]]) -> None:
    """No cells tie such a variable to the others, so all that is by it or fitted on it goes when a group does."""
    tables = [table for own in analyses for table in own if table.declared.cells]
    touched: set[tuple[str, str]] = set()
    for table in tables:
        names = [name for name in table.variables if not table.finest.covers([name])]
        shown = {table.group(row) for _, row in table.shown()} if names else set()
        for row in table.hidden_rows() if names else ():
            touched.update((row[table.outcome], name) for name in names if table.group(row) not in shown)
    for table in tables:
        table.hide_outcomes({outcome for outcome, name in touched if name in (*table.cells.known, *table.variables)})


def hide_together(tables: Sequence[Checked]) -> None:
    """No cover is chosen for a hidden row of a table that is declared `together`, so all the analysis goes with it."""
    outcomes = {row[table.outcome] for table in tables if table.cells.together for row in table.hidden_rows()}
    for table in tables:
        table.hide_outcomes(outcomes)


def follow_the_main_table(tables: Sequence[Checked]) -> None:
    """Tests, fits and predictions go with the rows that they were worked out from."""
    main, *others = tables
    is_model = bool(main.declared.one("term"))
    if is_model:
        hide_intercepts(main)
    hidden, outcomes = main.hidden_rows(), {row[main.outcome] for row in main.rows}
    for table in (table for table in others if is_model or main.cells.each or not table.declared.cells):
        found: dict[tuple[str, ...], set[tuple[Any, ...]]] = {}
        for row, release in zip(table.rows, table.releases, strict=True):
            names = tuple(name for name in table.levels(row) if name in main.variables)
            if names not in found:
                found[names] = {(other[main.outcome], *(other[name] for name in names)) for other in hidden}
            if (outcome := row.get(table.outcome)) in outcomes:
                release.hidden |= (outcome, *(row[name] for name in names)) in found[names]
            else:
                release.hidden |= bool(hidden)
