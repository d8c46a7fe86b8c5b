"""Curves with confidence bands: survival, fitted rates, and rates along a scale."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Literal, NamedTuple

from lexisflow.core.bands import plain
from lexisflow.report import formatting
from lexisflow.report.plots.axes import Axis, drawable, linear_axis, log_axis

# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes do the same on a mono printer.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333", "#8c6d31")
DASHES = ("none", "7 3", "2 3", "9 3 2 3", "none", "7 3", "2 3", "9 3 2 3")
MOST_LINES = len(COLOURS)
MOST_BANDS = 4
MOST_DOTS = 30
MOST_POINTS = 400

Style = Literal["steps", "smooth", "points"]


class Point(NamedTuple):
    x: float
    y: float | None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Line:
    label: str
    colour: str
    dashes: str
    path: str
    band: str
    dots: list[tuple[float, float]]
    radius: float = 2.8
    # Between the limits of each dot.
    bars: str = ""


class Name(NamedTuple):
    """Text beside a dot."""

    x: float
    y: float
    text: str


@dataclass(frozen=True)
class Chart:
    x: Axis
    y: Axis
    x_title: str
    y_title: str
    lines: list[Line]
    null: float | None
    legend_title: str = ""
    caption: str = ""
    # For a survival curve: a label for each line, and the number at risk under each tick.
    at_risk: list[tuple[Line, list[tuple[float, str]]]] = field(default_factory=list)
    names: list[Name] = field(default_factory=list)

    @property
    def has_bands(self) -> bool:
        return any(line.band for line in self.lines)

    def fitted_line(self, label: str, number: int, fitted: Sequence[Point], estimates: Sequence[Point]) -> Line:
        """On these axes: a line through `fitted`, and a dot with a bar between its limits for each estimate."""
        line = _line(label, number, fitted, "smooth", self.x, self.y, with_band=False)
        placed = [
            (self.x.at(p.x), *(None if y is None else round(100 - self.y.at(y), 2) for y in p[1:])) for p in estimates
        ]
        bars = "".join(f"M{x:g} {low:g}V{high:g}" for x, _, low, high in placed if None not in (low, high))
        dots = [(x, y) for x, y, _, _ in placed if x is not None and y is not None]
        return replace(line, bars=bars, dots=dots, radius=line.radius if len(dots) <= MOST_DOTS / 2 else 2)


def chart(
    series: Mapping[str, Sequence[Point]],
    style: Style,
    titles: tuple[str, str],
    *,
    log: bool = False,
    null: float | None = None,
    share: bool = False,
) -> Chart | None:
    """`share` marks a proportion. A point without a value leaves a gap in its line."""
    drawn = [point for points in series.values() for point in points if drawable(point.y, log)]
    if len({point.x for point in drawn}) < 2:
        return None
    with_bands = len(series) <= MOST_BANDS
    heights = [point.y for point in drawn if point.y is not None] + ([] if null is None else [null])
    limits = [limit for point in drawn for limit in point[2:] if with_bands and drawable(limit, log)]
    if log:
        lowest, highest = min(heights) / 3, max(heights) * 3
        y = log_axis([*heights, *(min(max(limit, lowest), highest) for limit in limits)], 7)
    else:
        reach = max(map(abs, heights)) * (1.05 if share and max(heights) >= 1 else 1.5)
        span = [0, *heights, *(min(max(limit, -reach), reach) for limit in limits)]
        # Net survival can pass 100% by a little, which should not add a whole empty step.
        y = linear_axis(span, 6, percent, tight=max(span) > 1) if share else linear_axis(span, 5)
    xs = [point.x for point in drawn]
    pad = (max(xs) - min(xs)) * 0.03 if style == "points" else 0
    x = linear_axis([min(xs) - pad, max(xs) + pad], 7, plain, tight=True)
    lines = [
        _line(label, number, points, style, x, y, with_bands) for number, (label, points) in enumerate(series.items())
    ]
    y_title = f"{titles[1]} (log scale)" if log else titles[1]
    return Chart(x, y, titles[0], y_title, lines, None if null is None else y.at(null))


def percent(share: float) -> str:
    return f"{share * 100:.6g}%"


def _line(label: str, number: int, points: Sequence[Point], style: Style, x: Axis, y: Axis, with_band: bool) -> Line:
    if len(points) > MOST_POINTS:
        points = [*points[: -1 : len(points) // MOST_POINTS + 1], points[-1]]

    def trace(run: Sequence[Point], field_: int) -> list[str]:
        places = [(x.at(point.x), round(100 - y.at(point[field_] or 0), 2)) for point in run]
        return [f"{across:g},{down:g}" for across, down in (_steps(places) if style == "steps" else places)]

    def runs(*fields: int) -> list[list[Point]]:
        def usable(point: Point) -> bool:
            return drawable(point.y, y.log) and not any(formatting.is_missing(point[at]) for at in fields)

        return [list(run) for found, run in groupby(points, usable) if found]

    path = "".join("M" + " ".join(trace(run, 1)) for run in runs())
    band = "".join("M" + " ".join([*trace(run, 2), *trace(run, 3)[::-1]]) + "Z" for run in runs(2, 3))
    dotted = style == "points" and len(points) <= MOST_DOTS
    dots = [
        (x.at(point.x), round(100 - y.at(point.y or 0), 2))
        for run in runs()
        for point in run
        if dotted or len(run) == 1
    ]
    return Line(label, COLOURS[number], DASHES[number], path, band if with_band else "", dots)


def _steps(places: Sequence[tuple[float, float]]) -> Iterator[tuple[float, float]]:
    level = places[0][1]
    for across, down in places:
        if down != level:
            yield across, level
        yield across, down
        level = down
