"""From a source's files or server to one query for all of its rows, with a record of what was read."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from threading import Event
from typing import Any

from lexisflow.core.errors import RunError, StudyError, suggestion
from lexisflow.engines.quoting import literal
from lexisflow.intake.fingerprint import survey
from lexisflow.intake.layouts.melting import amended, headings
from lexisflow.intake.layouts.recognition import MELTED, agency_layout, has_sexes_side_by_side, in_layout
from lexisflow.intake.layouts.sheets import sheets_to_read
from lexisflow.intake.loaded import ROW_STRIDE
from lexisflow.intake.readers.archives import unpacked
from lexisflow.intake.readers.databases import read_duckdb, read_postgres, read_sqlite
from lexisflow.intake.readers.delimited import read_text
from lexisflow.intake.readers.excel import read_excel
from lexisflow.intake.readers.fixed_width import read_fixed_width
from lexisflow.intake.readers.formats import format_of, refuse_foreign_keys
from lexisflow.intake.readers.parquet import read_parquet
from lexisflow.intake.readers.r import read_r
from lexisflow.intake.readers.statistical import read_statistical
from lexisflow.intake.reading import Reading, Staged
from lexisflow.intake.source import column_name, file_stamp, files_matching
from lexisflow.intake.stacking import differing_columns, stacked

_READERS = {
    "parquet": read_parquet,
    "excel": read_excel,
    "r": read_r,
    "duckdb": read_duckdb,
    "sqlite": read_sqlite,
}

File = dict[str, Any]


def row_stride(reading: Reading) -> int:
    return ROW_STRIDE if reading.layout in MELTED else 1


def stage(reading: Reading, folder: Path) -> tuple[Staged, list[File]]:
    source = reading.source
    reading.layout = source.layout or "long"
    if source.on_cluster:
        raise reading.error(
            "spark_table and spark_path can be read only by Spark, and only for person-level data",
            "Run with --engine spark, or give a file with 'path'.",
        )
    if source.postgres is not None:
        refuse_foreign_keys(reading, "postgres")
        copied, copy = read_postgres(reading)
        staged = in_layout(reading, None, "postgres", lambda _: copied)
        file = _record(source.label, copy, survey(copy, Event(), count_lines=False).fingerprint)
        return staged, [{**file, "modified_at": None, "rows": _count(reading, staged)}]
    paths = []
    for level, pattern in source.patterns.items():
        if not (found := files_matching(pattern, folder)):
            raise _not_found(reading, folder, pattern)
        paths += [(path, {column_name(source.paths_to): level} if source.paths_to else {}) for path in found]
    parts, files = _read_all(reading, folder, paths)
    if differing := differing_columns(reading, parts):
        # 007 in one file makes codes of the 7 in another, so those columns are typed together, as text.
        reading.as_text |= differing
        reading.notes.clear()
        reading.warnings.clear()
        parts, files = _read_all(reading, folder, paths)
    _refuse_copies(reading, files)
    for key, layouts in {"values_to": (*MELTED, "px", "ratetable"), "age_format": ("who",)}.items():
        if getattr(source, key) not in (None, "rate") and reading.layout not in layouts:
            raise reading.error(f"`{key}` means nothing for a table in the layout {reading.layout}", "Remove it.")
    return parts[0] if len(parts) == 1 else stacked(reading, parts, row_stride(reading)), files


def _read_all(
    reading: Reading, folder: Path, paths: list[tuple[Path, dict[str, str]]]
) -> tuple[list[Staged], list[File]]:
    parts: list[Staged] = []
    files: list[File] = []
    for path, given in paths:
        name = str(path.relative_to(folder) if path.is_relative_to(folder) else path)
        reading.file, reading.given = name if len(paths) > 1 else "", given
        try:
            sheets, fingerprint = _read_steadily(reading, path, recognise=not parts and not reading.source.layout)
        except PermissionError as error:
            if error.filename != str(path):
                raise
            raise reading.error("you are not allowed to read the file", "Check its permissions.") from None
        for sheet, staged in sheets.items():
            record = _record(f"{name} ({sheet})" if sheet else name, path, fingerprint)
            parts.append(staged)
            files.append({**record, "rows": _count(reading, staged), **({"sheet": sheet} if sheet else {})})
    reading.file = ""
    return parts, files


def _count(reading: Reading, staged: Staged) -> int:
    return int(reading.db.value(f"select count(*) from ({staged.query})"))


def _read_steadily(reading: Reading, path: Path, *, recognise: bool) -> tuple[dict[str, Staged], str]:
    before = file_stamp(path)
    if not path.stat().st_size:
        raise reading.error("the file is empty", "Copy or export it again.")
    plain = unpacked(reading, path)
    kind = reading.source.format or format_of(plain)
    refuse_foreign_keys(reading, kind)
    stop = Event()
    with ThreadPoolExecutor(1) as beside:
        surveyed = beside.submit(survey, path, stop, count_lines=kind == "text")

        def read() -> dict[str, Staged]:
            return _sheets(reading, plain, kind, lambda: surveyed.result().lines)

        try:
            sheets = _recognised(reading, plain, kind, read) if recognise else read()
            if plain != path and kind == "parquet":
                # The unpacked copy will not last.
                sheets = {"": replace(sheets[""], query=f"select * from {reading.store(sheets[''].query)}")}
            return sheets, surveyed.result().fingerprint
        finally:
            stop.set()
            # This comes before any complaint about the contents, which may be only half written.
            if file_stamp(path) != before:
                raise RunError(
                    f"{reading.file or reading.source.label} changed while it was being read.\n"
                    "  Run again once whatever writes it has finished."
                )


def _recognised(reading: Reading, path: Path, kind: str, read: Callable[[], dict[str, Staged]]) -> dict[str, Staged]:
    reading.layout = agency_layout(reading, path, kind)
    if reading.layout != "long":
        return read()
    # Looking for two header rows opens a workbook again, so it waits until a column is missed.
    if not ((reading.everything or reading.partial) and has_sexes_side_by_side(reading, path, kind)):
        try:
            return read()
        except StudyError:
            if not has_sexes_side_by_side(reading, path, kind):
                raise
    reading.layout = "side_by_side"
    reading.notes.clear()
    return read()


def _sheets(reading: Reading, path: Path, kind: str, count_lines: Callable[[], int]) -> dict[str, Staged]:
    """By each sheet's name where several are read, and otherwise one table with no name."""
    sheets = {}
    for name, given in (sheets_to_read(reading, path) if kind == "excel" else {}).items():
        one = replace(reading.with_keys(sheet=name), given=reading.given | given)
        one.file = f"{reading.file or reading.source.label} ({name})"
        sheets[name] = _table(one, path, kind, count_lines)
    return sheets or {"": _table(reading, path, kind, count_lines)}


def _table(reading: Reading, path: Path, kind: str, count_lines: Callable[[], int]) -> Staged:
    def cells(reading: Reading) -> Staged:
        if kind == "text":
            return (
                read_fixed_width(reading, path) if reading.source.positions else read_text(reading, path, count_lines)
            )
        return _READERS[kind](reading, path) if kind in _READERS else read_statistical(reading, path, kind)

    staged = in_layout(reading, path, kind, cells)
    if not reading.given:
        return staged
    if clash := set(reading.given) & set(headings(reading, staged)):
        raise reading.error(
            f"the table would have two columns called '{clash.pop()}'", "Choose another paths_to or sheets_to."
        )
    staged = amended(reading, staged, {name: literal(value) for name, value in reading.given.items()})
    return replace(staged, numerals=staged.numerals | set(reading.given))


def _record(name: str, path: Path, fingerprint: str) -> File:
    status = path.stat()
    modified = datetime.fromtimestamp(status.st_mtime, UTC).isoformat(timespec="seconds")
    return {"path": name, "bytes": status.st_size, "modified_at": modified, "fingerprint": fingerprint}


def _not_found(reading: Reading, folder: Path, pattern: str) -> StudyError:
    wanted = folder / Path(pattern).expanduser()
    if wanted.is_dir():
        return reading.error(
            "this is a folder, with no Parquet files in it", f"Name its files, as in {wanted.name}/*.csv."
        )
    beside = sorted(path.name for path in wanted.parent.glob("[!.]*") if path.is_file())
    nearest = suggestion(wanted.name, beside)
    remedy = nearest if nearest.startswith("Did you") else "Check the path."
    cause = "no file matches this pattern" if set("*?") & set(str(wanted)) else "there is no such file"
    reading.file = pattern if reading.source.paths else ""
    return reading.error(cause, f"{remedy} Paths are relative to the study file.")


def _refuse_copies(reading: Reading, files: list[File]) -> None:
    seen: dict[str, int] = {}
    for number, file in enumerate(files):
        # Partitions in different folders may well be alike.
        key = f"{Path(file['path']).parent} {file['fingerprint']} {file.pop('sheet', '')}"
        if file["rows"] and (other := seen.setdefault(key, number)) != number:
            raise reading.error(
                f"{files[other]['path']} and {file['path']} are identical, so their rows would count twice",
                "Remove the copy, or narrow the pattern.",
            )
