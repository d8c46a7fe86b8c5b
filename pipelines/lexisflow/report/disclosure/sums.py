"""A count as a sum of cells, and the values of a table that give it away."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any, NamedTuple

from lexisflow.core.declared import RECORDS

# What is left of a whole once its events are taken away. Few controls are as telling as few cases.
REST = "rest of "
NON_CASES = REST + RECORDS
# Stands for a time scale where an analysis leaves out events for reasons that the cells do not show.
LEFT_OUT = "(left out)"

Levels = frozenset[tuple[str, frozenset[Any]]]


def levels_of(chosen: Mapping[str, Any]) -> Levels:
    """One level of each."""
    return frozenset((name, frozenset([level])) for name, level in chosen.items())


class Stretch(NamedTuple):
    """The part (after, until] of a time scale, and the outcomes of which only the first event counts."""

    scale: str
    after: float = -inf
    until: float = inf
    first_of: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Sum:
    """All of `thing` for an outcome, where each variable has one of its `levels`."""

    thing: str
    outcome: str
    levels: Levels
    stretch: Stretch | None = None

    def at(self, chosen: Mapping[str, Any]) -> "Sum":
        others = frozenset(pair for pair in self.levels if pair[0] not in chosen)
        return replace(self, levels=others | levels_of(chosen))

    @property
    def variables(self) -> set[str]:
        return {name for name, _ in self.levels}

    @property
    def fixed(self) -> dict[str, Any]:
        return {name: next(iter(levels)) for name, levels in self.levels if len(levels) == 1}


@dataclass(eq=False)
class Release:
    """Values that are shown or hidden together, and the sums that a reader can tell from them."""

    table: str
    counts: dict[Sum, float] = field(default_factory=dict)
    # What hiding it costs, for each event of a sum.
    worth: float = 1
    # True when a zero in its place would be shown, so that hiding it tells that it is not zero.
    told_from_zero: bool = False
    hidden: bool = False


class Unchecked(Exception):
    """A table does not say enough, or its counts are not what it says."""
