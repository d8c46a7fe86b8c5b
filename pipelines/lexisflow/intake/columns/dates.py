"""Dates from text. Every distinct cell is parsed, and the whole column decides the order of day and month."""

from collections.abc import Sequence

from lexisflow.engines.quoting import literal
from lexisflow.intake import date_forms as forms
from lexisflow.intake.columns.cells import Cells, settle_with
from lexisflow.intake.columns.column import Column
from lexisflow.intake.date_forms import DAY_COUNTS, Form
from lexisflow.intake.loaded import NO_DAY, NO_MONTH
from lexisflow.intake.months import MONTH_NUMBERS
from lexisflow.intake.source import for_column

_UNAMBIGUOUS = (*forms.YEAR_FIRST, *forms.NAMED_MONTH)
_PARTIAL = (*forms.MONTH_ONLY, *forms.YEAR_ONLY)
_MONTH_NUMBER = f"{list(MONTH_NUMBERS.values())}[list_position({list(MONTH_NUMBERS)}, parts.m)]"
_MID_MONTH_DAY = 15
_MID_YEAR_MONTH = 7


def declared_formats(column: Column) -> tuple[str, ...]:
    return for_column(column.reading.source.date_format, column.name) or ()


def declared_forms(column: Column) -> tuple[Form, ...]:
    return tuple(forms.form(written) for written in declared_formats(column) if written not in DAY_COUNTS)


def day_count_origin(column: Column) -> str | None:
    return next((DAY_COUNTS[name] for name in declared_formats(column) if name in DAY_COUNTS), None)


def from_day_count(days: str, origin: str) -> str:
    return f"try(timestamp '{origin}' + to_seconds(round({days} * 86400)::bigint))"


def fits(known: Sequence[Form]) -> str:
    """The condition that a cell is written in one of these forms."""
    pattern = "|".join(form.pattern for form in known)
    return f"regexp_full_match(lower(value), {literal(f'({pattern})({forms.TIME_OF_DAY})?')})"


def parse_dates(cells: Cells) -> Column:
    column = cells.column
    declared = declared_forms(column)
    if any(form.short_year for form in declared):
        _require_century(cells, declared)
    known = (*declared, *_UNAMBIGUOUS, *forms.PACKED, *_PARTIAL)
    if not declared:
        cells.require_none(
            fits(forms.SHORT_YEAR),
            "with a two-digit year, which could be in either century",
            "Add the format and the earliest year to the source, as in "
            f'date_format = {{ {column.key} = "%d/%m/%y" }}, '
            f"earliest_year = {{ {column.key} = 1920 }}.",
        )
        known = (*_order_of_day_and_month(cells), *known)
    table = _parsed(cells, known)
    shown = f" in the format {' or '.join(declared_formats(column))}" if declared else ""
    cells.require_none(
        "moment is null",
        f"that cannot be read as a date{shown}",
        f"{settle_with(column)} Other ways of writing dates need the source's key 'date_format'.",
        table,
    )
    _account_for_partial(cells, table)
    return column.looked_up(table, "moment", "TIMESTAMP")


def _require_century(cells: Cells, declared: Sequence[Form]) -> None:
    column = cells.column
    if for_column(column.reading.source.earliest_year, column.name) is None:
        cells.require_none(
            fits([form for form in declared if form.short_year]),
            "with a two-digit year, which could be in either century",
            f"Add the earliest it can be to the source, as in earliest_year = {{ {column.key} = 1920 }}.",
        )


def _order_of_day_and_month(cells: Cells) -> tuple[Form, ...]:
    column, numeric = cells.column, fits(forms.DAY_FIRST)
    if not cells.count(numeric):
        return ()
    first, second = (f"try_cast(regexp_extract(value, '^(\\w+)\\W+(\\w+)', {i}) as integer)" for i in (1, 2))
    day_first = cells.count(f"{numeric} and {first} between 13 and 31 and {second} <= 12")
    month_first = cells.count(f"{numeric} and {second} between 13 and 31 and {first} <= 12")
    separator = cells.db.value(f"select min(regexp_extract(value, '\\W+')) from {cells.table} where {numeric}")
    either = " or ".join(
        f'date_format = "{separator.join(order)}"' for order in (("%d", "%m", "%Y"), ("%m", "%d", "%Y"))
    )
    differ = f"{numeric} and {first} is distinct from {second}"
    if day_first == month_first == 0:
        cells.require_none(differ, "that could be day first or month first", f"Add {either} to the source.")
    elif day_first and month_first:
        odd, order = (second, "month") if day_first >= month_first else (first, "day")
        raise cells.refuse(
            f"{numeric} and {odd} between 13 and 31",
            f"with the {order} first, where others have it second",
            "Write all of the column's dates one way. Those with a day up to 12 may be swapped too.",
        )
    elif cells.count(fits(forms.YEAR_FIRST)):
        # A spreadsheet that expects the other order converts the dates it can, swapped, and leaves the rest.
        raise cells.refuse(
            fits(forms.YEAR_FIRST),
            "written year first or stored as a date, where others are not; a spreadsheet may have swapped "
            "their day and month",
            f"Check them against the original. If they are right, add {either} to the source.",
        )
    column.note(f"dates read {'month' if month_first else 'day'} first", cells.count(numeric))
    return forms.MONTH_FIRST if month_first else forms.DAY_FIRST


def _parsed(cells: Cells, known: Sequence[Form]) -> str:
    """A table of each cell's `moment`, NULL where it has none, and the `missing_part` that was made up."""
    column = cells.column
    earliest = for_column(column.reading.source.earliest_year, column.name) or 0
    parts = " ".join(_parts(form, earliest) for form in _present(cells, known))
    origin = day_count_origin(column)
    counted = from_day_count("try_cast(replace(value, ',', '.') as double)", origin) if origin else "null"
    is_count = r"regexp_full_match(value, '-?\d{1,6}([.,]\d+)?')" if origin else "false"
    unknown = literal(f"|0|xxx|{forms.UNKNOWN_PART}")
    time = literal(forms.TIME_OF_DAY)
    return column.reading.store(
        f"""with split as (
                select raw, value, n,
                    regexp_replace(regexp_replace(lower(value), {time}, ''), ' +', ' ', 'g') as day_text,
                    regexp_extract(lower(value), {time}, ['h', 'm', 's', 'half', 'sign', 'zh', 'zm']) as clock
                from {cells.table} where value is not null
            ), picked as (
                select *, case {parts} end as parts from split
            ), judged as (
                select *,
                    case when {is_count} then null
                         when regexp_full_match(parts.m, {unknown}) then 'month'
                         when regexp_full_match(parts.d, {unknown}) then 'day' end as missing_part,
                    coalesce(try_cast(clock.h as integer), 0) as hours,
                    coalesce(try_cast(clock.m as integer), 0) as minutes,
                    coalesce(try_cast(replace(clock.s, ',', '.') as double), 0) as seconds,
                    if(clock.sign = '-', -1, 1) * (60 * coalesce(try_cast(clock.zh as integer), 0)
                        + coalesce(try_cast(clock.zm as integer), 0)) as zone_minutes
                from picked
            )
            select raw, value, n, missing_part, case
                when {is_count} then {counted}
                when hours > if(clock.half = '', 24, 12) or minutes > 59 or seconds >= 61 then null
                else try(make_date(
                        parts.y,
                        if(missing_part = 'month', {_MID_YEAR_MONTH},
                           coalesce({_MONTH_NUMBER}, try_cast(parts.m as integer))),
                        case missing_part when 'month' then 1 when 'day' then {_MID_MONTH_DAY}
                            else try_cast(parts.d as integer) end))
                    + to_hours(case clock.half when 'am' then hours % 12 when 'pm' then hours % 12 + 12
                               else hours end)
                    + to_minutes(minutes - zone_minutes) + to_microseconds(round(seconds * 1e6)::bigint)
                end as moment
            from judged"""
    )


def _present(cells: Cells, known: Sequence[Form]) -> Sequence[Form]:
    """Only the first form, when it fits every cell, as it nearly always does."""
    return known if cells.count(f"not {fits(known[:1])}") else known[:1]


def _parts(form: Form, earliest: int) -> str:
    pattern = literal(f"^(?:{form.pattern})$")
    found = {p: f"regexp_extract(day_text, {pattern}, {i})" for i, p in enumerate(form.parts, 1)}
    year = f"try_cast({found['y']} as integer)"
    if form.short_year:
        year = f"{earliest} + ({year} + 100 - {earliest % 100}) % 100"
    month, day = (found.get(part, "''") for part in "md")
    return f"when regexp_matches(day_text, {pattern}) then {{y: {year}, m: {month}, d: {day}}}"


def _account_for_partial(cells: Cells, table: str) -> None:
    column = cells.column
    if not cells.count("missing_part is not null", table):
        return
    rule = for_column(column.reading.source.partial_dates, column.name)
    # 0000-00-00 and 99999999 are not partial dates but codes for missing.
    cells.require_none(
        "missing_part is not null and year(moment) not between 1000 and 2999",
        "that cannot be read as a date",
        settle_with(column),
        table,
    )
    if rule != "mid_year":
        cells.require_none(
            "missing_part = 'month'",
            "with a year but no month",
            'Add partial_dates = "mid_year" to the source to place them on 1 July.',
            table,
        )
    if rule is None:
        cells.require_none(
            "missing_part = 'day'",
            "with a month but no day",
            'Add partial_dates = "mid_month" to the source to place them on the 15th.',
            table,
        )
    column.note(NO_DAY, cells.count("missing_part = 'day'", table))
    column.note(NO_MONTH, cells.count("missing_part = 'month'", table))
