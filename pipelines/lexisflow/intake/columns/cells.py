"""The distinct cells of a text column, tidied, and sorted by what each could be."""

from collections import Counter
from collections.abc import Iterable

from lexisflow.core.errors import StudyError
from lexisflow.engines.quoting import literal
from lexisflow.intake import date_forms as forms
from lexisflow.intake.columns.column import Column
from lexisflow.intake.months import MONTH_NUMBERS

# Stands for a byte that the encoding has no letter for. It matters only if it is in a column in use.
UNREADABLE = "\uffff"
USUAL_MISSING = ("NA", ".", "N/A", "n/a", "#N/A", "NULL", "null", "NaN", "nan", "<NA>", "NaT", "\\N")
_SPACE = r"[\s\pZ\x{200b}\x{feff}]"
_GAP = "[ '\u2019\u00a0\u202f\u2009]"
_SIGN = "[-+\u2212]?"
_EXPONENT = r"(e[-+]?\d+)?"


def _grouped(separator: str) -> str:
    return rf"[1-9]\d{{0,2}}({separator}\d{{3}})+"


def _with_mark(mark: str, other: str) -> str:
    whole = rf"\d+|{_grouped(other)}|{_grouped(_GAP)}"
    return rf"{_SIGN}((({whole}){mark}\d*|{mark}\d+){_EXPONENT}|{_grouped(other)})"


def _any_of(*groups: Iterable[forms.Form]) -> str:
    return "|".join(form.pattern for group in groups for form in group)


_DATE = _any_of(forms.YEAR_FIRST, forms.NAMED_MONTH, forms.DAY_FIRST, forms.SHORT_YEAR)
# A cell is of the first kind that fits its lower-case text.
_KINDS = {
    "whole": rf"{_SIGN}(0|[1-9]\d{{0,17}}|{_grouped(_GAP)})",
    "padded": rf"{_SIGN}0\d+([.,]\d+)?",
    "long": rf"{_SIGN}\d+",
    "date": f"({_DATE})({forms.TIME_OF_DAY})?",
    "point_or_thousands": rf"{_SIGN}[1-9]\d{{0,2}}\.\d{{3}}",
    "comma_or_thousands": rf"{_SIGN}[1-9]\d{{0,2}},\d{{3}}",
    "point": _with_mark(r"\.", ","),
    "comma": _with_mark(",", r"\."),
    "scientific": rf"{_SIGN}\d+e[-+]\d+",
    "like_1e5": r"\d+e\d+",
    "boolean": "true|false",
    "month": _any_of(forms.MONTH_ONLY),
}
_DATE_WORDS = ["", "unk", "xxx", "utc", "gmt", *MONTH_NUMBERS]
_IF_A_MONTH = f"and list_contains({_DATE_WORDS}, regexp_extract(lower(tidy), '{forms.MONTH_NAME}'))"
NUMBERS = ("whole", "point_or_thousands", "comma_or_thousands", "point", "comma", "scientific")
# These can be read as numbers, but only when asked.
CODES = ("padded", "long", "like_1e5")


def among(kinds: Iterable[str]) -> str:
    return f"kind in ({', '.join(map(literal, kinds))})"


def is_untidy(cell: str) -> str:
    return f"regexp_matches({cell}, '^({_SPACE}|=\")|{_SPACE}$|[^ -~]')"


def missing_texts(column: Column) -> tuple[str, ...]:
    return ("", *(USUAL_MISSING if column.reading.source.usual_missing else ()), *column.missing_codes)


class Cells:
    """A table of `raw`, its tidied `value` (NULL when missing), its `kind`, and `n`, its count of rows."""

    def __init__(self, column: Column) -> None:
        self.column = column
        self.db = column.reading.db
        # ="007" is how exports stop a spreadsheet from dropping zeros.
        trimmed = f"regexp_replace(raw, '^{_SPACE}+|{_SPACE}+$', '', 'g')"
        tidied = rf"""nfc_normalize(regexp_replace({trimmed}, '^="(.*)"$', '\1'))"""
        kinds = " ".join(
            f"when regexp_full_match(lower(tidy), {literal(pattern)}) {_IF_A_MONTH * (kind in ('date', 'month'))} "
            f"then '{kind}'"
            for kind, pattern in _KINDS.items()
        )
        declared = " or ".join(f"tidy = {literal(code)}" for code in column.missing_codes) or "false"
        self.table = column.reading.store(
            f"""with spellings as (
                    select {column.sql} as raw, count(*) as n from {column.rows}
                    where {column.sql} is not null group by all
                ), tidied as (
                    select *, case when {is_untidy("raw")} then {tidied} else raw end as tidy from spellings
                ), sorted as (
                    select *, case
                        when tidy = '' then 'blank'
                        when {declared} then 'declared'
                        when tidy in ({", ".join(map(literal, missing_texts(column)))}) then 'usual'
                        {kinds} else 'other' end as kind
                    from tidied
                )
                select raw, n, kind, if(kind in ('blank', 'declared', 'usual'), null, tidy) as value
                from sorted"""
        )
        self.rows: Counter[str] = Counter()
        self.distinct: Counter[str] = Counter()
        for kind, rows, distinct in self.db.rows(f"select kind, sum(n), count(*) from {self.table} group by 1"):
            self.rows[kind], self.distinct[kind] = int(rows), distinct
        column.note("declared missing values", self.rows.pop("declared", 0))
        self.usual_missing = self.rows.pop("usual", 0)
        del self.rows["blank"]

    @property
    def kinds(self) -> set[str]:
        return set(self.rows)

    def rows_of(self, kinds: Iterable[str]) -> int:
        return sum(self.rows[kind] for kind in kinds)

    def distinct_of(self, kinds: Iterable[str]) -> int:
        return sum(self.distinct[kind] for kind in kinds)

    def count(self, condition: str, table: str | None = None) -> int:
        return int(self.db.value(f"select coalesce(sum(n), 0) from {table or self.table} where {condition}"))

    def refuse(self, condition: str, what: str, remedy: str, table: str | None = None) -> StudyError:
        chosen = f"select raw from {table or self.table} where value is not null and ({condition})"
        return self.column.refuse(f"{self.column.sql} in ({chosen})", what, remedy)

    def require_none(self, condition: str, what: str, remedy: str, table: str | None = None) -> None:
        if self.count(f"value is not null and ({condition})", table):
            raise self.refuse(condition, what, remedy, table)

    def as_column(self, value: str, type: str) -> Column:
        return self.column.looked_up(self.table, value, type)


def settle_with(column: Column) -> str:
    """The remedy for cells that do not fit their column."""
    missing = f'missing = {{ {column.key} = ["..."] }}'
    remedy = f"Correct the cells or, if they mean missing, add {missing} to the source."
    use = column.reading.use
    if column.declared or column.name in (*use.times, *use.numbers):
        return remedy
    return f'{remedy} If the column holds codes, add types = {{ {column.key} = "text" }}.'
