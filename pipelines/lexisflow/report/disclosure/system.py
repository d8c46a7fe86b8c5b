"""Writes sums that share their cells as one linear system, whose unknowns are the pieces that they are made of.

The base pieces are person_time's cells, merged as far as the sums allow. A sum that cuts through them, by time
or by a variable that is not tabulated, gets an overlay of further pieces, which must add up to the base's.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from math import inf, prod
from typing import Any

import numpy as np
from scipy import sparse

from lexisflow.core.declared import PEOPLE
from lexisflow.report.disclosure.cells import FinestCells, Key
from lexisflow.report.disclosure.protection import TooMuchWork, widest_solution
from lexisflow.report.disclosure.sums import Sum

MOST_PIECES = 200_000
# Dimensions that are no variable's. A variable's name has no brackets.
_OUTCOME, _TIME = "(outcome)", "(time)"
_UNSEEN = "(a level that no table has)"

Terms = dict[int, int]


class Contradiction(Exception):
    """No counts of the pieces give these sums, so they are not the sums that they were taken for."""

    def __init__(self, sums: Iterable[Sum]) -> None:
        self.sums = list(sums)


class _Pieces:
    def __init__(self, dimensions: Sequence[Any], keys: Sequence[Key], first: int) -> None:
        self.dimensions, self.keys, self.first = list(dimensions), keys, first
        self._indexes: dict[tuple[int, ...], dict[Key, list[int]]] = {}

    def within(self, levels: Mapping[Any, Any]) -> list[int]:
        """The numbers of those that have one of the given levels in each given dimension."""
        places = sorted((self.dimensions.index(name), kept) for name, kept in levels.items())
        fixed = tuple(at for at, kept in places if len(kept) == 1)
        if fixed not in self._indexes:
            index = self._indexes[fixed] = defaultdict(list)
            for number, key in enumerate(self.keys):
                index[tuple([key[at] for at in fixed])].append(number)
        found = self._indexes[fixed].get(tuple([next(iter(kept)) for _, kept in places if len(kept) == 1]), [])
        for at, kept in places:
            found = found if len(kept) == 1 else [number for number in found if self.keys[number][at] in kept]
        return [self.first + number for number in found]


class System:
    """`matrix` @ `counts` gives `sums`, and then a zero for each tie between an overlay and the base."""

    def __init__(self, cells: FinestCells, values: Mapping[Sum, float], family: Iterable[str]) -> None:
        """`values` are of one thing. `family` has the basic outcomes of all their outcomes."""
        self._cells, self._values = cells, values
        self._thing = next(iter(values)).thing
        self._rows: dict[Sum, Terms] = {}
        self._ties: list[Terms] = []
        self._counts: list[float] = []
        # For each basic outcome, the variables that divide it, and the piece of each of their combinations.
        self.homes: dict[str, tuple[list[str], dict[Key, int]]] = {}
        self.variables = self._tabulated(values)
        if self._thing in cells.things:
            self._add_base(sorted(family))
        else:
            self._add_overlay(list(values), None)
        self.sums = list(self._rows)
        self._merge(_matrix([*self._rows.values(), *self._ties], len(self._counts)))

    def _tabulated(self, sums: Iterable[Sum]) -> list[str]:
        if self._thing not in self._cells.things and PEOPLE not in self._thing.split():
            return []
        named = {name for each in sums for name in each.variables}
        return [name for name in self._cells.variables if name in named]

    def _is_overlaid(self, each: Sum) -> bool:
        return bool(each.stretch) or not self._cells.covers(each.variables)

    def _variables_by_outcome(self, family: Sequence[str]) -> dict[str, list[str]]:
        """A basic outcome is divided only as far as its own sums and their overlays divide it."""
        in_overlays = {name for each in self._values if self._is_overlaid(each) for name in each.variables}
        by_outcome: defaultdict[str, set[str]] = defaultdict(set)
        for each in self._values:
            by_outcome[each.outcome] |= in_overlays if self._is_overlaid(each) else each.variables
        named: dict[str, set[str]] = {name: set() for name in family}
        for outcome, variables in by_outcome.items():
            for name in self._cells.things[self._thing].basic(outcome):
                named[name] |= variables
        return {outcome: [name for name in self.variables if name in own] for outcome, own in named.items()}

    def _add_base(self, family: Sequence[str]) -> None:
        counts: dict[Key, float] = {}
        for outcome, names in self._variables_by_outcome(family).items():
            margin = self._cells.margin(self._thing, outcome, names)
            self.homes[outcome] = names, {key: len(counts) + number for number, key in enumerate(margin)}
            places = [names.index(name) if name in names else -1 for name in self.variables]
            counts |= {(outcome, *((*key, None)[at] for at in places)): count for key, count in margin.items()}
        if len(counts) > MOST_PIECES:
            raise TooMuchWork
        base = _Pieces([_OUTCOME, *self.variables], list(counts), 0)
        self._counts += counts.values()
        overlays = defaultdict(list)
        for each in self._values:
            if self._is_overlaid(each):
                overlays[each.stretch and each.stretch.scale].append(each)
            else:
                outcomes = self._cells.things[self._thing].basic(each.outcome)
                self._rows[each] = dict.fromkeys(base.within({_OUTCOME: outcomes, **dict(each.levels)}), 1)
        taken: set[str] = set()
        for sums in overlays.values():
            # Overlays are independent, which two that share a variable of their own would not be.
            if shared := [each for each in sums if each.variables & taken]:
                raise Contradiction(shared)
            taken |= {name for each in sums for name in each.variables} - set(self.variables)
            try:
                self._add_overlay(sums, base)
            except Contradiction:
                # One outcome's counts can lie within another's by chance, though its events are not the other's.
                for outcome in dict.fromkeys(each.outcome for each in sums):
                    self._add_overlay([each for each in sums if each.outcome == outcome], base)

    def _add_overlay(self, sums: Sequence[Sum], base: _Pieces | None) -> None:
        tabulated = self._tabulated(sums)
        coarse = self._coarse_cells(sums, tabulated, base)
        axes = _axes(sums, tabulated)
        if len(coarse) * (each_cell := prod(map(len, axes.values()))) > MOST_PIECES:
            raise TooMuchWork
        keys = [(*cell, *rest) for cell in coarse for rest in product(*axes.values())]
        pieces = _Pieces([_OUTCOME, *tabulated, *axes], keys, 0)
        holders = {cell[0] for cell in coarse}
        rows = []
        for each in sums:
            levels: dict[Any, Any] = {_OUTCOME: {held for held in holders if each.outcome in held}, **dict(each.levels)}
            if stretch := each.stretch:
                levels[_TIME] = {end for end in axes[_TIME] if stretch.after < end <= stretch.until}
                levels |= {stretch.first_of: {True}} if stretch.first_of else {}
            rows.append(dict.fromkeys(pieces.within(levels), 1))
        ties = [dict.fromkeys(range(n * each_cell, (n + 1) * each_cell), 1) for n in range(len(coarse) if base else 0)]
        totals = [sum(self._counts[number] for number in members) for members in coarse.values()][: len(ties)]
        counts = widest_solution(_matrix(rows + ties, len(keys)), [*(self._values[each] for each in sums), *totals])
        if counts is None:
            raise Contradiction(sums)
        first = len(self._counts)
        self._counts += counts.tolist()
        self._rows |= {each: {first + number: 1 for number in row} for each, row in zip(sums, rows, strict=True)}
        for tie, members in zip(ties, coarse.values(), strict=False):
            self._ties.append({first + number: 1 for number in tie} | dict.fromkeys(members, -1))

    def _coarse_cells(self, sums: Sequence[Sum], names: Sequence[str], base: _Pieces | None) -> dict[Key, list[int]]:
        """What an overlay cuts up: the outcomes that hold it and its levels, with its pieces in the base."""
        outcomes = sorted({each.outcome for each in sums})
        if base is None:
            return {(frozenset(outcomes), *key): [] for key in self._cells.combinations(names)}
        basic = self._cells.things[self._thing].basic
        places = [base.dimensions.index(name) for name in names]
        coarse = defaultdict(list)
        for number, key in enumerate(base.keys):
            if held := frozenset(outcome for outcome in outcomes if key[0] in basic(outcome)):
                coarse[held, *(key[at] for at in places)].append(number)
        return coarse

    def _merge(self, matrix: sparse.csc_array) -> None:
        """Pieces that no sum tells apart become one. Those that hold nothing go, as the reader may know it."""
        counts = np.array(self._counts)
        numbers: dict[bytes, int] = {}
        # For each piece, which merged piece it is in; -1 for none.
        self.merged = np.full(len(counts), -1)
        for piece in np.flatnonzero(counts > 0):
            own = slice(matrix.indptr[piece], matrix.indptr[piece + 1])
            mark = matrix.indices[own].tobytes() + matrix.data[own].tobytes()
            self.merged[piece] = numbers.setdefault(mark, len(numbers))
        kept = np.flatnonzero(self.merged >= 0)
        self.counts = np.bincount(self.merged[kept], counts[kept], len(numbers)).astype(np.float64)
        self.matrix = matrix[:, kept[np.unique(self.merged[kept], return_index=True)[1]]].tocsr()


def _axes(sums: Sequence[Sum], tabulated: Sequence[str]) -> dict[Any, list[Any]]:
    """The levels of each dimension that person_time lacks. A stretch of time goes by its end."""
    axes: defaultdict[Any, dict[Any, None]] = defaultdict(dict)
    for each in sums:
        for name, levels in sorted(each.levels):
            if name not in tabulated:
                axes[name] |= dict.fromkeys([*levels, _UNSEEN])
        if stretch := each.stretch:
            # Events that have no time on the scale lie beyond infinity, which NaN stands for.
            axes[_TIME] |= dict.fromkeys(end for end in (stretch.after, stretch.until, inf, np.nan) if end != -inf)
            if stretch.first_of:
                axes[stretch.first_of] = dict.fromkeys([True, False])
    return {name: list(levels) for name, levels in axes.items()}


def _matrix(rows: Sequence[Terms], width: int) -> sparse.csc_array:
    pointers = np.cumsum([0, *map(len, rows)])
    columns = np.fromiter((column for row in rows for column in row), np.int64)
    values = np.fromiter((value for row in rows for value in row.values()), float)
    return sparse.csr_array((values, columns, pointers), shape=(len(rows), width)).tocsc()
