"""The sums that a model's terms give away: a level's estimate and standard error tell its count of events."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from lexisflow.analyses.cells.levels import level_name
from lexisflow.core.declared import RECORDS
from lexisflow.report.disclosure.counts import is_small
from lexisflow.report.disclosure.sums import Sum
from lexisflow.report.disclosure.tables import Checked
from lexisflow.report.terms import INTERCEPT, term_variables


def variables_of(table: Checked, term: str) -> tuple[list[str], list[str]]:
    """Those that part the events into groups, and those that only weight them, as a slope's does."""
    finest, named = table.finest, term_variables(term, table.published.variables)
    grouping = [n for n in named if f"{n}=" in term or not finest.covers([n]) or len({*finest.levels(n)} - {None}) <= 2]
    return grouping, [name for name in named if name not in grouping]


def trace_terms(table: Checked, partial: Collection[str]) -> None:
    """`partial` names the outcomes whose fit left events out, so that its counts are not those of its cells."""
    column, finest = table.declared.one("term"), table.finest
    present = {(row[table.outcome], row[column]) for row in table.rows}
    unproven = defaultdict(set)
    for row, release in zip(table.rows, table.releases, strict=True):
        whole, grouping = table.events(row), variables_of(table, row[column])[0]
        tabulated = [name for name in grouping if finest.covers([name])]
        for each in (whole, *_groups(table, whole, tabulated, row[column], present)):
            counts = (finest.total(table.of_thing(each, thing)) for thing in finest.things)
            release.hidden |= any(is_small(count, table.min_count) for count in counts)
            # What is told only roughly does not show the few events that have a missing value.
            rough = replace(
                each, levels=frozenset(pair for pair in each.levels if pair[0] in (*tabulated, *table.variables))
            )
            table.add_known(release, rough if table.cells.rough else each)
        if (whole.outcome in partial or tabulated != grouping) and not _is_proven(table, row):
            unproven[whole.outcome].update(grouping)
    for row, release in zip(table.rows, table.releases, strict=True):
        release.hidden |= not unproven[row[table.outcome]].isdisjoint(variables_of(table, row[column])[0])


def _groups(table: Checked, whole: Sum, names: list[str], term: str, present: set[tuple[str, str]]) -> list[Sum]:
    """A level and its baseline; or, for an interaction or a slope on two values, every group."""
    kept = dict(whole.levels)
    groups = [
        dict(zip(names, levels, strict=True))
        for levels in (table.finest.combinations(names) if names else ())
        if all(level in kept.get(name, [level]) for name, level in zip(names, levels, strict=True))
    ]
    if len(names) == 1 and term in (terms := [level_name(names[0], group[names[0]]) for group in groups]):
        groups = [g for g, own in zip(groups, terms, strict=True) if own == term or (whole.outcome, own) not in present]
    return [whole.at(group) for group in groups if None not in group.values()]


def _is_proven(table: Checked, row: dict[str, Any]) -> bool:
    """A log ratio's variance is at least one over either group's count, so a small one proves both large."""
    error, declared = row.get(table.declared.one("std_error")), table.declared
    if not declared.estimate or declared.columns[declared.estimate].role != "ratio":
        return False
    # Among records that holds for odds. A risk's variance shrinks as the risk nears 1, however few there are.
    if RECORDS in table.finest.things and not (declared.sentence and declared.sentence.quantity == "odds"):
        return False
    return (error or 0) ** 2 < 1 / (table.min_count - 1)


def hide_intercepts(table: Checked) -> None:
    """The intercept rests on the baseline of every term."""
    touched = {row[table.outcome] for row in table.hidden_rows()}
    for row, release in zip(table.rows, table.releases, strict=True):
        release.hidden |= row[table.declared.one("term")] == INTERCEPT and row[table.outcome] in touched
