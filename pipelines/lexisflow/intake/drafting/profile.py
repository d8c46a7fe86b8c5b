"""A summary of a file's columns. It goes into the study file, which is published, so it shows no person."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lexisflow.core.errors import Problem
from lexisflow.engines.database import Database
from lexisflow.intake.bands import parse_band
from lexisflow.intake.columns.column import Column
from lexisflow.intake.drafting.names import TIME_ROLES, suggests
from lexisflow.intake.load import opened, typed_columns
from lexisflow.intake.looks import NO_HEADER, heading_band, look_like_data, runs_across
from lexisflow.intake.source import Source
from lexisflow.intake.use import Use

_MOST_LEVELS = 12
# A level that fewer rows share might be somebody's own.
_FEWEST_TO_SHOW = 5
_KEYWORDS = "select keyword_name from duckdb_keywords() where keyword_category <> 'unreserved'"


@dataclass(frozen=True)
class ColumnProfile:
    name: str
    # A SQL type, or None when the column could not be given one.
    type: str | None
    is_time: bool
    needs_quotes: bool
    missing: int = 0
    distinct: int = 0
    # All of them, if there are few.
    levels: tuple[Any, ...] = ()
    shows_levels: bool = False
    # For guesses only, and never written. Times are in years.
    middle: float | None = None
    highest: float | None = None
    problems: tuple[Problem, ...] = ()

    @property
    def is_number(self) -> bool:
        return self.type in ("BIGINT", "DOUBLE") and not self.is_time


@dataclass(frozen=True)
class Profile:
    # The keys of its source.
    source: dict[str, str]
    rows: int
    columns: list[ColumnProfile]

    @property
    def times(self) -> list[ColumnProfile]:
        return [column for column in self.columns if column.is_time]

    def named(self, role: str, among: list[ColumnProfile] | None = None) -> ColumnProfile | None:
        """The first column, other than a time unless asked, whose name suggests the role."""
        others = [column for column in self.columns if not column.is_time]
        return next((c for c in (others if among is None else among) if suggests(c.name, role)), None)


def profile_file(db: Database, path: str, folder: Path, scratch: Path, **keys: str) -> Profile:
    source = Source.model_validate({"path": path, **keys})
    with opened(db, source, folder=folder, table="profile", private=scratch, use=Use(), everything=True) as sheet:
        names = [name for name in sheet.types if name != "_row"]
        layout = {} if keys else _layout(names, sheet.reading.layout)
        if not layout and not keys and look_like_data(names):
            raise sheet.reading.error(
                "the columns have no names", f"Add a header, or write the study by hand. {NO_HEADER}"
            )
        if not layout:
            sheet.reading.use = Use(
                ids=[name for name in names if suggests(name, "id")],
                bands=[name for name in names if suggests(name, "age", "period")],
            )
            columns, problems = typed_columns(sheet, names)
            keywords = {word for (word,) in db.rows(_KEYWORDS)}
            found = {column.name: _summary(column) for column in columns}
            for name, faults in problems.items():
                is_time = suggests(name, *TIME_ROLES) or any("date_format" in p.remedy for p in faults)
                found[name] = ColumnProfile(name, None, is_time, False, problems=faults)
            quoted = [
                replace(found[name], needs_quotes=name in keywords or not (name.isidentifier() and name.isascii()))
                for name in names
            ]
            return Profile({"path": path, **keys}, sum(f["rows"] for f in sheet.details["files"]), quoted)
    return profile_file(db, path, folder, scratch, **layout)


def _layout(names: list[str], recognised: str) -> dict[str, str]:
    if recognised != "long":
        return {"layout": "hmd"} if recognised == "hmd" else {}
    bands = [band for name in names if (band := heading_band(name)) and not name[0].isalpha()]
    if not runs_across(names):
        return {}
    return {"layout": "wide", "names_to": "period" if parse_band(bands[0])[0] > 1000 else "age"}


def _summary(column: Column) -> ColumnProfile:
    db, sql = column.reading.db, column.sql
    is_date, is_number = column.type in ("DATE", "TIMESTAMP"), column.type in ("BIGINT", "DOUBLE")
    size = f"1970 + epoch({sql}) / 31557600" if is_date else f"{sql}::double" if is_number else "null::double"
    ((missing, distinct, middle, highest),) = db.rows(
        f"""select count(*) - count({sql}), count(distinct {sql}), approx_quantile({size}, 0.5), max({size})
            from {column.rows}"""
    )
    counts = []
    if distinct <= _MOST_LEVELS:
        counts = db.rows(f"select {sql}, count(*) from {column.rows} where {sql} is not null group by all order by 1")
    named_as_time = suggests(column.name, *TIME_ROLES)
    in_years = is_number and 1800 < middle < 2200 and (named_as_time or column.type == "DOUBLE")
    in_days = is_number and named_as_time and middle > 2500
    is_measure = suggests(column.name, "id", "period", "person_years", "rate", "count")
    is_time = is_date or ((in_years or in_days) and not is_measure)
    problems: tuple[Problem, ...] = ()
    if is_time and in_days:
        remedy = f'If so, add date_format = {{ {column.key} = "excel" }} (or "sas", "stata", "r") to the source.'
        problems = (Problem(f"column '{column.name}' may hold counts of days", remedy),)
    shown = bool(counts) and not is_time and all(n >= _FEWEST_TO_SHOW for _, n in counts)
    levels = tuple(level for level, _ in counts)
    return ColumnProfile(
        column.name, column.type, is_time, False, missing, distinct, levels, shown, middle, highest, problems
    )
