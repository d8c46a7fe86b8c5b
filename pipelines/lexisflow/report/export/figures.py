"""Writes a folder with an SVG file for each figure of the report."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from lexisflow.engines.spreadsheet import write_csv
from lexisflow.report.contents import report_contents
from lexisflow.report.export.contents import CONTENTS_COLUMNS, rules
from lexisflow.report.export.files import CONTENTS_FILE
from lexisflow.report.export.names import Names
from lexisflow.report.fixed_tables import FLOW, LEXIS
from lexisflow.report.html import TEMPLATES
from lexisflow.report.layout import Layout
from lexisflow.report.published import Published
from lexisflow.report.sections import Section

# XML allows these in no form.
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_NUMBER = r"-?[\d.]+(?:e[-+]?\d+)?"


class Drawing(NamedTuple):
    stem: str
    table: str
    title: str
    # The macro of templates/figure.svg that draws it.
    macro: str
    figure: Any


def drawings(published: Published, tables: Sequence[str] = ()) -> list[Drawing]:
    """With `tables`, only those of the analyses that wrote them."""
    contents = report_contents(published)
    found = [Drawing(f"flow-{d.name}", FLOW, f"For {d.outcome}", "flow", d) for d in contents["diagrams"]]
    found += [Drawing("lexis", LEXIS, plot.caption, "panel", plot) for plot in contents["lexis"]]
    for made in contents["sections"]:
        found += _of_section(made, made.name)
        for outcome, part in made.parts.items():
            found += _of_section(part, f"{made.name}-{outcome}")
    wanted = {*tables, *(a.tables[0] for a in published.analyses if set(a.tables) & set(tables))}
    return [drawing for drawing in found if drawing.table in wanted or not tables]


def _of_section(made: Section, stem: str) -> Iterator[Drawing]:
    table = f"results.{made.name}"
    for plot in made.charts:
        yield Drawing(stem, table, plot.caption, "boxes" if hasattr(plot, "boxes") else "panel", plot)
    for shown in (*made.layouts, *made.supporting):
        if shown.forest:
            yield Drawing(f"{shown.name.removeprefix('results.')}-forest", table, made.title, "forest", shown)


def write_figures(published: Published, found: Sequence[Drawing], folder: Path) -> None:
    folder.mkdir()
    helpers = {"scaled": _scaled, "flowed": _flowed, "wrapped": textwrap.wrap, "row_names": _row_names}
    macros = TEMPLATES.get_template("figure.svg").make_module(helpers)
    names, sizes, counts = Names(80), Counter(drawing.stem for drawing in found), Counter[str]()
    level, listed = f"{published.run['confidence'] * 100:.6g}% CI", []
    for stem, table, title, macro, figure in found:
        counts[stem] += 1
        name = names.take(f"{stem}-{counts[stem]}" if sizes[stem] > 1 else stem, ".svg")
        svg = getattr(macros, macro)(figure, title, level)
        (folder / name).write_text(_FORBIDDEN.sub("?", svg.strip()) + "\n", encoding="utf-8")
        listed.append((name, None if table == LEXIS else table, None, title))
    with (folder / CONTENTS_FILE).open("w", encoding="utf-8", newline="") as stream:
        write_csv(stream, CONTENTS_COLUMNS, [*rules(published), *listed])


def _scaled(path: str, width: float, height: float) -> str:
    """From the 100 by 100 box. A transform would stretch the strokes too, and few editors can undo that."""
    factors = {"H": [width], "V": [height]}

    def command(found: re.Match[str]) -> str:
        own = factors.get(found[1], [width, height])
        numbers = enumerate(re.findall(_NUMBER, found[2]))
        return found[1] + " ".join(f"{float(number) * own[at % len(own)] / 100:.1f}" for at, number in numbers)

    return re.sub(r"([MHV])([^MHVZ]*)", command, path)


def _flowed(labels: Sequence[str], width: float, character: float = 6.4, key: float = 44) -> list[tuple[float, int]]:
    """The place and line of each entry of a legend. No font is at hand, so the widths are generous guesses."""
    places, across, line = [], 0.0, 0
    for label in labels:
        needed = key + character * len(label)
        if across and across + needed > width:
            across, line = 0, line + 1
        places.append((round(across, 1), line))
        across += needed
    return places


def _row_names(shown: Layout) -> list[str]:
    keys = [at for at, heading in enumerate(shown.headings[: shown.main]) if not heading.numeric]
    return [", ".join(line.cells[at].text for at in keys) for line in shown.lines]
