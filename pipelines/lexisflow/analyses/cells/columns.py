"""Building result tables from cells. This imports pandas, so kinds import it when they run."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from epi_udfs.numerics import Floats
from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.cells.levels import row_names


def numbers(frame: pd.DataFrame, name: str) -> Floats:
    return frame[name].to_numpy(dtype=float, na_value=np.nan)


def group_numbers(frame: pd.DataFrame, names: Sequence[str], *, sort: bool = False) -> NDArray[np.intp]:
    """0, 1, 2... for the combinations of `names`, a missing value being a level like any other."""
    if not names:
        return np.zeros(len(frame), dtype=np.intp)
    return frame.groupby(list(names), sort=sort, dropna=False, observed=True).ngroup().to_numpy()


def estimate_columns(
    name: str, estimate: Sequence[ArrayLike], *, main: bool = False, scale: float = 1.0
) -> dict[str, Floats]:
    """A value and its two limits under their public names."""
    prefix = "" if main else f"{name}_"
    names = (name, f"{prefix}ci_low", f"{prefix}ci_high")
    return {column: np.asarray(values) * scale for column, values in zip(names, estimate, strict=True)}


def notes(reasons: Mapping[str, ArrayLike]) -> pd.api.extensions.ExtensionArray:
    """For each row the first reason that holds, or missing. Typed as text even when all are missing."""
    holds = np.broadcast_arrays(*(np.asarray(mask, dtype=bool) for mask in reasons.values()))
    first = np.select(holds, list(range(len(reasons))), -1)
    return pd.array(list(reasons), dtype="str").take(first.ravel(), allow_fill=True)


def warn_of_notes(
    data: AnalysisData, table: pd.DataFrame, variables: Sequence[str], *, quiet: Sequence[str] = ()
) -> None:
    """One warning for each distinct note, naming the first few rows that carry it."""
    for note, rows in table.groupby("note", sort=False):
        if note not in quiet:
            data.warn(f"{row_names(rows, variables)}: {note}.")


def count_notes(observed: Floats, denominator: Floats, what: str, interval: str) -> dict[str, ArrayLike]:
    """Why a rate or an SMR needs care. `what` names the denominator."""
    return {
        f"events but no {what}, so no estimate": ~(denominator > 0) & (observed > 0),
        f"no {what}": ~(denominator > 0),
        "no events, so the limits are exact and not Wald's": (observed == 0) & (interval == "wald"),
        "no events": observed == 0,
    }


def with_people(data: AnalysisData, table: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """With the people in each row, before its person-years. One person can be in several rows."""
    counts = data.people(list(table["outcome"].unique()), by) if len(table) else table.assign(persons=0)
    people = table[["outcome", *by]].merge(counts, how="left")["persons"].fillna(0).to_numpy(np.int64)
    table = table.copy()
    table.insert(1 + len(by), "persons", people)
    return table
