"""Stata, SAS and SPSS files."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from lexisflow.engines.quoting import identifier
from lexisflow.intake.reading import Reading, Staged

_SINCE_1960 = "date '1960-01-01' + floor({0})::integer"
_SPSS_ORIGIN = "timestamp '1582-10-14' + to_milliseconds(round({0} * 1000)::bigint)"
# By display format, the SQL that makes a time of the stored number. pyreadstat can do this itself,
# but it leaves as numbers the many formats that it does not list, such as %tdDD/NN/CCYY.
_TIMES = {
    "stata": {
        r"%-?t?d.*": _SINCE_1960,
        r"%-?tc.*": "timestamp '1960-01-01' + to_milliseconds(round({0})::bigint)",
        r"%-?tm.*": "strftime(date '1960-01-01' + to_months({0}::integer), '%Y-%m')",
        # As text, so that quarter 120 cannot pass for a year.
        r"%-?tq.*": "(1960 + floor({0} / 4))::integer || 'q' || (({0}::integer % 4 + 4) % 4 + 1)",
        r"%-?th.*": "(1960 + floor({0} / 2))::integer || 'h' || (abs({0}::integer % 2) + 1)",
        r"%-?tw.*": "(1960 + floor({0} / 52))::integer || 'w' || (({0}::integer % 52 + 52) % 52 + 1)",
    },
    "sas": {
        r"(datetime|dateampm|mdyampm|dt[a-z]+|nldatm[a-z]*|eurdfdt|[eb]8601d[tnzx]|is8601d[tnz])[\d.]*": (
            "timestamp '1960-01-01' + to_milliseconds(round({0} * 1000)::bigint)"
        ),
        r"(date|(ddmmyy|mmddyy|yymmdd|yymm|mmyy|yyqr?)[bcdnps]?|monyy|yymon|year|julian|(week|word)dat[ex]"
        r"|[eb]8601da|is8601da|nldate[a-z]*|[a-z]{3}df(dd|de|my|wdx|wkx))[\d.]*": _SINCE_1960,
    },
    "spss": {r"([aejs]?date|datetime|ymdhms|moyr|qyr|wkyr)[\d.]*": _SPSS_ORIGIN},
}


def read_statistical(reading: Reading, path: Path, kind: str) -> Staged:
    import pyarrow as pa

    pyreadstat = reading.library("pyreadstat", "stats")
    read = _reader(pyreadstat, path, kind)
    options = {"output_format": "dict", "disable_datetime_conversion": True}
    if reading.source.encoding and read is not pyreadstat.read_por:
        options["encoding"] = reading.source.encoding
    try:
        _, meta = read(str(path), metadataonly=True, **options)
        chosen = {name: meta.column_names[i] for name, i in reading.choose(meta.column_names).items()}
        data, meta = read(str(path), usecols=list(chosen.values()) or meta.column_names[:1], **options)
        labels = _labels(reading, pyreadstat, path, meta)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        raise reading.error(
            f"the file could not be read in the format {kind}",
            "Copy or export it again. If it is old and has accented letters, set the source's 'encoding'.",
            cells=str(error),
        ) from None
    arrays: dict[str, Any] = {}
    selected = []
    for name, heading in chosen.items():
        stored = meta.readstat_variable_types[heading]
        arrow_type = {"string": pa.string(), "float": pa.float32()}.get(stored, pa.float64())
        arrays[cell := f"c{len(arrays)}"] = pa.array(data[heading], arrow_type, from_pandas=True)
        shown = "" if stored == "string" else (meta.original_variable_types.get(heading) or "").lower()
        time = next((sql for pattern, sql in _TIMES[kind].items() if re.fullmatch(pattern, shown)), "{0}")
        selected.append(f"{time.format(cell)} as {identifier(name)}, ")
    rows = len(next(iter(data.values()), ()))
    table = reading.store_arrow(pa.table({**arrays, "present": pa.nulls(rows, pa.bool_())}))
    return Staged(
        f"select {''.join(selected)} rowid + 1 as _row from {table}",
        typed=True,
        labels={name: labels[heading] for name, heading in chosen.items() if labels.get(heading)},
    )


def _reader(pyreadstat: Any, path: Path, kind: str) -> Callable[..., Any]:
    with path.open("rb") as file:
        start = file.read(16)
    if kind == "sas":
        return pyreadstat.read_xport if start.startswith(b"HEADER RECORD") else pyreadstat.read_sas7bdat
    if kind == "spss":
        return pyreadstat.read_sav if start.startswith(b"$FL") else pyreadstat.read_por
    return pyreadstat.read_dta


def _labels(reading: Reading, pyreadstat: Any, path: Path, meta: Any) -> dict[str, dict[Any, str]]:
    """SAS keeps its labels in a catalog. The one beside the data, with its name, is used unasked."""
    declared = reading.source.catalog
    catalog = path.parent / declared if declared else path.with_suffix(".sas7bcat")
    if declared and not catalog.is_file():
        raise reading.error(f"there is no catalog {declared}", "Give its path from the data file's folder.")
    if not catalog.is_file() or not (declared or meta.file_format == "sas7bdat"):
        return dict(meta.variable_value_labels)
    found = pyreadstat.read_sas7bcat(str(catalog), output_format="dict", encoding=reading.source.encoding)[1]
    formats = {_format_name(name): labels for name, labels in found.value_labels.items()}
    return {
        heading: formats.get(_format_name(name or ""), {}) for heading, name in meta.original_variable_types.items()
    }


def _format_name(written: str) -> str:
    """Without the width and decimals, as in SEXFMT8.2. A name never ends in a digit."""
    return written.rstrip("0123456789.").upper()
