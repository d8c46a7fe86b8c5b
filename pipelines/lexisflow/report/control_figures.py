"""The plot of many units between their control limits."""

from collections.abc import Iterator
from dataclasses import replace

from lexisflow.core.declared import Plot
from lexisflow.report import formatting
from lexisflow.report.plots.control import Unit, control_chart
from lexisflow.report.plots.lines import Chart
from lexisflow.report.published import Row
from lexisflow.report.result import Result
from lexisflow.report.words import Words, capital


def units_and_limits(result: Result, plot: Plot, rows: list[Row], words: Words) -> Iterator[Chart]:
    """Takes the columns `unit`, `target`, and `inner_low` to `outer_high`, whose levels are the plot's."""
    columns, names = plot.columns, plot.lines or ()
    titles = f"{capital(words.column(result, plot.x))} events", capital(words.column(result, plot.y))
    hidden = any(result.is_suppressed(row) and row[plot.x] is None for row in result.rows_of(rows[0]))

    def unit(row: Row) -> Unit:
        inner, outer = ((row[columns[f"{pair}_low"]], row[columns[f"{pair}_high"]]) for pair in ("inner", "outer"))
        return Unit(row[plot.x], row[plot.y], words.key(result, row, columns["unit"]), inner, outer)

    for group in result.groups([row for row in rows if row[columns["target"]] is not None], names):
        levels = [formatting.confidence_level(level) for level in plot.levels]
        found = control_chart(list(map(unit, group)), group[0][columns["target"]], levels, titles)
        parts = words.group(result, group[0], names), f"by {words.variable(columns['unit'])}"
        yield replace(found, caption=", ".join(filter(None, [*parts, "without those that are suppressed" * hidden])))
