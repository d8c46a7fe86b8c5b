"""Exports of CDC WONDER: totals among the rows, words in place of figures, and a footer."""

import re
from collections.abc import Sequence
from pathlib import Path

from lexisflow.engines.quoting import literal
from lexisflow.intake.layouts.melting import amended, cell, headings
from lexisflow.intake.readers.decoding import TextFile
from lexisflow.intake.readers.delimited import read_text
from lexisflow.intake.reading import Reading, Staged

_HEADER = re.compile(r'(?i)[" ]*Notes[" ]*[\t,;].*[\t,;][" ]*(Deaths|Count|Births|Population)[" ]*([\t,;].*)?\s*')
_RULE = re.compile(r'"?---"?([\t,;].*)?\s*')
_NO_FIGURE = ("Suppressed", "Unreliable", "Not Applicable", "Not Available", "Missing")
_HIDDEN = re.compile(r"Rows with (suppressed|zero) \w+ are hidden")


def is_wonder(lines: Sequence[str]) -> bool:
    return any(map(_HEADER.fullmatch, lines))


def read_wonder(reading: Reading, path: Path) -> Staged:
    lines = enumerate(TextFile(reading, path).lines())
    end = next((count for count, line in lines if _RULE.fullmatch(line)), None)
    footer = [line for _, line in lines]
    last_row = reading.source.last_row or end
    staged = read_text(reading.with_keys(last_row=last_row, fill=True), path, lambda: 0)
    reading.note("", "notes below the table were passed over", len(footer))
    if (hidden := _HIDDEN.findall("".join(footer))) and not reading.source.layout:
        reading.warn(
            f"its notes say that rows with {' or '.join(hidden)} counts are hidden, so their events and population "
            'are in no sum. Export it with those rows shown, or accept that with layout = "wonder" in the source.'
        )
    names = headings(reading, staged)
    # A study that names the column deals with the totals itself.
    if "notes" in names and "notes" not in reading.use.columns and reading.source.totals != "keep":
        is_total = f"coalesce({cell('notes')} = 'Total', false)"
        reading.note("", "rows of totals were left out", _count(reading, staged, is_total))
        staged = amended(reading, staged, {}, f"not {is_total}")
    first = next((i for i, name in enumerate(names) if name in ("deaths", "count", "births", "population")), len(names))
    columns = {
        name: _figures(reading, staged, name)
        for name in names[first:]
        if name in reading.use.columns or reading.everything
    }
    for name in names[:first]:
        # Beside 1-4, the code 1 shows itself to be the infants'. Without it, it would be taken for age 1.
        is_ages = re.fullmatch(r"(?!single).*age groups? code", name)
        if is_ages and not _count(reading, staged, f"{cell(name)} in ('0', '1-4', '2')"):
            columns[name] = f"if({cell(name)} = '1', '<1', {cell(name)})"
    return amended(reading, staged, columns)


def _figures(reading: Reading, staged: Staged, name: str) -> str:
    words = f"{cell(name)} in ({', '.join(map(literal, _NO_FIGURE))})"
    for word, rows in reading.db.rows(
        f"select {cell(name)}, count(*) from ({staged.query}) where {words} group by 1 order by 1"
    ):
        reading.note(name, f"{word}, read as missing", rows)
    return f"if({words}, null, trim(replace({cell(name)}, '(Unreliable)', '')))"


def _count(reading: Reading, staged: Staged, condition: str) -> int:
    return int(reading.db.value(f"select count(*) from ({staged.query}) where {condition}"))
