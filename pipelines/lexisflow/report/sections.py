"""One analysis as the report shows it: its findings, plots and tables, and what it says of each of many outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from lexisflow.report.doubts import Doubts
from lexisflow.report.figures import MOST_CHARTS, Figure, figures, is_drawn
from lexisflow.report.findings import MOST_OUTCOMES, finding, findings
from lexisflow.report.layout import Layout, laid_out
from lexisflow.report.published import Analysis, Published
from lexisflow.report.result import MOST_ROWS_READ, Result, read_result
from lexisflow.report.wide import along_a_scale, side_by_side
from lexisflow.report.words import Words, capital

# A table is shown whole up to the first number. Beyond it nobody would read on, and the second gives a sample.
MOST_ROWS, SAMPLE_ROWS = 20_000, 120
MOST_SUPPORTING_ROWS, SAMPLE_SUPPORTING_ROWS = 300, 40
MOST_ROWS_BESIDE = 16
# Longer tables are laid out wide: an analysis's, and one outcome's.
LONG, LONG_FOR_ONE = 40, 12
MOST_TILES = 30_000


@dataclass
class Section:
    name: str
    title: str
    findings: list[str] = field(default_factory=list)
    charts: list[Figure] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    layouts: list[Layout] = field(default_factory=list)
    # Tables for the appendix.
    supporting: list[Layout] = field(default_factory=list)
    warned: bool = False
    # For an analysis of many outcomes, what it has for the section of each.
    parts: dict[str, "Section"] = field(default_factory=dict)

    @property
    def is_spread(self) -> bool:
        """Whether plots or tables of it stand in the outcomes' sections."""
        return any(part.charts or part.layouts for part in self.parts.values())


@dataclass(frozen=True)
class OutcomeSection:
    name: str
    title: str
    parts: list[Section]


def outcome_sections(sections: Sequence[Section], words: Words) -> list[OutcomeSection]:
    """One for each outcome that has plots or tables of its own, in the study's order."""
    spread = {name for made in sections if made.is_spread for name in made.parts}
    return [
        OutcomeSection(
            name,
            capital(words.outcome(name)),
            [
                replace(made.parts[name], title=made.title, warned=made.warned)
                for made in sections
                if name in made.parts
            ],
        )
        for row in words.published.kept
        if (name := row["outcome"]) in spread
    ]


def section(published: Published, analysis: Analysis) -> Section:
    words = Words(published)
    made = Section(analysis.name, words.title(analysis))
    if not analysis.tables or analysis.tables[0] not in published.tables:
        made.remarks.append("These results are withheld, because they cannot be checked for small counts.")
        return made
    results = [
        _read(published, name, is_main=name == analysis.tables[0])
        for name in analysis.tables
        if name in published.tables
    ]
    doubts = Doubts(published, analysis, results)
    if results[0].complete and len(outcomes := results[0].by_outcome()) > MOST_OUTCOMES:
        made.parts = {name: Section(made.name, made.title) for name in outcomes}
    for result in results:
        is_main = result is results[0]
        if prefix := result.declared.terms_elsewhere:
            own = [row for row in result.rows if not result.get(row, "term").startswith(prefix)]
            result = replace(result, rows=own, size=result.size - len(result.rows) + len(own))
        made.findings += findings(result, words, doubts if is_main else None)
        for name, rows in result.by_outcome().items():
            if name in made.parts:
                made.parts[name].findings += finding(result.part(rows), words, doubts if is_main else None)
        is_plotted = _add_plots(made, result, words)
        # A table that is already drawn along a scale needs no second plot.
        with_forest = not is_plotted and any(plot.form == "forest" for plot in result.declared.plots)
        if not is_main:
            _add_further_table(made, result, words, is_plotted=is_plotted, with_forest=with_forest)
        elif result.rows or not prefix:
            _add_main_table(made, result, words, with_forest=with_forest)
    if made.is_spread:
        for name, rows in results[0].by_outcome().items():
            if not made.parts[name].layouts or made.parts[name].layouts[0].name != results[0].table.name:
                made.parts[name].layouts[:0] = _for_one_outcome(results[0].part(rows), words)
    return made


def _read(published: Published, name: str, *, is_main: bool) -> Result:
    table = published.declared(name)
    if any(plot.form == "surface" for plot in table.plots):
        return read_result(published, name, MOST_TILES)
    if not (is_main or table.plots or table.sentence or table.doubts):
        return read_result(published, name, MOST_SUPPORTING_ROWS)
    return read_result(
        published, name, MOST_ROWS if published.size(name) <= MOST_ROWS else min(MOST_ROWS, MOST_ROWS_READ)
    )


def _add_plots(made: Section, result: Result, words: Words) -> bool:
    drawn, remark = figures(result, words)
    made.remarks += [remark] if remark else []
    if made.parts.keys() >= drawn.keys():
        for name, charts in drawn.items():
            made.parts[name].charts += charts
    else:
        charts = [found for own in drawn.values() for found in own]
        made.charts += charts if result.complete else charts[:MOST_CHARTS]
    return bool(drawn)


def _add_main_table(made: Section, result: Result, words: Words, *, with_forest: bool) -> None:
    # A curve with a row for every time is read from its plot.
    is_curve = bool(result.declared.cells and result.declared.cells.time)
    if not result.complete or (is_curve and result.size > MOST_SUPPORTING_ROWS * len(result.by_outcome())):
        made.layouts.append(laid_out(result, words, SAMPLE_ROWS, with_forest=with_forest))
        return
    layouts = _whole(result, words, LONG, with_forest=with_forest)
    longest = LONG if made.is_spread else SAMPLE_ROWS
    if made.parts and len(layouts[0].lines) > longest and (overview := along_a_scale(result, words)):
        layouts = overview
        for name, rows in result.by_outcome().items():
            made.parts[name].layouts += _for_one_outcome(result.part(rows), words)
    made.layouts += layouts


def _add_further_table(made: Section, result: Result, words: Words, *, is_plotted: bool, with_forest: bool) -> None:
    # Points are estimates, which a reader wants to look up, where a line is only a fit.
    has_points = any(plot.form == "points" for plot in result.declared.plots)
    if has_points and is_plotted and result.complete and made.parts.keys() >= result.by_outcome().keys():
        for name, rows in result.by_outcome().items():
            made.parts[name].layouts += _for_one_outcome(result.part(rows), words)
        return
    if is_plotted and result.complete and not has_points:
        result = result.part([row for row in result.rows if not is_drawn(result, row)])
    if result.rows and result.declared.place != "plots":
        beside = result.declared.place == "beside" and result.size <= MOST_ROWS_BESIDE
        (made.layouts if beside else made.supporting).extend(supporting(result, words, with_forest=with_forest))


def supporting(result: Result, words: Words, *, with_forest: bool = False) -> list[Layout]:
    if not result.complete or result.size > MOST_SUPPORTING_ROWS:
        return [laid_out(result, words, SAMPLE_SUPPORTING_ROWS, with_forest=with_forest)]
    return _whole(result, words, LONG, with_forest=with_forest)


def _for_one_outcome(result: Result, words: Words) -> list[Layout]:
    if result.declared.cells and result.declared.cells.time:
        return supporting(result, words)
    return _whole(result.part(result.without_repeated_totals(result.rows)), words, LONG_FOR_ONE)


def _whole(result: Result, words: Words, long: int, *, with_forest: bool = False) -> list[Layout]:
    wide = side_by_side(result, words) if result.size > long else []
    return wide or [laid_out(result, words, result.size, with_forest=with_forest)]
