"""Rate tables as they are published, turned into one row for each cell."""

import re
from dataclasses import replace

from lexisflow.core.errors import listing
from lexisflow.engines.quoting import identifier, literal
from lexisflow.intake.bands import is_band
from lexisflow.intake.reading import Reading, Staged
from lexisflow.intake.source import column_name

# More than the columns of any table.
ROW_STRIDE = 100_000
_HMD_SEXES = {"female": "Female", "male": "Male"}
HMD_COLUMNS = {"year", "age", "total", *_HMD_SEXES}


def made_long(reading: Reading, staged: Staged) -> Staged:
    source = reading.source
    names = [name for name in reading.db.column_types(staged.query) if name != "_row"]
    if source.layout == "hmd":
        names_to, across = "sex", _hmd_columns(reading, names)
    else:
        names_to, across = column_name(source.names_to or ""), _wide_columns(reading, names)
    values_to = column_name(source.values_to)
    kept = [name for name in names if name not in (*across, *_HMD_SEXES, "total")]
    if clash := {names_to, values_to} & set(kept) or {names_to} & {values_to}:
        raise reading.error(
            f"the table would have two columns called '{clash.pop()}'",
            "Choose another names_to or values_to.",
        )
    reading.require([*kept, names_to, values_to])
    used = "".join(f"{identifier(n)}, " for n in kept if reading.everything or n in reading.use.columns)
    headings = ", ".join(map(literal, across.values()))
    values = ", ".join(f"{identifier(name)}::varchar" for name in across)
    table = reading.store(
        f"""select {used} unnest([{headings}]) as {identifier(names_to)},
                unnest([{values}]) as {identifier(values_to)},
                _row * {ROW_STRIDE} + unnest(range({len(across)})) as _row
            from ({staged.query})"""
    )
    return replace(staged, query=f"select * from {table}", numerals=frozenset((names_to, values_to)))


def _hmd_columns(reading: Reading, names: list[str]) -> dict[str, str]:
    if not HMD_COLUMNS.issubset(names):
        raise reading.error(
            'layout = "hmd" needs the columns Year, Age, Female, Male and Total',
            "Use a file such as Mx_1x1.txt. A life table, with its column mx, needs no layout.",
        )
    # Both together would give every age and year twice.
    return _HMD_SEXES if reading.everything or "sex" in reading.use.columns else {"total": "Total"}


def _wide_columns(reading: Reading, names: list[str]) -> dict[str, str]:
    others = [name for name in names if name not in reading.use.columns]
    across = {name: band for name in others if (band := heading_band(name))}
    if not across:
        raise reading.error(
            "no column is headed by a year or an age group",
            'Check header_row, or remove layout = "wide" if the table has one row for each rate.',
        )
    if doubtful := [name for name in others if name not in across and re.search(r"\d", name)]:
        reading.warn(f"these headings are not years or age groups, so were not read: {listing(doubtful)}.")
    return across


def heading_band(name: str) -> str | None:
    """The band that a heading names, after what R, Stata or a web site did to make it a column's name."""
    # R turns 40-44 into X40.44, and 85+ into X85.
    name = re.sub(r"^x(\d+)\.(\d*)$", lambda m: f"{m[1]}-{m[2]}" if m[2] else f"{m[1]}+", name)
    name = re.sub(r"^x\.(\d+)$", r"<\1", name)
    bare = re.sub(r"^(x|y|yr|year|a|age|p|r|rate|)[_. ]?(?=\d)| ?\[yr\d+\]$", "", name)
    return bare if is_band(bare) else None
