"""The list that goes with every export: where each table is, and what it and its columns mean."""

from collections.abc import Iterator, Mapping

from lexisflow.report.published import BLURRED_DIGITS, Published
from lexisflow.report.rounding import rounding_rule
from lexisflow.report.words import capital

CONTENTS_COLUMNS = ("location", "table", "column", "description")


def rules(published: Published) -> Iterator[tuple[str | None, ...]]:
    if published.min_count:
        rule = f"Counts below {published.min_count}, other than zero, are suppressed"
        yield None, None, None, f"{rule}, with the values that would reveal them."
        yield None, None, None, f"Estimates that are weighted sums of such counts keep {BLURRED_DIGITS} digits."
    if published.round_to:
        yield None, None, None, rounding_rule(published.round_to)
    for name in published.withheld:
        yield None, name, None, "Withheld, because it cannot be checked for small counts."


def contents(published: Published, places: Mapping[str, str]) -> Iterator[tuple[str | None, ...]]:
    yield from rules(published)
    for name, place in places.items():
        table = published.tables[name]
        yield place, name, None, table.description
        for column in table.columns.values():
            label = published.label("variable", column.name)
            yield place, name, column.name, f"{capital(label)}. {column.comment}" if label else column.comment
