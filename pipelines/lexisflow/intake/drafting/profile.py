"""A file's columns, typed and summarised, with its rows at hand for the questions that a guess depends on."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any

from lexisflow.core.errors import Problem
from lexisflow.core.limits import FEWEST_TO_NAME
from lexisflow.engines.database import Database
from lexisflow.engines.quoting import identifier
from lexisflow.intake.bands import parse_band
from lexisflow.intake.columns.column import EMPTY, Sheet
from lexisflow.intake.drafting.names import SEXES, TIME_ROLES, is_familiar, suggests
from lexisflow.intake.load import opened, typed_columns
from lexisflow.intake.looks import heading_band, look_like_data, runs_across
from lexisflow.intake.source import Source
from lexisflow.intake.use import Use

_MOST_LEVELS = 12
_KEYWORDS = "select keyword_name from duckdb_keywords() where keyword_category <> 'unreserved'"
_DATES, _NUMBERS = ("DATE", "TIMESTAMP"), ("BIGINT", "DOUBLE")


@dataclass(frozen=True)
class ColumnProfile:
    name: str
    # A SQL type, or None when the column could not be given one.
    type: str | None
    is_time: bool
    needs_quotes: bool = False
    missing: int = 0
    distinct: int = 0
    # All of them, if there are few. Only those in `common` may be written into a draft.
    levels: tuple[Any, ...] = ()
    common: tuple[Any, ...] = ()
    # For guesses only, and never written. Times are in years.
    lowest: float = 0
    middle: float = 0
    highest: float = 0
    problems: tuple[Problem, ...] = ()

    @property
    def is_number(self) -> bool:
        return self.type in _NUMBERS and not self.is_time

    @property
    def is_year(self) -> bool:
        return self.type == "BIGINT" and self.lowest >= 1800 and self.highest <= 2200

    @property
    def sql(self) -> str:
        return identifier(self.name)

    @property
    def size(self) -> str:
        """SQL for its value as a number, with dates as years."""
        if self.type in _DATES:
            return f"(1970 + epoch({self.sql}) / 31557600)"
        return f"{self.sql}::double" if self.type in _NUMBERS else "null::double"


@dataclass(frozen=True, eq=False)
class Profile:
    # The keys of its source. Guesses may add to them.
    source: dict[str, Any]
    rows: int
    db: Database
    table: str
    layout: str = "long"
    columns: list[ColumnProfile] = field(default_factory=list)

    @property
    def path(self) -> str:
        """Its file, or its files."""
        joined = self.source.get("join", [])
        own = [self.source["path"]] if "path" in self.source else self.source["paths"].values()
        others = [joined] if isinstance(joined, str) else joined and [joined.get("path") or joined["paths"]["M"]]
        return " and ".join([*own, *others])

    @property
    def times(self) -> list[ColumnProfile]:
        return [column for column in self.columns if column.is_time]

    @property
    def numbers(self) -> list[ColumnProfile]:
        return [column for column in self.columns if column.is_number]

    @property
    def sex(self) -> ColumnProfile | None:
        words = {word for words in SEXES for word in words if word.isalpha()} - {"w"}
        spelt = (c for c in self.columns if len(c.levels) == 2 and {str(x).lower() for x in c.levels} <= words)
        return self.named("sex") or next(spelt, None)

    def named(self, role: str, among: list[ColumnProfile] | None = None) -> ColumnProfile | None:
        """The first column, other than a time unless asked, whose name suggests the role."""
        others = [column for column in self.columns if not column.is_time]
        return next((c for c in (others if among is None else among) if suggests(c.name, role)), None)

    def value(self, aggregate: str) -> Any:
        return self.db.value(f"select {aggregate} from {self.table}")

    def share(self, condition: str, unknown: float = 0) -> float:
        """Of the rows in which the condition is true or false. `unknown` is given when there are none."""
        share = self.value(f"avg(({condition})::integer)")
        return unknown if share is None else float(share)

    def found_in(self, column: ColumnProfile, other: "Profile", theirs: ColumnProfile) -> float:
        """The share of a column's distinct values that another file's column has too, dots and case aside."""

        def values(profile: Profile, chosen: ColumnProfile) -> str:
            spelling = f"ltrim(upper(replace({chosen.sql}::varchar, '.', '')), '0')"
            return f"select distinct {spelling} as value from {profile.table} where {chosen.sql} is not null"

        query = f"select avg((value in ({values(other, theirs)}))::integer) from ({values(self, column)})"
        return float(self.db.value(query) or 0)

    def is_unique(self, *columns: ColumnProfile) -> bool:
        keys = ", ".join(column.sql for column in columns) or "1"
        return bool(self.value(f"count(distinct row({keys})) = count(*)"))


def profile_file(db: Database, path: str, folder: Path, scratch: Path, **keys: Any) -> Profile:
    source = Source.model_validate({"path": path, **keys})
    with opened(db, source, folder=folder, table="profile", private=scratch, use=Use(), everything=True) as sheet:
        names = [name for name in sheet.types if name != "_row"]
        further = {} if keys or sheet.reading.layout != "long" else _wide_keys(names)
        # Where nothing shows that the first row is a header, it may be somebody's record.
        is_header = sheet.reading.shows_headings or 2 * sum(map(is_familiar, names)) > len(names)
        if not further and not keys and (look_like_data(names) or not is_header):
            raise sheet.reading.refuse_as_nameless()
        if not further:
            profile = _profile(sheet, {"path": path, **keys}, names)
            known = keys.get("partial_dates", {})
            if (rules := known | _partial_dates(profile)) == known:
                return profile
            further = {"partial_dates": rules}
    return profile_file(db, path, folder, scratch, **keys | further)


def _wide_keys(names: list[str]) -> dict[str, Any]:
    bands = [band for name in names if (band := heading_band(name)) and not name[0].isalpha()]
    if not bands or not runs_across(names):
        return {}
    return {"layout": "wide", "names_to": "period" if parse_band(bands[0])[0] > 1000 else "age"}


def _partial_dates(profile: Profile) -> dict[str, str]:
    """The rule for each column that was refused for want of one."""
    return {
        column.name: rule
        for column in profile.columns
        for problem in column.problems
        for rule in ("mid_month", "mid_year")
        if f'partial_dates = "{rule}"' in problem.remedy
    }


def _profile(sheet: Sheet, source: dict[str, Any], names: list[str]) -> Profile:
    sheet.reading.use = Use(
        ids=[name for name in names if suggests(name, "id")],
        bands=[name for name in names if suggests(name, "age", "period")],
    )
    typed, problems = typed_columns(sheet, names)
    # A column of months alone is taken for dates only where it is known to be a time.
    if months := [c.name for c in typed if c.type == "VARCHAR" and _are_months(c.name, sheet)]:
        sheet.reading.use = replace(sheet.reading.use, times=months)
        typed, problems = typed_columns(sheet, names)
    values = dict.fromkeys(names, "null::varchar") | {c.name: c.sql for c in typed if c.type != EMPTY}
    selected = ", ".join(f"{sql} as {identifier(name)}" for name, sql in values.items())
    query = f"select {selected} from ({sheet.staged.query}) as staged {''.join(c.joins for c in typed)}"
    return _stored(sheet.reading.db, query, source, sheet.reading.layout, problems)


def profile_of(like: Profile, query: str, source: dict[str, Any]) -> Profile:
    """Of a table that is made from other profiles' rows."""
    return _stored(like.db, query, source, like.layout, {})


def _stored(
    db: Database, query: str, source: dict[str, Any], layout: str, problems: Mapping[str, tuple[Problem, ...]]
) -> Profile:
    table = next(name for n in count() if not db.kind_of(name := f"drafted_{n}"))
    db.build(table, query)
    profile = Profile(source, db.value(f"select count(*) from {table}"), db, table, layout)
    types = {n: kind if profile.value(f"count({identifier(n)})") else EMPTY for n, kind in db.columns(table).items()}
    keywords = {word for (word,) in db.rows(_KEYWORDS)}
    # Rows stand for people, unless something shows that a person has several.
    people = [identifier(name) for name in types if suggests(name, "id", "birth") and types[name] != EMPTY][:1]
    counts = (identifier(name) for name in types if suggests(name, "count") and types[name] in _NUMBERS)
    has_time = any(suggests(name, "person_years") for name in types)
    of_cells = has_time and not people and any(profile.value(f"max({name}) > 1") for name in counts)
    for name in types:
        if faults := problems.get(name, ()):
            is_time = suggests(name, *TIME_ROLES) or any("date" in problem.remedy for problem in faults)
            column = ColumnProfile(name, None, is_time and not suggests(name, "id"), problems=faults)
        else:
            column = _summary(profile, ColumnProfile(name, types[name], False), people, of_cells=of_cells)
        is_plain = name not in keywords and name.isidentifier() and name.isascii()
        profile.columns.append(replace(column, needs_quotes=not is_plain))
    return profile


def _are_months(name: str, sheet: Sheet) -> bool:
    if suggests(name, "period", "age") or not suggests(name, *TIME_ROLES):
        return False
    month = r"(\d{1,2}|[a-z]{3,9})"
    is_month = (
        rf"regexp_full_match(lower(trim({identifier(name)}::varchar)), '\d{{4}}[-/.]{month}|{month}[-/. ]\d{{4}}')"
    )
    return bool(sheet.reading.db.value(f"select avg({is_month}::integer) > 0.5 from ({sheet.staged.query})"))


def _summary(profile: Profile, column: ColumnProfile, people: list[str], *, of_cells: bool) -> ColumnProfile:
    """In a table `of_cells`, a decimal year is the middle of a cell, unless its name says otherwise."""
    name, sql, size = column.name, column.sql, column.size
    ((missing, distinct, *sizes),) = profile.db.rows(
        f"""select count(*) - count({sql}), count(distinct {sql}), min({size}), median({size}), max({size})
            from {profile.table}"""
    )
    lowest, middle, highest = (value or 0 for value in sizes)
    counts = []
    if distinct <= _MOST_LEVELS:
        sharing = f"count(distinct {people[0]})" if people else "count(*)"
        counts = profile.db.rows(
            f"select {sql}, {sharing} from {profile.table} where {sql} is not null group by 1 order by 1"
        )
    named_as_time = suggests(name, *TIME_ROLES)
    is_decimal = column.type == "DOUBLE" and lowest > 1700 and highest < 2200 and (named_as_time or not of_cells)
    in_years = 1800 < middle < 2200 and (is_decimal or (named_as_time and lowest > 1000))
    in_days = column.type in _NUMBERS and middle > 2500 and suggests(name, "birth", "time", "entry", "exit")
    in_days = in_days and not suggests(name, "duration")
    is_measure = suggests(name, "id", "period", "person_years", "rate", "count")
    is_time = column.type in _DATES or ((in_years or in_days) and not is_measure)
    problems: tuple[Problem, ...] = ()
    if is_time and in_days:
        key = name if name.isidentifier() else f'"{name}"'
        remedy = f'If so, add date_format = {{ {key} = "excel" }} (or "sas", "stata", "r") to the source.'
        problems = (Problem(f"column '{name}' may hold counts of days", remedy),)
    return replace(
        column,
        is_time=is_time,
        missing=missing,
        distinct=distinct,
        levels=tuple(level for level, _ in counts),
        common=() if is_time else tuple(level for level, sharing in counts if sharing >= FEWEST_TO_NAME),
        lowest=lowest,
        middle=middle,
        highest=highest,
        problems=problems,
    )
