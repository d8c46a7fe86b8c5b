"""The rows of several files or sheets as one table."""

from dataclasses import replace

from lexisflow.engines.quoting import identifier
from lexisflow.intake.loaded import FILE_STRIDE
from lexisflow.intake.reading import Reading, Staged


def differing_columns(reading: Reading, parts: list[Staged]) -> set[str]:
    if len(parts) == 1:
        return set()
    types = [reading.db.column_types(part.query) for part in parts]
    return {name for name in types[0] if len({each.get(name) for each in types}) > 1}


def stacked(reading: Reading, parts: list[Staged], row_stride: int) -> Staged:
    types = [reading.db.column_types(part.query) for part in parts]
    names = [name for name in types[0] if name != "_row" and all(name in each for each in types)]
    differing = differing_columns(reading, parts)
    columns = "".join(f"{identifier(n)}{'::varchar' * (n in differing)} as {identifier(n)}, " for n in names)
    stride = FILE_STRIDE * row_stride
    selects = [f"select {columns} _row + {i * stride} as _row from ({p.query})" for i, p in enumerate(parts)]
    if any(part.labels != parts[0].labels for part in parts) and reading.source.value_labels is not False:
        raise reading.error(
            "the files give their codes different value labels",
            "Make them agree, or read the codes with value_labels = false in the source.",
        )
    marks = "".join(sorted({mark for part in parts for mark in part.marks}, reverse=True))
    return replace(
        parts[0],
        query=_union(selects),
        typed=all(part.typed for part in parts),
        numerals=parts[0].numerals | differing,
        marks=marks,
        sure_of_mark=len(marks) == 1 and all(part.sure_of_mark for part in parts),
        guessed_encoding=any(part.guessed_encoding for part in parts),
    )


def _union(selects: list[str]) -> str:
    """Balanced, since a chain of a thousand files would pass DuckDB's limit on depth."""
    if len(selects) == 1:
        return selects[0]
    half = len(selects) // 2
    return f"({_union(selects[:half])}) union all ({_union(selects[half:])})"
