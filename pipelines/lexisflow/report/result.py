"""A result table as the report has read it."""

import re
from dataclasses import dataclass

from lexisflow.report.published import Published, Row, Table
from lexisflow.report.shapes import Shape, grouped, shape_of

# No more is read of any table, so the report's cost does not grow with the number of strata.
MOST_ROWS_READ = 2_500


@dataclass(frozen=True)
class Result:
    table: Table
    shape: Shape
    rows: list[Row]
    size: int

    @property
    def complete(self) -> bool:
        return len(self.rows) == self.size

    def by_outcome(self) -> dict[str, list[Row]]:
        """The outcomes whose rows were all read."""
        if "outcome" not in self.table.columns:
            return {}
        found = list(grouped(self.rows, ["outcome"]).items())
        return {outcome: rows for (outcome,), rows in (found if self.complete else found[:-1])}

    def is_suppressed(self, row: Row) -> bool:
        return bool(self.table.flag and row[self.table.flag])

    def stands_alone(self, row: Row) -> bool:
        """An intercept, or one column of a spline such as ns(age)[2], is not worth plotting or counting."""
        return self.shape.form != "terms" or not re.search(r"^intercept$|\)\[\d+\](:|$)", row["term"])

    def estimate(self) -> str | None:
        """The column that ci_low and ci_high belong to. An additive model's are not its empty ratio's."""
        if self.shape.form == "terms" and "estimate" in self.table.columns and self.shape.estimate:
            has_limits = [row for row in self.rows if row["estimate"] is not None and row["ci_low"] is not None]
            if has_limits and all(row[self.shape.estimate] is None for row in has_limits):
                return "estimate"
        return self.shape.estimate


def read_result(published: Published, name: str, most: int = MOST_ROWS_READ) -> Result:
    table, rows = published.tables[name], published.rows(name, most)
    size = published.size(name) if len(rows) == most else len(rows)
    return Result(table, shape_of(published, name), rows, size)
