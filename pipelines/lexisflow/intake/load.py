"""The one way in for every source: cohort, events, histories and rates."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import duckdb

from lexisflow.core.errors import Problem, StudyError
from lexisflow.engines.database import Database
from lexisflow.engines.quoting import identifier
from lexisflow.intake.columns.column import EMPTY, Column, Sheet
from lexisflow.intake.columns.extras import lower_bounds, unused_columns
from lexisflow.intake.columns.typed import typed_column
from lexisflow.intake.joining import join_tables
from lexisflow.intake.loaded import Loaded, locate
from lexisflow.intake.reading import SCHEMA, Reading
from lexisflow.intake.rejected import rejected_path, write_rejected
from lexisflow.intake.source import Source
from lexisflow.intake.staging import row_stride, stage
from lexisflow.intake.use import Use
from lexisflow.workflow.area import scratch_folder

__all__ = ["Loaded", "Use", "load_source", "locate", "write_rejected"]

# Fewer people than this may all have been born on 1 January.
_ENOUGH_TO_DOUBT_YEARS = 30
# With more, planning each query over them costs more than copying their rows once.
_MOST_FILES_IN_A_VIEW = 50


def load_source(
    db: Database,
    source: Source,
    *,
    folder: Path,
    table: str,
    private: Path,
    use: Use,
    is_table: bool = False,
    may_hold: bool = False,
) -> Loaded:
    """Make the view `table`, with the columns in use under their lower-case names, and `_row`.

    A table of counts or rates also gets the columns that `loaded.UNUSED` describes. With `may_hold`, the rows of a
    large tidy file may stay in memory.
    """
    if source.join is None:
        return _load(db, source, folder, table, private, use, is_table=is_table, may_hold=may_hold)
    other = source.join
    if other.age_format is None:
        other = other.model_copy(update={"age_format": source.age_format})
    sides = {f"{table}_1": source.model_copy(update={"join": None}), f"{table}_2": other}
    try:
        loads = {
            name: _load(db, side, folder, name, private, use, is_table=True, partial=True)
            for name, side in sides.items()
        }
        return join_tables(db, source, use.tidied(), table, loads, keep_unused=is_table)
    finally:
        with suppress(duckdb.FatalException):
            for name in sides:
                db.drop(name)
            Reading(db, source, use, table, private).drop_unread_tables()


def _load(db: Database, source: Source, folder: Path, table: str, private: Path, use: Use, **how: bool) -> Loaded:
    rejected_path(private, f"{table}_cells").unlink(missing_ok=True)
    with opened(db, source, folder=folder, table=table, private=private, use=use, **how) as sheet:
        reading = sheet.reading
        columns, problems = typed_columns(sheet, [name for name in reading.use.columns if name in sheet.types])
        if problems:
            raise _with_rejected_file(sheet, [p for found in problems.values() for p in found], private)
        _warn_of_whole_years(columns)
        if reading.is_table:
            columns += [*lower_bounds(columns), *unused_columns(sheet)]
        db.build(table, _view(sheet, columns), "view")
    files = sheet.details["files"]
    notes = [{"column": column or None, "note": note, "rows": n} for (column, note), n in reading.notes.items()]
    rows = sum(file["rows"] for file in files)
    return Loaded(rows, files, notes, reading.warnings, row_stride(reading), reading.holds_rows())


@contextmanager
def opened(
    db: Database,
    source: Source,
    *,
    folder: Path,
    table: str,
    private: Path,
    use: Use,
    everything: bool = False,
    is_table: bool = False,
    partial: bool = False,
    may_hold: bool = False,
) -> Iterator[Sheet]:
    """A source's staged rows. On leaving, only the tables that the view `table` reads are kept."""
    private.mkdir(mode=0o700, parents=True, exist_ok=True)
    db.execute(f"create schema if not exists {SCHEMA}")
    ordered = db.value("select current_setting('preserve_insertion_order')")
    with scratch_folder(private / "intake") as scratch:
        reading = Reading(db, source, use.tidied(), table, scratch, everything, is_table, partial, may_hold)
        db.drop(table)
        reading.drop_unread_tables()
        # A staged row's number is its rowid.
        db.execute("set preserve_insertion_order = true")
        # A parallel read leaves row groups part full. Merging them at the next checkpoint would write
        # every row again, which costs a third as much as the read.
        db.execute("set max_vacuum_tasks = 0")
        try:
            staged, files = stage(reading, folder)
            details = {"files": files, "row_stride": row_stride(reading)}
            yield Sheet(reading, staged, db.column_types(staged.query), details)
        except (duckdb.InvalidInputException, duckdb.ConversionException) as error:
            raise reading.error(
                "the data is damaged, or holds a value that its own type does not allow",
                "Copy or export it again.",
                cells=str(error).partition("\n")[0],
            ) from None
        finally:
            # A full disk can leave the database unusable, and that first error is the one to report.
            with suppress(duckdb.FatalException):
                db.execute(f"set preserve_insertion_order = {ordered}")
                reading.drop_unread_tables()


def typed_columns(sheet: Sheet, names: Iterable[str]) -> tuple[list[Column], dict[str, tuple[Problem, ...]]]:
    columns, problems = [], {}
    for name in names:
        try:
            columns.append(typed_column(sheet, name))
        except StudyError as error:
            problems[name] = error.problems
    return columns, problems


def _view(sheet: Sheet, columns: list[Column]) -> str:
    reading = sheet.reading
    columns = _with_empty_times_typed(columns)
    values = [column for column in columns if column.type != EMPTY]
    selected = "".join(f"{column.sql} as {identifier(column.name)}, " for column in values)
    joins = "".join(column.joins for column in values)
    query = f"select {selected} staged._row from ({sheet.staged.query}) as staged {joins}"
    if joins or "FLOAT" in sheet.types.values() or len(sheet.details["files"]) > _MOST_FILES_IN_A_VIEW:
        query = f"select * from {reading.store(query + ' order by staged._row')}"
    # Only a view can leave a column without a type, to become whichever an expression needs.
    named = "".join(f"{'null as ' * (c.type == EMPTY)}{identifier(c.name)}, " for c in columns)
    return f"select {named} _row from ({query})"


def _with_empty_times_typed(columns: list[Column]) -> list[Column]:
    """An empty time takes the type of the source's other times, so that date functions accept it."""
    times = [column for column in columns if column.name in column.reading.use.times]
    kinds = {"DATE" if c.type in ("DATE", "TIMESTAMP") else "DOUBLE" for c in times if c.type != EMPTY}
    if kinds != {"DATE"}:
        return columns
    empty = {column.name for column in times if column.type == EMPTY}
    return [column.becomes("null::date", "DATE") if column.name in empty else column for column in columns]


def _warn_of_whole_years(columns: list[Column]) -> None:
    times = [column for column in columns if column.name in column.reading.use.times]
    if not any(column.type in ("DATE", "TIMESTAMP") for column in times):
        return
    for column in times:
        if (
            column.type == "BIGINT"
            and not column.declared
            and column.count(f"{column.sql} > 1500") >= _ENOUGH_TO_DOUBT_YEARS
        ):
            column.warn(
                "holds whole years beside columns of dates, and each is taken for the start of its year. "
                f'Add partial_dates = {{ {column.key} = "mid_year" }} to the source for 1 July, '
                f'or confirm it with types = {{ {column.key} = "number" }}.'
            )


def _with_rejected_file(sheet: Sheet, problems: list[Problem], private: Path) -> StudyError:
    if sheet.rejected:
        cells = " union all ".join(f"select * from {table}" for table in sheet.rejected)
        query = f'select * from ({cells}) order by _row, "column"'
        path = write_rejected(sheet.reading.db, query, private, f"{sheet.reading.table}_cells", sheet.details)
        problems[-1] = replace(problems[-1], remedy=f"{problems[-1].remedy}\n  Every such cell is listed in {path}.")
    return StudyError(*problems)
