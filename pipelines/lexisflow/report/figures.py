"""Chooses a result's plots from its columns."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from lexisflow.report import formatting
from lexisflow.report.formatting import Bands
from lexisflow.report.plots.lines import MOST_LINES, Chart, Point, chart
from lexisflow.report.plots.surface import Surface, Tile, surface
from lexisflow.report.published import Row
from lexisflow.report.result import Result
from lexisflow.report.shapes import grouped
from lexisflow.report.words import Words, capital, is_ratio, is_share, spaced

MOST_CHARTS = 6
FEWEST_BANDS = 5
MOST_PERIODS = 5


def charts(result: Result, words: Words) -> tuple[list[Chart], str]:
    """The plots, and a remark on those left out."""
    draw = {"steps": _steps, "fitted": _fitted, "groups": _along_bands}.get(result.shape.form)
    if draw is None or result.shape.estimate is None:
        return [], ""
    outcomes = result.by_outcome()
    drawn = (
        replace(found, caption=_caption(outcome, found.caption))
        for outcome, rows in islice(outcomes.items(), 2 * MOST_CHARTS)
        for found in draw(result, rows, words)
    )
    found = list(islice(drawn, MOST_CHARTS + 1))
    cut = len(found) > MOST_CHARTS or (found and (len(outcomes) > 2 * MOST_CHARTS or not result.complete))
    return found[
        :MOST_CHARTS
    ], f"Only the first plots are drawn; {result.table.name} has the values for all." if cut else ""


def _caption(outcome: str, detail: str) -> str:
    return f"For {spaced(outcome)}{': ' if detail else ''}{detail}"


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))


def _first_lines(groups: dict[tuple, list[Row]]) -> tuple[list[list[Row]], str]:
    caption = f"the first {MOST_LINES} of {len(groups):,} groups" if len(groups) > MOST_LINES else ""
    return list(groups.values())[:MOST_LINES], caption


def _point(x: float, row: Row, estimate: str) -> Point:
    return Point(x, row[estimate], row["ci_low"], row["ci_high"])


def _steps(result: Result, rows: list[Row], words: Words) -> Iterator[Chart]:
    estimate, keys = result.shape.estimate or "", result.shape.keys
    groups, caption = _first_lines(grouped(rows, keys))
    series = {}
    for group in groups:
        points = [_point(row["time"], row, estimate) for row in group if row[estimate] is not None]
        if points and "time_from" in group[0] and estimate.endswith("survival"):
            points.insert(0, Point(group[0]["time_from"], 1, 1, 1))
        elif points and points[0].x > 0 and _starts_at_entry(words) and is_share(estimate):
            whole = int(estimate.endswith("survival"))
            points.insert(0, Point(0, whole, whole, whole))
        series[words.group(group[0], keys)] = points
    # Steps between the times that are left would put each fall later than it was.
    joined = result.table.flag is not None or "time_from" in result.table.columns
    titles = words.time_axis(), capital(words.column(estimate))
    if found := chart(series, "smooth" if joined else "steps", titles, share=is_share(estimate)):
        if result.table.flag:
            caption = _joined(caption, "joining the times that can be shown")
        at_risk = [
            (line, cells)
            for line, group in zip(found.lines, groups, strict=True)
            if "time_from" not in group[0] and (cells := _at_risk(found, group))
        ]
        yield replace(found, caption=caption, at_risk=at_risk)


def _starts_at_entry(words: Words) -> bool:
    return words.settings.get("scale") == "followup" and words.settings.get("start") is None


def _at_risk(found: Chart, rows: Sequence[Row]) -> list[tuple[float, str]]:
    """The numbers at risk at those ticks that the table has a row for."""
    counts = {round(row["time"], 6): row.get("at_risk") for row in rows}
    ticks = ((found.x.at(tick), counts.get(round(tick, 6))) for tick in found.x.values)
    return [(place, formatting.count(count)) for place, count in ticks if count is not None]


def _fitted(result: Result, rows: list[Row], words: Words) -> Iterator[Chart]:
    for (name,), curve in grouped([row for row in rows if is_on_a_curve(row)], ["curve"]).items():
        groups, caption = _first_lines(grouped(curve, ["profile"]))
        series = {
            (group[0]["profile"] or "").replace("=", " = "): [
                _point(row["along_value"], row, "estimate") for row in group
            ]
            for group in groups
        }
        measure = curve[0]["measure"]
        relative = measure == "smr" or measure.endswith("ratio")
        signed = "difference" in measure or "change" in measure
        titles = words.axis(curve[0]["along"]), capital(measure.replace("smr", "SMR"))
        null = 1 if relative else 0 if signed else None
        if found := chart(series, "smooth", titles, log=not signed, null=null):
            versus = f"against {curve[0]['versus'].replace('=', ' = ')}" if curve[0].get("versus") else ""
            yield replace(found, caption=_joined(spaced(name), versus, caption))


def is_on_a_curve(row: Row) -> bool:
    return row["along_value"] is not None and row.get("along_level") is None


def _span(bands: Bands, lower: float | None) -> tuple[float, float] | None:
    """The open last band is taken to be as wide as the one before it. An open first one has no place."""
    if lower is None or not math.isfinite(lower):
        return None
    end = bands.end(lower)
    if end is None or end == math.inf:
        before = [edge for edge in bands.breaks if -math.inf < edge < lower]
        end = 2 * lower - before[-1] if before else lower + 1
    return lower, end


def _along_bands(result: Result, rows: list[Row], words: Words) -> Iterator[Chart]:
    """Rates or ratios along a time scale that has enough bands to show a shape."""
    bands, estimate = words.published.bands, result.shape.estimate or ""
    scales = [
        name
        for name in sorted(result.shape.keys, key=lambda name: name != "age")
        if name in bands
        and bands[name].role == "scale"
        and len({row[name] for row in rows}) >= (FEWEST_BANDS if len(result.shape.keys) == 1 else 3)
    ]
    if not scales or "baseline" in result.table.columns:
        return
    along, others = scales[0], [name for name in result.shape.keys if name != scales[0]]
    groups = list(grouped(rows, others).values())
    caption = ""
    if len(others) == 1 and others[0] in bands:
        groups.sort(key=lambda group: math.inf if group[0][others[0]] is None else group[0][others[0]])
    if len(groups) > MOST_LINES:
        caption = f"{MOST_PERIODS} of {len(groups):,} groups"
        groups = [groups[round(at * (len(groups) - 1) / (MOST_PERIODS - 1))] for at in range(MOST_PERIODS)]
    series = {
        words.group(group[0], others): sorted(
            _point(sum(span) / 2, row, estimate) for row in group if (span := _span(bands[along], row[along]))
        )
        for group in groups
    }
    values = [point.y for points in series.values() for point in points if point.y]
    log = is_ratio(estimate) or (bool(values) and min(values) > 0 and max(values) > 10 * min(values))
    titles = (
        f"{words.axis(along)}, at the middle of each band",
        capital(f"{words.column(estimate)} {words.long_unit(estimate)}".strip()),
    )
    if found := chart(series, "points", titles, log=log, null=1 if is_ratio(estimate) else None):
        if log and any(point.y == 0 for points in series.values() for point in points):
            caption = _joined(caption, "leaving out bands with no events")
        yield replace(found, caption=caption)


def lexis_figures(result: Result, words: Words) -> Iterator[Surface | Chart]:
    """For each outcome, crude rates as a surface, and by age within periods."""
    ages, periods = words.published.bands["age"], words.published.bands["period"]
    for outcome, rows in result.by_outcome().items():
        time = sum(row["person_years"] or 0 for row in rows)
        per = 1000 if sum(row["observed"] or 0 for row in rows) * 1000 >= time else 100_000
        rated = [
            {
                **row,
                "rate": per * row["observed"] / row["person_years"] if row["person_years"] else None,
                "ci_low": None,
                "ci_high": None,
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
            yield replace(shaded, caption=_caption(outcome, "Lexis surface"))
        shape = replace(result.shape, estimate="rate")
        for found in _along_bands(replace(result, shape=shape), rated, words):
            detail = _joined("by age within periods", found.caption.replace("groups", "periods"))
            y_title = found.y_title.replace("Rate", title)
            yield replace(found, y_title=y_title, caption=_caption(outcome, detail))
