"""Text that stays text: trimmed, and never split into two levels by case or spacing alone."""

from lexisflow.engines.quoting import literal
from lexisflow.intake.columns.cells import UNREADABLE, Cells
from lexisflow.intake.columns.column import Column
from lexisflow.intake.source import for_column

_SINGLE_SPACED = r"regexp_replace(value, '[\s\pZ]+', ' ', 'g')"
_UNSPACED = r"lower(regexp_replace(value, '[\s\pZ]+', '', 'g'))"


def as_levels(cells: Cells) -> Column:
    column = cells.column
    _check_encoding(cells)
    rule = for_column(column.reading.source.letter_case, column.name)
    value = "value"
    if rule in ("upper", "lower"):
        value = f"{rule}({_SINGLE_SPACED})"
        column.note(f"put in {rule} case", cells.count(f"{value} <> value"))
    # Pseudonyms are often mixed-case, and then two that differ only by case are two people.
    elif rule is None and column.name not in column.reading.use.ids:
        _check_alike(cells)
    column.note("NA, a full stop or the like, read as missing", cells.usual_missing)
    column.note("spaces or wrapping trimmed", cells.count("value <> raw"))
    if cells.count(f"{value} <> raw"):
        return cells.as_column(value, "VARCHAR")
    # With no look-up, the staged rows serve as they are and are not copied.
    absent = [literal(raw) for (raw,) in cells.db.rows(f"select raw from {cells.table} where value is null")]
    return column.becomes(f"if({column.sql} in ({', '.join(absent)}), null, {column.sql})") if absent else column


def _check_encoding(cells: Cells) -> None:
    column = cells.column
    cells.require_none(
        f"contains(value, chr({ord(UNREADABLE)}))",
        "with bytes that are not letters in the file's encoding",
        'Name the right one in the source, such as encoding = "cp1250", or save the file as UTF-8.',
    )
    if column.sheet.staged.guessed_encoding and (rows := cells.count("strlen(value) > length(value)")):
        column.note("accented letters read as Windows-1252", rows)
        column.warn(
            "has accented letters and the file is not UTF-8, so it was read as Windows-1252. "
            'Confirm that with encoding = "cp1252" in the source, or name the right code page.'
        )


def _check_alike(cells: Cells) -> None:
    column = cells.column

    def rarer(folded: str) -> str:
        """Spellings that fold to the same as a commoner one."""
        return f"""value in (
            select value from {cells.table} where value is not null group by value
            qualify row_number() over (partition by {folded} order by sum(n) desc, value) > 1)"""

    if not cells.db.value(f"select count(distinct value) - count(distinct {_UNSPACED}) from {cells.table}"):
        return
    cells.require_none(
        rarer(f"lower({_SINGLE_SPACED})"),
        "spelt like another level but for letter case or spacing",
        f'Add letter_case = {{ {column.key} = "upper" }} (or "lower") to the source to join them, '
        'or "keep" if they really differ.',
    )
    column.warn(
        "has levels that differ only by a space inside them, and they are kept apart. "
        f'Join them with replace(), or confirm it with letter_case = {{ {column.key} = "keep" }}.'
    )
