"""Two header rows: a label such as Males over each block of like columns."""

from lexisflow.engines.quoting import literal
from lexisflow.intake.layouts.melting import cell, headings, melted, values_name
from lexisflow.intake.looks import heading_band
from lexisflow.intake.reading import Reading, Staged
from lexisflow.intake.source import column_name


def made_long(reading: Reading, staged: Staged) -> Staged:
    upper_to, *lower_to = map(column_name, reading.source.names_to or ("sex",))
    kept = [name for name in headings(reading, staged) if name not in staged.blocks]
    if lower_to:
        pairs = staged.blocks.values()
        return melted(
            reading,
            staged,
            kept,
            (upper_to, [literal(upper) for upper, _ in pairs]),
            (lower_to[0], [literal(heading_band(column_name(lower)) or lower) for _, lower in pairs]),
            (values_name(reading, "rate"), [cell(name) for name in staged.blocks]),
        )
    cells = {pair: cell(name) for name, pair in staged.blocks.items()}
    uppers, lowers = (list(dict.fromkeys(each)) for each in zip(*cells, strict=True))
    names = [column_name(lower) for lower in lowers]
    figures = [
        (name, [cells.get((upper, lower), "null") for upper in uppers])
        for name, lower in zip(names, lowers, strict=True)
        # Neither lx nor Lx, where a life table has both.
        if names.count(name) == 1
    ]
    return melted(reading, staged, kept, (upper_to, [literal(upper) for upper in uppers]), *figures)
