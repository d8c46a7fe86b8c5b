"""A workbook with a sheet for each period, sex or region."""

import re
from itertools import pairwise
from pathlib import Path

from lexisflow.intake.bands import parse_band
from lexisflow.intake.readers.excel import Workbook
from lexisflow.intake.reading import Reading
from lexisflow.intake.source import column_name

_YEARS = re.compile(r"(?<!\d)(?:18|19|20)\d\d(?: ?(?:[-_\u2013]|to) ?(?:\d\d){1,2})?(?!\d)")


def sheets_to_read(reading: Reading, path: Path) -> dict[str, dict[str, str]]:
    """Each sheet with the column that its name gives. Empty when the source means a single sheet."""
    source = reading.source
    if not source.sheets_to and (reading.layout != "side_by_side" or source.sheet):
        return {}
    book = Workbook(reading, path)
    names = book.alike()
    years = {name: found[0] for name in names if len(found := _YEARS.findall(name)) == 1}
    are_years = len(set(years.values())) == len(names) > 0
    if not (source.sheets_to or (are_years and len(names) > 1)):
        return {}
    reading.note("", "sheets without the columns in use were passed over", len(book.sheets) - len(names))
    column = column_name(source.sheets_to or ("period" if "period" in reading.use.columns else "year"))
    labels = _apart(reading, column, years) if are_years else {name: name for name in names}
    return {name: {column: label} for name, label in labels.items()}


def _apart(reading: Reading, column: str, years: dict[str, str]) -> dict[str, str]:
    """Life tables for 2016-2018, 2017-2019 and so on each stand for their middle year."""
    try:
        bands = {name: parse_band(label) for name, label in years.items()}
    except ValueError:
        return years
    spans = {name: (low, end or low + 1) for name, (low, end) in bands.items()}
    overlap = any(a[1] - 1 > b[0] for a, b in pairwise(sorted(spans.values())))
    if not overlap or any((end - low) % 2 == 0 for low, end in spans.values()):
        return years
    reading.note(column, "sheets for overlapping periods, each read as its middle year", len(spans))
    return {name: f"{(low + end - 1) / 2:g}" for name, (low, end) in spans.items()}
