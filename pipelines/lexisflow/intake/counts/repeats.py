"""A population that is written again on the row of each cause, and must be counted once."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from math import log10

import pandas as pd

from lexisflow.intake.words import is_sex, is_sex_heading

# Digits beyond the first two, over all the figures that recur. Round numbers recur by design.
_DIGITS_TO_BE_SURE = 3.0
# Less than this is somebody's own time, which many share: a whole year, say.
_SMALLEST_POPULATION = 100
_TIME_HEADING = re.compile(r"(?:.*[ _])?(?:age|year|period|quarter|month|week|day|date|time)s?(?:[ _].*)?")
_YEAR = r"(?:18|19|20)\d\d(?:\D.*)?"


@dataclass(frozen=True)
class Repeats:
    # Those whose levels share one population.
    columns: tuple[str, ...]
    # For each row, a number that it has in common with the rows that share its population.
    groups: pd.Series


def find_repeats(
    labels: pd.DataFrame, population: pd.Series, dividing: Collection[str], *, declared: bool = False
) -> Repeats | None:
    """`dividing` are the columns whose levels are known to be different people, or different times."""
    known = population.notna()
    if not known.any():
        return None
    codes = labels[known].apply(lambda column: pd.factorize(column, use_na_sentinel=False)[0])
    people = population[known]
    if labels.empty or not (declared or _digits(people[people.duplicated()]) >= _DIGITS_TO_BE_SURE):
        return None
    free = [name for name in labels if name not in dividing and not _divides_people(name, labels[name])]
    keys = list(labels)

    def groups(names: list[str]) -> pd.Series:
        return codes.groupby(names).ngroup() if names else pd.Series(0, people.index)

    # Columns of rates and counts go first, since they could stand in for any key.
    for name in sorted(free, key=lambda name: (not _is_numeric(labels[name]), -codes[name].max())):
        fewer = [key for key in keys if key != name]
        if (people.groupby(groups(fewer)).nunique() == 1).all():
            keys = fewer
    found = groups(keys)
    shared = [name for name in free if name not in keys and codes[name].groupby(found).nunique().max() > 1]
    recurs = found.duplicated(keep=False)
    if not shared or not (declared or (recurs.mean() >= 0.5 and _digits(people[recurs]) >= _DIGITS_TO_BE_SURE)):
        return None
    alone = pd.Series(range(-1, -1 - len(labels), -1), labels.index)
    named = sorted(shared, key=lambda name: _is_numeric(labels[name]))
    return Repeats(tuple(named), found.reindex(labels.index).fillna(alone).astype(int))


def _digits(people: pd.Series) -> float:
    large = people[people >= _SMALLEST_POPULATION].drop_duplicates().head(100)
    significant = {int(f"{value:.0f}".rstrip("0")) for value in large if value < 1e15}
    return sum(max(log10(value) - 2, 0) for value in significant)


def _divides_people(name: str, levels: pd.Series) -> bool:
    """One census often serves for several years, and a model population for both sexes."""
    distinct = levels.dropna().drop_duplicates()
    by_name = is_sex_heading(name) or _TIME_HEADING.fullmatch(name)
    return bool(by_name or distinct.head(5).map(is_sex).all() or distinct.str.fullmatch(_YEAR).all())


def _is_numeric(levels: pd.Series) -> bool:
    return bool(levels.dropna().head(1000).str.fullmatch(r"[-\d.,eE+]+").mean() > 0.5)
