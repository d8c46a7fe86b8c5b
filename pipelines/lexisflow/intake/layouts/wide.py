"""Years, age groups or the sexes across the top."""

import re

from lexisflow.core.errors import listing
from lexisflow.engines.quoting import literal
from lexisflow.intake.layouts.melting import cell, headings, melted, values_name
from lexisflow.intake.looks import heading_band
from lexisflow.intake.reading import Reading, Staged
from lexisflow.intake.source import column_name
from lexisflow.intake.words import is_sex


def made_long(reading: Reading, staged: Staged) -> Staged:
    names = headings(reading, staged)
    others = [name for name in names if name not in reading.use.columns]
    across = {name: band for name in others if (band := heading_band(name))}
    across = across or {name: name.capitalize() for name in others if is_sex(name)}
    if not across:
        raise reading.error(
            "no column is headed by a year, an age group or a sex",
            'Check header_row, or remove layout = "wide" if the table has one row for each rate.',
        )
    if doubtful := [name for name in others if name not in across and re.search(r"\d", name)]:
        named = f": {listing(doubtful)}" if reading.shows_headings or set(names) & set(reading.use.columns) else ""
        reading.warn(f"some headings are not years or age groups, so were not read{named}.")
    return melted(
        reading,
        staged,
        [name for name in names if name not in (*across, "total")],
        (column_name(reading.source.names_to[0]), [literal(label) for label in across.values()]),
        (values_name(reading, "rate"), [cell(name) for name in across]),
    )
