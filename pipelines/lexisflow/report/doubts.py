"""What follows a finding when a warning or a test puts it in doubt."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from lexisflow.core.errors import in_words, listing
from lexisflow.report import formatting
from lexisflow.report.published import Analysis, Published
from lexisflow.report.result import Result
from lexisflow.report.words import Words

DOUBTS = "audit.doubts"


class Doubts:
    def __init__(self, published: Published, analysis: Analysis, results: Sequence[Result]) -> None:
        self._words = Words(published)
        self._found = [
            *_of_tests(results, 1 - published.run["confidence"], self._words),
            *_of_warnings(published, analysis),
        ]

    def on(self, outcome: str) -> str:
        texts = dict.fromkeys(text for about, text in self._found if about in (outcome, None))
        return "".join(f" {text}" for text in texts)

    def among(self, outcomes: Iterable[str]) -> str:
        """For the outcomes that get no sentence of their own."""
        doubted = {about for about, _ in self._found}
        names = [self._words.outcome(name) for name in outcomes if name in doubted]
        return f" Warnings or tests put the estimates for {listing(names, 5)} in doubt." if names else ""


def _of_tests(results: Sequence[Result], level: float, words: Words) -> Iterator[tuple[str | None, str]]:
    """A single ratio misleads when a test, with no caution of its own, speaks against there being one."""
    for result in results:
        for outcome, rows in result.by_outcome().items() if result.declared.doubts else ():
            sound = (row for row in rows if result.get(row, "p_value") is not None and not result.get(row, "note"))
            p_values = {result.get(row, "test"): result.get(row, "p_value") for row in sound}
            for test, doubt in result.declared.doubts.items():
                if p_values.get(test, 1) < level:
                    shown = formatting.p_value(p_values[test])
                    shown = shown.replace("<", "< ") if "<" in shown else f"= {shown}"
                    text = doubt.replace("{parts}", _failing_parts(test, p_values, level, words))
                    subject = "that ratio" if "{parts}" in doubt else "this"
                    yield outcome, f"There are signs that {text} (P {shown}), so {subject} is an average."


def _failing_parts(test: str, p_values: Mapping[str, float], level: float, words: Words) -> str:
    parts = {
        words.variable(name.removeprefix(f"{test} ")): p for name, p in p_values.items() if name.startswith(f"{test} ")
    }
    least = min(parts, key=parts.__getitem__, default="a term")
    return in_words([name for name, p_value in parts.items() if p_value < level] or [least])


def _of_warnings(published: Published, analysis: Analysis) -> Iterator[tuple[str | None, str]]:
    others = {f"results.{other.name}" for other in published.analyses if other is not analysis}
    for row in published.rows(DOUBTS):
        if row["step"] not in others:
            withheld = row.get(published.tables[DOUBTS].flag or "")
            yield row["outcome"], "A warning puts this in doubt." if withheld else row["doubt"]
