"""The quick way for tidy text: one parallel DuckDB pass, which proves as it goes that nothing is misread.

The first rows only suggest a column's type. Every cell must then be in the one plain spelling of that
type, since DuckDB's own casts would take 007, 1.5 and 1E5 for integers. A column that fails is read
again as text, and typed from all of its values.
"""

import glob
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import duckdb

from lexisflow.engines.quoting import identifier, literal
from lexisflow.intake.columns.cells import USUAL_MISSING
from lexisflow.intake.readers.headers import Header
from lexisflow.intake.reading import Reading
from lexisflow.intake.source import for_column

_WHOLE = r"0|-?[1-9]\d{0,17}"
_DECIMAL = r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]\d\d?)?"
_ISO = r"\d{4}-\d\d-\d\d"
_PROOFS = {
    "BIGINT": "strlen({0}) < 19 and try_cast({0} as bigint)::varchar = {0}",
    # The only text of one byte that casts to an integer is a digit.
    "digit": "strlen({0}) = 1",
    "DOUBLE": f"regexp_full_match({{0}}, '{_DECIMAL.replace('{', '{{').replace('}', '}}')}')",
    # Ten bytes from a digit leave no room for a time, and a short year fails the later check on range.
    "DATE": "strlen({0}) = 10 and {0} between '1' and ':'",
}
_UNPROVEN = re.compile(r"unproven column (\d+)")


def duckdb_path(path: Path) -> str:
    """DuckDB takes every path for a pattern."""
    return literal(glob.escape(str(path.absolute())))


def read_directly(
    reading: Reading,
    path: Path,
    delimiter: str,
    header: Header,
    sample: Sequence[list[str]],
    marks: str,
    count_lines: Callable[[], int],
) -> str | None:
    """The query for the columns in use, or None when the file is not tidy enough."""
    chosen = reading.choose(header.cells)
    if not chosen:
        return None
    guesses = {i: _guess(reading, name, {row[i] for row in sample}, marks) for name, i in chosen.items()}
    all_text = ", ".join(f"c{i}: 'varchar'" for i in range(len(header.cells)))
    scan = f"""read_csv({duckdb_path(path)}, columns = {{{all_text}}}, delim = {literal(delimiter)},
        skip = {header.row}, header = false, quote = '"', escape = '"', auto_detect = false,
        strict_mode = true, compression = 'none', hive_partitioning = false)"""
    table = _store(reading, scan, guesses, path.stat().st_size)
    if table is None:
        return None
    # rowid is the row's number only if no line was blank, and no cell ran over several lines.
    rows = reading.db.value(f"select count(*) from {table}")
    if header.row + rows != count_lines() or _has_strays(reading, table, header, chosen):
        return None
    named = ", ".join(f"c{i} as {identifier(name)}" for name, i in chosen.items())
    return f"select {named}, rowid + {header.row + 1} as _row from {table}"


def _guess(reading: Reading, name: str, cells: set[str], marks: str) -> str | None:
    source, use = reading.source, reading.use
    cells = cells - {"", *USUAL_MISSING}
    as_written = name in reading.as_text or name in use.codes or reading.layout != "long"
    as_written = as_written or (reading.is_table and name not in use.columns)
    if as_written or source.types.get(name) in ("text", "boolean"):
        return None
    if not cells:
        # The date of a rare event may first appear far down the file.
        return "DATE" if name in use.times and not for_column(source.date_format, name) else None
    if all(re.fullmatch(_WHOLE, cell) for cell in cells):
        return "digit" if all(len(cell) == 1 for cell in cells) else "BIGINT"
    if name in use.ids:
        return None
    if all(re.fullmatch(_ISO, cell) for cell in cells):
        return None if for_column(source.date_format, name) else "DATE"
    sure_of_point = (source.decimal or marks) == "."
    return "DOUBLE" if sure_of_point and all(re.fullmatch(_DECIMAL, cell) for cell in cells) else None


def _store(reading: Reading, scan: str, guesses: dict[int, str | None], file_bytes: int) -> str | None:
    # Each failure costs part of a pass, so after two the rest of the guesses are given up too.
    for attempts_left in (2, 1, 0):
        columns = ", ".join(_converted(reading, i, guess) for i, guess in guesses.items())
        try:
            return reading.store(f"select {columns} from {scan}", file_bytes)
        except (duckdb.InvalidInputException, duckdb.ConversionException) as error:
            failed = _UNPROVEN.search(str(error).partition("\n")[0])
            if failed is None and not isinstance(error, duckdb.ConversionException):
                return None
            guesses = {**guesses, int(failed[1]): None} if failed else dict.fromkeys(guesses)
            if attempts_left == 1:
                guesses = dict.fromkeys(guesses)
    return None


def _converted(reading: Reading, position: int, guess: str | None) -> str:
    cell = f"c{position}"
    if guess is None:
        return cell
    missing = USUAL_MISSING if reading.source.usual_missing else ()
    proofs = [_PROOFS[guess], *([_PROOFS["BIGINT"]] if guess == "digit" else [])]
    kind = "BIGINT" if guess == "digit" else guess
    cases = " ".join(f"when {proof.format(cell)} then {cell}::{kind}" for proof in proofs)
    absent = f"{cell} is null or {cell} in ({', '.join(map(literal, ('', *missing)))})"
    return f"case {cases} when {absent} then null else error('unproven column {position}') end as {cell}"


def _has_strays(reading: Reading, table: str, header: Header, chosen: Mapping[str, int]) -> bool:
    """True when a row may be an empty one, a comment or a repeated header."""
    types = reading.db.column_types(f"from {table}")
    empty, repeated = [], []
    for name, i in chosen.items():
        is_text = types[f"c{i}"] == "VARCHAR"
        blank = f"(c{i} is null or c{i} < '0' and regexp_full_match(c{i}, '[-\\s]*|#.*'))"
        empty.append(blank if is_text else f"c{i} is null")
        repeated.append(f"lower(trim(c{i})) = {literal(name)}" if is_text else "false")
    tests = [" and ".join(empty), *([" and ".join(repeated)] if header.row else [])]
    return any(reading.db.rows(f"select 1 from {table} where {test} limit 1") for test in tests)
