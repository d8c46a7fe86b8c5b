"""A result table as the report has read it."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

from lexisflow.core import declared
from lexisflow.core.declared import Role
from lexisflow.report import terms
from lexisflow.report.published import Published, Row, Table

# Of a table too long to show whole no more is read, so the report's cost does not grow with the number of strata.
MOST_ROWS_READ = 2_500
TOTAL = object()
# The value that means no difference.
NULLS: dict[str, float] = {"ratio": 1, "difference": 0}


def grouped(rows: Sequence[Row], names: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple([row[name] for name in names])].append(row)
    return groups


def summed_over(table: declared.Table, row: Row) -> list[str]:
    """The variables that this row is a total over."""
    return list(_names_in(row.get(table.one("summed_over"))))


@cache
def _names_in(text: str | None) -> tuple[str, ...]:
    return tuple(re.findall(r"\w+", text or ""))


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

    def get(self, row: Row, role: Role) -> Any:
        """The row's value in the first column with this role; None when there is no such column."""
        return row.get(self._first.get(role, ""))

    def role(self, name: str) -> Role:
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

    def rows_of(self, row: Row) -> list[Row]:
        """All that have this row's outcome."""
        return [other for other in self.rows if self.get(other, "outcome") == self.get(row, "outcome")]

    def part(self, rows: list[Row]) -> "Result":
        return replace(self, rows=rows, size=len(rows))

    def levels(self, row: Row, names: Sequence[str]) -> tuple[Any, ...]:
        """A total is apart from the missing level, though both are NULL."""
        summed = _names_in(self.get(row, "summed_over"))
        return tuple(TOTAL if name in summed else row[name] for name in names)

    def groups(self, rows: Sequence[Row], names: Sequence[str]) -> list[list[Row]]:
        found = defaultdict(list)
        for row in rows:
            found[self.levels(row, names)].append(row)
        return list(found.values())

    def without_repeated_totals(self, rows: Sequence[Row]) -> list[Row]:
        """Less the totals over one level, such as both sexes for a cancer that only one can have."""
        everything = self.rows_of(rows[0]) if rows else []
        single = {
            name for name in self.variables if len({self.levels(r, [name]) for r in everything} - {(TOTAL,)}) == 1
        }
        return [row for row in rows if single.isdisjoint(_names_in(self.get(row, "summed_over")))]

    def is_suppressed(self, row: Row) -> bool:
        return bool(self.table.flag and row[self.table.flag])

    def stands_alone(self, row: Row) -> bool:
        return terms.stands_alone(self.get(row, "term") or "")


def read_result(published: Published, name: str, most: int = MOST_ROWS_READ) -> Result:
    table, rows = published.tables[name], published.rows(name, most)
    size = published.size(name) if len(rows) == most else len(rows)
    return Result(table, published.declared(name), rows, size)
