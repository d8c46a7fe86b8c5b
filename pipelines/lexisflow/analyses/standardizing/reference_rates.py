"""The reference population's own rates, over the periods and matched levels that a study covers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epi_udfs.numerics import Floats, divide, per_unit, sum_by
from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.cells.columns import group_numbers, numbers

AXES = ("reference_group", "reference_period")


def covered(rated_cells: pd.DataFrame, unit: Sequence[str]) -> pd.DataFrame:
    """For each `unit`, every matched level that it has time in, crossed with every such period."""
    lived = rated_cells[rated_cells["person_years"] > 0]
    groups, periods = (lived[[*unit, axis]].drop_duplicates() for axis in AXES)
    return groups.merge(periods, on=list(unit))


def crude_rates(data: AnalysisData, outcomes: Sequence[str]) -> pd.Series:
    """Events per person-year by outcome, at all the reference's ages."""
    cells = data.reference(outcomes).merge(covered(data.rated_cells(outcomes, ()), ["outcome"]))
    # A cell with nobody in it may well have no rate.
    cells = cells[cells["population"] != 0]
    cells = cells.assign(events=cells["rate"] * cells["population"])
    totals = cells.groupby("outcome")[["events", "population"]].sum(skipna=False)
    return totals["events"] / totals["population"]


def band_rates(
    data: AnalysisData, outcomes: Sequence[str], groups: pd.DataFrame, ages: Sequence[tuple[float, float]]
) -> Floats:
    """Rates pooled by population, with a row for each range of `ages` and a column for each row of `groups`.

    Each group meets the reference in its own periods and matched levels. NaN where that has nobody.
    """
    names = list(groups.columns)
    rated = [outcome for outcome in outcomes if outcome in data.outline.with_expected]
    reference = data.reference(rated)
    reference = reference[reference["population"] > 0]
    reference = reference.assign(_sheet=group_numbers(reference, ["outcome", *AXES]))
    sheets = reference[["outcome", *AXES, "_sheet"]].drop_duplicates()
    met = covered(data.rated_cells(rated, names[1:]), names).merge(sheets)
    met = met.merge(groups.assign(_group=np.arange(len(groups))), on=names)
    start, end, rate, population = (
        numbers(reference, name) for name in ("reference_age", "reference_age_end", "rate", "population")
    )
    rates = np.empty((len(ages), len(groups)))
    for row, (low, high) in enumerate(ages):
        inside = (start < high) & (low < end)
        # A reference band that a break cuts is shared by width, and an open one counts whole on each side.
        width = (end - start)[inside]
        overlap = (np.minimum(end, high) - np.maximum(start, low))[inside]
        people = population[inside] * np.where(np.isfinite(width), divide(overlap, width), 1.0)
        events, size = (
            sum_by(reference["_sheet"][inside], each, len(sheets))[met["_sheet"]]
            for each in (people * rate[inside], people)
        )
        rates[row] = per_unit(*(sum_by(met["_group"], each, len(groups)) for each in (events, size)))
    return rates
