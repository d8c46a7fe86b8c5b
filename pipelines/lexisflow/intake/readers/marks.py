"""What a file's other cells say about its decimal mark, and typed cells written as text to agree with it."""

import re
from collections.abc import Iterable
from datetime import date, datetime
from typing import Any

from lexisflow.intake.reading import Reading

_SURE_POINT = re.compile(r"-?(\d+\.(\d{1,2}|\d{4,})|(0|\d{4,}|\d{1,3}(,\d{3})+)\.\d+)")
_SURE_COMMA = re.compile(r"-?(\d+,(\d{1,2}|\d{4,})|(0|\d{4,}|\d{1,3}(\.\d{3})+),\d+)")


def marks_seen(cells: Iterable[Any]) -> str:
    """The marks that some cell of text can only be using for its decimals: '', '.', ',' or '.,'."""
    texts = {cell.strip() for cell in cells if isinstance(cell, str)}
    return "".join(m for m, sure in ((".", _SURE_POINT), (",", _SURE_COMMA)) if any(map(sure.fullmatch, texts)))


def mark_for(reading: Reading, name: str, cells: Iterable[Any]) -> str:
    """The mark for a column's true numbers. Beside the text 1,5 the number 12.125 would read as thousands."""
    if name in reading.use.codes or reading.source.types.get(name) == "text":
        return "."
    return reading.source.decimal or ("," if marks_seen(cells) == "," else ".")


def cell_text(value: Any, mark: str = ".") -> str:
    """A typed cell as a clean CSV file would hold it."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 1e15:
            return str(int(value))
        # A longer number has lost its last digits, and is spelt so that it cannot pass for an id.
        return (f"{value:.16E}" if abs(value) >= 1e15 else repr(value)).replace(".", mark)
    if isinstance(value, datetime):
        return value.isoformat(" ")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, bytes):
        return value.hex()
    return "" if value is None else str(value)
