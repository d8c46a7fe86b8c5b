"""Numbers from text, with the decimal mark decided by the whole column."""

from lexisflow.intake.columns.cells import CODES, NUMBERS, Cells, among, settle_with
from lexisflow.intake.columns.column import Column

_MARKED = {".": "point", ",": "comma"}
# Past this a double no longer holds every whole number.
EXACT_BELOW = 2**53


def parse_numbers(cells: Cells) -> Column:
    column = cells.column
    cells.require_none(f"not {among((*NUMBERS, *CODES))}", "that cannot be read as a number", settle_with(column))
    mark = _decimal_mark(cells)
    other = "," if mark == "." else "."
    stray = f"kind = '{_MARKED[other]}' or kind = 'padded' and contains(value, '{other}')"
    cells.require_none(
        stray,
        f"written with the decimal mark '{other}', where the mark is '{mark}'",
        "Write all of the column's numbers one way, and check the source's key 'decimal'.",
    )
    if mark == ",":
        column.note("numbers with a decimal comma", cells.count("contains(value, ',')"))
    column.note("numbers with thousands separators", cells.count(f"contains(value, '{other}')"))
    digits = f"regexp_replace(replace(lower(value), '\u2212', '-'), '[^-+e0-9{mark}]', '', 'g')"
    plain = f"replace({digits}, ',', '.')"
    if cells.kinds <= {"whole"}:
        return cells.as_column(f"{plain}::bigint", "BIGINT")
    cells.require_none(
        f"not coalesce(isfinite(try_cast({plain} as double)), false)",
        "too large for a number",
        settle_with(column),
    )
    return cells.as_column(f"{plain}::double", "DOUBLE")


def _decimal_mark(cells: Cells) -> str:
    if declared := cells.column.reading.source.decimal:
        return declared
    staged = cells.column.sheet.staged
    rows = {mark: cells.rows[kind] for mark, kind in _MARKED.items()}
    if cells.rows["padded"]:
        rows = {m: n + cells.count(f"kind = 'padded' and contains(value, '{m}')") for m, n in rows.items()}
    seen = {mark for mark, kind in _MARKED.items() if cells.rows[f"{kind}_or_thousands"]}
    if any(rows.values()):
        mark = max(rows, key=rows.__getitem__)
        # One cell typed as 1,5 must not turn a column of 1.234 into thousands.
        doubtful = cells.rows[f"{_MARKED[',' if mark == '.' else '.']}_or_thousands"]
        if doubtful <= 10 * rows[mark]:
            return mark
    elif not seen or (len(seen) == 1 and seen == set(staged.marks)):
        return seen.pop() if seen else "."
    elif len(seen) == 1 and staged.sure_of_mark:
        cells.column.warn(
            f"has '{seen.pop()}' read as a thousands separator, since other columns have the decimal mark "
            f"""'{staged.marks}'. Confirm that with decimal = "{staged.marks}" in the source."""
        )
        return staged.marks
    raise cells.refuse(
        among(("point_or_thousands", "comma_or_thousands")),
        "in which the mark may start the decimals or separate the thousands",
        'Say which is the decimal mark: add decimal = "." or decimal = "," to the source.',
    )
