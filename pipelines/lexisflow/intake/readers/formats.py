"""Which format a file is in. Its first bytes decide where they can, since names are often wrong."""

import zipfile
from pathlib import Path

from lexisflow.intake.reading import Reading
from lexisflow.intake.source import Format

_BY_START: dict[bytes, Format] = {
    b"PAR1\x15": "parquet",
    b"SQLite format 3\0": "sqlite",
    b"\xd0\xcf\x11\xe0": "excel",
    b"<stata_dta>": "stata",
    b"$FL2": "spss",
    b"$FL3": "spss",
    b"HEADER RECORD*******LIB": "sas",
    b"\0" * 12 + b"\xc2\xea\x81\x60": "sas",
}
_BY_SUFFIX: dict[str, Format] = {
    ".parquet": "parquet",
    ".dta": "stata",
    ".sas7bdat": "sas",
    ".xpt": "sas",
    ".sav": "spss",
    ".zsav": "spss",
    ".por": "spss",
    ".rds": "r",
    ".rda": "r",
    ".rdata": "r",
    ".duckdb": "duckdb",
    ".sqlite": "sqlite",
    ".xlsx": "excel",
}
_GRIDS = ("text", "excel")
_DATABASES = ("duckdb", "sqlite", "postgres")
_KEYS_FOR = {
    "delimiter": ("text",),
    "fill": ("text",),
    "positions": ("text",),
    "sheets_to": ("excel",),
    "catalog": ("sas",),
    "header_row": _GRIDS,
    "last_row": _GRIDS,
    "columns": _GRIDS,
    "sheet": ("excel",),
    "encoding": ("text", "stata", "sas", "spss", "r"),
    "table": (*_DATABASES, "r"),
    "query": _DATABASES,
}


def format_of(path: Path) -> Format:
    with path.open("rb") as file:
        start = file.read(64)
    if found := format_by_start(start):
        return found
    if start.startswith(b"PK\x03\x04") and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
                return "excel"
    return format_by_name(path.name)


def format_by_start(start: bytes) -> Format | None:
    if start[8:12] == b"DUCK" and b"\0" in start:
        return "duckdb"
    return next((found for mark, found in _BY_START.items() if start.startswith(mark)), None)


def format_by_name(name: str) -> Format:
    return _BY_SUFFIX.get(Path(name).suffix.lower(), "text")


def refuse_foreign_keys(reading: Reading, kind: str) -> None:
    """A key that would be ignored is a sign that the file is not what the user thinks."""
    for key, kinds in _KEYS_FOR.items():
        if getattr(reading.source, key) and kind not in kinds:
            raise reading.error(
                f"'{key}' means nothing for a source in the format {kind}",
                f"Remove it: it is for {', '.join(kinds)}.",
                f"source.{key}",
            )
