"""One analysis as the report shows it: its findings, plots and tables."""

from dataclasses import dataclass, field, replace

from lexisflow.core import declared
from lexisflow.report.doubts import Doubts
from lexisflow.report.figures import Figure, figures, is_drawn
from lexisflow.report.findings import findings
from lexisflow.report.layout import Layout, laid_out
from lexisflow.report.published import Analysis, Published
from lexisflow.report.result import MOST_ROWS_READ, read_result
from lexisflow.report.words import Words

MOST_ROWS = 120
MOST_SUPPORTING_ROWS = 40
MOST_ROWS_BESIDE = 16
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


def section(published: Published, analysis: Analysis) -> Section:
    words = Words(published)
    made = Section(analysis.name, words.title(analysis))
    if not analysis.tables or analysis.tables[0] not in published.tables:
        made.remarks.append("These results are withheld, because they cannot be checked for small counts.")
        return made
    results = [
        read_result(published, name, _rows_needed(published.declared(name), is_main=name == analysis.tables[0]))
        for name in analysis.tables
        if name in published.tables
    ]
    doubts = Doubts(published, analysis, results)
    for result in results:
        is_main = result is results[0]
        if prefix := result.declared.terms_elsewhere:
            own = [row for row in result.rows if not result.get(row, "term").startswith(prefix)]
            result = replace(result, rows=own, size=result.size - len(result.rows) + len(own))
        made.findings += findings(result, words, doubts if is_main else None)
        drawn, remark = figures(result, words)
        made.charts += drawn
        made.remarks += [remark] if remark else []
        # A table that is already drawn along a scale needs no second plot.
        with_forest = not drawn and any(plot.form == "forest" for plot in result.declared.plots)
        if is_main:
            if not result.rows and prefix:
                continue
            made.layouts.append(laid_out(result, words, MOST_ROWS, with_forest=with_forest))
            continue
        if drawn and result.complete and not any(plot.form == "points" for plot in result.declared.plots):
            rest = [row for row in result.rows if not is_drawn(result, row)]
            result = replace(result, rows=rest, size=len(rest))
        if result.rows and result.declared.place != "plots":
            beside = result.declared.place == "beside" and result.size <= MOST_ROWS_BESIDE
            layout = laid_out(result, words, MOST_SUPPORTING_ROWS, with_forest=with_forest)
            (made.layouts if beside else made.supporting).append(layout)
    return made


def _rows_needed(table: declared.Table, *, is_main: bool) -> int:
    if any(plot.form == "surface" for plot in table.plots):
        return MOST_TILES
    return MOST_ROWS_READ if is_main or table.plots or table.sentence or table.doubts else MOST_SUPPORTING_ROWS
