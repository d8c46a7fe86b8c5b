"""PC-Axis files, as the Nordic, Spanish, Swiss and Irish statistical offices publish them.

pyaxis is not used: importing it sets up the whole program's logging, and it does not know sparse files (KEYS).
"""

import codecs
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from lexisflow.core.errors import StudyError
from lexisflow.intake.layouts.melting import values_name
from lexisflow.intake.readers.decoding import TextFile
from lexisflow.intake.reading import Reading, Staged
from lexisflow.intake.source import column_name

_KEYWORD = re.compile(r'(CHARSET|AXIS-VERSION|CODEPAGE|CREATION-DATE|DECIMALS|MATRIX|SUBJECT-CODE|STUB) ?= ?["\d]')
_STATEMENT = re.compile(r'\s*([\w.-]+)(\[[^\]]*\])?(?:\(((?:"[^"]*"|[^")])*)\))?\s*=((?:"[^"]*"|[^";])*);?')
_TOKEN = re.compile(r'"[^"]*"|[^\s,;"]+')
_MOST_CELLS = 50_000_000
# By keyword and variable, in the file's main language.
Metadata = dict[tuple[str, str], list[str]]


def is_px(lines: Sequence[str]) -> bool:
    return any(_KEYWORD.match(line.lstrip()) for line in lines)


def read_px(reading: Reading, path: Path) -> Staged:
    import numpy as np
    import pyarrow as pa

    text, guessed = _text(reading, path)
    meta, data = _parsed(text)
    stub, heading = meta.get(("STUB", ""), []), meta.get(("HEADING", ""), [])
    levels = {name: meta.get(("VALUES", name), []) for name in (*stub, *heading)}
    if data is None or not levels or not all(levels.values()):
        raise _damaged(reading, "it lacks its DATA, or the VALUES of a variable")
    shape = [len(each) for each in levels.values()]
    if prod(shape) > _MOST_CELLS:
        raise reading.error(f"the table has over {_MOST_CELLS:,} cells", "Download only the part that is needed.")
    tokens = _TOKEN.findall(data)
    if any(keyword == "KEYS" for keyword, _ in meta):
        tokens = _filled_in(reading, meta, stub, tokens, prod(shape[len(stub) :]))
    if len(tokens) != prod(shape):
        raise _damaged(reading, f"its variables make {prod(shape):,} cells, but it has {len(tokens):,}")
    # A dash is a true zero. Dots are figures that are unknown or withheld.
    figures = ["0" if t in ('"-"', "-") else None if not t.strip('".:') else t.strip('"') for t in tokens]
    reading.note("", "dots in place of a figure, read as missing", figures.count(None))
    cube = np.array(figures, object).reshape(shape)
    values: dict[str, Any] = {values_name(reading, "value"): cube}
    contents = next(iter(meta.get(("CONTVARIABLE", ""), [])), "")
    if len(levels.get(contents, ())) > 1:
        # Its levels are different things, such as deaths and people, so each is a column.
        axis = list(levels).index(contents)
        values = {column_name(name): cube.take(n, axis) for n, name in enumerate(levels.pop(contents))}
        del shape[axis]
    columns = {}
    for (name, labels), places in zip(levels.items(), np.indices(shape).reshape(len(shape), -1), strict=True):
        columns[column_name(name)] = pa.array(labels).take(places)
        if len(codes := meta.get(("CODES", name), [])) == len(labels):
            columns[f"{column_name(name)} code"] = pa.array(codes).take(places)
    if clash := set(columns) & set(values):
        raise reading.error(f"the table would have two columns called '{clash.pop()}'", "Choose another values_to.")
    columns |= {name: pa.array(np.ravel(cells), pa.string()) for name, cells in values.items()}
    table = reading.store_arrow(pa.table(columns))
    return Staged(f"select *, rowid + 1 as _row from {table}", guessed_encoding=guessed)


def _text(reading: Reading, path: Path) -> tuple[str, bool]:
    file = TextFile(reading, path)
    text = "".join(file.lines())
    if file.guessed and (declared := re.search(r'CODEPAGE="([^"]+)"', text)):
        with suppress(LookupError):
            return "".join(TextFile(reading.with_keys(encoding=codecs.lookup(declared[1]).name), path).lines()), False
    return text, file.guessed and 'CHARSET="ANSI"' not in text


def _parsed(text: str) -> tuple[Metadata, str | None]:
    meta: Metadata = {}
    start = re.search(r"(?:^|;)\s*DATA\s*=", text, re.MULTILINE)
    for keyword, language, variable, value in _STATEMENT.findall(text[: start.start()] if start else ""):
        if not language:
            # A long text goes on in another pair of quotes, with no comma between.
            texts = re.findall(r'"([^"]*)"', re.sub(r'"\s*\n\s*"', "", value))
            meta[keyword.upper(), variable.strip('"')] = texts or [value.strip()]
    return meta, text[start.end() :] if start else None


def _filled_in(reading: Reading, meta: Metadata, stub: list[str], tokens: list[str], width: int) -> list[str]:
    """A sparse file starts each row with its keys, and leaves out the rows that are all zero."""
    keys = [meta.get((meta.get(("KEYS", name), ["VALUES"])[0], name), []) for name in stub]
    places = {key: n for n, key in enumerate(product(*keys))}
    listed = [name for keyword, name in meta if keyword == "KEYS"]
    filled = ["0"] * (len(places) * width)
    for start in range(0, len(tokens), len(stub) + width):
        key = tuple(token.strip('"') for token in tokens[start : start + len(stub)])
        if key not in places and sorted(listed) == sorted(stub) and len(key) == len(stub):
            key = tuple(key[listed.index(name)] for name in stub)
        row = tokens[start + len(stub) : start + len(stub) + width]
        if key not in places or len(row) < width:
            raise _damaged(reading, "a row of its DATA has unknown keys, or too few figures")
        filled[places[key] * width : (places[key] + 1) * width] = row
    return filled


def _damaged(reading: Reading, why: str) -> StudyError:
    return reading.error(f"this is not a whole PC-Axis file: {why}", "Download it again.")
