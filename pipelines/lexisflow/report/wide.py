"""Lays a long table out wide, with the levels of one variable across the page."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from lexisflow.report import formatting
from lexisflow.report.layout import Cell, Heading, Layout, Line, Span, cell_writer, heading, remarks, shown_columns
from lexisflow.report.published import Row
from lexisflow.report.result import Result
from lexisflow.report.words import Words, capital

# What fits across a page of A4: levels with their counts and limits, or bands with an estimate alone.
LEVELS_ACROSS, BANDS_ACROSS, CHARACTERS_ACROSS = 3, 13, 108
# With more gaps than this, the rows of the levels are not the same rows.
LEAST_FILLED = 2 / 3


def side_by_side(result: Result, words: Words) -> list[Layout]:
    """Counts and estimates for each level of a variable with few, such as sex. Nothing where none suits."""
    declared = result.declared
    # Rows from one position to another, as a trend's segments are, differ from level to level.
    if not declared.estimate or declared.having("term", "test", "text") or len(declared.having("position")) > 1:
        return []
    sizes = {name: len(result.groups(result.rows, [name])) for name in result.variables}
    few = [name for name, size in sizes.items() if 2 <= size <= 2 * LEVELS_ACROSS and _fills(result, name)]
    if not few:
        return []
    across = min(few, key=lambda name: (name in words.published.bands, sizes[name] > LEVELS_ACROSS, -sizes[name]))
    expected = declared.sentence.expected if declared.sentence else ""
    values = [name for name in (declared.events, expected, declared.estimate) if name]
    return _Wide(result, words, across, values, with_limits=bool(declared.limits(declared.estimate))).blocks()


def along_a_scale(result: Result, words: Words) -> list[Layout]:
    """The estimates alone, with a row for each outcome and a column for each band of the scale that has most."""
    bands = words.published.bands
    scales = [name for name in result.variables if name in bands and _fills(result, name)]
    if not (scales and result.declared.estimate):
        return []
    across = max(scales, key=lambda name: len(bands[name].breaks))
    return _Wide(result, words, across, [result.declared.estimate], with_limits=False, by_outcome=True).blocks()


def _fills(result: Result, across: str) -> bool:
    """Whether each row has a place of its own, and few places stay empty."""
    keys = _keys(result)
    lines = result.groups(result.rows, [name for name in keys if name != across])
    places = len(lines) * len(result.groups(result.rows, [across]))
    return len(result.groups(result.rows, keys)) == len(result.rows) >= LEAST_FILLED * places


def _keys(result: Result) -> list[str]:
    return [name for name in result.declared.keys if result.role(name) != "summed_over"]


class _Wide:
    def __init__(
        self,
        result: Result,
        words: Words,
        across: str,
        values: Sequence[str],
        *,
        with_limits: bool,
        by_outcome: bool = False,
    ) -> None:
        self.result, self.words, self.across, self.values = result, words, across, values
        self.with_limits, self.by_outcome = with_limits, by_outcome
        outcome = result.declared.one("outcome")
        others = [name for name in _keys(result) if name not in (across, outcome)]
        several = len(result.by_outcome()) > 1
        # The keys that head a run of lines, and those that have a column.
        self.heads, self.sides = ([outcome] * several, others) if others else ([], [outcome])
        if by_outcome:
            self.heads, self.sides = others, [outcome]
        self.lines = self._sorted([*self.heads, *self.sides])
        self.write = {name: cell_writer(result, name, words) for name in (*self.sides, *values)}

    def _sorted(self, names: Sequence[str]) -> list[list[Row]]:
        """The groups of rows. A level that the first groups lack must not come last for that."""
        ranks = [self._rank(name) for name in names]
        return sorted(self.result.groups(self.result.rows, names), key=lambda rows: [rank(rows[0]) for rank in ranks])

    def _rank(self, name: str) -> Callable[[Row], tuple[Any, ...]]:
        result = self.result
        seen = {result.levels(rows[0], [name]): at for at, rows in enumerate(result.groups(result.rows, [name]))}

        def rank(row: Row) -> tuple[Any, ...]:
            (level,), value = result.levels(row, [name]), row[name]
            return level is not value, value is None, value if isinstance(value, int | float) else 0, seen[level,]

        return rank

    def blocks(self) -> list[Layout]:
        levels = [rows[0] for rows in self._sorted([self.across])]
        count = math.ceil(len(levels) / (BANDS_ACROSS if self.by_outcome else LEVELS_ACROSS))
        while True:
            size = math.ceil(len(levels) / count)
            found = [self._block(levels[start : start + size]) for start in range(0, len(levels), size)]
            if size <= 2 or max(map(self._width, found)) <= CHARACTERS_ACROSS:
                return found
            count += 1

    def _width(self, block: Layout) -> int:
        """Of the values, in characters. A heading can break between its words."""
        return sum(
            max(*map(len, title.text.split(" ")), *(len(cell.text + cell.interval) for cell in cells)) + self.by_outcome
            for title, *cells in list(zip(block.headings, *(line.cells for line in block.lines), strict=True))[
                len(self.sides) :
            ]
        )

    def _block(self, levels: Sequence[Row]) -> Layout:
        """`levels` has a row of each."""
        result, words, across = self.result, self.words, self.across
        notes: list[str] = []
        lines, head = [], ""
        for rows in self.lines:
            own = {result.levels(row, [across]): row for row in rows}
            cells = [self.write[name](rows[0]) for name in self.sides]
            for level in levels:
                cells += self._cells(own.get(result.levels(level, [across])), notes)
            before, head = head, capital(words.group(result, rows[0], self.heads))
            lines.append(Line(cells, head if head != before else ""))
        headings = [heading(result, name, words) for name in self.sides]
        estimate = result.declared.estimate
        if self.by_outcome:
            measure = f"{words.column(result, estimate)} {words.unit(result, estimate)}".strip()
            spans = [Span(f"{capital(measure)}, by {words.variable(across)}", len(levels))]
            headings += [Heading(words.key(result, level, across), "", True, "") for level in levels]
        else:
            each = [
                heading(result, name, words)._replace(detail=words.unit(result, name, brief=True))
                for name in self.values
            ]
            each += [Heading("", f"({words.ci})", False, "")] * self.with_limits
            spans = [Span(capital(words.group(result, level, [across])), len(each)) for level in levels]
            headings += each * len(levels)
        told = remarks(result, result.rows, lines, words)
        shown = shown_columns(result, result.rows, with_outcome=False)
        if rest := [name for name in shown if name not in (*self.values, *result.declared.keys)]:
            told.append(f"Further columns in the exports: {', '.join(words.column(result, name) for name in rest)}.")
        description = result.table.description.replace("`", "")
        spans.insert(0, Span("", len(self.sides)))
        return Layout(result.table.name, description, headings, lines, len(lines), notes, told, spans=spans)

    def _cells(self, row: Row | None, notes: list[str]) -> list[Cell]:
        if row is None:
            return [*[Cell(formatting.BLANK)] * len(self.values), *[Cell("")] * self.with_limits]
        *counts, estimate = (self.write[name](row) for name in self.values)
        if (note := self.result.get(row, "note")) and note not in notes:
            notes.append(note)
        marked = Cell(estimate.text, footnote=notes.index(note) + 1 if note else None)
        return [*counts, marked, *[Cell("", estimate.interval)] * self.with_limits]
