"""A result table as the report has read it."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from lexisflow.core import declared
from lexisflow.report import terms
from lexisflow.report.published import Published, Row, Table

# No more is read of any table, so the report's cost does not grow with the number of strata.
MOST_ROWS_READ = 2_500
# The value that means no difference.
NULLS: dict[str, float] = {"ratio": 1, "difference": 0}


def grouped(rows: Sequence[Row], names: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple([row[name] for name in names])].append(row)
    return groups


def summed_over(table: declared.Table, row: Row) -> list[str]:
    """The variables that this row is a total over."""
    return re.findall(r"\w+", row.get(table.one("summed_over")) or "")


@dataclass(frozen=True)
class Result:
    table: Table
    declared: declared.Table
    rows: list[Row]
    size: int

    @property
    def complete(self) -> bool:
        return len(self.rows) == self.size

    @cached_property
    def variables(self) -> list[str]:
        return self.declared.having("variable")

    @cached_property
    def _first(self) -> dict[str, str]:
        return {column.role: name for name, column in reversed(list(self.declared.columns.items()))}

    def get(self, row: Row, role: declared.Role) -> Any:
        """The row's value in the first column with this role; None when there is no such column."""
        return row.get(self._first.get(role, ""))

    def role(self, name: str) -> declared.Role:
        return self.declared.columns[name].role

    def limits(self, row: Row, name: str = "") -> tuple[Any, Any]:
        """Those of the column `name`, or of the estimate."""
        names = self.declared.limits(name or self.declared.estimate)
        return (row[names[0]], row[names[1]]) if names else (None, None)

    def by_outcome(self) -> dict[str, list[Row]]:
        """The outcomes whose rows were all read."""
        if not (column := self.declared.one("outcome")):
            return {}
        found = list(grouped(self.rows, [column]).items())
        return {outcome: rows for (outcome,), rows in (found if self.complete else found[:-1])}

    def is_suppressed(self, row: Row) -> bool:
        return bool(self.table.flag and row[self.table.flag])

    def stands_alone(self, row: Row) -> bool:
        return terms.stands_alone(self.get(row, "term") or "")


def read_result(published: Published, name: str, most: int = MOST_ROWS_READ) -> Result:
    table, rows = published.tables[name], published.rows(name, most)
    size = published.size(name) if len(rows) == most else len(rows)
    return Result(table, published.declared(name), rows, size)
