"""Counts a band in which nobody spends more than a day with its neighbour, so that it gets no weight and no term."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.cells.columns import group_numbers


def running_scales(data: AnalysisData, names: Iterable[str]) -> list[str]:
    """Those of `names` whose bands people pass through."""
    variables = data.outline.variables
    return [
        name for name in names if name in variables and variables[name].role == "scale" and variables[name].changing
    ]


def neighbours(data: AnalysisData, outcome: str, rows: pd.DataFrame, scale: str, by: Sequence[str] = ()) -> np.ndarray:
    """The band that each of one outcome's `rows` counts in: for a sliver, the nearest other band of its group."""
    keys, own = [*by, scale], rows[scale].to_numpy(float)
    if (slivers := data.slivers(outcome, scale, by)).empty:
        return own
    is_sliver = rows[keys].merge(slivers.assign(_sliver=1), how="left")["_sliver"].notna().to_numpy()
    place = np.searchsorted(data.variable(scale).breaks, own, "right")
    bands = pd.DataFrame({"group": group_numbers(rows, by), "place": place, "band": own})
    others = bands[~is_sliver].dropna().drop_duplicates().sort_values("place")
    moving = bands[is_sliver].sort_values("place")
    nearest = pd.merge_asof(moving.drop(columns="band"), others, on="place", by="group", direction="nearest")
    counted = own.copy()
    counted[moving.index] = nearest["band"].fillna(moving["band"].reset_index(drop=True))
    return counted


def fold_slivers(data: AnalysisData, rows: pd.DataFrame, names: Iterable[str], by: Sequence[str] = ()) -> pd.DataFrame:
    """`rows` with each sliver of these variables under its neighbour's name. None is added or lost."""
    for scale in running_scales(data, names):
        bands = rows[scale].to_numpy(float, copy=True)
        for outcome, own in rows.groupby("outcome", sort=False, observed=True).indices.items():
            bands[own] = neighbours(data, str(outcome), rows[[*by, scale]].take(own), scale, by)
        rows = rows.assign(**{scale: bands})
    return rows


def moved_bands(before: pd.DataFrame, after: pd.DataFrame, scales: Iterable[str]) -> Mapping[str, dict[float, float]]:
    """What `fold_slivers` made of each sliver."""
    return {s: {old: new for old, new in zip(before[s], after[s], strict=True) if old != new} for s in scales}


def summed_again(data: AnalysisData, cells: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Folded cells, with one row again for each outcome and combination of `by`."""
    keys = ["outcome", *by]
    if not cells.duplicated(keys).any():
        return cells
    means = [v.mean for v in data.outline.variables.values() if v.mean and v.mean in cells]
    weighted = cells.assign(**{mean: cells[mean] * cells["person_years"] for mean in means})
    summed = weighted.groupby(keys, sort=False, dropna=False, observed=True).sum(min_count=1).reset_index()
    return summed.assign(**{mean: summed[mean] / summed["person_years"] for mean in means})
