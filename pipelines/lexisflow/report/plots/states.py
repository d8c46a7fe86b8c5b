"""States as layers stacked over time, and as boxes with arrows for the moves between them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from lexisflow.core.bands import plain
from lexisflow.report.plots.axes import linear_axis
from lexisflow.report.plots.lines import COLOURS, percent
from lexisflow.report.plots.surface import Surface

MOST_LAYERS = 2 * len(COLOURS)
MOST_BOXES = 8
# The tints that follow the colours themselves, when there are more layers than colours.
_FILLS = (*COLOURS, *(f"{colour}80" for colour in COLOURS))
_HALF_WIDTH, _HALF_HEIGHT, _LONGEST_NAME = 62, 19, 19
_HEAD, _APART = 8, 5


def stacked(times: Sequence[float], layers: Mapping[str, Sequence[float]], titles: tuple[str, str]) -> Surface:
    """Each layer has a share at each of the times. The first lies at the bottom."""
    x, y = linear_axis(times, 7, plain, tight=True), linear_axis([0, 1], 5, percent)
    heights = zip(*(accumulate(shares, initial=0.0) for shares in zip(*layers.values(), strict=True)), strict=True)
    edges = [[f"{x.at(t):g},{100 - y.at(h):.4g}" for t, h in zip(times, edge, strict=True)] for edge in heights]
    paths = [
        (_FILLS[number], label, f"M{' '.join([*edges[number], *edges[number + 1][::-1]])}Z")
        for number, label in enumerate(layers)
    ]
    return Surface(x, y, paths, titles[0], titles[1], "From the bottom", coarse=True, smooth=True)


class Box(NamedTuple):
    """`x` and `y` are its middle."""

    x: float
    y: float
    name: str
    detail: str
    colour: str


class Arrow(NamedTuple):
    path: str
    head: str
    label: str
    x: float
    y: float


@dataclass(frozen=True)
class Diagram:
    width: int
    height: int
    boxes: list[Box]
    arrows: list[Arrow]
    legend_title: str
    caption: str = ""
    half_width: int = _HALF_WIDTH
    half_height: int = _HALF_HEIGHT


def diagram(states: Mapping[str, str], moves: Mapping[tuple[str, str], str], legend_title: str) -> Diagram:
    """`states` has the text under each name. The boxes stand in a ring, where no arrow need pass through one."""
    count = len(states)
    across, down = (170, 90) if count <= 4 else (30 * count + 40, 22 * count + 10)
    # The first two stand level at the top, and the rest follow clockwise.
    angles = [math.pi * ((2 * number - 1) / count - 0.5) for number in range(count)]
    points = [(across * math.cos(angle), down * math.sin(angle)) for angle in angles]
    left, top = min(x for x, _ in points) - _HALF_WIDTH - 4, min(y for _, y in points) - _HALF_HEIGHT - 4
    boxes = {
        name: Box(round(x - left, 1), round(y - top, 1), _shortened(name), detail, _FILLS[number])
        for number, ((name, detail), (x, y)) in enumerate(zip(states.items(), points, strict=True))
    }
    arrows = [_arrow(boxes[a], boxes[b], label, both_ways=(b, a) in moves) for (a, b), label in moves.items()]
    width = math.ceil(max(box.x for box in boxes.values())) + _HALF_WIDTH + 4
    height = math.ceil(max(box.y for box in boxes.values())) + _HALF_HEIGHT + 4
    return Diagram(width, height, list(boxes.values()), arrows, legend_title)


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "\N{HORIZONTAL ELLIPSIS}"


def _arrow(origin: Box, target: Box, label: str, *, both_ways: bool) -> Arrow:
    length = math.hypot(target.x - origin.x, target.y - origin.y)
    dx, dy = (target.x - origin.x) / length, (target.y - origin.y) / length
    edge = min(half / max(abs(part), 1e-9) for half, part in ((_HALF_WIDTH + 3, dx), (_HALF_HEIGHT + 3, dy)))
    shift = _APART * both_ways

    def at(along: float, aside: float = 0) -> tuple[float, float]:
        return round(origin.x + along * dx + (shift + aside) * dy, 1), round(
            origin.y + along * dy - (shift + aside) * dx, 1
        )

    def path(*points: tuple[float, float]) -> str:
        return "M" + " ".join(f"{x:g},{y:g}" for x, y in points)

    tip = length - edge
    head = path(at(tip), at(tip - _HEAD, 3.5), at(tip - _HEAD, -3.5)) + "Z"
    # Short of the middle, where arrows cross, and on the outer side of a pair.
    aside = (6 + 2.7 * len(label) * abs(dy)) * both_ways
    return Arrow(
        path(at(edge), at(tip - _HEAD)), head, label, *at(edge + (tip - edge) * (0.5 if length < 260 else 0.3), aside)
    )
