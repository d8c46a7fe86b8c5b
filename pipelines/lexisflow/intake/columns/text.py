"""What a column of text is: codes, numbers, dates or truth values, judged by all of its cells."""

import math

from lexisflow.engines.quoting import literal
from lexisflow.intake.bands import is_band, parse_band
from lexisflow.intake.columns.cells import CODES, NUMBERS, Cells, among, is_untidy, missing_texts, settle_with
from lexisflow.intake.columns.column import EMPTY, Column
from lexisflow.intake.columns.dates import day_count_origin, declared_forms, fits, parse_dates
from lexisflow.intake.columns.levels import as_levels
from lexisflow.intake.columns.numbers import EXACT_BELOW, parse_numbers
from lexisflow.intake.source import for_column

_TRUE = ("true", "t", "yes", "y", "1")
_FALSE = ("false", "f", "no", "n", "0")
_NUMERALS = (*NUMBERS, *CODES)


def from_text(column: Column) -> Column:
    use, declared = column.reading.use, column.declared
    if column.name in use.ids and declared in (None, "text") and (ids := _tidy_ids(column)):
        return ids
    cells = Cells(column)
    if not cells.kinds:
        return column.becomes("null", EMPTY)
    if declared == "text":
        return as_levels(cells)
    if declared == "boolean":
        return _booleans(cells)
    if declared in ("integer", "number"):
        return parse_numbers(cells)
    if declared == "date" or column.name in use.times:
        return _times(cells)
    if column.name in use.ids:
        return _ids(cells)
    if cells.kinds == {"boolean"}:
        return _booleans(cells)
    if column.name in use.numbers:
        return parse_numbers(cells)
    if column.name in use.bands and cells.kinds != {"date"}:
        return parse_numbers(cells) if cells.kinds <= {*NUMBERS, "padded"} else as_levels(cells)
    return _inferred(cells)


def _inferred(cells: Cells) -> Column:
    column = cells.column
    if _are_dates(cells):
        return parse_dates(cells)
    staged = column.sheet.staged
    if staged.typed and column.name not in staged.numerals:
        return as_levels(cells)
    others = cells.kinds - set(_NUMERALS)
    if codes := cells.rows_of(CODES) or _too_long_for_doubles(cells):
        if not others:
            column.note("codes with a leading zero, an E or too many digits keep the column as text", codes)
        if 20 * codes < cells.rows_of(NUMBERS):
            column.warn(
                f"is read as text, because {codes:,} of its numbers look like codes (007, 1E5). Confirm that "
                f'with types = {{ {column.key} = "text" }} in the source, or declare it a "number".'
            )
        return as_levels(cells)
    if not others:
        return parse_numbers(cells)
    if _nearly_all(cells, NUMBERS) and not _ends_in_open_band(cells):
        raise cells.refuse(f"not {among(NUMBERS)}", "that cannot be read as a number", settle_with(column))
    return as_levels(cells)


def _nearly_all(cells: Cells, kinds: tuple[str, ...]) -> bool:
    """By rows, or by distinct values: '-' for missing can fill most rows of a column of numbers."""
    others = cells.kinds - set(kinds)
    rows, other_rows = cells.rows_of(kinds), cells.rows_of(others)
    return (
        rows >= 9 * other_rows
        or (other_rows == 1 and rows >= 3)
        or cells.distinct_of(kinds) >= max(10, 4 * cells.distinct_of(others))
    )


def _too_long_for_doubles(cells: Cells) -> int:
    if cells.kinds <= {"whole"}:
        return 0
    return cells.count(f"kind = 'whole' and abs(try_cast(value as bigint)) > {EXACT_BELOW}")


def _ends_in_open_band(cells: Cells) -> bool:
    """Whole numbers with a label above or below them, as in 0, 1, ... 110+, are bands and not a fault."""
    labels = cells.db.rows(f"select value from {cells.table} where kind <> 'whole' and value is not null limit 3")
    if len(labels) > 2 or not all(is_band(label) for (label,) in labels):
        return False
    ((low, high, count),) = cells.db.rows(
        f"""select min(try_cast(value as bigint)), max(try_cast(value as bigint)), count(*)
            from {cells.table} where kind = 'whole'"""
    )
    if low is None or high - low >= count:
        return False
    bands = {parse_band(label) for (label,) in labels}
    return (high + 1, math.inf) in bands and bands <= {(high + 1, math.inf), (0, low)}


def _are_dates(cells: Cells) -> bool:
    column = cells.column
    declared = declared_forms(column)
    if whole_dates := [form for form in declared if len(form.parts) == 3]:
        fitting, total = fits(whole_dates), cells.rows.total()
        # Digits alone might be any code, so then every cell must fit.
        if cells.count(fitting) == total or 2 * cells.count(f"{fitting} and not {among(_NUMERALS)}") > total:
            return True
    rule = for_column(column.reading.source.partial_dates, column.name)
    dates = cells.distinct_of(("date", "month") if rule or cells.rows["date"] else ())
    # A few dates among many numbers are codes that a spreadsheet has spoilt, or serial numbers.
    return dates > 0 and (
        3 * dates >= cells.distinct_of(cells.kinds)
        or _nearly_all(cells, ("date", "month"))
        or (bool(rule or day_count_origin(column)) and cells.kinds <= {"date", "month", *NUMBERS})
    )


def _times(cells: Cells) -> Column:
    """Numbers go on as numbers, to be taken for decimal years, YYYYMMDD or days by their size."""
    declared = declared_forms(cells.column)
    dates = cells.rows_of(("date", "month", "padded")) or (declared and cells.count(fits(declared)))
    fractions = cells.rows_of(("point", "comma"))
    if day_count_origin(cells.column):
        return parse_dates(cells) if dates else parse_numbers(cells)
    if (dates and dates >= fractions) or 2 * cells.rows_of(NUMBERS) < cells.rows.total():
        return parse_dates(cells)
    return parse_numbers(cells)


def _booleans(cells: Cells) -> Column:
    cells.require_none(
        f"lower(value) not in {(*_TRUE, *_FALSE)}",
        "that cannot be read as true or false",
        settle_with(cells.column),
    )
    return cells.as_column(f"lower(value) in {_TRUE}", "BOOLEAN")


def _tidy_ids(column: Column) -> Column | None:
    """Ids that need no change, told without grouping millions of distinct values."""
    sql = column.sql
    odd = f"{is_untidy(sql)} or regexp_matches({sql}, '^[0-9]+([.,][0-9]+)?[eE][+]|[.,]0+$')"
    absent = f"{sql} in ({', '.join(map(literal, missing_texts(column)))})"
    if for_column(column.reading.source.letter_case, column.name) or column.has(f"{odd} or {absent}"):
        return None
    if not column.has(f"{sql} is not null"):
        return column.becomes("null", EMPTY)
    if column.declared or column.has(f"try_cast({sql} as bigint)::varchar is distinct from {sql}"):
        return column
    return column.becomes(f"{sql}::bigint", "BIGINT")


def _ids(cells: Cells) -> Column:
    cells.require_none(
        r"regexp_full_match(value, '\d([.,]\d+)?(E\+\d+|e\+(1[5-9]|[2-9]\d))')",
        "in which a long id has been rounded, so that different people may share one",
        "Export the ids again, as text. A spreadsheet keeps only 15 digits of a number.",
    )
    exact = "try_cast(value as bigint)::varchar is not distinct from value"
    # R writes 100000 as 1e+05, and pandas writes every id as 7.0 once one is missing.
    from_r = rf"""{exact} or regexp_full_match(value, '[1-9](\.\d+)?e\+\d\d')
                  and try_cast(value as double) % 1 = 0"""
    from_pandas = r"value is null or regexp_full_match(value, '(0|[1-9]\d{0,14})[.,]0')"
    if cells.count(f"not ({from_r})") and cells.count(f"not ({from_pandas})"):
        return as_levels(cells)
    cells.column.note("ids written as decimal numbers, read as whole ones", cells.count(f"not ({exact})"))
    return cells.as_column(f"if({exact}, value::bigint, replace(value, ',', '.')::double::bigint)", "BIGINT")
