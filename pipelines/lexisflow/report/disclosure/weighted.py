"""Estimates that are weighted sums of strata, such as a standardised rate, are equations in those strata."""

from collections.abc import Sequence
from typing import Any

from lexisflow.core.declared import EVENTS, Role
from lexisflow.report.disclosure.counts import is_small
from lexisflow.report.disclosure.sums import Sum
from lexisflow.report.disclosure.tables import Checked
from lexisflow.report.disclosure.terms import variables_of

# An estimate and its limits are two equations, enough for the events and time of two strata with a known total.
MOST_STRATA_SOLVED = 2
# With this many times the minimum count, one event is lost in the rounding.
ENOUGH_EVENTS = 10
_ESTIMATES: tuple[Role, ...] = ("rate", "ratio", "share", "difference", "number", "low", "high", "std_error", "p_value")


def blur_weighted_estimates(tables: Sequence[Checked]) -> None:
    """Those that rest on a hidden or small stratum lose their further digits, or go if that is not enough."""
    shown, hidden = set[Any](), set[Any]()
    for table in tables:
        if table.declared.events and not table.cells.scale:
            for row, release in zip(table.rows, table.releases, strict=True):
                (hidden if release.hidden else shown).add(_cell(table.events(row)))
    for table in tables:
        term = table.declared.one("term")
        risks: dict[tuple[Any, ...], tuple[bool, bool]] = {}
        for number, row in list(table.shown()) if table.declared.cells else ():
            names = variables_of(table, row[term])[1] if term else table.cells.weighted
            if not (names := [name for name in names if table.finest.covers([name])]):
                continue
            own = [each for each in table.releases[number].counts if each.thing == EVENTS and not each.stretch]
            for each in own:
                if (each, *names) not in risks:
                    risks[each, *names] = _risk(table, each, names, shown, hidden)
                exposed, solvable = risks[each, *names]
                table.releases[number].hidden |= solvable
                table.mask.blur([number] * exposed, table.declared.having(*_ESTIMATES))


def _cell(each: Sum) -> tuple[str, frozenset[tuple[str, Any]]]:
    return each.outcome, frozenset(each.fixed.items())


def _risk(table: Checked, each: Sum, names: Sequence[str], shown: set[Any], hidden: set[Any]) -> tuple[bool, bool]:
    """Whether it rests on a stratum that must stay unknown, and whether it could be solved for that."""
    kept, fixed = dict(each.levels), each.fixed
    outer = {name: fixed[name] for name in table.finest.variables if name in fixed and name not in names}
    counts = table.finest.margin(EVENTS, each.outcome, (*outer, *names))
    unknown, exposed = 0, False
    for levels in table.finest.combinations(names):
        stratum = dict(zip(names, levels, strict=True))
        cell = each.outcome, frozenset((fixed | stratum).items())
        if cell not in shown and all(level in kept.get(name, [level]) for name, level in stratum.items()):
            count = counts.get((*outer.values(), *levels), 0)
            unknown += 1
            exposed |= is_small(count, table.min_count) or (count > 0 and cell in hidden)
    few = unknown <= MOST_STRATA_SOLVED and table.finest.total(each) < ENOUGH_EVENTS * table.min_count
    return exposed, exposed and few
