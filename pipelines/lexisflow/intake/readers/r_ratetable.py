"""The ratetables of R's survival and relsurv packages: arrays of hazards per day."""

import re
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from lexisflow.intake.readers.decoding import decompressor
from lexisflow.intake.readers.r_objects import attributes_of, texts_of, values_of
from lexisflow.intake.reading import Reading, Staged
from lexisflow.intake.source import column_name

_DAYS = 365.25
_FACTOR, _CONTINUOUS = 1, 2


def with_plain_summary(path: Path) -> bytes:
    """The file's bytes, such that rdata can parse the function `summary` that survival's own tables carry.

    It refers to R's base namespace and unbound value, which rdata does not know. They become the global
    environment. That would also change those integers in any later data frame, so only ratetables may be read so.
    """
    data = path.read_bytes()
    if opener := decompressor(data):
        with opener(path, "rb") as file:
            data = file.read()
    before, name, after = data.partition(b"\0\0\0\x07summary")
    return before + name + re.sub(b"\0\0\0[\xfa\xfc]", b"\0\0\0\xfd", after)


def read_ratetable(reading: Reading, node: Any, encoding: str) -> Staged:
    """One row for each cell, with ages and years as bands, and `rate` per person-year."""
    import numpy as np
    import pyarrow as pa

    parts = attributes_of(node)
    if not {"dim", "dimnames", "cutpoints", "type"} <= set(parts):
        raise reading.error("this ratetable lacks its dimensions or their types", "Check it with is.ratetable() in R.")
    names = texts_of(node, "dimid", encoding) or texts_of(parts["dimnames"], "names", encoding)
    places = np.unravel_index(np.arange(len(node.value)), tuple(parts["dim"].value), order="F")
    columns = {}
    for name, kind, labels, cuts, place in zip(
        names, parts["type"].value, parts["dimnames"].value, parts["cutpoints"].value, places, strict=True
    ):
        if kind == _FACTOR:
            levels = values_of(labels, encoding)
        elif kind == _CONTINUOUS:
            # Authors multiply by 365.25, 365.241 or 365.24.
            levels = _bands([round(days / _DAYS, 2 if days < _DAYS * 0.99 else 1) for days in cuts.value], is_open=True)
        else:
            # The package date counts days from 1960.
            origin = date(1970 if "Date" in texts_of(cuts, "class", encoding) else 1960, 1, 1)
            days = [origin + timedelta(round(days)) for days in cuts.value]
            levels = _bands([round(d.year + (d.timetuple().tm_yday - 1) / _DAYS, 2) for d in days], is_open=False)
        columns[column_name(name)] = pa.array(levels).take(place)
    rates = np.ma.filled(node.value, np.nan) * _DAYS
    columns[column_name(reading.source.values_to or "rate")] = pa.array(rates, from_pandas=True)
    reading.layout = "ratetable"
    reading.require(list(columns))
    reading.note("", "hazards per day, made rates per year", len(rates))
    return Staged(f"select *, rowid + 1 as _row from {reading.store_arrow(pa.table(columns))}", typed=True)


def _bands(lows: list[float], *, is_open: bool) -> list[str]:
    """As intervals, since the years are often uneven. The last age is open, as it is in R."""
    ends = [*lows[1:], float("inf") if is_open else lows[-1] + (lows[-1] - lows[-2] if len(lows) > 1 else 1)]
    return [f"[{low:g},{end:g})" for low, end in zip(lows, ends, strict=True)]
