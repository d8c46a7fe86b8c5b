"""Turning columns into rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from lexisflow.engines.quoting import identifier
from lexisflow.intake.loaded import ROW_STRIDE
from lexisflow.intake.reading import Reading, Staged
from lexisflow.intake.source import column_name


def headings(reading: Reading, staged: Staged) -> list[str]:
    return [name for name in reading.db.column_types(staged.query) if name != "_row"]


def values_name(reading: Reading, usual: str) -> str:
    return column_name(reading.source.values_to or usual)


def cell(name: str) -> str:
    return f"{identifier(name)}::varchar"


def melted(reading: Reading, staged: Staged, kept: Sequence[str], *made: tuple[str, Sequence[str]]) -> Staged:
    """Each row as several. A column that is `made` has its name, and the SQL of its value in each of them."""
    names = [*kept, *(name for name, _ in made)]
    if clash := next((name for name in names if names.count(name) > 1), None):
        raise reading.error(
            f"the table would have two columns called '{clash}'", "Choose another names_to or values_to."
        )
    columns = [*map(identifier, kept), *(f"unnest([{', '.join(sql)}]) as {identifier(name)}" for name, sql in made)]
    table = reading.store(
        f"""select {", ".join(columns)}, _row * {ROW_STRIDE} + unnest(range({len(made[0][1])})) as _row
            from ({staged.query})"""
    )
    return replace(staged, query=f"select * from {table}", numerals=frozenset(name for name, _ in made))


def amended(reading: Reading, staged: Staged, columns: Mapping[str, str], where: str = "true") -> Staged:
    """With some columns given other SQL, or added, and only the rows that meet a condition."""
    every = {name: identifier(name) for name in headings(reading, staged)} | dict(columns)
    selected = "".join(f"{sql} as {identifier(name)}, " for name, sql in every.items())
    return replace(staged, query=f"select {selected} _row from ({staged.query}) where {where}")
