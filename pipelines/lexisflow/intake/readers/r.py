"""R's .rds and .rda files.

rdata parses the file. Its conversion is not used for columns, because it would convert every object
in a workspace, and knows neither Date, POSIXct, integer64 nor haven's labels.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lexisflow.engines.quoting import identifier, literal
from lexisflow.intake.reading import Reading, Staged

_DAYS_IN = {"secs": 1 / 86_400, "mins": 1 / 1_440, "hours": 1 / 24, "days": 1, "weeks": 7}


def read_r(reading: Reading, path: Path) -> Staged:
    import pyarrow as pa

    rdata = reading.library("rdata", "r")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            parsed = rdata.parser.parse_file(path)
    except OSError as error:
        if error.errno:
            raise
        raise _unreadable(reading) from error
    except Exception as error:  # The parser raises whatever a damaged file leads it to.
        raise _unreadable(reading) from error
    encoding = reading.source.encoding or parsed.extra.encoding or "utf-8"
    objects = dict(_pairs(parsed.object)) or {reading.source.table or "data": parsed.object}
    frames = {name: node for name, node in objects.items() if "data.frame" in _texts(node, "class", encoding)}
    if not frames:
        raise reading.error("the file holds no data frame", "Save one, with saveRDS(as.data.frame(x), ...).")
    headings = {name: _texts(node, "names", encoding) for name, node in frames.items()}
    frame = reading.best_of(headings, "table")
    columns = frames[frame].value
    arrays, selected, labels = {}, [], {}
    for name, i in reading.choose(headings[frame]).items():
        node = columns[i]
        if node.info.type.name not in ("LGL", "INT", "REAL", "STR") or _is_matrix(node):
            raise reading.error(
                f"column '{name}' is a list or a matrix", "Make it a plain vector (a POSIXlt with as.Date)."
            )
        arrays[f"c{i}"], sql = _column(node, f"c{i}", encoding)
        selected.append(f"{sql} as {identifier(name)}, ")
        if (codes := _attributes(node).get("labels")) is not None:
            labels[name] = dict(zip(_values(codes, encoding), _texts(codes, "names", encoding), strict=False))
    rows = len(next(iter(arrays.values()))) if arrays else len(columns[0].value) if columns else 0
    table = reading.store_arrow(pa.table({**arrays, "present": pa.nulls(rows, pa.bool_())}))
    return Staged(f"select {''.join(selected)} rowid + 1 as _row from {table}", typed=True, labels=labels)


def _column(node: Any, cell: str, encoding: str) -> tuple[Any, str]:
    """The stored values, and the SQL that gives them their class's meaning."""
    import numpy as np
    import pyarrow as pa

    classes = _texts(node, "class", encoding)
    if node.info.type.name == "STR":
        codes = set(_texts(node, "na_values", encoding))
        return pa.array([None if text in codes else text for text in _values(node, encoding)], pa.string()), cell
    values, absent = np.ma.getdata(node.value), np.ma.getmaskarray(node.value)
    if "integer64" in classes:
        # Its bytes are a 64-bit integer's, kept in a double's place.
        values = np.ascontiguousarray(values, np.float64).view(np.int64)
        return pa.array(values, mask=values == np.iinfo(np.int64).min), cell
    array = pa.array(values, mask=absent | np.isnan(values))
    if "factor" in classes:
        codes = pa.array(values - 1, mask=absent)
        return pa.array(_texts(node, "levels", encoding), pa.string()).take(codes), cell
    if "Date" in classes:
        return array, f"date '1970-01-01' + floor({cell})::integer"
    if "POSIXct" in classes:
        # The clock time that R shows, so that a local midnight stays on its own day.
        zone = next(iter(_texts(node, "tzone", encoding)), "") or "UTC"
        return array, f"timezone({literal(zone)}, to_timestamp({cell}))"
    if "difftime" in classes:
        return array, f"{cell} * {_DAYS_IN[_texts(node, 'units', encoding)[0]]!r}::double"
    # haven keeps SPSS's user-missing values as numbers, and marks them.
    missing = absent | np.isnan(values)
    if (declared := _attributes(node).get("na_values")) is not None:
        missing |= np.isin(values, declared.value)
    if (declared := _attributes(node).get("na_range")) is not None:
        missing |= (values >= declared.value[0]) & (values <= declared.value[1])
    return pa.array(values, mask=missing), cell


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """The named members of a pair list, which is how R stores both attributes and a workspace."""
    while node is not None and node.info.type.name == "LIST" and node.tag is not None:
        symbol = node.tag.referenced_object or node.tag
        member, node = node.value
        yield symbol.value.value.decode(errors="replace"), member.referenced_object or member


def _attributes(node: Any) -> dict[str, Any]:
    return dict(_pairs(node.attributes))


def _is_matrix(node: Any) -> bool:
    shape = _attributes(node).get("dim")
    return shape is not None and len(node.value) != shape.value[0]


def _values(node: Any, encoding: str) -> list[Any]:
    if node.info.type.name != "STR":
        return list(node.value.tolist())
    from rdata.parser import CharFlags

    def decoded(text: Any) -> str:
        flags = text.info.gp
        marked = "utf-8" if flags & CharFlags.UTF8 else "cp1252" if flags & CharFlags.LATIN1 else encoding
        return str(text.value.decode(marked, errors="replace"))

    return [None if text.value is None else decoded(text) for text in node.value]


def _texts(node: Any, attribute: str, encoding: str) -> list[str]:
    found = _attributes(node).get(attribute)
    return [] if found is None else _values(found, encoding)


def _unreadable(reading: Reading) -> Exception:
    return reading.error(
        "the file could not be read as R data", "Save the data frame alone, with saveRDS, and name that file."
    )
