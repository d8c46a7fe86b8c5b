"""The rates of a cause that is made of others: the sum of theirs."""

from collections.abc import Collection

import pandas as pd

from lexisflow.core.errors import Problem, StudyError, listing, suggestion
from lexisflow.study.definition import Study

_CELL = ["matched", "reference_age", "reference_age_end", "reference_period", "reference_period_end"]


def require_rated(study: Study, labels: Collection[str], file: str) -> None:
    """`labels` are a long table's outcomes, in lower case."""

    def is_there(name: str) -> bool:
        return study.has_own_rates(name) and name.lower() in labels

    lacking = [name for name in study.events if study.has_own_rates(name) and not is_there(name)]
    if not (lacking := [name for name in lacking if not study.rated_parts(name, is_there)]):
        return
    # A group that lacks rates only because a part does is no fault of its own.
    parts = study.code_map.within if study.causes else {}
    lacking = [name for name in lacking if len(parts.get(name, {name}) & set(lacking)) == 1]
    remedy = f"{suggestion(lacking[0], sorted(labels))} Or list those that have rates as `outcomes` in [reference]."
    if any(len(parts.get(name, ())) > 1 for name in lacking):
        remedy += " A group has the sum of its parts' rates only if they share no code, and it has no codes of its own."
    raise StudyError(Problem(f"no row has the outcome {listing(map(repr, lacking), 5)}", remedy, file))


def with_group_rates(study: Study, cells: pd.DataFrame) -> pd.DataFrame:
    """Adds the cells of each group that the table lacks. Where a part has no rate, the group has none."""
    ids = {name: number for number, name in enumerate(study.events)}
    found = set(cells["outcome_id"].unique())
    members = [
        (number, ids[part], len(parts))
        for name, number in ids.items()
        if number not in found and study.has_rates(name)
        for parts in [study.rated_parts(name, lambda part: ids[part] in found)]
        for part in parts
    ]
    if not members:
        return cells
    grouped = cells.merge(pd.DataFrame(members, columns=["group", "outcome_id", "parts"]))
    sums = grouped.groupby(["group", "parts", *_CELL], as_index=False).agg(
        rate=("rate", "sum"), rated=("rate", "count"), population=("population", "first")
    )
    sums = sums.assign(outcome_id=sums["group"], rate=sums["rate"].where(sums["rated"] == sums["parts"]))
    return pd.concat([cells, sums[["outcome_id", *_CELL, "rate", "population"]]], ignore_index=True)
