"""A result table while it is being checked: the sums that each of its rows gives away, by what it declares."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import Any

from lexisflow.analyses.cells.levels import level_name, level_text
from lexisflow.core.declared import EVENTS, PEOPLE, RECORDS, Cells
from lexisflow.report.disclosure.cells import FinestCells
from lexisflow.report.disclosure.counts import TOLERANCE, is_small, quotes_a_number
from lexisflow.report.disclosure.sums import LEFT_OUT, REST, Release, Stretch, Sum, Unchecked
from lexisflow.report.published import Mask, Published, Row
from lexisflow.report.result import summed_over

# From this many small counts on, a table's zeros may be hidden with them.
FEWEST_IN_A_SPARSE_TABLE = 3


class Checked:
    def __init__(self, published: Published, name: str, finest: FinestCells, min_count: int, worth: float = 1) -> None:
        self.published, self.name, self.finest, self.min_count = published, name, finest, min_count
        self.declared = declared = published.declared(name)
        self.rows = published.rows(name)
        self.outcome, self.variables = declared.one("outcome"), declared.having("variable")
        self.values = [n for n in declared.columns if n not in (*declared.keys, *declared.having("baseline"))]
        self.cells = declared.cells or Cells()
        self.restriction = finest.restriction(self.cells)
        # One for each row, and further ones for counts of people, which no estimate rests on.
        self.releases = [Release(name, worth=worth) for _ in self.rows]
        self.asides: dict[tuple[int, str], Release] = {}
        # Single values hidden or rounded besides.
        self.mask = Mask()
        # The counts that say what they sum. The others are never shown.
        self._counts = {n: c for n, c in declared.columns.items() if c.role == "count" and c.counts and declared.cells}
        self._loose = [n for n in declared.having("count") if n not in self._counts and n != self.cells.at_risk]
        own = (name for name, column in self._counts.items() if column.counts not in (EVENTS, RECORDS, PEOPLE))
        # The row's own count, which in a curve is that of its step.
        self.count = declared.events or next(own, "")
        self._further = declared.having("key", *(() if self.cells.time else ("position",)))
        # Each row's count as a sum. For a curve it is all up to the row's time.
        self.sums: dict[int, tuple[Sum, float]] = {}
        # Outcomes with the same time at risk all end it, so that none comes before another.
        times = {row["person_years"] for row in published.kept if row["outcome"] in self.cells.first_of}
        self._competing = frozenset(self.cells.first_of if len(times) > 1 else ())
        # The outcomes of which it has fewer events than its cells do.
        self.partial: set[str] = set()
        if declared.cells and not self.outcome:
            raise Unchecked

    def levels(self, row: Row) -> dict[str, Any]:
        summed = summed_over(self.declared, row)
        return {name: row[name] for name in self.variables if name not in summed}

    def group(self, row: Row) -> tuple[Any, ...]:
        return row.get(self.outcome), *self.levels(row).items()

    def series(self, row: Row) -> tuple[Any, ...]:
        """Which curve a row is on. A group may have several, such as one for each state."""
        return *self.group(row), *(row[name] for name in self.declared.having("key"))

    def events(self, row: Row) -> Sum:
        """All the events in the row's cells."""
        return Sum(EVENTS, row[self.outcome], self.restriction).at(self.levels(row))

    def shown(self) -> Iterator[tuple[int, Row]]:
        return ((number, row) for number, row in enumerate(self.rows) if not self.releases[number].hidden)

    def hidden_rows(self) -> list[Row]:
        return [row for row, release in zip(self.rows, self.releases, strict=True) if release.hidden]

    def hide_outcomes(self, outcomes: set[str]) -> None:
        for row, release in zip(self.rows, self.releases, strict=True):
            release.hidden |= row.get(self.outcome) in outcomes

    def add_known(self, release: Release, each: Sum) -> None:
        """A sum that the row tells without printing it, and the same of non-cases where there are any."""
        for thing in self.finest.things:
            own = self.of_thing(each, thing)
            release.counts[own] = self.finest.total(own)

    def of_thing(self, each: Sum, thing: str) -> Sum:
        """Outcomes that are counted among the same records share their counts of those."""
        outcome = each.outcome
        if thing == RECORDS and (counts := self.finest.things[RECORDS].counts).get(outcome) is not None:
            outcome = next(name for name, own in counts.items() if name == outcome or (own == counts[outcome]).all())
        return replace(each, thing=thing, outcome=outcome)

    def trace(self) -> None:
        """Fill in the releases. Raises Unchecked when the counts are not those of the declared cells."""
        for row, release in zip(self.rows, self.releases, strict=True):
            release.hidden |= any(is_small(row[name], self.min_count) for name in self._loose)
        if not self.declared.cells or self.declared.one("term"):
            return
        so_far: defaultdict[tuple[Any, ...], float] = defaultdict(float)
        for number, row in enumerate(self.rows):
            count = row.get(self.count)
            if self.cells.time and not self.cells.running and count is not None:
                so_far[self.series(row)] += count
                count = so_far[self.series(row)]
            self._trace_row(number, row, count)
        self._place_what_is_left_out()
        self._add_baselines()
        if self.declared.events and not self.cells.scale:
            self._settle_zeros()

    def _trace_row(self, number: int, row: Row, own: float | None) -> None:
        release, whole, cells = self.releases[number], self.events(row), self.cells
        events = own if self.declared.events else None
        counted = {self.count: (self._in_time(whole, row), own)} if self.declared.events else {}
        for name, column in self._counts.items():
            if column.counts == EVENTS and column.outcome:
                counted[name] = replace(whole, outcome=column.outcome), row[name]
            elif column.counts in self.finest.things and name not in counted:
                counted[name] = self.of_thing(whole, column.counts), row[name]
            elif column.counts == PEOPLE:
                self._trace_people(number, name, whole, events)
            elif name not in counted:
                each = replace(whole.at({key: row[key] for key in self._further}), thing=column.counts)
                counted[name] = (self._in_time(each, row), own) if name == self.count else (each, row[name])
        for name, (each, count) in counted.items():
            release.hidden |= count is None
            release.counts[each] = count or 0
            if name == self.count:
                self.sums[number] = each, count or 0
            column = self._counts[name]
            if count is not None and events is not None and (column.outcome or column.counts == RECORDS):
                release.counts[replace(whole, thing=REST + (column.outcome or RECORDS))] = count - events
        if (entered := row.get(cells.entered)) in cells.first_of and own is not None:
            left = {variable: row[name] for variable, name in cells.left.items()}
            release.counts[self._in_time(replace(whole, outcome=entered).at(left), row)] = own
        if (cells.time and not self.count) or (
            not counted and (cells.scale or not self.finest.covers(whole.variables))
        ):
            raise Unchecked
        if not counted:
            self.add_known(release, whole)
        if not self.finest.covers(cells.each):
            raise Unchecked
        for name in cells.each:
            for level in dict(whole.levels).get(name, self.finest.levels(name)):
                self.add_known(release, whole.at({name: level}))

    def _in_time(self, whole: Sum, row: Row) -> Sum:
        cells = self.cells
        if not (cells.scale or cells.time):
            return whole
        after, until = cells.start or -inf, row[cells.time] if cells.time else inf
        first_of = self._competing if whole.thing == EVENTS else frozenset()
        return replace(whole, stretch=Stretch(cells.scale or cells.time, after, until, first_of))

    def _trace_people(self, number: int, name: str, whole: Sum, events: float | None) -> None:
        """People add up over what is fixed for a person, and not over the bands that they pass through."""
        people, variables = self.rows[number][name], self.published.variables
        passing = sorted(v for v in whole.variables if variables[v]["role"] != "covariate")
        sizes = {row["outcome"]: row.get("persons") for row in self.published.kept}
        release = self.asides[number, name] = Release(self.name, worth=self.releases[number].worth)
        # Outcomes with other people than the first's could be set against it.
        release.hidden = people is None or sizes.get(whole.outcome) != next(iter(sizes.values()))
        if not release.hidden:
            release.counts[replace(whole, thing=" ".join([PEOPLE, *passing]), outcome="")] = people
            if events is not None and people >= events:
                release.counts[replace(whole, thing=" ".join([REST + PEOPLE, *passing]))] = people - events

    def _place_what_is_left_out(self) -> None:
        """Analyses that leave events out are taken to leave out the same ones, as far as their numbers allow.

        That is the worst case, in which their counts can be subtracted from one another.
        """
        short: dict[tuple[Release, Sum], float] = {}
        for release in self.releases:
            for each, count in release.counts.items():
                if each.thing in self.finest.things and not release.hidden:
                    lacking = self.finest.total(each) - count
                    is_part = each.stretch or not self.finest.covers(each.variables)
                    if lacking < -TOLERANCE * (1 + count) or (
                        lacking > TOLERANCE * (1 + count) and not (is_part or self.cells.partial)
                    ):
                        raise Unchecked
                    if lacking > TOLERANCE * (1 + count) and not is_part:
                        short[release, each] = lacking
                        self.partial.add(each.outcome)
        for release, each in short:
            place = -sum(lacking for (_, other), lacking in short.items() if other.thing == each.thing)
            release.counts[replace(each, stretch=Stretch(LEFT_OUT, until=place))] = release.counts.pop(each)

    def _add_baselines(self) -> None:
        """A ratio gives its baseline's count back, and a share of all the levels' events gives their total."""
        if not (column := self.declared.one("baseline")):
            return
        own = [dict(release.counts) for release in self.releases]
        baselines = {}
        for number, row in enumerate(self.rows):
            if compared := self._compared(row, column):
                levels = self.levels(row)
                texts = [
                    level_text(levels[n]) if self.declared.compared else level_name(n, levels[n]) for n in compared
                ]
                if ", ".join(texts) == level_text(row[column]):
                    baselines[self._family(row, compared)] = number
        for row, release in zip(self.rows, self.releases, strict=True):
            if compared := self._compared(row, column):
                if (base := baselines.get(family := self._family(row, compared))) is not None:
                    release.counts |= own[base]
                if self.declared.compared:
                    self.add_known(release, Sum(EVENTS, family[0], self.restriction).at(dict(family[1:])))

    def _compared(self, row: Row, column: str) -> list[str]:
        levels, text = self.levels(row), f", {row[column]}"
        if self.declared.compared:
            return [name for name in levels if name == self.declared.compared]
        return sorted((name for name in levels if f", {name}=" in text), key=lambda name: text.index(f", {name}="))

    def _family(self, row: Row, compared: list[str]) -> tuple[Any, ...]:
        return row[self.outcome], *(item for item in self.levels(row).items() if item[0] not in compared)

    def _settle_zeros(self) -> None:
        """Where most small counts are 1, a total would tell so unless the zeros could be among them."""
        small = defaultdict(list)
        for row in self.rows:
            if is_small(row[self.declared.events], self.min_count):
                small[row[self.outcome]].append(row[self.declared.events])
        sparse = {name for name, found in small.items() if FEWEST_IN_A_SPARSE_TABLE <= len(found) > sum(found) / 2}
        for row, release in zip(self.rows, self.releases, strict=True):
            release.told_from_zero = row[self.outcome] not in sparse
            release.hidden |= row[self.outcome] in sparse and not row[self.declared.events]

    def finished_mask(self) -> Mask:
        every = range(len(self.rows))
        for name in self.values:
            column, role = self.published.tables[self.name].columns[name], self.declared.columns[name].role
            if name in self._loose or role == "other" or not (column.numeric or column.type == "VARCHAR"):
                self.mask.hide((number for number in every if self.rows[number][name] is not None), [name])
            elif column.type == "VARCHAR":
                quoting = {text for text in {row[name] for row in self.rows} if quotes_a_number(text)}
                self.mask.hide((number for number in every if self.rows[number][name] in quoting), [name])
        for (number, name), release in self.asides.items():
            self.mask.hide([number] * release.hidden, [name])
        return self.mask.hide((number for number in every if self.releases[number].hidden), self.values)
