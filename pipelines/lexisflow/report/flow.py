"""Who and what was read, what each rule removed, and what was analysed."""

from dataclasses import dataclass
from typing import NamedTuple

from lexisflow.report import formatting
from lexisflow.report.layout import SUPPRESSED
from lexisflow.report.published import Published, Row
from lexisflow.report.result import Result, read_result
from lexisflow.report.words import Words, capital, spaced

MOST_DIAGRAMS = 3
STEPS = {
    "where": "Outside the study's selection",
    "other_outcome": "Rows of other outcomes",
    "total": "Totals of other rows",
    "repeated": "Repeats of one population",
    "no_population": "No population under them",
    "no_cases": "Years that the cases do not cover",
    "unknown_age": "Unknown age",
    "merged": "Already in another of the person's spells",
    "same_day": "Entry and exit on the same day",
    "half_day": "Half a day added to same-day spells",
    "window": "Outside the study's window",
    "outside_reference": "Beyond the reference rates",
    "only": "Not at risk of this outcome",
    "latency": "Within the latency",
    "washout": "Within the washout after an event",
    "after_first_event": "After the first event",
}


class Box(NamedTuple):
    title: str
    # Each is a number and what it counts.
    figures: list[tuple[str, str]]


@dataclass(frozen=True)
class Diagram:
    name: str
    outcome: str
    read: Box
    removed: list[Box]
    kept: Box


def row_unit(published: Published) -> str:
    """What the flow's column `spells` counts."""
    return {"cohort": "spell", "grouped": "row", "cases": "row"}.get(published.run["design"], "record")


def _plural(unit: str) -> str:
    return "people" if unit == "person" else f"{unit}s"


class Flow:
    def __init__(self, published: Published) -> None:
        self._words = Words(published)
        self.design = published.run["design"]
        self.result: Result = read_result(published, "audit.flow", most=30_000)
        self.outcomes = self.result.by_outcome()
        self._units = {"spells": row_unit(published)}
        # Where each person has one spell, the two counts are the same.
        if any(row.get("persons", row["spells"]) != row["spells"] for row in self.result.rows):
            self._units = {"persons": "person", **self._units}
        elif any("persons" in row for row in self.result.rows):
            self._units = {"persons": "person"}
        if any(row["person_years"] is not None for row in self.result.rows if row["step"] == "kept"):
            self._units["person_years"] = "person-year"
        self._units["events"] = "case" if self.design in ("records", "cases") else "event"

    def diagrams(self) -> list[Diagram]:
        """One for each outcome, or for the first of many."""
        chosen = list(self.outcomes.items())[: MOST_DIAGRAMS if len(self.outcomes) <= MOST_DIAGRAMS else 1]
        found = []
        for outcome, rows in chosen:
            steps = {row["step"]: row for row in rows}
            read, kept = self._box("Read", steps.pop("read")), self._box("Analysed", steps.pop("kept"))
            removed = [
                self._box(STEPS.get(step, capital(spaced(step))), row, removal=True) for step, row in steps.items()
            ]
            found.append(Diagram(outcome, self._words.outcome(outcome), read, removed, kept))
        return found

    def key_figures(self) -> list[tuple[str, str]]:
        """The study's size, as analysed for its first outcome."""
        for outcome, rows in self.outcomes.items():
            kept = next(row for row in rows if row["step"] == "kept")
            *size, (events, unit) = self._box("", kept, rounded=True).figures
            size = size[1:] if self.design in ("grouped", "cases") else size
            size = [(number, f"{noun} of follow-up" if "spell" in noun else noun) for number, noun in size]
            several = [(f"{len(self.outcomes):,}", "outcomes in all")] if len(self.outcomes) > 1 else []
            figures = [*size, (events, f"{unit} ({self._words.outcome(outcome)})"), *several]
            return [figure for figure in figures if figure[0] != SUPPRESSED]
        return []

    def _box(self, title: str, row: Row, *, removal: bool = False, rounded: bool = False) -> Box:
        figures = []
        for name, unit in self._units.items():
            value = row[name]
            if value is None and self.result.is_suppressed(row):
                figures.append((SUPPRESSED, _plural(unit)))
            elif value or not removal:
                # Time that a rule adds is stored as a negative removal.
                value = abs(value or 0)
                exact = name != "person_years" or (rounded and value >= 100)
                text = (
                    formatting.count(round(value) if rounded and exact else value)
                    if exact
                    else formatting.amount(value)
                )
                added = " added" if row[name] and row[name] < 0 else ""
                figures.append((text, (unit if text == "1" else _plural(unit)) + added))
        return Box(title, figures)
