"""What a result table holds, judged by its columns, so that a new kind of analysis needs nothing here."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from lexisflow.analyses.cells.levels import level_name, level_text
from lexisflow.report.published import Published, Row

# Columns that say which row this is, beside `outcome` and the study's variables.
LABELS = (
    *("term", "test", "time_from", "time"),
    *("curve", "along", "along_value", "along_level", "profile", "versus", "measure"),
)

Form = Literal["groups", "terms", "steps", "fitted", "tests"]


@dataclass(frozen=True)
class Shape:
    form: Form
    # The study's variables that it is by.
    keys: tuple[str, ...]
    labels: tuple[str, ...]
    # The column that ci_low and ci_high belong to.
    estimate: str | None


def shape_of(published: Published, name: str) -> Shape:
    table, variables = published.tables[name], _variables_in(published, name)
    names = [name for name in table.columns if name not in variables]
    texts = {name for name in names if table.columns[name].type == "VARCHAR"}
    numbers = {name for name in names if table.columns[name].numeric}
    marks: dict[Form, bool] = {
        "tests": "test" in texts,
        "terms": "term" in texts,
        "fitted": {"curve", "along", "along_value", "profile", "measure", "estimate"} <= set(names),
        "steps": "time" in numbers,
        "groups": True,
    }
    form = next(form for form, marked in marks.items() if marked)
    estimate = None
    if "ci_low" in names and "ci_high" in names:
        before = names[: names.index("ci_low")]
        estimates = [name for name in before if name != "std_error" and name in numbers]
        estimate = estimates[-1] if estimates else None
    keys = tuple(name for name in table.columns if name in variables)
    return Shape(form, keys, tuple(name for name in names if name in LABELS), estimate)


def _variables_in(published: Published, name: str) -> set[str]:
    """A study may have a covariate called `term` or `risk`, and a table such a column of its own."""
    for analysis in published.analyses:
        if name in analysis.tables:
            values = [value for key, value in analysis.settings.items() if key not in ("formula", "baseline")]
            named = [item for value in values for item in (value if isinstance(value, list) else [value])]
            return {variable for variable in published.variables if variable in ("age", "period", *named)}
    return set() if name.startswith("audit.") or name.endswith("_transitions") else set(published.variables)


def term_variables(term: str, variables: Iterable[str]) -> list[str]:
    """The variables in a model's term, such as sex=F:age, in their order there."""
    places = {name: re.search(rf"(?:^|[:(]){re.escape(name)}(?:_mean)?(?!\w)", term) for name in variables}
    return [name for _, name in sorted((found.start(), name) for name, found in places.items() if found)]


def names_level(baseline: object, variable: str, level: object) -> bool:
    """True when a `baseline` cell names this level, as a value, as text or as variable=level."""
    return level is not None and baseline in (level, level_text(level), level_name(variable, level))


def grouped(rows: Sequence[Row], names: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple([row[name] for name in names])].append(row)
    return groups
