"""The further columns that a table of counts or rates is given."""

from collections.abc import Iterator

from lexisflow.engines.quoting import identifier, literal
from lexisflow.intake.bands import is_band, parse_band, parse_bands
from lexisflow.intake.columns.column import Column, Sheet
from lexisflow.intake.loaded import LOWER_BOUND, UNUSED
from lexisflow.intake.words import is_unknown, may_be_total

_MOST_BANDS = 1_000


def unused_columns(sheet: Sheet) -> Iterator[Column]:
    for name in sheet.types:
        if name not in (*sheet.reading.use.columns, "_row"):
            yield Column(sheet, UNUSED + name, f"nullif(trim(staged.{identifier(name)}::varchar), '')", "VARCHAR")


def lower_bounds(columns: list[Column]) -> Iterator[Column]:
    """What lets an expression compare labels such as 110+ with a number."""
    for column in (column for column in columns if column.type == "VARCHAR"):
        labels = column.reading.db.rows(f"select distinct {column.sql} from {column.rows} limit {_MOST_BANDS + 1}")
        bands = sorted(label for (label,) in labels if is_band(label))
        others = (label for (label,) in labels if label is not None and label not in bands)
        if bands and len(labels) <= _MOST_BANDS and all(may_be_total(x) or is_unknown(x) for x in others):
            try:
                lows = {label: low for label, (low, _) in parse_bands(bands).items()}
            except ValueError:
                lows = {label: parse_band(label)[0] for label in bands}
            kind = "BIGINT" if all(low.is_integer() and abs(low) < 1e15 for low in lows.values()) else "DOUBLE"
            cases = " ".join(f"when {literal(label)} then {low!r}" for label, low in lows.items())
            yield Column(column.sheet, LOWER_BOUND + column.name, f"(case {column.sql} {cases} end)::{kind}", kind)
