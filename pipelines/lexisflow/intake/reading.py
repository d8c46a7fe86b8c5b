"""What the readers and the typing of one source share."""

import importlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from types import ModuleType
from typing import Any

from lexisflow.core.errors import Problem, RunError, StudyError, raise_if_any, suggestion
from lexisflow.engines.database import Database
from lexisflow.engines.quoting import identifier
from lexisflow.intake.looks import NO_HEADER, remedy_for_missing
from lexisflow.intake.source import Source, column_name
from lexisflow.intake.use import Use, no_column

SCHEMA = "_intake"
# A database in memory, beside the working one.
HELD = "_held"
# A smaller file is stored in no time. A larger one may take this share of what DuckDB is allowed.
_WORTH_HOLDING, _SHARE_OF_MEMORY = 1 << 26, 1 / 8


@dataclass(frozen=True)
class Staged:
    """The columns in use, under their own names, and `_row`."""

    query: str
    # True where the format has a type for text, so that a text column of digits is meant as text.
    typed: bool = False
    # Columns that are numbers all the same, staged as text so that no digit is lost.
    numerals: frozenset[str] = frozenset()
    labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)
    # The decimal marks that the file's other cells and its delimiter leave possible for 1.234 and 1,234.
    marks: str = "."
    # True when other cells and the delimiter both point to the one mark.
    sure_of_mark: bool = False
    guessed_encoding: bool = False
    # Under two header rows: the upper and lower heading of each column that has both.
    blocks: Mapping[str, tuple[str, str]] = field(default_factory=dict)


@dataclass
class Reading:
    """One load of one source."""

    db: Database
    source: Source
    use: Use
    table: str
    # Removed when the load ends.
    scratch: Path
    # True to read every column, whatever is in use.
    everything: bool = False
    # True for a table of counts or rates, whose other columns are kept as text, to tell totals by.
    is_table: bool = False
    # True for one side of a join, which need not have all the columns in use.
    partial: bool = False
    # True when the rows need not outlast the process.
    may_hold: bool = False
    # As declared or recognised.
    layout: str = "long"
    # Columns that no cell holds, with their value for the file or sheet being read.
    given: dict[str, str] = field(default_factory=dict)
    # False when the first row may be somebody's record, which must reach no log and no study file.
    shows_headings: bool = True
    # Columns that must be staged as they are written.
    as_text: set[str] = field(default_factory=set)
    # The file being read, as messages name it.
    file: str = ""
    notes: dict[tuple[str, str], int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    _numbers: "count[int]" = field(default_factory=count)

    def with_keys(self, **keys: Any) -> "Reading":
        """The same load, as if the source had these keys too."""
        return replace(self, source=self.source.model_copy(update=keys))

    def error(self, cause: str, remedy: str, place: str = "", cells: str = "") -> StudyError:
        return StudyError(Problem(cause, remedy, self.file or self.source.label, place, cells))

    def note(self, column: str, note: str, rows: int) -> None:
        if rows:
            self.notes[column, note] = self.notes.get((column, note), 0) + int(rows)

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.file or self.source.label}: {message}")

    def new_table(self) -> str:
        """A quoted name for a table that lasts only if the loaded view reads it."""
        return f"{SCHEMA}.{identifier(f'{self.table}/{next(self._numbers)}')}"

    def store(self, query: str, file_bytes: int = 0) -> str:
        """`file_bytes` is given for a file that is quick to read again. Storing one costs a third of reading it."""
        name = self.new_table()
        if self.may_hold and _WORTH_HOLDING <= file_bytes <= _SHARE_OF_MEMORY * self.db.memory_limit():
            self.db.execute(f"attach if not exists ':memory:' as {HELD}; create schema if not exists {HELD}.{SCHEMA}")
            name = f"{HELD}.{name}"
        self.db.execute(f"create or replace table {name} as {query}")
        return name

    def holds_rows(self) -> bool:
        held = f"select count(*) from duckdb_tables() where database_name = '{HELD}' and starts_with(table_name, ?)"
        return self.may_hold and bool(self.db.value(held, [f"{self.table}/"]))

    def store_arrow(self, data: Any) -> str:
        with self.db.registered(data) as incoming:
            return self.store(f"select * from {incoming}")

    def drop_unread_tables(self) -> None:
        """Drop what no view reads: a load's own workings, and the rows of sources no longer in the study."""
        for database, name in self.db.rows(
            f"""select database_name, table_name from duckdb_tables()
                where database_name in (current_database(), '{HELD}') and schema_name = '{SCHEMA}' and not exists (
                    from duckdb_views() as views
                    where not views.internal and contains(views.sql, '"' || table_name || '"'))"""
        ):
            self.db.execute(f"drop table {identifier(database)}.{SCHEMA}.{identifier(name)}")

    def choose(self, headings: Sequence[str]) -> dict[str, int]:
        """The position of each column to read."""
        names = [column_name(heading) for heading in headings]
        if self.layout == "long":
            self.require(names)
        wanted = [name for name in self.use.columns if name in names]
        if self.everything or self.is_table or self.layout != "long":
            # A life table has both lx and Lx, which matters only to a study that uses them.
            unique = [name for name in names if self.layout == "wide" or name in wanted or names.count(name) == 1]
            wanted = [name for name in dict.fromkeys(unique) if name and name != "_row"]
        for name in wanted:
            if names.count(name) > 1:
                raise self.error(
                    f"{names.count(name)} columns are called '{name}'"
                    if self.shows_headings or name in self.use.columns
                    else "two columns have the same heading",
                    "Rename all but one. Names match in any letter case. If a row above them tells them apart, "
                    'add layout = "side_by_side" and names_to to the source.',
                )
        return {name: names.index(name) for name in wanted}

    def require(self, names: Sequence[str]) -> None:
        """Refuse names, in expressions or in the source's own keys, that are not among these."""
        if "_row" in self.use.columns:
            raise self.error("the column name '_row' is kept for row numbers", "Rename the column.")
        wanted = dict.fromkeys(() if self.partial else self.use.columns, "")
        for key, setting in self.source:
            if isinstance(setting, dict) and key != "paths":
                wanted |= {name: f"source.{key}" for name in setting if name not in wanted}
        names = [*names, *self.given]
        raise_if_any(
            self.error(
                no_column(name),
                remedy_for_missing(name, names, self.layout, shows_headings=self.shows_headings),
                place,
            ).problems[0]
            for name, place in wanted.items()
            if name not in names
        )

    def refuse_as_nameless(self) -> StudyError:
        """For `init`, whose user has no source yet to put the keys in."""
        return self.error("the columns have no names", f"Add a header, or write the study by hand. {NO_HEADER}")

    def best_of(self, headings: Mapping[str, Sequence[str]], key: str) -> str:
        """The sheet or table that `key` names, or else the only one that has the columns in use."""
        if declared := getattr(self.source, key):
            for same in (str, column_name):
                if found := [name for name in headings if same(name) == same(declared)]:
                    return found[0]
            raise self.error(f"there is no {key} '{declared}'", suggestion(declared, headings))
        if not headings:
            raise self.error(f"there is no {key} with data in the file", "Check that it is the right file.")
        held = {name: len(set(map(column_name, h)) & set(self.use.columns)) for name, h in headings.items()}
        best = [name for name in held if held[name] == max(held.values())]
        if len(best) > 1:
            raise self.error(
                f"more than one {key} could be meant: {', '.join(best)}",
                f'Name one, as in source = {{ path = "{self.source.path}", {key} = "{best[0]}" }}.'
                + ' To read them all, name a column for their names: sheets_to = "year".' * (key == "sheet"),
            )
        return best[0]

    def library(self, module: str, extra: str) -> ModuleType:
        try:
            return importlib.import_module(module)
        except ImportError:
            raise RunError(
                f"Reading {self.source.label} needs the package {module}, which is not installed.\n"
                f'  Install it with the extra lexisflow[{extra}]. In a checkout: pip install ".[{extra}]"'
            ) from None
