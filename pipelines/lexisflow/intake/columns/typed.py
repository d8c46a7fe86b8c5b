"""A column's final type, and the checks that values need even when a format gave them a type."""

import math
import re
from datetime import date

from lexisflow.engines.quoting import identifier, literal
from lexisflow.intake.columns.cells import settle_with
from lexisflow.intake.columns.column import EMPTY, Column, Sheet
from lexisflow.intake.columns.labels import labelled
from lexisflow.intake.columns.numbers import EXACT_BELOW
from lexisflow.intake.columns.text import from_text
from lexisflow.intake.columns.times import checked_dates, numeric_times

_INTEGER = re.compile(r"U?(TINYINT|SMALLINT|INTEGER)|BIGINT|DECIMAL\((1[0-8]|\d),0\)")
_WIDE_INTEGER = re.compile(r"UBIGINT|U?HUGEINT|BIGNUM|DECIMAL\(\d+,0\)")
_UNUSABLE = re.compile(r".*\]|(STRUCT|MAP|UNION)\(.*")
_SQL_TYPES = {
    "text": "VARCHAR",
    "integer": "BIGINT",
    "number": "DOUBLE",
    "date": "DATE",
    "boolean": "BOOLEAN",
}
_NUMERIC = ("BIGINT", "DOUBLE")


def typed_column(sheet: Sheet, name: str) -> Column:
    column = _in_common_type(Column(sheet, name, f"staged.{identifier(name)}", sheet.types[name]))
    was_text = column.type == "VARCHAR"
    if name in sheet.staged.labels:
        column = labelled(_numbers(column) if column.type in _NUMERIC else column)
    if column.type == "VARCHAR":
        column = from_text(column)
    if column.type in _NUMERIC:
        column = _numbers(column)
    if not was_text and _must_go_through_text(column):
        column = from_text(column.becomes(f"{column.sql}::varchar", "VARCHAR"))
        if column.type in _NUMERIC:
            column = _numbers(column)
    if column.type in _NUMERIC:
        column = numeric_times(column)
    if column.type in ("DATE", "TIMESTAMP"):
        column = checked_dates(_without_missing(column))
    if column.type == EMPTY or not column.has(f"{column.sql} is not null"):
        kind = _SQL_TYPES.get(column.declared or "")
        return Column(sheet, name, f"null::{kind}" if kind else "null", kind or EMPTY)
    return column.becomes(f"{column.sql}::double", "DOUBLE") if column.declared == "number" else column


def _in_common_type(column: Column) -> Column:
    sql, kind = column.sql, column.type
    if kind in ("BIGINT", "DOUBLE", "VARCHAR", "BOOLEAN", "DATE", "TIMESTAMP"):
        return column
    if _INTEGER.fullmatch(kind):
        return column.becomes(f"{sql}::bigint", "BIGINT")
    if _WIDE_INTEGER.fullmatch(kind) and not column.has(f"{sql} is not null and try_cast({sql} as bigint) is null"):
        return column.becomes(f"{sql}::bigint", "BIGINT")
    if kind == "FLOAT":
        # By its shortest digits, or 0.1 in single precision would fall on the wrong side of a break at 0.1.
        whole = f"{sql} = trunc({sql})"
        return column.becomes(f"if({whole}, {sql}::double, {sql}::varchar::double)", "DOUBLE")
    if kind.startswith("DECIMAL") and not kind.endswith(",0)"):
        return column.becomes(f"{sql}::double", "DOUBLE")
    if kind.startswith("TIMESTAMP"):
        return column.becomes(f"{sql}::timestamp", "TIMESTAMP")
    if _UNUSABLE.fullmatch(kind):
        raise column.reading.error(
            f"column '{column.name}' holds lists or nested values",
            "Export it with one plain value to a cell.",
        )
    return column.becomes(f"{sql}::varchar", "VARCHAR")


def _must_go_through_text(column: Column) -> bool:
    """True when the format's type is not the one that is asked for."""
    use = column.reading.use
    if column.type in _NUMERIC:
        return column.declared in ("text", "boolean")
    if column.type == "BOOLEAN":
        return column.declared not in (None, "boolean") or column.name in use.times
    unfit = column.declared is None and column.name in (*use.numbers, *use.ids) and column.name not in use.times
    return column.type in ("DATE", "TIMESTAMP") and (unfit or column.declared not in (None, "date"))


def _numbers(column: Column) -> Column:
    column = _without_missing(column)
    if column.type != "DOUBLE":
        return column
    if column.has(f"not isfinite({column.sql})"):
        column = column.becomes(f"nullif({column.sql}, 'nan'::double)")
        column.require_none(f"isinf({column.sql})", "with an infinite value", settle_with(column))
    sql = column.sql
    if column.name in column.reading.use.ids:
        single = column.sheet.types[column.name] == "FLOAT"
        column.require_none(
            f"abs({sql}) >= {2**24 if single else EXACT_BELOW}",
            "in which a long id has been rounded, so that different people may share one",
            "Export the ids again, as text or as 64-bit integers.",
        )
    fractional = f"{sql} <> trunc({sql}) or abs({sql}) >= {EXACT_BELOW}"
    if column.declared == "integer":
        column.require_none(fractional, "that cannot be read as a whole number", settle_with(column))
    # R, SAS and SPSS keep every number as a double, and sex 1.0 should be the level that a CSV file calls 1.
    if not column.has(fractional):
        return column.becomes(f"{sql}::bigint", "BIGINT")
    # Among codes such as 162.9, the number 162 is the code 162.0.
    if column.declared == "text" and column.name in column.reading.use.codes:
        return column.becomes(f"{sql}::varchar", "VARCHAR")
    if column.declared == "text" or column.name in column.reading.use.ids:
        return column.becomes(rf"regexp_replace({sql}::varchar, '\.0$', '')", "VARCHAR")
    return column


def _without_missing(column: Column) -> Column:
    """Declared codes by value, so that 999 also covers 999.0, and 9999-12-31 covers 31/12/9999."""
    is_number = column.type in _NUMERIC
    codes = [code for text in column.missing_codes if (code := _code(text, is_number)) is not None]
    if not codes:
        return column
    is_code = f"{column.sql}{'' if is_number else '::date'} in ({', '.join(codes)})"
    if not (rows := column.count(is_code)):
        return column
    column.note("declared missing values", rows)
    return column.becomes(f"if({is_code}, null, {column.sql})")


def _code(text: str, is_number: bool) -> str | None:
    try:
        if not is_number:
            return f"date {literal(date.fromisoformat(text).isoformat())}"
        if re.fullmatch(r"-?\d{1,18}", text):
            return str(int(text))
        return f"{float(text)!r}::double" if math.isfinite(float(text)) else None
    except ValueError:
        return None
