"""Populations whose top age bands differ, each standardised with its own."""

from collections.abc import Sequence

import pandas as pd

from lexisflow.analyses.standardizing.age_weights import WeightedBand

_FIGURES = ["person_years", "observed", "expected"]


def spread_over_standard(
    cells: pd.DataFrame, bands: Sequence[WeightedBand], by: Sequence[str], across: Sequence[str]
) -> pd.DataFrame:
    """Each group's open band, divided among the standard's bands inside it in proportion to their weights.

    Every part then has the open band's rate, which gives the sum and the variance of one band with all their weight.
    Groups that differ only in `across` get the same open band, so that their rates can be compared.
    """
    alike = ["outcome", *(name for name in by if name not in across)]
    cells = cells.assign(_top=cells.groupby(alike, dropna=False)["_top"].transform("min"))
    weights = pd.DataFrame(
        [(band.levels[-1], band.weight) for band in bands if band.weight], columns=["age", "_weight"]
    )
    is_open = (cells["age"] >= cells["_top"]) & (cells["_top"] <= weights["age"].max())
    keys = ["outcome", *by, "_top"]
    opened = cells[is_open].groupby(keys, dropna=False, as_index=False)[_FIGURES].sum(min_count=1)
    parts = opened.merge(weights, how="cross").query("age >= _top")
    shares = parts["_weight"] / parts.groupby(keys, dropna=False)["_weight"].transform("sum")
    parts = parts.assign(**{name: parts[name] * shares for name in _FIGURES})
    # Every group has younger bands too, which keep the groups in their order.
    return pd.concat([cells[~is_open], parts], ignore_index=True).drop(columns=["_top", "_weight"])
