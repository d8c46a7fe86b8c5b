"""Text whose columns lie at declared positions."""

from itertools import islice
from pathlib import Path

from lexisflow.engines.quoting import identifier
from lexisflow.intake.readers.decoding import TextFile
from lexisflow.intake.readers.headers import HEAD_ROWS
from lexisflow.intake.readers.marks import marks_seen
from lexisflow.intake.reading import Reading, Staged
from lexisflow.intake.source import column_name

_BATCH_ROWS = 100_000


def read_fixed_width(reading: Reading, path: Path) -> Staged:
    import pyarrow as pa
    import pyarrow.compute as pc

    source, file = reading.source, TextFile(reading, path)
    spans = {name: source.positions[name] for name in reading.choose(list(source.positions))}
    numbered = islice(enumerate(file.lines(), 1), source.header_row or 0, source.last_row)
    lines = ((number, line.rstrip("\n")) for number, line in numbered if line.strip(" \t\n\x1a"))
    schema = pa.schema([*((f"c{i}", pa.string()) for i in range(len(spans))), ("_row", pa.int64())])
    table = reading.store_arrow(schema.empty_table())
    longest, marks = 0, None
    while batch := list(islice(lines, _BATCH_ROWS)):
        texts = [line for _, line in batch]
        longest = max(longest, *map(len, texts))
        if not file.guessed and file.encoding.startswith("utf-8") and _padded_by_bytes(texts):
            raw = [line.encode() for line in texts]
            cells = [pa.array([x[a - 1 : b].decode(errors="replace") for x in raw]) for a, b in spans.values()]
        else:
            whole = pa.array(texts)
            cells = [pc.utf8_slice_codeunits(whole, first - 1, last) for first, last in spans.values()]
        cells = [pc.utf8_trim_whitespace(column) for column in cells]
        if marks is None:
            _refuse_a_header(
                reading, {name: column[0].as_py() for name, column in zip(spans, cells, strict=True)}, batch[0][0]
            )
            marks = marks_seen(cell for column in cells for cell in column[:HEAD_ROWS].to_pylist())
        with reading.db.registered(pa.table([*cells, [number for number, _ in batch]], schema=schema)) as incoming:
            reading.db.execute(f"insert into {table} select * from {incoming}")
    if beyond := [name for name, (first, _) in spans.items() if first > longest > 0]:
        reading.warn(f"no line reaches the column '{beyond[0]}', so it is empty. Check `positions`.")
    named = [f"c{i} as {identifier(name)}" for i, name in enumerate(spans)]
    return Staged(
        f"select {', '.join([*named, '_row'])} from {table}", marks=marks or ".", guessed_encoding=file.guessed
    )


def _padded_by_bytes(lines: list[str]) -> bool:
    """Some programs count bytes, so that each accented letter moves the rest of its line one character left."""
    return len(set(map(len, lines))) > 1 and len({len(line.encode()) for line in lines}) == 1


def _refuse_a_header(reading: Reading, first: dict[str, str], row: int) -> None:
    if any(column_name(cell) == name for name, cell in first.items() if len(name) > 1):
        raise reading.error(
            "the first line holds the columns' names", f"Add header_row = {row} to the source.", f"row {row}"
        )
