"""The plots of a fitted model that are no plain lines: a surface, and estimates beside the fitted values."""

from collections.abc import Iterator
from dataclasses import replace

from lexisflow.core.declared import Plot
from lexisflow.report.plots.lines import MOST_BANDS, Chart, Point, chart
from lexisflow.report.plots.surface import Surface, Tile, surface
from lexisflow.report.published import Row
from lexisflow.report.result import NULLS, Result
from lexisflow.report.words import Words, capital


def fitted_surface(result: Result, plot: Plot, rows: list[Row], words: Words) -> Iterator[Surface]:
    """Rows are tiles from x_from to x_to, and y_from to y_to. `columns` names the variable that runs `up`."""
    tiles = [
        Tile((row["x_from"], row["x_to"]), (row["y_from"], row["y_to"]), row[plot.y])
        for row in rows
        if row[plot.y] is not None
    ]
    if found := surface(tiles, capital(plot.y_title), log=plot.role in ("rate", "ratio")):
        across, up = words.axis(plot.along), words.axis(plot.columns["up"])
        yield replace(found, x_title=across, y_title=up, caption=words.group(result, rows[0], ["profile"]))


def points_and_fit(result: Result, plot: Plot, rows: list[Row], words: Words) -> Iterator[Chart]:
    """Estimates with bars for their limits, and a line through the column `fitted`. The scale is linear."""
    drawn = result.without_repeated_totals([row for row in rows if row[plot.y] is not None])
    groups = result.groups(drawn, plot.lines or ())
    for start in range(0, len(groups), MOST_BANDS):
        yield from _points_and_fit(result, plot, groups[start : start + MOST_BANDS], words)


def _points_and_fit(result: Result, plot: Plot, groups: list[list[Row]], words: Words) -> Iterator[Chart]:
    labels = [words.group(result, group[0], plot.lines or ()) for group in groups]
    points = [[Point(row[plot.x], row[plot.y], *result.limits(row, plot.y)) for row in group] for group in groups]
    fitted = [[Point(row[plot.x], row[plot.columns["fitted"]]) for row in group] for group in groups]
    titles, null = (words.axis(plot.along), capital(plot.y_title)), NULLS.get(result.role(plot.y))
    # Drawn once with everything, for axes that hold it all.
    if not (found := chart({"": [p for line in points + fitted for p in line]}, "points", titles, null=null)):
        return
    lines = [
        found.fitted_line(label or "fitted", number, line, estimates)
        for number, (label, line, estimates) in enumerate(zip(labels, fitted, points, strict=True))
    ]
    yield replace(found, lines=lines, caption=f"each estimate with its {words.ci}, and the fitted line")
