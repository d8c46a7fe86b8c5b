"""Applies the hidden cells to one analysis's tables, and checks the counts that are no cell's."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any

from lexisflow.report.disclosure.counts import holds_small_count, is_small
from lexisflow.report.disclosure.curves import thin
from lexisflow.report.disclosure.margins import Margin, Margins, cell_of, margin_of
from lexisflow.report.disclosure.tables import Checked
from lexisflow.report.disclosure.terms import Terms
from lexisflow.report.published import Published, Row
from lexisflow.report.shapes import grouped, names_level


class AnalysisMasks:
    """One analysis's tables, the main one first."""

    def __init__(self, published: Published, names: Sequence[str], margins: Margins, min_count: int) -> None:
        self._published = published
        self._margins = margins
        self._min_count = min_count
        self._tables = [Checked(published, name) for name in names]
        self._covered = [table for table in self._tables if self._is_margin(table)]
        self._terms = [
            Terms(table, published.variables, margins) for table in self._tables if table.shape.form == "terms"
        ]

    def margins(self) -> Iterator[Margin]:
        yield from (margin_of(table.shape.keys) for table in self._covered)
        for terms in self._terms:
            yield from terms.margins()

    def apply(self) -> None:
        main, *others = self._tables
        for table in self._tables:
            self._hide_cells(table)
        if main not in self._covered and "observed" not in main.counts:
            main.hidden.update(range(len(main.rows)))
        totals = self._totals()
        few = {group[0] for group, counts in totals.items() if len(group) == 1 and self._any_small(counts)}
        partial = {group[0] for group, counts in totals.items() if len(group) == 1 and len(counts) > 1}
        for terms in self._terms:
            terms.hide(partial, self._min_count)
        for table in self._tables:
            table.hide_outcomes(few)
            if table not in self._covered:
                # With no margin to go by, the other groups and the total would give a small one away.
                table.hide_outcomes({group[0] for group, counts in totals.items() if self._any_small(counts)})
            self._hide_comparisons(table)
        for table in others:
            self._follow(main, table)
        curves = [table for table in self._tables if table.shape.form == "steps"]
        thin(curves, totals, self._min_count)
        for table in self._tables:
            if table in curves and table is not main:
                table.mask.dropped = table.hidden
            self._published.apply(table.table.name, table.finished_mask())

    def _is_margin(self, table: Checked) -> bool:
        """False when it is by something that person_time is not, or by levels that it does not have."""
        keys = table.shape.keys
        return self._margins.covers(keys) and all(
            {row[name] for row in table.rows} <= self._margins.levels(name) for name in keys
        )

    def _any_small(self, counts: set[float]) -> bool:
        return any(is_small(count, self._min_count) for count in counts)

    def _hide_cells(self, table: Checked) -> None:
        margin, covered = margin_of(table.shape.keys), table in self._covered
        steps = table.shape.form == "steps"
        # Another count, such as all deaths beside one cause's, may be a hidden cell of another outcome.
        foreign = not steps and any(name not in ("observed", "records") for name in table.counts)
        elsewhere = {cell[2] for cell in self._margins.hidden_cells if cell[0] == margin} if foreign else set()
        unguarded = set()
        for number, row in enumerate(table.rows):
            cell = cell_of(margin if covered else (), row)
            if self._margins.is_hidden(cell) or (margin and cell[2] in elsewhere):
                table.hidden.add(number)
            elif (
                table.counts
                and not steps
                and (holds_small_count(row, table.counts, self._min_count) or (covered and self._near(row, margin)))
            ):
                unguarded.add(row["outcome"])
        # No other cells were chosen to cover these counts, so all that could give them away must go.
        table.hide_outcomes(unguarded)

    def _near(self, row: Row, margin: Margin) -> bool:
        """True when a few events were left out, and another table would show how many."""
        total = self._margins.counts.get(cell_of(margin, row), 0)
        return row.get("observed") is not None and is_small(round(total - row["observed"], 6), self._min_count)

    def _totals(self) -> dict[tuple[Any, ...], set[float]]:
        """Every count that a reader may have of each outcome, and of each group that has a curve."""
        totals: defaultdict[tuple[Any, ...], set[float]] = defaultdict(set)
        curve_keys = [table.shape.keys for table in self._tables if table.shape.form == "steps"]
        # A curve at chosen times may stop short of its group's total, so only the longest counts.
        longest: defaultdict[tuple[Any, ...], float] = defaultdict(float)
        for table in self._tables:
            if table.shape.keys not in ((), *curve_keys) or "observed" not in table.counts:
                continue
            for rows in grouped(table.rows, ["outcome", *table.shape.keys]).values():
                group, events = table.group(rows[0]), sum(row["observed"] or 0 for row in rows)
                if table in self._covered:
                    totals[group].add(self._margins.counts.get(cell_of(margin_of(table.shape.keys), rows[0]), 0))
                if table.shape.form == "steps":
                    longest[group] = max(longest[group], events)
                else:
                    totals[group].add(events)
        for group, events in longest.items():
            totals[group].add(events)
        return totals

    def _hide_comparisons(self, table: Checked) -> None:
        """A ratio to a hidden baseline would give the baseline's count back."""
        if table.shape.form != "groups" or "baseline" not in table.table.columns:
            return
        keys = table.shape.keys
        # The last key is the one compared, and any before it are strata.
        baselines = {
            table.group(row)[:-1]: number
            for number, row in enumerate(table.rows)
            if keys and names_level(row["baseline"], keys[-1], row[keys[-1]])
        }
        # A baseline without a row of its own may be any hidden cell.
        touched = {row["outcome"] for row in table.hidden_rows()}
        touched |= {cell[1] for cell in self._margins.hidden_cells if cell[0] == margin_of(keys)}
        exposed = []
        for number, row in enumerate(table.rows):
            baseline = baselines.get(table.group(row)[:-1])
            if row["outcome"] in touched if baseline is None else baseline in table.hidden:
                exposed.append(number)
        table.hidden.update(exposed)

    def _follow(self, main: Checked, table: Checked) -> None:
        """Tests, fits and predictions go with the rows of the main table that they were worked out from."""
        key = itemgetter("outcome", *(name for name in table.shape.keys if name in main.shape.keys))
        groups = {key(row) for row in main.hidden_rows()}
        rows = enumerate(table.rows)
        table.hidden.update(number for number, row in rows if key(row) in groups)
