"""Eurostat's TSV: all the keys in the first cell, years across the top, and flags after the figures."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from lexisflow.engines.quoting import identifier, literal
from lexisflow.intake.layouts.melting import amended, cell, headings, melted, values_name
from lexisflow.intake.readers.decoding import TextFile
from lexisflow.intake.readers.delimited import read_text
from lexisflow.intake.reading import Reading, Staged
from lexisflow.intake.source import column_name

_HEADER = re.compile(r'"?\w+(?:,\w+)*\\\w+ *"? *([\t;]|(?<="),)')
_FLAGS = "'[a-zA-Z@ ]*$'"
_OPEN = "'Y_OPEN'"


def is_eurostat(lines: Sequence[str]) -> bool:
    return any(map(_HEADER.match, lines))


def read_eurostat(reading: Reading, path: Path) -> Staged:
    starts = enumerate(map(_HEADER.match, TextFile(reading, path).lines()), 1)
    row, delimiter = next(((n, found[1]) for n, found in starts if found), (1, "\t"))
    staged = read_text(reading.with_keys(delimiter=delimiter, header_row=row), path, lambda: 0)
    first, *across = headings(reading, staged)
    if "\\" not in first or not across:
        raise reading.error(
            r"a Eurostat table starts with a heading such as sex,age,geo\TIME_PERIOD",
            "Download it as TSV. Its SDMX-CSV is a plain table, and needs no layout.",
        )
    listed, _, top = first.partition("\\")
    keys = listed.split(",")
    are_years = all(re.fullmatch(r"\d{4}", name) for name in across)
    top = column_name(next(iter(reading.source.names_to), "year" if are_years else top))
    split = {key: f"split_part({cell(first)}, ',', {n})" for n, key in enumerate(keys, 1)}
    value = values_name(reading, "value")
    staged = melted(
        reading,
        amended(reading, staged, split),
        keys,
        (top, [literal(name.upper()) for name in across]),
        (value, [f"nullif(trim(regexp_replace({cell(name)}, {_FLAGS}, '')), ':')" for name in across]),
        ("flag", [f"nullif(trim(regexp_extract({cell(name)}, {_FLAGS})), '')" for name in across]),
    )
    if "age" in keys:
        staged = _with_open_age_named(reading, staged, [key for key in (*keys, top) if key != "age"], value)
    return replace(staged, marks=".")


def _with_open_age_named(reading: Reading, staged: Staged, series: list[str], value: str) -> Staged:
    """Y_OPEN starts after the last age that has a figure, which differs by country and year."""
    if not reading.db.rows(f"select 1 from ({staged.query}) where age = {_OPEN} limit 1"):
        return staged
    known, keys = f"{identifier(value)} is not null", ", ".join(map(identifier, series))
    table = reading.store(
        f"""with aged as (
                select *, try_cast(regexp_extract(age, '^Y(?:\\d+-)?(\\d+)$', 1) as integer) as _last
                from ({staged.query})
            ), opened as (
                select *, bool_or({known}) over same as _has_figures,
                    bool_or(age = {_OPEN} and {known}) over same as _has_open,
                    1 + max(_last) filter ({known}) over same as _open
                from aged window same as (partition by {keys})
            )
            select * exclude (_last, _has_figures, _has_open, _open)
                replace (if(age = {_OPEN}, coalesce('Y_GE' || _open, age), age) as age)
            from opened
            where _has_figures and if(age = {_OPEN}, _has_open, not coalesce(_has_open and _last >= _open, false))
            order by _row"""
    )
    return replace(staged, query=f"select * from {table}")
