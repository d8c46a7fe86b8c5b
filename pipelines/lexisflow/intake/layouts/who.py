"""The raw files of the WHO Mortality Database, where each row's Frmat says which ages its columns stand for."""

import re
from collections.abc import Sequence
from itertools import pairwise

from lexisflow.intake.layouts.melting import amended, cell, headings, melted, values_name
from lexisflow.intake.reading import Reading, Staged

_ALL_AGES, _UNKNOWN_AGE = 1, 26
# The first age of the columns 2 to 25, when every one of them is used.
_FIRST_AGE = dict(zip(range(2, 26), (0, 1, 2, 3, 4, *range(5, 100, 5)), strict=True))
# For each Frmat, the columns that start an age group. Format 9 has no ages.
_STARTS = {
    0: range(2, 26),
    1: range(2, 24),
    2: (2, 3, *range(7, 24)),
    3: range(2, 22),
    4: (2, 3, *range(7, 22)),
    5: (2, 3, *range(7, 21)),
    6: (2, 3, *range(7, 20)),
    7: (2, 3, *range(7, 22, 2)),
    8: (2, 3, *range(7, 20, 2)),
}
_FORMAT = "try_cast(frmat as integer)"


def is_who(lines: Sequence[str]) -> set[str]:
    """The file's own headings, if it is one."""
    rows = (set(re.findall(r"\w+", line.lower())) for line in lines)
    return next((names for names in rows if "frmat" in names and names & {"deaths26", "pop26"}), set())


def made_long(reading: Reading, staged: Staged) -> Staged:
    names = headings(reading, staged)
    stem = "pop" if "pop1" in names else "deaths"
    if not {"frmat", *(f"{stem}{n}" for n in range(1, 27))} <= set(names):
        raise reading.error(
            'layout = "who" needs the columns Frmat, and Deaths1 to Deaths26 or Pop1 to Pop26',
            "Use one of the raw data files, such as Morticd10_part1 or pop.",
        )
    kept = [name for name in names if not re.fullmatch(r"(im_)?(deaths|pop)\d+|lb|im_frmat", name)]
    value = values_name(reading, "population" if stem == "pop" else "deaths")
    if not (reading.everything or "age" in reading.use.columns):
        return melted(reading, staged, kept, (value, [cell(f"{stem}{_ALL_AGES}")]))
    groups = {code: _groups(code, stem, reading.source.age_format or 0) for code in _STARTS}

    def by_format(column: int, part: int) -> str:
        cases = [f"when {code} then {each[column][part]}" for code, each in groups.items() if column in each]
        return f"case {_FORMAT} {' '.join(cases)} end" if cases else "null::varchar"

    unknown = f"if({_FORMAT} between 0 and 8, {cell(f'{stem}{_UNKNOWN_AGE}')}, {cell(f'{stem}{_ALL_AGES}')})"
    ages = [*(by_format(column, 0) for column in _FIRST_AGE), f"if(try_cast({unknown} as double) > 0, 'unknown', null)"]
    figures = [*(by_format(column, 1) for column in _FIRST_AGE), unknown]
    return amended(reading, melted(reading, staged, kept, ("age", ages), (value, figures)), {}, "age is not null")


def _groups(code: int, stem: str, finest: int) -> dict[int, tuple[str, str]]:
    """By its first column, the SQL of each age group's label and of its figure."""
    starts = [column for column in _STARTS[code] if column in _STARTS[finest]]
    groups = {}
    for start, end in pairwise([*starts, _UNKNOWN_AGE]):
        low, high = _FIRST_AGE[start], _FIRST_AGE.get(end, 0) - 1
        label = f"{low}+" if high < 0 else str(low) if high == low else f"{low}-{high}"
        parts = [cell(f"{stem}{column}") for column in range(start, end) if column in _STARTS[code]]
        summed = " + ".join(f"try_cast({part} as double)" for part in parts)
        groups[start] = (f"'{label}'", parts[0] if len(parts) == 1 else f"({summed})::varchar")
    return groups
