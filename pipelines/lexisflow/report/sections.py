"""One analysis as the report shows it: its findings, plots and tables."""

from dataclasses import dataclass, field, replace

from lexisflow.report.figures import charts, is_on_a_curve
from lexisflow.report.findings import findings
from lexisflow.report.layout import Layout, laid_out
from lexisflow.report.plots.lines import Chart
from lexisflow.report.published import Analysis, Published
from lexisflow.report.result import MOST_ROWS_READ, Result, read_result
from lexisflow.report.words import Words

MOST_ROWS = 120
MOST_SUPPORTING_ROWS = 40
MOST_ROWS_BESIDE = 16


@dataclass
class Section:
    name: str
    title: str
    findings: list[str] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    layouts: list[Layout] = field(default_factory=list)
    # Tables for the appendix.
    supporting: list[Layout] = field(default_factory=list)
    warned: bool = False


def section(published: Published, analysis: Analysis) -> Section:
    words = Words(published, analysis)
    made = Section(analysis.name, words.title())
    if not analysis.tables or analysis.tables[0] not in published.tables:
        made.remarks.append("These results are withheld, because they cannot be checked for small counts.")
        return made
    main, *others = (read_result(published, name, _rows_needed(published, name, analysis)) for name in analysis.tables)
    tests = [row for result in others if result.shape.form == "tests" for row in result.rows]
    made.findings = findings(main, words, tests)
    # A curve at many times is drawn in place of the main table's few times, and not listed.
    fine = [result for result in others if result.shape.form == "steps"]
    for result in [*(fine or [main]), *(result for result in others if result.shape.form == "fitted")]:
        drawn, remark = charts(result, words)
        made.charts += drawn
        made.remarks += [remark] if remark else []
    # A table that is already drawn along a scale needs no second plot.
    with_forest = main.shape.form == "terms" or (main.shape.form == "groups" and not made.charts)
    made.layouts.append(laid_out(main, words, MOST_ROWS, with_forest=with_forest))
    for result in others:
        if result.shape.form == "fitted" and made.charts:
            points = [row for row in result.rows if not is_on_a_curve(row)]
            result = replace(result, rows=points, size=len(points)) if result.complete else result
        if result.shape.form == "steps" or not result.rows:
            continue
        beside = _belongs_beside(result, main)
        (made.layouts if beside else made.supporting).append(laid_out(result, words, MOST_SUPPORTING_ROWS))
    return made


def _rows_needed(published: Published, name: str, analysis: Analysis) -> int:
    drawn = {"time", "along_value"} & set(published.tables[name].columns)
    return MOST_ROWS_READ if drawn or name == analysis.tables[0] else MOST_SUPPORTING_ROWS


def _belongs_beside(result: Result, main: Result) -> bool:
    """Short tables of further estimates, and the tests that compare the main table's groups."""
    compares = "baseline" in main.table.columns and main.shape.form == "groups"
    if result.size > MOST_ROWS_BESIDE:
        return False
    if result.shape.form == "tests":
        return compares or main.shape.form == "steps"
    # A comparison's further tables are cruder versions of it, and would distract from it.
    return not compares and any(name.endswith("ci_low") for name in result.table.columns)
