"""Draws the plots that a result declares."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

from lexisflow.core.bands import Bands
from lexisflow.core.declared import Column, Plot
from lexisflow.report import formatting
from lexisflow.report.control_figures import units_and_limits
from lexisflow.report.fitted_figures import fitted_surface, points_and_fit
from lexisflow.report.plots.lines import MOST_LINES, Chart, Point, chart
from lexisflow.report.plots.states import Diagram
from lexisflow.report.plots.surface import Surface, Tile, surface
from lexisflow.report.published import Row
from lexisflow.report.result import NULLS, Result, grouped, summed_over
from lexisflow.report.state_figures import boxes_and_arrows, stacked_shares
from lexisflow.report.words import Words, capital

MOST_CHARTS = 6
FEWEST_BANDS = 5
MOST_PERIODS = 5

Figure = Chart | Surface | Diagram


def figures(result: Result, words: Words) -> tuple[dict[str, list[Figure]], str]:
    """The plots of each outcome that has any, and a remark on those left out."""
    plots = [plot for plot in result.declared.plots if plot.form in DRAWERS]
    kept: dict[str, list[Figure]] = {}
    cut = not result.complete
    for outcome, rows in result.by_outcome().items() if plots else ():
        part = result.part(rows)
        drawn = (
            replace(found, caption=_caption(words.outcome(outcome), _joined(plot.caption, found.caption)))
            for plot in plots
            if (own := [row for row in rows if _takes(plot, row)])
            for found in DRAWERS[plot.form](part, replace(plot, y=plot.y or result.declared.estimate), own, words)
        )
        if first := list(islice(drawn, MOST_CHARTS + 1)):
            kept[outcome], cut = first[:MOST_CHARTS], cut or len(first) > MOST_CHARTS
    return kept, f"Only the first plots are drawn; {result.table.name} has the values for all." if cut and kept else ""


def is_drawn(result: Result, row: Row) -> bool:
    return any(plot.x and _takes(plot, row) for plot in result.declared.plots)


def _takes(plot: Plot, row: Row) -> bool:
    return all(row[name] == value for name, value in plot.where.items()) and (not plot.x or row[plot.x] is not None)


def _caption(outcome: str, detail: str) -> str:
    return f"For {outcome}{': ' if detail else ''}{detail}"


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))


def _lines_of(result: Result, names: Sequence[str], rows: Sequence[Row]) -> list[list[Row]]:
    """A total is a line apart from the missing level, though both are NULL."""
    kept = result.without_repeated_totals(rows)
    return list(grouped(kept, [*names, *result.declared.having("summed_over")]).values())


def _point(result: Result, plot: Plot, x: float, row: Row) -> Point:
    return Point(x, row[plot.y], *result.limits(row, plot.y))


def _y_title(result: Result, plot: Plot, words: Words) -> str:
    return capital(plot.y_title or f"{words.column(result, plot.y)} {words.unit(result, plot.y)}".strip())


def _along_a_column(result: Result, plot: Plot, rows: list[Row], words: Words) -> Iterator[Chart]:
    """Takes the columns `at_risk`, to print under the axis, and `from`, whose first value is the origin's x."""
    names = result.variables if plot.lines is None else plot.lines
    every = _lines_of(result, names, rows)
    groups = every[:MOST_LINES]
    caption = f"the first {MOST_LINES} of {len(every):,} groups" if len(every) > MOST_LINES else ""
    series = {}
    for group in groups:
        # A gap in a step function would read as a time with no change.
        kept = [row for row in group if row[plot.y] is not None or not plot.origin]
        points = [_point(result, plot, row[plot.x], row) for row in kept]
        if points and plot.origin:
            x, y = plot.origin
            x = group[0][plot.columns["from"]] if "from" in plot.columns else x
            points = [Point(x, y, y, y)] * (points[0].x > x) + points
        series[words.group(result, group[0], names)] = points
    # Steps between the times that suppression has left would put each fall later than it was.
    thinned = plot.form == "steps" and result.table.flag is not None
    role = plot.role or result.role(plot.y)
    x_title = words.axis(plot.along) if plot.along else capital(words.column(result, plot.x))
    found = chart(
        series,
        "steps" if plot.form == "steps" and not thinned else "smooth",
        (x_title, _y_title(result, plot, words)),
        log=role in ("rate", "ratio"),
        null=NULLS.get(role),
        share=role == "share",
    )
    if found:
        at_risk = [
            (line, cells)
            for line, group in zip(found.lines, groups, strict=False)
            if "at_risk" in plot.columns and (cells := _at_risk(found, plot, group))
        ]
        caption = _joined(caption, "joining the times that can be shown" * thinned)
        yield replace(found, caption=caption, at_risk=at_risk)


def _at_risk(found: Chart, plot: Plot, rows: Sequence[Row]) -> list[tuple[float, str]]:
    """The numbers at risk at those ticks that the table has a row for."""
    counts = {round(row[plot.x], 6): row[plot.columns["at_risk"]] for row in rows}
    ticks = ((found.x.at(tick), counts.get(round(tick, 6))) for tick in found.x.values)
    return [(place, formatting.count(count)) for place, count in ticks if count is not None]


def _span(bands: Bands, lower: float | None) -> tuple[float, float] | None:
    """The open last band is taken to be as wide as the one before it. An open first one has no place."""
    if lower is None or not math.isfinite(lower):
        return None
    end = bands.end(lower)
    if end is None or end == math.inf:
        before = [edge for edge in bands.breaks if -math.inf < edge < lower]
        end = 2 * lower - before[-1] if before else lower + 1
    return lower, end


def _along_bands(result: Result, plot: Plot, rows: list[Row], words: Words) -> Iterator[Chart]:
    """Rates or ratios along a time scale that has enough bands to show a shape."""
    bands, is_ratio = words.published.bands, result.role(plot.y) == "ratio"
    scales = [
        name
        for name in sorted(result.variables, key=lambda name: name != "age")
        if name in bands
        and bands[name].role == "scale"
        and len({row[name] for row in rows}) >= (FEWEST_BANDS if len(result.variables) == 1 else 3)
    ]
    if not scales:
        return
    along, others = scales[0], [name for name in result.variables if name != scales[0]]
    groups = _lines_of(result, others, [row for row in rows if along not in summed_over(result.declared, row)])
    caption = ""
    if len(others) == 1 and others[0] in bands:
        groups.sort(key=lambda group: math.inf if group[0][others[0]] is None else group[0][others[0]])
    if len(groups) > MOST_LINES:
        caption = f"{MOST_PERIODS} of {len(groups):,} groups"
        groups = [groups[round(at * (len(groups) - 1) / (MOST_PERIODS - 1))] for at in range(MOST_PERIODS)]
    series = {
        words.group(result, group[0], others): sorted(
            _point(result, plot, sum(span) / 2, row) for row in group if (span := _span(bands[along], row[along]))
        )
        for group in groups
    }
    values = [point.y for points in series.values() for point in points if point.y]
    log = is_ratio or (bool(values) and min(values) > 0 and max(values) > 10 * min(values))
    titles = f"{words.axis(along)}, at the middle of each band", _y_title(result, plot, words)
    if found := chart(series, "points", titles, log=log, null=1 if is_ratio else None):
        unplaced = {row[along] for group in groups for row in group if not _span(bands[along], row[along])}
        left_out = sorted(f"{words.variable(along)} {bands[along].label(lower)}" for lower in unplaced)
        if log and any(point.y == 0 for points in series.values() for point in points):
            left_out.append("bands with no events")
        yield replace(found, caption=_joined(caption, f"leaving out {' and '.join(left_out)}" if left_out else ""))


# The forms of plot. Each is given one outcome's rows. `forest` is drawn inside its table, by layout.py.
DRAWERS: dict[str, Callable[[Result, Plot, list[Row], Words], Iterator[Figure]]] = {
    "bands": _along_bands,
    "boxes": boxes_and_arrows,
    "control_limits": units_and_limits,
    "lines": _along_a_column,
    "points": points_and_fit,
    "stacked": stacked_shares,
    "steps": _along_a_column,
    "surface": fitted_surface,
}


def lexis_figures(result: Result, words: Words) -> Iterator[Figure]:
    """For each outcome, crude rates as a surface, and by age within periods."""
    ages, periods = words.published.bands["age"], words.published.bands["period"]
    for outcome, rows in result.by_outcome().items():
        time = sum(row["person_years"] or 0 for row in rows)
        per = 1000 if sum(row["observed"] or 0 for row in rows) * 1000 >= time else 100_000
        rated = [
            {
                **row,
                "rate": per * row["observed"] / row["person_years"] if row["person_years"] else None,
            }
            for row in rows
            if row["person_years"] or result.is_suppressed(row)
        ]
        spans = [
            {value: _span(bands, value) for value in {row[bands.name] for row in rated}} for bands in (periods, ages)
        ]
        tiles = [
            Tile(period, age, row["rate"])
            for row in rated
            if (period := spans[0][row["period"]]) and (age := spans[1][row["age"]])
        ]
        if len({tile.age for tile in tiles}) < 2 or len({tile.period for tile in tiles}) < 2:
            continue
        title = f"Rate per {per:,} person-years"
        if shaded := surface(tiles, title):
            yield replace(shaded, caption=_caption(words.outcome(outcome), "Lexis surface"))
        columns = {**result.declared.columns, "rate": Column("rate", "")}
        with_rates = replace(result, declared=replace(result.declared, columns=columns))
        for found in _along_bands(with_rates, Plot("bands", y="rate", y_title=title), rated, words):
            detail = _joined("by age within periods", found.caption.replace("groups", "periods"))
            yield replace(found, caption=_caption(words.outcome(outcome), detail))
