"""Chooses the cells to hide in all of a study's tables at once, since each is a margin of person_time."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

from lexisflow.core.tables import PERSON_TIME
from lexisflow.report.disclosure.elimination import Elimination
from lexisflow.report.disclosure.outcomes import totals_of_others
from lexisflow.report.published import Published

# The variables that a table is by, sorted.
Margin = tuple[str, ...]
# A margin, an outcome, and a level of each of the margin's variables.
Cell = tuple[Margin, str, tuple[Any, ...]]
# A cell, and the margin of the cells that add up to it.
Group = tuple[Cell, Margin]

NON_CASES = " (non-cases)"


def margin_of(variables: Iterable[str]) -> Margin:
    return tuple(sorted(set(variables)))


def cell_of(margin: Margin, row: Mapping[str, Any]) -> Cell:
    return margin, row["outcome"], tuple([row[name] for name in margin])


class Margins:
    """Cells are offered coarsest table first and largest count first, so the most useful ones are kept."""

    def __init__(self, published: Published, min_count: int) -> None:
        self._db = published.db
        self._min_count = min_count
        cells = published.tables[PERSON_TIME]
        self._source, self._columns = cells.source, cells.columns
        self._levels: dict[str, set[Any]] = {}
        self.variables = margin_of(name for name in cells.columns if name in published.variables)
        if "records" in cells.columns and "records" not in self.variables:
            # Few controls are as telling as few cases, so they are guarded as an outcome of their own.
            self._source = f"""(from {cells.source} union all
                select * replace (outcome || '{NON_CASES}' as outcome, records - observed as observed)
                from {cells.source})"""
        self._parts = totals_of_others(self._db, self._source, self.variables)
        self._wholes: defaultdict[str, list[str]] = defaultdict(list)
        for whole, parts in self._parts.items():
            for part in parts:
                self._wholes[part].append(whole)
        self._margins: list[Margin] = []
        self._coarser: dict[Margin, list[tuple[Margin, list[int]]]] = {}
        # Only cells with events are here. Zeros are taken to be known to the reader.
        self.counts: dict[Cell, float] = {}
        self._hidden: set[Cell] = set()
        self._protected: set[Cell] = set()
        self._shown: dict[Cell, None] = {}
        self._zeros_hidden: set[Group] = set()
        # The hidden cells that have events, under the study's own outcomes.
        self.hidden_cells: set[Cell] = set()

    def is_hidden(self, cell: Cell) -> bool:
        if cell in self.hidden_cells:
            return True
        if cell in self.counts:
            return False
        return bool(self._zeros_hidden) and any(group in self._zeros_hidden for group in self._groups(cell))

    def covers(self, variables: Iterable[str]) -> bool:
        return set(variables) <= set(self.variables)

    def levels(self, name: str) -> set[Any]:
        if name not in self._levels:
            found = self._db.rows(f"select distinct {self._columns[name].selected} from {self._source}")
            self._levels[name] = {level for (level,) in found}
        return self._levels[name]

    def decide(self, margins: Iterable[Margin]) -> bool:
        """Settle these margins. What earlier calls settled stands, so that a report and an export agree.

        False when that proved too much work, and none of them may be shown.
        """
        new = sorted({(), *margins} - set(self._margins), key=lambda margin: (len(margin), margin))
        if not new:
            return True
        self._margins += new
        self._coarser = {
            margin: [
                (other, [margin.index(name) for name in other]) for other in self._margins if set(other) < set(margin)
            ]
            for margin in self._margins
        }
        joint = margin_of(name for margin in self._margins for name in margin)
        counts, sums = self._tabulate(joint)
        self.counts.update((cell, count) for cell, count in counts.items() if cell[0] in self._coarser)
        # Small cells of the joint table are guarded even if it is not shown: two tables can differ by one.
        small = {cell for cell, count in counts.items() if count < self._min_count}
        if not small:
            self._shown.update(dict.fromkeys(self.counts))
            return True
        elimination = Elimination(sums)
        for cell in self._protected | small:
            elimination.protect(cell)
        by_margin: defaultdict[Margin, list[Cell]] = defaultdict(list)
        for cell in sorted(counts, key=counts.__getitem__, reverse=True):
            by_margin[cell[0]].append(cell)
        # The finest first, because short sums are the cheapest to eliminate.
        if not all(elimination.show(cell) for cell in reversed(self._shown)):
            return False
        for margin in new:
            self._settle(by_margin[margin], elimination)
        self.hidden_cells = {(cell[0], cell[1].removesuffix(NON_CASES), cell[2]) for cell in self._hidden}
        return True

    def _tabulate(self, joint: Margin) -> tuple[dict[Cell, float], dict[Hashable, dict[int, int]]]:
        """Every cell's count, and the same as a sum of the joint table's cells."""
        keys = "".join(f"{self._columns[name].selected}, " for name in joint)
        found = self._db.rows(
            f"""select {keys} outcome, sum(observed)::double from {self._source}
                where observed > 0 group by all order by all"""
        )
        finest = {(row[-2], row[:-2]): number for number, row in enumerate(found)}
        basic: dict[str, list[str]] = {}
        for whole, parts in self._parts.items():
            basic[whole] = [name for part in parts for name in basic.get(part, [part])]
        terms = [
            Counter(finest[key] for part in basic[outcome] if (key := (part, levels)) in finest)
            if outcome in basic
            else {number: 1}
            for (outcome, levels), number in finest.items()
        ]
        counts: defaultdict[Cell, float] = defaultdict(float)
        sums: defaultdict[Hashable, dict[int, int]] = defaultdict(dict)
        for margin in dict.fromkeys([*self._margins, joint]):
            places = [joint.index(name) for name in margin]
            for row, term in zip(found, terms, strict=True):
                cell = margin, row[-2], tuple([row[place] for place in places])
                counts[cell] += row[-1]
                sums[cell].update(term)
        return counts, sums

    def _groups(self, cell: Cell) -> Iterator[Group]:
        """The totals that this cell is a part of."""
        margin, outcome, levels = cell
        for coarser, places in self._coarser[margin]:
            yield (coarser, outcome, tuple([levels[place] for place in places])), margin
        for whole in self._wholes.get(outcome, ()):
            yield (margin, whole, levels), margin

    def _settle(self, cells: list[Cell], elimination: Elimination) -> None:
        groups = {cell: list(self._groups(cell)) for cell in cells}
        # The events and the cells that are not yet shown, under each total.
        events: defaultdict[Group, float] = defaultdict(float)
        parts: Counter[Group] = Counter()
        for cell in cells:
            for group in groups[cell]:
                events[group] += self.counts[cell]
                parts[group] += 1
        for cell in cells:
            count = self.counts[cell]
            safe = count >= self._min_count and not any(
                group[0] in self._shown and self._telling(events[group] - count, parts[group] - 1)
                for group in groups[cell]
            )
            if safe and elimination.show(cell):
                self._shown[cell] = None
                for group in groups[cell]:
                    events[group] -= count
                    parts[group] -= 1
            else:
                self._hidden.add(cell)
                if elimination.protect(cell):
                    self._protected.add(cell)
        self._zeros_hidden.update(
            group for group in events if group[0] in self._shown and self._telling(events[group], parts[group])
        )

    def _telling(self, events: float, cells: int) -> bool:
        """True when the hidden cells' sum is itself small, or so near one a cell that it pins them down."""
        return cells > 0 and events < max(self._min_count, cells + self._min_count - 2)
