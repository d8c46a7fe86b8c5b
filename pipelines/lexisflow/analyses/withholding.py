"""Takes single people's values out of the names that an analysis gives its groups and terms.

It works on the finished tables and warnings, so it changes no number, and covers every kind.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import inf
from statistics import median
from typing import TYPE_CHECKING, Any

from lexisflow.analyses.base import Analysis, AnalysisData, ResultTable
from lexisflow.analyses.cells.levels import level_text
from lexisflow.core.cautions import caution
from lexisflow.core.limits import FEWEST_TO_NAME

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_KEYS = ("formula", "relative_excess")
_TERM_COLUMNS = ["term", "baseline"]
# A matched set is often named after its case. Larger ones are centres or the like.
_LARGEST_SET = 20


@dataclass(frozen=True)
class Withholding:
    # For each covariate, the text of every level and what is published in its place.
    names: Mapping[str, Mapping[str, str]]

    def text(self, text: str) -> str:
        """With each `variable=level` in it renamed."""
        for variable, names in self.names.items():
            first, *rest = re.split(rf"(?<!\w){re.escape(variable)}=", text)
            text = f"{variable}=".join([first, *(_renamed_at_start(part, names) for part in rest)])
        return text

    def frame(self, frame: "pd.DataFrame") -> "pd.DataFrame":
        import pandas as pd

        if not self.names:
            return frame
        frame = frame.copy()
        for name in frame.columns:
            if name in self.names:
                frame[name] = _renamed(frame[name], self.names[name])
            elif pd.api.types.infer_dtype(frame[name]) == "string":
                texts = frame[name].dropna().unique()
                frame[name] = frame[name].map({text: self.text(text) for text in texts}).astype("str")
        for variable, names in self.names.items() if "along_level" in frame else ():
            along = frame["along"] == variable
            frame["along_level"] = frame["along_level"].mask(along, _renamed(frame["along_level"], names))
        return frame


def _renamed(levels: "pd.Series", names: Mapping[str, str]) -> "pd.Series":
    import pandas as pd

    texts = [None if absent else level_text(level) for level, absent in zip(levels, levels.isna(), strict=True)]
    return pd.Series([text and names.get(text, text) for text in texts], levels.index, dtype="str")


def _renamed_at_start(text: str, names: Mapping[str, str]) -> str:
    """The longest level counts, since one may begin with another, or hold a comma."""
    for end in range(len(text), 0, -1):
        if not text[end : end + 1].isalnum() and text[:end] in names:
            return names[text[:end]] + text[end:]
    return text


def _written(keys: Any, variable: str) -> Iterator[str]:
    """The levels that the study file itself gives, as in `baseline` and `at`."""
    for key, value in keys.items() if isinstance(keys, dict) else ():
        if isinstance(value, dict):
            yield from _written(value, variable)
        elif key == variable:
            yield from map(level_text, value if isinstance(value, list | tuple) else [value])


def _shows_levels(analysis: Analysis, tables: Mapping[str, ResultTable], variable: str) -> bool:
    """False for a slope, whose curves are at round numbers, and for what is only adjusted for."""
    frames = [table.frame for table in tables.values()]
    if any(variable in frame for frame in frames):
        return True
    is_key = any(variable in names for key, names in analysis.variables().items() if key not in _FORMULA_KEYS)
    columns = [*_TERM_COLUMNS, "profile"] if is_key else _TERM_COLUMNS
    texts = (text for frame in frames for name in columns if name in frame for text in frame[name].dropna().unique())
    return any(re.search(rf"(?<!\w){re.escape(variable)}=", text) for text in texts)


def withholding(analysis: Analysis, data: AnalysisData, tables: Mapping[str, ResultTable]) -> Withholding:
    """For the covariates that person_time leaves out. The levels of the others are published there as asked."""
    found = {}
    for name in dict.fromkeys(name for names in analysis.variables().values() for name in names):
        is_set = name in data.outline.matched_sets
        if not (is_set or (name in data.outline.variables and not data.outline.variables[name].tabulated)):
            continue
        if not _shows_levels(analysis, tables, name):
            continue
        people = {level_text(level): count for level, count in data.people_by_level(name)}
        written = set(_written(analysis.model_dump(), name))
        is_set = is_set and median(people.values() or [0]) <= _LARGEST_SET
        fewest = inf if is_set else 0 if data.outline.variables[name].tabulated else FEWEST_TO_NAME
        rare = [text for text, count in people.items() if count < fewest and text not in written]
        if not rare:
            continue
        found[name] = {text: text for text in people} | {text: f"withheld {n}" for n, text in enumerate(rare, 1)}
        if not is_set:
            message = (
                f"Levels of {name} that few people have are called 'withheld', since they may be somebody's own. "
                "Group them, or remove tabulate = false to publish their names. If it is a quantity, make it a number."
            )
            data.warn(caution("rare_levels", message))
    return Withholding(found)
