"""Suppression in the tables that account for people: the flow, transitions, links, inputs and warnings."""

from collections.abc import Mapping, Sequence
from itertools import combinations

from lexisflow.core.declared import EVENTS, PEOPLE, RECORDS
from lexisflow.report.disclosure.cells import FinestCells
from lexisflow.report.disclosure.counts import is_small, quotes_a_number
from lexisflow.report.disclosure.sums import NON_CASES, REST, Release, Sum
from lexisflow.report.fixed_tables import FLOW, transitions
from lexisflow.report.published import Mask, Published, Row

WITHHELD_TEXT = "Withheld, because it quotes a number that may be a small count."
# The study's size is worth more than a row of one analysis.
_WORTH = 3

_ROW_COUNTS = ("audit.links", "audit.intake", "audit.codes", "audit.repeated_events", "meta.inputs")
_TEXTS = {"audit.warnings": "message", "audit.doubts": "doubt", "audit.checks": "summary", "audit.intake": "note"}


class Accounts:
    def __init__(self, published: Published, finest: FinestCells, min_count: int) -> None:
        self._published, self._finest, self._min_count = published, finest, min_count
        # A table's "spells" are its rows, not people.
        self._rows_are_people = published.run["design"] != "grouped"
        # What the flow says was kept is a total of every other table, by outcome and column.
        self.releases: dict[tuple[str, str], Release] = {}
        for row in published.kept:
            self._trace(row)

    def _trace(self, row: Row) -> None:
        outcome, events, everywhere = row["outcome"], row["events"] or 0, frozenset[tuple[str, frozenset]]()

        def add(column: str, counts: Mapping[tuple[str, str], float]) -> None:
            sums = {Sum(thing, name, everywhere): count for (thing, name), count in counts.items()}
            self.releases[outcome, column] = Release(FLOW, sums, _WORTH)

        add("events", {(EVENTS, outcome): self._finest.total(Sum(EVENTS, outcome, everywhere))})
        if self._published.run["design"] == "records":
            add("spells", {(RECORDS, outcome): row["spells"], (NON_CASES, outcome): row["spells"] - events})
        elif row.get("persons") is not None and row["persons"] == self._published.kept[0]["persons"]:
            add("persons", {(PEOPLE, ""): row["persons"], (REST + PEOPLE, outcome): max(row["persons"] - events, 0)})

    def masks(self) -> dict[str, Mask]:
        published, min_count = self._published, self._min_count
        rows = {name: published.rows(name) for name in (*_ROW_COUNTS, *_TEXTS) if name in published.tables}
        flow = self._flow_mask(published.rows(FLOW))
        masks = {FLOW: flow} | {name: Mask(instead=WITHHELD_TEXT) for name in rows}
        counts = {name: published.declared(name).having("count") for name in rows}
        # These tables count the same rows in several ways, so one small count takes all their counts with it.
        linked = any(flow.blank.values()) or any(
            self._any_small([row[column] for column in counts[name]]) for name in rows for row in rows[name]
        )
        for name, own in rows.items():
            masks[name].hide(range(len(own) if linked else 0), counts[name])
            if text := _TEXTS.get(name):
                masks[name].hide((number for number, row in enumerate(own) if quotes_a_number(row[text])), [text])
            if name == "audit.codes":
                # That a rare code occurs at all is the disclosure.
                masks[name].dropped = {n for n, row in enumerate(own) if is_small(row["events"], min_count)}
        for variable in published.variables:
            if transitions(variable) in published.tables:
                masks[transitions(variable)] = self._transitions_mask(variable)
        for name, mask in masks.items():
            if unknown := published.declared(name).having("other"):
                mask.hide(range(published.size(name)), unknown)
        return masks

    def _any_small(self, counts: Sequence[float | None]) -> bool:
        """Among them, or between any two."""
        known = [0, *{count for count in counts if count is not None}]
        return any(is_small(first - second, self._min_count) for first, second in combinations(known, 2))

    def _flow_mask(self, rows: list[Row]) -> Mask:
        """Steps are hidden for all outcomes alike, since most remove the same people from each."""
        declared = self._published.declared(FLOW)
        sizes = [name for name in declared.having("count") if name != "events" and self._rows_are_people]
        by_step: dict[str, dict[str, Row]] = {}
        for row in rows:
            by_step.setdefault(row["step"], {})[row["outcome"]] = row
        kept = by_step.pop("kept")
        steps = {step for step, own in by_step.items() if self._is_telling(own, sizes)}
        gone = {key for key, release in self.releases.items() if release.hidden}
        everyone = [row[name] for row in kept.values() for name in sizes]
        few_people = (
            any(column != "events" for _, column in gone)
            or self._any_small(everyone)
            or (self._published.run["design"] == "cases" and (bool(gone) or self._leaves_few_cases(everyone)))
            or any(
                is_small((row[n] or 0) - (row["events"] or 0), self._min_count) for row in kept.values() for n in sizes
            )
            # The outcomes' sizes differ by what their steps removed.
            or (any(len({row[name] for row in kept.values()}) > 1 for name in sizes) and bool(steps - {"read"}))
        )
        if steps or gone or few_people:
            steps.add("read")
        mask = Mask().hide(
            (n for n, row in enumerate(rows) if row["step"] in steps), declared.having("count", "amount")
        )
        for number, row in enumerate(rows):
            if row["step"] == "kept":
                mask.hide([number], [*sizes * few_people, *["events"] * ((row["outcome"], "events") in gone)])
        return mask

    def _leaves_few_cases(self, everyone: Sequence[float]) -> bool:
        """The rows of a file of cases are the total of all its outcomes, and of the cases in none."""
        outcomes = self._finest.things[EVENTS]
        counted = sum(counts.sum() for name, counts in outcomes.counts.items() if name not in outcomes.parts)
        return any(is_small(rows - counted, self._min_count) for rows in everyone if rows is not None)

    def _is_telling(self, step: Mapping[str, Row], sizes: Sequence[str]) -> bool:
        """A count is small, or so are the people without the event, or the events left of a whole."""
        events = {outcome: row["events"] or 0 for outcome, row in step.items()}
        parts = self._finest.things[EVENTS].parts
        left = [events.get(whole, 0) - sum(events.get(name, 0) for name in own) for whole, own in parts.items()]
        return any(is_small(count, self._min_count) for count in left) or any(
            self._any_small([row["events"], *(row[name] for name in sizes)]) for row in step.values()
        )

    def _transitions_mask(self, variable: str) -> Mask:
        """The moves out of one state are the people in the next, so the table stands or falls as a whole."""
        rows = self._published.rows(transitions(variable))
        counts = [row["moves"] for row in rows]
        for level, persons in {row[f"{variable}_from"]: row["persons"] for row in rows}.items():
            moved = [sum(row["moves"] for row in rows if row[f"{variable}_{end}"] == level) for end in ("from", "to")]
            # Those who stayed in the state, began in it, or were never in it.
            counts += [persons, *(persons - other for other in (*moved, *self.everyone))]
        # A move may be an outcome too, or nearly.
        counts += [row["moves"] - (kept["events"] or 0) for row in rows for kept in self._published.kept]
        hidden = {count for release in self.releases.values() if release.hidden for count in release.counts.values()}
        small = any(is_small(count, self._min_count) for count in counts) or any(row["moves"] in hidden for row in rows)
        return Mask().hide(range(len(rows) if small else 0), ["persons", "person_years", "moves"])

    @property
    def everyone(self) -> list[float]:
        """The sizes of the study that a reader may know."""
        return list({row[name] for row in self._published.kept for name in ("spells", "persons") if row.get(name)})
