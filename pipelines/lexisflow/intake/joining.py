"""Two tables side by side, such as deaths and the population that they come from."""

from collections.abc import Mapping
from itertools import pairwise
from math import inf

from lexisflow.core.errors import Problem, StudyError, listing, raise_if_any, suggestion
from lexisflow.engines.database import Database
from lexisflow.engines.quoting import identifier, literal, table_sql
from lexisflow.intake.bands import is_band, parse_band
from lexisflow.intake.loaded import FILE_STRIDE, LOWER_BOUND, ROW_STRIDE, UNUSED, Loaded, locate
from lexisflow.intake.source import Source, column_name
from lexisflow.intake.use import Use
from lexisflow.intake.words import is_unknown, may_be_total

# What agencies say about a figure, as opposed to which figure it is.
_NO_KEYS = ("flag", "frmat", "freq", "unit", "notes")


class _Side:
    def __init__(self, db: Database, table: str, loaded: Loaded, alias: str) -> None:
        self.db, self.table, self.loaded, self.alias = db, table_sql(table), loaded, alias
        self.types = {name: kind for name, kind in db.columns(table).items() if name != "_row"}
        self.stored = {name.removeprefix(UNUSED): name for name in self.types if not name.startswith(LOWER_BOUND)}

    def keyed(self, keys: list[str], use: Use) -> str:
        parts = ", ".join(self._key(name, as_band=name in use.bands) for name in keys)
        return f"(select *, [{parts}] as _key from {self.table})"

    def _key(self, name: str, *, as_band: bool) -> str:
        """Text by which 00-04 years, 0-4, and a 0 before a 5 are the same."""
        text = f"{identifier(self.stored[name])}::varchar"
        if not as_band:
            return f"coalesce(lower({text}), '')"
        labels = [label for (label,) in self.db.rows(f"select distinct {text} from {self.table} where {text} <> ''")]
        bands = {label: parse_band(label) for label in labels if is_band(label)}
        lows = sorted({low for low, _ in bands.values()})
        ends = dict(pairwise([*lows, inf]))
        # A year is one year, whichever others its file has.
        ends |= {low: low + 1 for low in lows if low > 1000}
        keys = {label: f"{low:g} {end or ends[low]:g}" for label, (low, end) in bands.items()}
        keys |= {
            label: "total" if may_be_total(label) else ""
            for label in labels
            if may_be_total(label) or is_unknown(label)
        }
        cases = "".join(f"when {text} = {literal(label)} then '{key}' " for label, key in keys.items())
        return f"case {cases} when true then coalesce(lower({text}), '') end"

    def row(self, files_before: int) -> str:
        return f"{self.alias}._row * {ROW_STRIDE // self.loaded.row_stride} + {files_before * FILE_STRIDE * ROW_STRIDE}"


def join_tables(
    db: Database, source: Source, use: Use, table: str, loads: Mapping[str, Loaded], *, keep_unused: bool
) -> Loaded:
    """A row with no partner stays, with the other table's columns missing, so that neither loses a figure unseen."""
    own, other = (_Side(db, name, loads[name], alias) for name, alias in zip(loads, ("own", "other"), strict=True))
    keys = _keys(source, use, own, other)
    keyed = [side.keyed(keys, use) for side in (own, other)]
    _refuse_repeats(source, other, keyed[1], keys)
    rows = f"{keyed[0]} as own full join {keyed[1]} as other on own._key = other._key"
    ((total, lone, unused),) = db.rows(
        f"select count(*), count(*) - count(other._row), count(*) - count(own._row) from {rows}"
    )
    if total and lone + unused == total:
        remedy = "Check that both write their levels alike, or name the columns to match in join_on."
        raise StudyError(
            Problem(f"no row of one table has the {listing(keys)} of a row of the other", remedy, source.label)
        )
    columns = []
    for name in dict.fromkeys([*own.types, *other.types]):
        sides = [side for side in (own, other) if name in side.types]
        cast = "::varchar" * (len({side.types[name] for side in sides}) > 1 and not name.startswith(LOWER_BOUND))
        values = [f"{side.alias}.{identifier(name)}{cast}" for side in sides]
        if name.startswith(LOWER_BOUND) and len(sides) == 1:
            # The other table has plain numbers.
            bare = name.removeprefix(LOWER_BOUND)
            values += [
                f"try_cast({s.alias}.{identifier(bare)} as double)"
                for s in (own, other)
                if bare in s.types and s not in sides
            ]
        if keep_unused or not name.startswith((UNUSED, LOWER_BOUND)):
            columns.append(f"coalesce({', '.join(values)}) as {identifier(name)}")
    row = f"coalesce({own.row(0)}, {other.row(len(own.loaded.files))})"
    db.build(table, f"select {', '.join(columns)}, {row} as _row from {rows} order by {row}")
    unmatched = {"rows with no partner in `join`": lone, "rows of `join` with no partner": unused}
    notes = [{"column": None, "note": note, "rows": count} for note, count in unmatched.items() if count]
    first, second = loads.values()
    return Loaded(
        total,
        first.files + second.files,
        [*first.notes, *second.notes, *notes],
        first.warnings + second.warnings,
        ROW_STRIDE,
    )


def _keys(source: Source, use: Use, own: _Side, other: _Side) -> list[str]:
    known = [*own.stored, *other.stored]
    shared = [name for name in own.stored if name in other.stored]
    keys = list(map(column_name, source.join_on)) or [name for name in shared if name not in _NO_KEYS]
    problems = [(f"there is no column '{n}'", suggestion(n, known)) for n in use.columns if n not in known]
    problems += [
        (f"both tables need the column '{n}' of join_on", suggestion(n, shared)) for n in keys if n not in shared
    ]
    problems += [
        (f"both tables have the figure '{name}'", "Rename one. A layout's figures take their name from values_to.")
        for name in shared
        if name in use.numbers
    ]
    if not keys:
        problems.append(("the tables have no column in common", "Give their ages, years and sexes the same headings."))
    raise_if_any(Problem(cause, remedy, source.label) for cause, remedy in problems)
    return keys


def _refuse_repeats(source: Source, side: _Side, keyed: str, keys: list[str]) -> None:
    assert source.join
    if found := side.db.rows(
        f"select list(_row) from {keyed} group by _key having count(*) > 1 order by min(_row) limit 1"
    ):
        raise StudyError(
            Problem(
                f"more than one row has the same {listing(keys)}, so it is unclear which to join",
                "Add the column that tells them apart to the other table, or export one row for each.",
                source.join.label,
                locate({"files": side.loaded.files, "row_stride": side.loaded.row_stride}, found[0][0]),
            )
        )
