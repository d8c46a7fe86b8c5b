"""The counts of person_time, from which every other table's are summed."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexisflow.core.declared import EVENTS, RECORDS, Cells
from lexisflow.core.tables import PERSON_TIME
from lexisflow.report.disclosure.outcomes import Outcomes
from lexisflow.report.disclosure.sums import NON_CASES, Levels, Sum, Unchecked
from lexisflow.report.published import Published

Key = tuple[Any, ...]


class FinestCells:
    """One cell for each combination of all the variables in which anything was counted."""

    def __init__(self, published: Published) -> None:
        table, declared = published.tables[PERSON_TIME], published.declared(PERSON_TIME)
        self._db, self._table = published.db, table
        self.variables = declared.having("variable")
        has_records = any(column.counts == RECORDS for column in declared.columns.values())
        keys = "".join(f"{table.columns[name].selected}, " for name in self.variables)
        found = self._db.rows(
            f"""select {keys} outcome, sum(observed)::double, {"sum(records)::double" if has_records else "0"}
                from {table.source} where {"records" if has_records else "observed"} > 0 group by all order by all"""
        )
        self.numbers = {key: number for number, key in enumerate(dict.fromkeys(row[:-3] for row in found))}
        events: defaultdict[str, NDArray[np.float64]] = defaultdict(lambda: np.zeros(len(self.numbers)))
        records: defaultdict[str, NDArray[np.float64]] = defaultdict(lambda: np.zeros(len(self.numbers)))
        for *key, outcome, observed, rows in found:
            events[outcome][self.numbers[tuple(key)]] = observed
            if has_records:
                records[outcome][self.numbers[tuple(key)]] = rows
        # The things whose count is known in every cell.
        self.things = {EVENTS: Outcomes(events, nest=True)}
        if has_records:
            self.things[RECORDS] = Outcomes(records, nest=False)
            self.things[NON_CASES] = Outcomes({name: records[name] - events[name] for name in records}, nest=False)
        self._groups: dict[tuple[str, ...], tuple[list[Key], NDArray[np.intp]]] = {}
        self._margins: dict[tuple[Any, ...], dict[Key, float]] = {}
        self._totals: dict[tuple[Any, ...], dict[Key, float]] = {}
        self._combinations: dict[tuple[str, ...], list[Key]] = {}

    def covers(self, variables: Iterable[str]) -> bool:
        return set(variables) <= set(self.variables)

    def combinations(self, names: Iterable[str]) -> list[Key]:
        """Those that have a row in person_time, with or without events."""
        if (names := tuple(names)) not in self._combinations:
            keys = ", ".join(self._table.columns[name].selected for name in names)
            query = f"select distinct {keys} from {self._table.source} order by all"
            self._combinations[names] = self._db.rows(query) if names else [()]
        return self._combinations[names]

    def levels(self, name: str) -> list[Any]:
        return [level for (level,) in self.combinations([name])]

    def restriction(self, cells: Cells) -> Levels:
        """The levels that a table keeps, of each variable of which it does not keep all."""
        if not self.covers(cells.within):
            raise Unchecked
        kept = {}
        for name in (name for name in self.variables if name in cells.known or name in cells.within):
            levels = set(self.levels(name)).intersection(cells.within.get(name, self.levels(name)))
            kept[name] = frozenset(levels - {None} if name in cells.known else levels)
        return frozenset((name, levels) for name, levels in kept.items() if len(levels) < len(self.levels(name)))

    def groups(self, names: Iterable[str]) -> tuple[list[Key], NDArray[np.intp]]:
        """The combinations of `names`, and which of them each finest cell has."""
        if (names := tuple(names)) not in self._groups:
            places = [self.variables.index(name) for name in names]
            numbers: dict[Key, int] = {}
            codes = [numbers.setdefault(tuple([key[at] for at in places]), len(numbers)) for key in self.numbers]
            self._groups[names] = list(numbers), np.array(codes, dtype=np.intp)
        return self._groups[names]

    def margin(self, thing: str, outcome: str, names: Iterable[str]) -> dict[Key, float]:
        """The counts that are not zero."""
        if (counts := self.things[thing].counts.get(outcome)) is None:
            return {}
        if (wanted := (thing, outcome, tuple(names))) not in self._margins:
            keys, codes = self.groups(wanted[2])
            totals = np.bincount(codes, counts, len(keys))
            self._margins[wanted] = {keys[number]: float(totals[number]) for number in np.flatnonzero(totals)}
        return self._margins[wanted]

    def total(self, wanted: Sum) -> float:
        """Over all time, and over any variable that is not tabulated."""
        levels = {name: kept for name, kept in sorted(wanted.levels) if name in self.variables}
        fixed = tuple(name for name, kept in levels.items() if len(kept) == 1)
        ranged = {name: kept for name, kept in levels.items() if name not in fixed}
        pattern = wanted.thing, wanted.outcome, fixed, *ranged.items()
        if pattern not in self._totals:
            totals = self._totals[pattern] = defaultdict(float)
            for key, count in self.margin(wanted.thing, wanted.outcome, (*fixed, *ranged)).items():
                if all(level in kept for level, kept in zip(key[len(fixed) :], ranged.values(), strict=True)):
                    totals[key[: len(fixed)]] += count
        return self._totals[pattern].get(tuple([next(iter(levels[name])) for name in fixed]), 0.0)
