"""What a result table says of itself. It is published in `meta`, and is all that its readers know of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

Role = Literal[
    # Which row this is. A `variable` is one of the study's. A `key` is any other name, such as a state's,
    # and a `position` any other number, such as a time. `summed_over` names the variables that a row totals.
    "outcome",
    "variable",
    "summed_over",
    "key",
    "position",
    "term",
    "test",
    # Values. An `amount` is person-years, expected events or the like, a `share` lies between 0 and 1, and a
    # `difference` is judged against 0 as a `ratio` is against 1.
    "count",
    "amount",
    "rate",
    "ratio",
    "share",
    "difference",
    "number",
    "low",
    "high",
    "std_error",
    "p_value",
    # Remarks. Nothing is known of `other`, so suppression empties it.
    "baseline",
    "note",
    "text",
    "other",
]
KEY_ROLES = ("outcome", "variable", "summed_over", "key", "position", "term", "test")
EVENTS, RECORDS, PEOPLE = "events", "records", "people"


@dataclass(frozen=True)
class Column:
    role: Role
    # Its comment in the database.
    meaning: str
    # Its name in headings and sentences, where the column's own name will not do.
    label: str = ""
    # Its unit, such as "years". With `per` = 1000 and "person-years", it is per 1,000 person-years.
    unit: str = ""
    per: float | None = None
    # For `low` and `high`: the column that they are the limits of.
    of: str = ""
    # For a `count`: what it counts in the row's `Cells`. That is EVENTS, RECORDS, PEOPLE, or a name that the
    # counts of some other one thing share. Suppression empties a count that does not say.
    counts: str = ""
    # For a count of EVENTS: their outcome, where that is not the row's.
    outcome: str = ""
    # A narrow terminal leaves out `spare` columns, and the report `working` ones.
    shown: Literal["always", "spare", "working"] = "always"
    # What it means when an estimate is missing, such as "not reached".
    missing: str = ""


@dataclass(frozen=True)
class Cells:
    """The cells of person_time that a row rests on: its outcome's, at its levels of its `variable` columns.

    Suppression checks each count of events against those cells, and withholds an analysis where they differ.
    """

    # Cells in which one of these variables is missing are left out.
    known: tuple[str, ...] = ()
    # Only these levels of these variables are taken.
    within: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    # True when further events may be left out, for reasons that the cells do not show.
    partial: bool = False
    # True for a model whose terms tell their levels' counts only roughly, as a Cox model's do.
    rough: bool = False
    # The estimates tell the count at each level of each of these, as a trend does of each period's.
    each: tuple[str, ...] = ()
    # The estimates are weighted sums over the combinations of these, as a standardised rate is over age.
    weighted: tuple[str, ...] = ()
    # Only events after `start` on this time scale are taken.
    scale: str = ""
    start: float | None = None
    # For a curve: the column of times. A row rests on all events up to its time, and counts those since the
    # row before it. Columns with the role `key` part a group's curves. `at_risk` has the numbers at risk.
    time: str = ""
    at_risk: str = ""
    # True for a curve whose rows count all up to their time, and not only those since the row before.
    running: bool = False
    # True when the rows add up to events in ways that the cells do not show. One hidden row then hides the analysis.
    together: bool = False
    # Only the first event of any of these outcomes is taken.
    first_of: tuple[str, ...] = ()
    # For counts of moves: the `key` column of the state entered, and under a variable's name that of the level
    # left. A move into one of `first_of` is that outcome's event, and is checked against the other tables.
    entered: str = ""
    left: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Sentence:
    """How the report puts the table's estimate into words, for each outcome.

    `levels` gives the estimate, or its lowest and highest. `excess` sets events against those in the column
    `expected`. `comparison` sets levels against a baseline. `terms` tells of one variable of a model. `curve`
    tells of one time, and `shares` of each `key`'s part of a group then.
    `rows` fills in `text` for each of the first few rows. `outliers` names those outside the outer control limits
    of the table's first plot.
    """

    form: Literal["levels", "excess", "comparison", "terms", "curve", "shares", "rows", "outliers"] = "levels"
    # What a ratio compares, such as "rate". With it, one comparison reads "the rate was 42% higher".
    quantity: str = ""
    # The variables that the estimate allows for, beyond a model's terms.
    adjusted: tuple[str, ...] = ()
    expected: str = ""
    # For `curve`, `shares` and `rows`, with columns in braces: "survival at age {time}". An estimate brings its limits.
    text: str = ""
    # For `curve`: the column of the numbers at risk, which choose the time.
    at_risk: str = "at_risk"


@dataclass(frozen=True)
class Plot:
    """One figure for each outcome. `form` names one of the report's ways of drawing."""

    # `forest` stands inside the table. `bands` runs along a time scale where there are bands enough, and
    # then replaces the forest. `steps` and `lines` run along the column `x`.
    form: str
    x: str = ""
    # The default is the table's estimate.
    y: str = ""
    # The columns that tell the lines apart. The default is the table's variables.
    lines: tuple[str, ...] | None = None
    # Only the rows with these values.
    where: Mapping[str, Any] = field(default_factory=dict)
    # The variable or time scale that `x` measures, and titles in place of those of the columns.
    along: str = ""
    y_title: str = ""
    caption: str = ""
    # In place of the role of `y`, where that differs from row to row.
    role: Role | None = None
    # The point at which every line begins, where the table has no row for it.
    origin: tuple[float, float] | None = None
    # Further columns that the form takes, by its own names for them, such as {"at_risk": "at_risk"}.
    columns: Mapping[str, str] = field(default_factory=dict)
    # For `control_limits`: the share of units that the inner and the outer limits should hold.
    levels: tuple[float, ...] = ()


@dataclass(frozen=True)
class Table:
    # The column that ci_low and ci_high belong to.
    estimate: str = ""
    # Beyond, or in place of, those of the kind. Once published, every column is here.
    columns: Mapping[str, Column] = field(default_factory=dict)
    # Under suppression a table without `cells` is shown only where all the main table's rows of its outcome
    # and levels are, and an analysis whose main table has none is withheld.
    cells: Cells | None = None
    # The main table's title, and the variables that it ends with: "Rates by" and ("sex", "age").
    title: str = ""
    about: tuple[str, ...] = ()
    # The variable whose level `baseline` holds. Without it, a baseline reads "variable=level".
    compared: str = ""
    sentence: Sentence | None = None
    # For a table of tests: what a small p-value of each test speaks for. The main sentence then says so.
    # "{parts}" stands for those that fail among its parts, which are the tests named "TEST PART".
    doubts: Mapping[str, str] = field(default_factory=dict)
    plots: tuple[Plot, ...] = ()
    # Where the report puts a further table: beside the main one while it is short, in the appendix, or only
    # in its plots. Rows that a plot draws are not listed too.
    place: Literal["beside", "appendix", "plots"] = "appendix"
    # True for a further table that the terminal prints.
    printed: bool = False
    # Terms that begin so are on another scale than the rest. The report leaves them to a table of their own.
    terms_elsewhere: str = ""

    def having(self, *roles: Role) -> list[str]:
        return [name for name, column in self.columns.items() if column.role in roles]

    def one(self, role: Role) -> str:
        """The first column with this role, or "", which is no column's name."""
        return next(iter(self.having(role)), "")

    @property
    def keys(self) -> list[str]:
        return [name for name, column in self.columns.items() if column.role in KEY_ROLES]

    @property
    def events(self) -> str:
        """The column that counts the row's own events."""
        return next((name for name, c in self.columns.items() if c.counts == EVENTS and not c.outcome), "")

    def limits(self, name: str) -> tuple[str, str] | None:
        found = {column.role: limit for limit, column in self.columns.items() if name and column.of == name}
        return (found["low"], found["high"]) if {"low", "high"} <= found.keys() else None


def table_from(stored: Mapping[str, Any]) -> Table:
    """The inverse of `asdict` and JSON. Fields that a later release has added are passed over."""

    def built(kind: Any, values: Mapping[str, Any]) -> Any:
        return kind(**{name: tupled(value) for name, value in values.items() if name in kind.__dataclass_fields__})

    def tupled(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: tupled(inner) for key, inner in value.items()}
        return tuple(value) if isinstance(value, list) else value

    parts = {
        "columns": {name: built(Column, column) for name, column in stored.get("columns", {}).items()},
        "cells": built(Cells, stored["cells"]) if stored.get("cells") else None,
        "sentence": built(Sentence, stored["sentence"]) if stored.get("sentence") else None,
        "plots": [built(Plot, plot) for plot in stored.get("plots", ())],
    }
    table: Table = built(Table, {**stored, **parts})
    return table
