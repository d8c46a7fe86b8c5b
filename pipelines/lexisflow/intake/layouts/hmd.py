"""The Human Mortality Database. Only the title says whether a file holds rates, deaths or exposure."""

import re
from collections.abc import Sequence
from dataclasses import replace

from lexisflow.engines.quoting import literal
from lexisflow.intake.layouts.melting import amended, cell, headings, melted, values_name
from lexisflow.intake.loaded import ROW_STRIDE
from lexisflow.intake.reading import Reading, Staged

_SEXES = {"female": "Female", "male": "Male"}
_BY_SEX = {"year", "age", "total", *_SEXES}
_LIFE_TABLE = {"year", "age", "mx", "qx", "ax"}
_FIGURES = {"death rates": "rate", "deaths": "deaths", "exposure to risk": "exposure", "population size": "population"}


def is_hmd(lines: Sequence[str]) -> set[str]:
    """The file's own headings, if it is one."""
    names = [set(re.findall(r"\w+", line.lower())) for line in lines]
    is_titled = len(lines) > 2 and not lines[1].strip()
    return next((each for each in names if each == _BY_SEX or (is_titled and each >= _LIFE_TABLE)), set())


def made_long(reading: Reading, staged: Staged, title: str) -> Staged:
    names = set(headings(reading, staged))
    if names >= _LIFE_TABLE:
        return _life_table(reading, staged, title)
    if not names >= _BY_SEX:
        raise reading.error(
            'layout = "hmd" needs the columns Year, Age, Female, Male and Total',
            "Use a file such as Mx_1x1.txt, Deaths_1x1.txt or fltper_1x1.txt.",
        )
    # In a year when the borders moved, 1959- is the population before and 1959+ the one after.
    year = cell("year")
    staged = amended(reading, staged, {"year": f"rtrim({year}, '+')"}, f"not ends_with({year}, '-')")
    # Both together would give every age and year twice.
    across = _SEXES if reading.everything or "sex" in reading.use.columns else {"total": "Total"}
    return melted(
        reading,
        staged,
        sorted(names - {"total", *_SEXES}, reverse=True),
        ("sex", [literal(sex) for sex in across.values()]),
        (_figure(reading, _held(reading, staged, title)), [cell(name) for name in across]),
    )


def _held(reading: Reading, staged: Staged, title: str) -> str:
    if named := next((name for words, name in _FIGURES.items() if words in title.lower()), None):
        return named
    # The Total of counts is the sum of the sexes, and that of rates lies between them.
    female, male, total = (f"try_cast({cell(name)} as double)" for name in ("female", "male", "total"))
    adds_up = reading.db.value(
        f"""select bool_and(abs({female} + {male} - {total}) < 0.02) from ({staged.query})
            where {female} > 1 and {male} > 1"""
    )
    return "count" if adds_up else "rate"


def _figure(reading: Reading, held: str) -> str:
    if held == "rate" or reading.source.values_to or reading.partial or "rate" not in reading.use.columns:
        return values_name(reading, held)
    if reading.source.layout is None:
        return held
    reading.warn(
        f"its figures are no rates, but the study calls them 'rate'. For rates use Mx_1x1.txt; "
        f"otherwise call them '{held}', and add the other figure with join = \"Exposures_1x1.txt\" or the like."
    )
    return "rate"


def _life_table(reading: Reading, staged: Staged, title: str) -> Staged:
    columns = {values_name(reading, "rate"): cell("mx")}
    if (found := re.search(r"\), *(Female|Male|Total)", title)) and "sex" not in reading.given:
        columns["sex"] = literal(found[1])
    staged = amended(reading, staged, columns)
    return replace(staged, query=f"select * replace (_row * {ROW_STRIDE} as _row) from ({staged.query})")
