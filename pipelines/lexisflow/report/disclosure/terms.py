"""Hides the terms of a model whose standard errors would give away a hidden count."""

from collections import defaultdict
from collections.abc import Collection, Iterator

from lexisflow.analyses.cells.levels import level_name
from lexisflow.report.disclosure.margins import Margin, Margins, margin_of
from lexisflow.report.disclosure.tables import Checked
from lexisflow.report.shapes import term_variables


class Terms:
    def __init__(self, table: Checked, variables: Collection[str], margins: Margins) -> None:
        self._table = table
        self._margins = margins
        # For each term, the variables that part the events into groups, whose counts it then depends on.
        self._grouping = {
            term: margin_of(
                name
                for name in term_variables(term, variables)
                if f"{name}=" in term or name not in margins.variables or len(margins.levels(name) - {None}) <= 2
            )
            for term in {row["term"] for row in table.rows}
        }

    def margins(self) -> Iterator[Margin]:
        return (margin for margin in self._grouping.values() if self._margins.covers(margin))

    def hide(self, partial: Collection[str], min_count: int) -> None:
        """`partial` names the outcomes whose fit left events out, so that its counts are not the margins'."""
        table = self._table
        present = {(row["outcome"], row["term"]) for row in table.rows}
        levels: set[tuple[str, str]] = set()
        whole: defaultdict[str, set[str]] = defaultdict(set)
        own = set(self.margins())
        for margin, outcome, values in self._margins.hidden_cells:
            if margin and margin in own and None not in values:
                term = outcome, level_name(margin[0], values[0])
                if len(margin) == 1 and term in present:
                    levels.add(term)
                else:
                    # A baseline or an interaction's cell, on which all the variable's terms rest.
                    whole[outcome].update(margin)
        for row in table.rows:
            margin = self._grouping[row["term"]]
            # A log ratio's variance is at least one over either group's count, so a small one proves both.
            unproven = (row.get("std_error") or 0) ** 2 >= 1 / (min_count - 1)
            if unproven and (row["outcome"] in partial or not self._margins.covers(margin)):
                whole[row["outcome"]].update(margin)
        table.hidden.update(
            number
            for number, row in enumerate(table.rows)
            if (row["outcome"], row["term"]) in levels
            or not whole[row["outcome"]].isdisjoint(self._grouping[row["term"]])
        )
        touched = {row["outcome"] for row in table.hidden_rows()}
        rows = enumerate(table.rows)
        table.hidden.update(n for n, row in rows if row["term"] == "intercept" and row["outcome"] in touched)
