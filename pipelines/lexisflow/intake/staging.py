"""From a source's files or server to one query for all of its rows, with a record of what was read."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from threading import Event
from typing import Any

from lexisflow.core.errors import RunError, StudyError, suggestion
from lexisflow.engines.quoting import identifier
from lexisflow.intake.fingerprint import survey
from lexisflow.intake.layouts import ROW_STRIDE, made_long
from lexisflow.intake.loaded import FILE_STRIDE
from lexisflow.intake.readers.databases import read_duckdb, read_postgres, read_sqlite
from lexisflow.intake.readers.delimited import read_text
from lexisflow.intake.readers.excel import read_excel
from lexisflow.intake.readers.formats import format_of, refuse_foreign_keys
from lexisflow.intake.readers.parquet import read_parquet
from lexisflow.intake.readers.r import read_r
from lexisflow.intake.readers.statistical import read_statistical
from lexisflow.intake.reading import Reading, Staged
from lexisflow.intake.source import file_stamp

_READERS = {
    "parquet": read_parquet,
    "excel": read_excel,
    "r": read_r,
    "duckdb": read_duckdb,
    "sqlite": read_sqlite,
}

File = dict[str, Any]


def row_stride(reading: Reading) -> int:
    return 1 if reading.source.layout == "long" else ROW_STRIDE


def stage(reading: Reading, folder: Path) -> tuple[Staged, list[File]]:
    source = reading.source
    if source.path is None and source.postgres is None:
        raise reading.error(
            "spark_table and spark_path can be read only by Spark, and only for person-level data",
            "Run with --engine spark, or give a file with 'path'.",
        )
    if source.postgres is not None:
        refuse_foreign_keys(reading, "postgres")
        staged, copy = read_postgres(reading)
        file = _record(source.label, copy, survey(copy, Event(), count_lines=False).fingerprint)
        staged, file = _finished(reading, staged, {**file, "modified_at": None})
        return staged, [file]
    paths = source.files(folder)
    if not paths:
        raise _not_found(reading, folder)
    parts, files = _read_all(reading, folder, paths)
    if differing := _differing(reading, parts):
        # 007 in one file makes codes of the 7 in another, so those columns are typed together, as text.
        reading.as_text |= differing
        reading.notes.clear()
        reading.warnings.clear()
        parts, files = _read_all(reading, folder, paths)
    _refuse_copies(reading, files)
    return parts[0] if len(parts) == 1 else _joined(reading, parts), files


def _read_all(reading: Reading, folder: Path, paths: list[Path]) -> tuple[list[Staged], list[File]]:
    parts: list[Staged] = []
    files: list[File] = []
    for path in paths:
        name = str(path.relative_to(folder) if path.is_relative_to(folder) else path)
        reading.file = name if len(paths) > 1 else ""
        try:
            staged, fingerprint = _read_steadily(reading, path)
        except PermissionError as error:
            if error.filename != str(path):
                raise
            raise reading.error("you are not allowed to read the file", "Check its permissions.") from None
        staged, file = _finished(reading, staged, _record(name, path, fingerprint))
        parts.append(staged)
        files.append(file)
    reading.file = ""
    return parts, files


def _finished(reading: Reading, staged: Staged, file: File) -> tuple[Staged, File]:
    if reading.source.layout != "long":
        staged = made_long(reading, staged)
    return staged, {**file, "rows": reading.db.value(f"select count(*) from ({staged.query})")}


def _read_steadily(reading: Reading, path: Path) -> tuple[Staged, str]:
    before = file_stamp(path)
    if not path.stat().st_size:
        raise reading.error("the file is empty", "Copy or export it again.")
    kind = reading.source.format or format_of(path)
    refuse_foreign_keys(reading, kind)
    stop = Event()
    with ThreadPoolExecutor(1) as beside:
        surveyed = beside.submit(survey, path, stop, count_lines=kind == "text")
        try:
            if kind == "text":
                staged = read_text(reading, path, lambda: surveyed.result().lines)
            else:
                staged = _READERS[kind](reading, path) if kind in _READERS else read_statistical(reading, path, kind)
            return staged, surveyed.result().fingerprint
        finally:
            stop.set()
            # This comes before any complaint about the contents, which may be only half written.
            if file_stamp(path) != before:
                raise RunError(
                    f"{reading.file or reading.source.label} changed while it was being read.\n"
                    "  Run again once whatever writes it has finished."
                )


def _record(name: str, path: Path, fingerprint: str) -> File:
    status = path.stat()
    modified = datetime.fromtimestamp(status.st_mtime, UTC).isoformat(timespec="seconds")
    return {"path": name, "bytes": status.st_size, "modified_at": modified, "fingerprint": fingerprint}


def _not_found(reading: Reading, folder: Path) -> StudyError:
    wanted = folder / Path(reading.source.path or "").expanduser()
    if wanted.is_dir():
        return reading.error(
            "this is a folder, with no Parquet files in it", f"Name its files, as in {wanted.name}/*.csv."
        )
    beside = sorted(path.name for path in wanted.parent.glob("[!.]*") if path.is_file())
    nearest = suggestion(wanted.name, beside)
    remedy = nearest if nearest.startswith("Did you") else "Check the path."
    cause = "no file matches this pattern" if set("*?") & set(str(wanted)) else "there is no such file"
    return reading.error(cause, f"{remedy} Paths are relative to the study file.")


def _refuse_copies(reading: Reading, files: list[File]) -> None:
    seen: dict[str, str] = {}
    for file in files:
        # Partitions in different folders may well be alike.
        key = f"{Path(file['path']).parent} {file['fingerprint']}"
        if file["rows"] and (other := seen.setdefault(key, file["path"])) != file["path"]:
            raise reading.error(
                f"{other} and {file['path']} are identical, so their rows would count twice",
                "Remove the copy, or narrow the pattern.",
            )


def _differing(reading: Reading, parts: list[Staged]) -> set[str]:
    if len(parts) == 1:
        return set()
    types = [reading.db.column_types(part.query) for part in parts]
    return {name for name in types[0] if len({each.get(name) for each in types}) > 1}


def _joined(reading: Reading, parts: list[Staged]) -> Staged:
    types = [reading.db.column_types(part.query) for part in parts]
    names = [name for name in types[0] if name != "_row" and all(name in each for each in types)]
    differing = _differing(reading, parts)
    columns = "".join(f"{identifier(n)}{'::varchar' * (n in differing)} as {identifier(n)}, " for n in names)
    stride = FILE_STRIDE * row_stride(reading)
    selects = [f"select {columns} _row + {i * stride} as _row from ({p.query})" for i, p in enumerate(parts)]
    if any(part.labels != parts[0].labels for part in parts) and reading.source.value_labels is not False:
        raise reading.error(
            "the files give their codes different value labels",
            "Make them agree, or read the codes with value_labels = false in the source.",
        )
    marks = "".join(sorted({mark for part in parts for mark in part.marks}, reverse=True))
    return replace(
        parts[0],
        query=_union(selects),
        typed=all(part.typed for part in parts),
        numerals=parts[0].numerals | differing,
        marks=marks,
        sure_of_mark=len(marks) == 1 and all(part.sure_of_mark for part in parts),
        guessed_encoding=any(part.guessed_encoding for part in parts),
    )


def _union(selects: list[str]) -> str:
    """Balanced, since a chain of a thousand files would pass DuckDB's limit on depth."""
    if len(selects) == 1:
        return selects[0]
    half = len(selects) // 2
    return f"({_union(selects[:half])}) union all ({_union(selects[half:])})"
