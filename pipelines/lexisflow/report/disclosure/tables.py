"""A result table while it is being checked."""

from typing import Any

from lexisflow.report.disclosure.counts import count_columns, quotes_a_number, value_columns
from lexisflow.report.published import Mask, Published, Row
from lexisflow.report.shapes import shape_of


class Checked:
    def __init__(self, published: Published, name: str) -> None:
        self.table = published.tables[name]
        self.shape = shape_of(published, name)
        self.rows = published.rows(name)
        self.counts = count_columns(self.table, self.shape, self.rows)
        # The rows that lose every value, and single values hidden besides.
        self.hidden: set[int] = set()
        self.mask = Mask()

    def group(self, row: Row) -> tuple[Any, ...]:
        return row["outcome"], *(row[name] for name in self.shape.keys)

    def hidden_rows(self) -> list[Row]:
        return [self.rows[number] for number in self.hidden]

    def hide_outcomes(self, outcomes: set[str]) -> None:
        self.hidden.update(number for number, row in enumerate(self.rows) if row["outcome"] in outcomes)

    def finished_mask(self) -> Mask:
        values = value_columns(self.table, self.shape)
        for name in values:
            column = self.table.columns[name]
            if column.type == "VARCHAR":
                quoting = {text for text in {row[name] for row in self.rows} if quotes_a_number(text)}
                self.mask.hide((n for n, row in enumerate(self.rows) if row[name] in quoting), [name])
            elif not column.numeric and column.type != "BOOLEAN":
                self.mask.hide(range(len(self.rows)), [name])
        return self.mask.hide(self.hidden, values)
