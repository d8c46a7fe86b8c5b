"""Value labels, as Stata, SPSS, SAS and haven attach them to codes."""

import math

from lexisflow.engines.quoting import literal
from lexisflow.intake.columns.column import Column
from lexisflow.intake.source import for_column


def labelled(column: Column) -> Column:
    """The labels, if every code has one and the study has no need of the codes themselves."""
    source, use, name = column.reading.source, column.reading.use, column.name
    is_text = column.type == "VARCHAR"
    asked = isinstance(source.value_labels, dict) and source.value_labels.get(name)
    # Text with labels is a code list such as ICD, and expressions are written for the codes.
    needs_codes = is_text or name in source.types or name in (*use.ids, *use.times, *use.numbers, *use.codes)
    if for_column(source.value_labels, name) is False or (needs_codes and not asked):
        if name in (*use.times, *use.numbers) and source.value_labels is True:
            _warn_of_labelled_numbers(column)
        return column
    labels = _labels(column)
    if not labels:
        return column
    unlabelled = f"{column.sql} not in ({', '.join(labels)})"
    if not asked and column.has(unlabelled):
        _warn_of_labelled_numbers(column)
        return column
    column.note("codes replaced by their value labels", column.count(f"not {unlabelled}"))
    pairs = ", ".join(f"({code}, {literal(label)})" for code, label in labels.items())
    found = column.looked_up(f"(values {pairs}) as labels(raw, label)", "label", "VARCHAR")
    return found.becomes(f"coalesce({found.sql}, {column.sql}::varchar)")


def _labels(column: Column) -> dict[str, str]:
    """By each code as SQL. Stata's labels for .a to .z have no value to go with."""
    given = column.sheet.staged.labels[column.name]
    if column.type == "VARCHAR":
        return {literal(code): label for code, label in given.items() if isinstance(code, str)}
    if column.type not in ("BIGINT", "DOUBLE"):
        return {}
    numbers = {code: label for code, label in given.items() if isinstance(code, int | float)}
    return {f"{float(code)!r}::double": label for code, label in numbers.items() if math.isfinite(code)}


def _warn_of_labelled_numbers(column: Column) -> None:
    """A label on a few values of a measurement usually marks them as missing: 999 = unknown."""
    labels = _labels(column)
    if labels and (rows := column.count(f"{column.sql} in ({', '.join(labels)})")):
        column.warn(
            f"is read as numbers, though the values in {rows:,} of its rows have labels. If they mean "
            f"missing, add missing = {{ {column.key} = [...] }} to the source; otherwise say which you want "
            f"with value_labels = {{ {column.key} = false }} or true."
        )
