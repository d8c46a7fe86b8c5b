"""Times that come as numbers, and the checks on every column of dates."""

from lexisflow.intake.columns.cells import Cells
from lexisflow.intake.columns.column import Column
from lexisflow.intake.columns.dates import day_count_origin, declared_forms, from_day_count, parse_dates
from lexisflow.intake.source import for_column

# Outside these, a year is a slip or a code for missing.
_FIRST_YEAR, _LAST_YEAR = 1500, 2500
_MODERN = (1800, 2200)
# What SQL Server, Access, Excel and old registries put where there is no date.
_EMPTY_DATES = ("1753-01-01", "1800-01-01", "1899-12-30", "1899-12-31", "1900-01-01")


def numeric_times(column: Column) -> Column:
    """Dates where the numbers stand for dates. Decimal years stay as they are."""
    use, name, sql = column.reading.use, column.name, column.sql
    is_time = column.declared == "date" or (name in use.times and column.declared is None)
    if not is_time:
        has_role = column.declared or name in (*use.ids, *use.numbers, *use.bands)
        return _from_digits(column) if not has_role and _all_packed(column) else column
    ((low, high),) = column.reading.db.rows(f"select min({sql}), max({sql}) from {column.rows}")
    if low is None:
        return column
    are_years = _MODERN[0] <= low and high <= _MODERN[1]
    if origin := day_count_origin(column):
        return _from_days(column, origin, are_years)
    packed = any(len(form.parts) > 1 and high > _LAST_YEAR for form in declared_forms(column))
    if column.type == "BIGINT" and (packed or _mostly_packed(column, high)):
        return _from_digits(column)
    column.require_none(
        f"abs({sql}) > {_LAST_YEAR}",
        "too large for a decimal year",
        f'For counts of days add date_format = {{ {column.key} = "excel" }} (or "sas", "stata", "r") to '
        'the source, or "%d%m%Y" for digits such as 31011990. If they mean missing, '
        f"add missing = {{ {column.key} = [...] }}.",
    )
    rule = for_column(column.reading.source.partial_dates, name)
    if column.type == "BIGINT" and (column.declared or (are_years and rule == "mid_year")):
        return _from_digits(column)
    if column.declared:
        raise column.refuse(
            f"{sql} is not null",
            "with a decimal number, where dates are declared",
            "Decimal years need no declaration. Counts of days need the source's key 'date_format'.",
        )
    return column


def _from_days(column: Column, origin: str, are_years: bool) -> Column:
    if are_years and not isinstance(column.reading.source.date_format, dict):
        raise column.refuse(
            f"{column.sql} is not null",
            "that may hold a decimal year, though date_format says that times are counts of days",
            f'Give date_format by column, as in date_format = {{ {column.key} = "excel" }}.',
        )
    moment = from_day_count(column.sql, origin)
    column.require_none(
        f"{column.sql} is not null and {moment} is null",
        "too large for a count of days",
        "Correct the cells.",
    )
    if origin == "1899-12-30":
        column.require_none(
            f"{column.sql} = 0",
            "with the serial number 0, which a spreadsheet makes of an empty cell",
            f"Add missing = {{ {column.key} = 0 }} to the source.",
        )
    column.note("counts of days read as dates", column.count(f"{column.sql} is not null"))
    return column.becomes(moment, "TIMESTAMP")


def _all_packed(column: Column) -> bool:
    """True when every value is a real date as YYYYMMDD, which codes and measurements never all are."""
    sql = column.sql
    if column.type != "BIGINT" or column.has(f"{sql} not between 18500101 and 21001231 and {sql} <> 99991231"):
        return False
    return not column.has(f"{sql} is not null and try_strptime({sql}::varchar, '%Y%m%d') is null")


def _mostly_packed(column: Column, high: float) -> bool:
    if high < _FIRST_YEAR * 10_000:
        return False
    sql = column.sql
    packed = f"{sql} // 10000 between {_MODERN[0]} and {_MODERN[1]} and {sql} // 100 % 100 not between 13 and 98"
    return 2 * column.count(packed) >= column.count(f"{sql} between 1000000 and 99990000")


def _from_digits(column: Column) -> Column:
    digits = f"{column.sql}::varchar"
    declared = declared_forms(column)
    # As numbers, 01021990 and 000102 have lost their first digits.
    if any(form.short_year for form in declared):
        digits = f"if(strlen({digits}) between 3 and 5, lpad({digits}, 6, '0'), {digits})"
    elif any(not form.parts.startswith("y") for form in declared):
        digits = f"if(strlen({digits}) in (5, 7), '0' || {digits}, {digits})"
    cells = Cells(column.becomes(digits, "VARCHAR"))
    column.note("numbers read as dates", cells.rows.total())
    return parse_dates(cells)


def checked_dates(column: Column) -> Column:
    sql = column.sql
    is_declared = column.reading.source.types.get(column.name) == "date"
    first, last = (1000, 9999) if is_declared else (_FIRST_YEAR, _LAST_YEAR)
    outside = f"{sql} < date '{first}-01-01' or {sql} >= date '{last + 1}-01-01'"
    column.require_none(
        outside,
        f"with a year before {first} or after {last}",
        f'Correct the cells. If they mean missing, add, say, missing = {{ {column.key} = "9999-12-31" }} '
        f'to the source; to keep them as dates, add types = {{ {column.key} = "date" }}.',
    )
    if not is_declared:
        _warn_of_empty_dates(column)
    if column.type == "TIMESTAMP" and not column.has(f"{sql} <> {sql}::date"):
        return column.becomes(f"{sql}::date", "DATE")
    return column


def _warn_of_empty_dates(column: Column) -> None:
    """An event in 1900 is before entry, and would quietly take that person's time at risk away."""
    sql = column.sql
    earliest = column.reading.db.value(
        f"select min({sql})::date::varchar from {column.rows} where {sql} <= date '{_EMPTY_DATES[-1]}'"
    )
    if earliest not in _EMPTY_DATES:
        return
    if not column.has(f"{sql}::date between date '{earliest}' + 1 and date '{earliest}' + 366"):
        column.warn(
            f"has the date {earliest}, far from its others, which databases write for no date. Add "
            f'missing = {{ {column.key} = "{earliest}" }} to the source, or confirm it with '
            f'types = {{ {column.key} = "date" }}.'
        )
