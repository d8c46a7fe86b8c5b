"""Life lines as an SVG file that stands alone. The report's plots read only what is published, and so cannot."""

from collections.abc import Sequence
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from lexisflow.analyses.cells.levels import level_text, sorted_levels
from lexisflow.analyses.survival.times import round_times
from lexisflow.core.errors import Problem, StudyError

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c6d31", "#333333")
_MISSING = "#aaaaaa"
_MARKS = "●▲■◆△□◇○"
_SIDE, _LEAST_SIDE, _MARGIN, _LEGEND, _ROW = 720, 240, 60, 220, 20


def diagram(lines: pd.DataFrame, outcomes: Sequence[str], variable: str | None) -> str:
    """A row is a stretch from `start` to `stop`, begun at `age`, at a `level`. `event` counts outcomes from 1."""
    levels = list(map(level_text, sorted_levels(lines["level"])))
    if len(levels) > len(_COLOURS):
        cause = f"'{variable}' has {len(levels):,} levels, and there are {len(_COLOURS)} colours"
        raise StudyError(Problem(cause, "Group its levels.", place="colour"))
    colours = dict(zip(levels, _COLOURS, strict=False)) | ({"missing": _MISSING} if lines["level"].hasnans else {})
    lines = lines.assign(age_at_stop=lines["age"] + lines["stop"] - lines["start"])
    years = round_times(lines["start"].min(), lines["stop"].max(), 8)
    ages = round_times(lines["age"].min(), lines["age_at_stop"].max(), 10)
    # A year is as long on both axes, unless that leaves one too short to read.
    spans = np.array([np.ptp(years), np.ptp(ages)])
    width, height = np.maximum(_SIDE * spans / spans.max(), (2 * _LEAST_SIDE, _LEAST_SIDE))
    keys = [(f"{variable} = {level}", "\N{EM DASH}", colour) for level, colour in colours.items() if variable]
    marks = [_MARKS[min(number, len(_MARKS) - 1)] for number in range(len(outcomes))]
    keys += [(name, mark, "black") for name, mark in zip(outcomes, marks, strict=True)]
    size = f"{width + 2 * _MARGIN + _LEGEND:.0f}", f"{max(height, _ROW * len(keys)) + 2 * _MARGIN:.0f}"
    svg = ElementTree.Element("svg", xmlns="http://www.w3.org/2000/svg", width=size[0], height=size[1])
    svg.set("style", "background: white; font: 13px sans-serif")

    def place(year: float, age: float) -> tuple[float, float]:
        return _MARGIN + width * (year - years[0]) / spans[0], _MARGIN + height * (ages[-1] - age) / spans[1]

    def line(start: tuple[float, float], end: tuple[float, float], colour: str) -> None:
        ElementTree.SubElement(svg, "path", d="M{:.1f} {:.1f}L{:.1f} {:.1f}".format(*start, *end), stroke=colour)

    def text(words: str, x: float, y: float, anchor: str = "middle", colour: str = "black") -> None:
        style = {"text-anchor": anchor, "dominant-baseline": "central"}
        ElementTree.SubElement(svg, "text", style, x=f"{x:.1f}", y=f"{y:.1f}", fill=colour).text = words

    for year in years:
        line(place(year, ages[0]), place(year, ages[-1]), "#dddddd")
        text(f"{year:g}", place(year, 0)[0], _MARGIN + height + 14)
    for age in ages:
        line(place(years[0], age), place(years[-1], age), "#dddddd")
        text(f"{age:g}", _MARGIN - 8, place(0, age)[1], "end")
    text("Calendar year", _MARGIN + width / 2, _MARGIN + height + 38)
    text("Age", _MARGIN - 8, _MARGIN - 20, "end")
    text("Confidential: each line is a person", _MARGIN, 18, "start")
    for row in lines.itertuples():
        colour, end = colours[level_text(row.level)], place(row.stop, row.age_at_stop)
        line(place(row.start, row.age), end, colour)
        if row.event:
            text(marks[row.event - 1], *end, colour=colour)
    for number, (label, mark, colour) in enumerate(keys):
        text(mark, _MARGIN + width + 30, _MARGIN + _ROW * number, colour=colour)
        text(label, _MARGIN + width + 44, _MARGIN + _ROW * number, "start")
    return ElementTree.tostring(svg, encoding="unicode")
