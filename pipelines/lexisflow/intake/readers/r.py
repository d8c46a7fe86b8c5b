"""R's .rds and .rda files.

rdata parses the file. Its conversion is not used for columns, because it would convert every object
in a workspace, and knows neither Date, POSIXct, integer64 nor haven's labels.
"""

import warnings
from pathlib import Path
from typing import Any

from lexisflow.engines.quoting import identifier, literal
from lexisflow.intake.readers.r_objects import attributes_of, is_matrix, pairs, texts_of, values_of
from lexisflow.intake.readers.r_ratetable import read_ratetable, with_plain_summary
from lexisflow.intake.reading import Reading, Staged

_DAYS_IN = {"secs": 1 / 86_400, "mins": 1 / 1_440, "hours": 1 / 24, "days": 1, "weeks": 7}
# The slots of lubridate's periods, by its own lengths. The values themselves are only the seconds.
_DAYS_IN_SLOT = {"year": 365.25, "month": 365.25 / 12, "day": 1, "hour": 1 / 24, "minute": 1 / 1_440}


def read_r(reading: Reading, path: Path) -> Staged:
    import numpy as np
    import pyarrow as pa

    rdata = reading.library("rdata", "r")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                parsed, is_whole = rdata.parser.parse_file(path), True
            except ValueError:
                parsed, is_whole = rdata.parser.parse_data(with_plain_summary(path)), False
    except OSError as error:
        if error.errno:
            raise
        raise _unreadable(reading) from error
    except Exception as error:  # The parser raises whatever a damaged file leads it to.
        raise _unreadable(reading) from error
    encoding = reading.source.encoding or parsed.extra.encoding or "utf-8"
    objects = dict(pairs(parsed.object)) or {reading.source.table or "data": parsed.object}
    frames = {name: node for name, node in objects.items() if "data.frame" in texts_of(node, "class", encoding)}
    tables = {name: node for name, node in objects.items() if "ratetable" in texts_of(node, "class", encoding)}
    if tables and (not frames or not is_whole or reading.source.table in tables):
        headings = {name: ["age", "year", "sex", "rate"] for name in tables}
        return read_ratetable(reading, tables[reading.best_of(headings, "table")], encoding)
    if not is_whole:
        raise _unreadable(reading)
    if not frames:
        raise reading.error("the file holds no data frame", "Save one, with saveRDS(as.data.frame(x), ...).")
    headings = {name: texts_of(node, "names", encoding) for name, node in frames.items()}
    frame = reading.best_of(headings, "table")
    columns = frames[frame].value
    arrays, selected, labels = {}, [], {}
    for name, i in reading.choose(headings[frame]).items():
        node = columns[i]
        if node.info.type.name not in ("LGL", "INT", "REAL", "STR") or is_matrix(node):
            if name not in reading.use.columns:
                continue
            raise reading.error(
                f"column '{name}' is a list or a matrix", "Make it a plain vector (a POSIXlt with as.Date)."
            )
        arrays[f"c{i}"], sql = _column(node, f"c{i}", encoding)
        if {"Date", "POSIXct"} & set(texts_of(node, "class", encoding)):
            reading.note(name, "infinite dates, read as missing", np.isinf(np.ma.getdata(node.value)).sum())
        selected.append(f"{sql} as {identifier(name)}, ")
        if (codes := attributes_of(node).get("labels")) is not None:
            labels[name] = dict(zip(values_of(codes, encoding), texts_of(codes, "names", encoding), strict=False))
    rows = len(next(iter(arrays.values()))) if arrays else len(columns[0].value) if columns else 0
    table = reading.store_arrow(pa.table({**arrays, "present": pa.nulls(rows, pa.bool_())}))
    return Staged(f"select {''.join(selected)} rowid + 1 as _row from {table}", typed=True, labels=labels)


def _column(node: Any, cell: str, encoding: str) -> tuple[Any, str]:
    """The stored values, and the SQL that gives them their class's meaning."""
    import numpy as np
    import pyarrow as pa

    classes = texts_of(node, "class", encoding)
    if node.info.type.name == "STR":
        codes = set(texts_of(node, "na_values", encoding))
        return pa.array([None if text in codes else text for text in values_of(node, encoding)], pa.string()), cell
    values, absent = np.ma.getdata(node.value), np.ma.getmaskarray(node.value)
    if "integer64" in classes:
        # Its bytes are a 64-bit integer's, kept in a double's place.
        values = np.ascontiguousarray(values, np.float64).view(np.int64)
        return pa.array(values, mask=values == np.iinfo(np.int64).min), cell
    if "Period" in classes:
        slots = attributes_of(node)
        days = values / 86_400 + sum(np.ma.filled(slots[s].value * float(n), np.nan) for s, n in _DAYS_IN_SLOT.items())
        return pa.array(days, mask=absent | np.isnan(days)), cell
    # R gives Inf for the first of no dates, and -Inf for the last.
    array = pa.array(values, mask=absent | ~np.isfinite(values))
    if "factor" in classes:
        codes = pa.array(values - 1, mask=absent)
        return pa.array(texts_of(node, "levels", encoding), pa.string()).take(codes), cell
    if "Date" in classes:
        return array, f"date '1970-01-01' + floor({cell})::integer"
    if "POSIXct" in classes:
        # The clock time that R shows, so that a local midnight stays on its own day.
        zone = next(iter(texts_of(node, "tzone", encoding)), "") or "UTC"
        return array, f"timezone({literal(zone)}, to_timestamp({cell}))"
    if "difftime" in classes:
        return array, f"{cell} * {_DAYS_IN[texts_of(node, 'units', encoding)[0]]!r}::double"
    # haven keeps SPSS's user-missing values as numbers, and marks them.
    missing = absent | np.isnan(values)
    if (declared := attributes_of(node).get("na_values")) is not None:
        missing |= np.isin(values, declared.value)
    if (declared := attributes_of(node).get("na_range")) is not None:
        missing |= (values >= declared.value[0]) & (values <= declared.value[1])
    return pa.array(values, mask=missing), cell


def _unreadable(reading: Reading) -> Exception:
    return reading.error(
        "the file could not be read as R data", "Save the data frame alone, with saveRDS, and name that file."
    )
