"""A Lexis surface: the rate in each cell of age and calendar period, as a shade."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from lexisflow.core.bands import plain
from lexisflow.report.plots.axes import Axis, linear_axis, log_axis

# Lightness falls steadily, so the order survives a mono printer.
SHADES = ("#fdf0c4", "#fbd98a", "#f5b35c", "#e8853f", "#cc5630", "#9c2f2b", "#5c1a22")
NO_EVENTS, SUPPRESSED = "#eef1f4", "#9fb0c0"


class Tile(NamedTuple):
    period: tuple[float, float]
    age: tuple[float, float]
    # None when it is suppressed.
    rate: float | None


@dataclass(frozen=True)
class Surface:
    x: Axis
    y: Axis
    # A colour, its label, and one path for all its cells, which keeps a fine surface small.
    layers: list[tuple[str, str, str]]
    x_title: str
    y_title: str
    legend_title: str
    # True when the cells are large enough to be outlined.
    coarse: bool
    caption: str = ""
    # True when the layers are areas under curves, whose edges should not be snapped to pixels.
    smooth: bool = False


def surface(tiles: Sequence[Tile], legend_title: str, *, log: bool = True) -> Surface | None:
    """Without `log` the values may have any sign, and 0 is one like the rest."""
    rates = sorted(tile.rate for tile in tiles if tile.rate is not None and (tile.rate > 0 or not log))
    if not rates:
        return None
    # The extremes are mostly cells with little time in them, and must not set the scale.
    trim = len(rates) // 50
    ends, most = [rates[trim], rates[-1 - trim]], len(SHADES) - 1
    cuts = (log_axis(ends, most) if log else linear_axis(ends, most, tight=True)).values or (rates[0],)
    cuts = cuts[: len(SHADES) - 1]
    texts = [f"{cut:,.6g}" for cut in cuts]
    labels = [f"<{texts[0]}", *(f"{low} to <{high}" for low, high in pairwise(texts))]
    labels.append(f"{texts[-1]}+")
    shades = [SHADES[round(at * (len(SHADES) - 1) / len(cuts))] for at in range(len(labels))]
    x = linear_axis({edge for tile in tiles for edge in tile.period}, 5, plain, tight=True)
    y = linear_axis({edge for tile in tiles for edge in tile.age}, 7, plain, tight=True)
    across = {span: (x.at(span[0]), x.at(span[1])) for span in {tile.period for tile in tiles}}
    down = {span: (100 - y.at(span[0]), 100 - y.at(span[1])) for span in {tile.age for tile in tiles}}
    paths = defaultdict(list)
    for period, age, rate in tiles:
        colour = SUPPRESSED if rate is None else shades[bisect_right(cuts, rate)] if rate or not log else NO_EVENTS
        (left, right), (bottom, top) = across[period], down[age]
        paths[colour].append(f"M{left:g} {bottom:g}H{right:g}V{top:g}H{left:g}Z")
    keys = [(NO_EVENTS, "no events"), *zip(shades, labels, strict=True), (SUPPRESSED, "suppressed")]
    layers = [(colour, label, "".join(paths[colour])) for colour, label in keys if colour in paths]
    return Surface(x, y, layers, "Calendar year", "Age", legend_title, coarse=max(len(across), len(down)) <= 25)
