"""Units as dots between control limits that narrow as the units grow."""

from collections.abc import Sequence
from typing import NamedTuple

from lexisflow.report.plots.axes import linear_axis
from lexisflow.report.plots.lines import COLOURS, MOST_POINTS, Chart, Line, Name

MOST_NAMED = 12
_GREY = "#556270"
# Room for a name, in per cent of the panel.
_NAME_WIDTH, _NAME_HEIGHT, _LONGEST_NAME = 22, 5, 24


class Unit(NamedTuple):
    size: float
    value: float
    name: str
    inner: tuple[float, float]
    outer: tuple[float, float]

    @property
    def limits_passed(self) -> int:
        return sum(not low <= self.value <= high for low, high in (self.inner, self.outer))


def control_chart(units: Sequence[Unit], target: float, levels: Sequence[str], titles: tuple[str, str]) -> Chart:
    """`levels` names the inner and the outer limits. They are joined from unit to unit."""
    units = sorted(units)
    # The limits of the smallest units would flatten all the rest, so they may leave the panel.
    heights = [*(unit.value for unit in units), *units[len(units) // 5].outer]
    room = 0.04 * (max(heights) - min(heights))
    x = linear_axis([0, 1.02 * units[-1].size], 6, tight=True)
    y = linear_axis([max(0, min(heights) - room), max(heights) + room], 6)

    def place(size: float, value: float) -> tuple[float, float]:
        return x.at(size), round(100 - y.at(value), 2)

    def limits(pair: str) -> str:
        thinned = [*units[: -1 : len(units) // MOST_POINTS + 1], units[-1]]
        paths = []
        for end in (0, 1):
            curve = [(unit.size, getattr(unit, pair)[end]) for unit in thinned]
            start = max((at for at, (_, limit) in enumerate(curve) if not y.low <= limit <= y.high), default=-1)
            shown = curve[start + 1 :]
            if shown and start >= 0:
                (size, limit), edge = curve[start], min(max(curve[start][1], y.low), y.high)
                shown.insert(0, (size + (shown[0][0] - size) * (limit - edge) / (limit - shown[0][1]), edge))
            paths += ["M" + " ".join("{:g},{:g}".format(*place(*point)) for point in shown)] * bool(shown)
        return "".join(paths)

    lines = [
        Line(f"{levels[0]} limits", _GREY, "2 3", limits("inner"), "", []),
        Line(f"{levels[1]} limits", _GREY, "7 3", limits("outer"), "", []),
    ]
    kinds = (
        ("within", COLOURS[0], 2.2),
        (f"outside {levels[0]}", COLOURS[4], 3.1),
        (f"outside {levels[1]}", COLOURS[1], 4),
    )
    for passed, (label, colour, radius) in enumerate(kinds):
        if dots := [place(unit.size, unit.value) for unit in units if unit.limits_passed == passed]:
            lines.append(Line(label, colour, "none", "", "", dots, radius))
    names: list[Name] = []
    for unit in sorted((unit for unit in units if unit.limits_passed == 2), key=lambda u: -abs(u.value - target)):
        across, down = place(unit.size, unit.value)
        if all(abs(across - other.x) > _NAME_WIDTH or abs(down - other.y) > _NAME_HEIGHT for other in names):
            text = unit.name[:_LONGEST_NAME] + "\N{HORIZONTAL ELLIPSIS}" * (len(unit.name) > _LONGEST_NAME)
            names.append(Name(across, down, text))
    return Chart(x, y, *titles, lines, y.at(target), names=names[:MOST_NAMED])
