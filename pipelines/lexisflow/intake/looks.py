"""What a table that lacks a column looks like, and whether its first row may be shown."""

import re
from collections.abc import Sequence
from itertools import pairwise

from lexisflow.core.errors import suggestion
from lexisflow.intake.bands import is_band, parse_band
from lexisflow.intake.words import is_sex

NO_HEADER = (
    "The first row looks like data, so it is not shown. If the file has no header, name its columns with "
    'columns = ["id", ...] in the source or, if they have fixed widths, with positions = { id = [1, 9], ... }. '
    'If it has years across the top, set layout = "wide".'
)
_PLAIN_NAME = re.compile(r"[^\W\d]\w*")
_DATE_OR_ID = re.compile(
    r"\d{1,4}[-/. ]?(\d{1,2}|[a-z]{3})[-/. ]?\d{2,4}([ t]\d\d:.*)?(?<=.{6})|[a-z]{0,2}[\d-]{6,}|.*\d{7}.*"
    # As R and Stata make names of them: X1950.03.04, _010203_4567.
    r"|[x_](\d{4}[._]\d\d[._]\d\d|\d\d?[._]\d\d?[._]\d{4}|\d{6}[._]\d{3,5})"
)
_FIGURE = re.compile(r"[-+]?\d[\d.,/: -]*")
# What a record has in a column of figures when it has no figure.
_NO_FIGURE = re.compile(r"\W*|n/?a[nt]?|null|none|unk(nown)?|missing|\\n", re.IGNORECASE)
LAYOUT_NAMES = {
    "hmd": "a file of the Human Mortality Database",
    "wonder": "an export of CDC WONDER",
    "eurostat": "a Eurostat table",
    "who": "a file of the WHO Mortality Database",
    "px": "a PC-Axis file",
    "ratetable": "an R ratetable",
    "side_by_side": "a table with two header rows",
}


def remedy_for_missing(name: str, names: Sequence[str], layout: str, *, shows_headings: bool) -> str:
    names = list(filter(None, names))
    if layout == "side_by_side" and look_like_data(names):
        return NO_HEADER
    if layout in LAYOUT_NAMES:
        return f"It was read as {LAYOUT_NAMES[layout]}, which gives the columns {', '.join(names)}."
    if layout == "long" and runs_across(names):
        axis = "period" if parse_band(next(filter(None, map(heading_band, names))))[0] > 1000 else "age"
        return (
            f"The table seems to have {'years' if axis == 'period' else 'age groups'} across the top. "
            f'Add layout = "wide" and names_to = "{axis}" to the source.'
        )
    if not shows_headings or look_like_data(names):
        return NO_HEADER
    if layout == "long" and sum(map(is_sex, names)) > 1:
        return 'The table seems to have a column for each sex. Add layout = "wide" and names_to = "sex" to the source.'
    for known in names:
        if not _PLAIN_NAME.fullmatch(known) and name in re.split(r"\W+", known):
            return f"""If you mean the column '{known}', put it in double quotes: '"{known}"'."""
    return suggestion(name, names)


def heading_band(name: str) -> str | None:
    """The band that a heading names, after what R, Stata or a web site did to make it a column's name."""
    # R turns 40-44 into X40.44, and 85+ into X85.
    name = re.sub(r"^x(\d+)\.(\d*)$", lambda m: f"{m[1]}-{m[2]}" if m[2] else f"{m[1]}+", name)
    name = re.sub(r"^x\.(\d+)$", r"<\1", name)
    bare = re.sub(r"^(x|y|yr|year|a|age|p|r|rate|)[_. ]?(?=\d)| ?\[yr\d+\]$", "", name)
    return bare if is_band(bare) else None


def runs_across(names: Sequence[str]) -> bool:
    """True when most headings are years or age groups in order, as the numbers of a record are not."""
    lows = [parse_band(band)[0] for name in names if (band := heading_band(name)) and not name[0].isalpha()]
    steps = [b - a for a, b in pairwise(lows)]
    in_order = all(0 < step <= 50 for step in steps) or all(-50 <= step < 0 for step in steps)
    return len(lows) > 1 and 2 * len(lows) >= len(names) and in_order


def look_like_data(headings: Sequence[str]) -> bool:
    figures = sum(bool(re.fullmatch(r"[\d\W]+", heading)) for heading in headings)
    return 3 * figures >= max(len(headings), 1) or any(_DATE_OR_ID.fullmatch(heading) for heading in headings)


def header_evidence(first: Sequence[str], rows: Sequence[Sequence[str]]) -> int:
    """The columns in which the first row stands out as a heading, less those in which it is like the cells below."""
    if runs_across([cell.strip().lower() for cell in first]):
        return 1
    evidence = 0
    for position, heading in enumerate(cell.strip() for cell in first):
        below = [row[position].strip() for row in rows if position < len(row) and list(row) != list(first)]
        if not (below := list(filter(None, below))) or _NO_FIGURE.fullmatch(heading):
            continue
        alike = sum(_shape(cell) == _shape(heading) for cell in below)
        if heading in below or (re.search(r"\d", heading) and 2 * alike > len(below)):
            evidence -= 1
        elif not _FIGURE.fullmatch(heading) and 2 * sum(bool(re.search(r"\d", cell)) for cell in below) > len(below):
            evidence += not re.search(r"\d{3}", heading)
    return evidence


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", cell))
