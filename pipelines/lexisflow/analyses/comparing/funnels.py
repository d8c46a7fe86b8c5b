"""The tables of a funnel plot: each unit beside its control limits, and each funnel's fit."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epi_udfs.counts import count_limits
from epi_udfs.funnel import fit_funnel
from epi_udfs.numerics import Floats, per_unit, sum_by
from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.cells.columns import estimate_columns, group_numbers, notes, numbers, warn_of_notes

_OF_UNITS = ("target", "inner_low", "inner_high", "outer_low", "outer_high", "p_value")
_OF_FITS = ("units_fitted", "target", "dispersion", "variance_factor", "between_sd")
_NO_UNIT, _NO_EVENTS = "the unit is unknown, so it is left out of the funnel", "no unit has events, so no limits"
_FEW_UNITS = "too few units to estimate overdispersion, so the limits are Poisson's"


def unit_cells(
    data: AnalysisData, outcomes: Sequence[str], by: Sequence[str], units: str, strata: Sequence[str] | None
) -> pd.DataFrame:
    """With `strata`, events are expected at the pooled rates of the known units in the same funnel."""
    table = data.cells(outcomes, [*by, units])[["outcome", *by, units, "person_years", "observed", "expected"]]
    if strata is None:
        return table
    within = list(dict.fromkeys([*by, *strata]))
    cells = data.cells(outcomes, [*within, units])
    cells = cells[cells[units].notna()]
    observed, time = numbers(cells, "observed"), np.nan_to_num(numbers(cells, "person_years"))

    def at_pooled_rate(size: Floats, names: Sequence[str]) -> Floats:
        group = group_numbers(cells, ["outcome", *names])
        return size * np.nan_to_num(per_unit(sum_by(group, observed), sum_by(group, size)))[group]

    # The second pass shares out the events of strata without time, such as those of unknown age.
    cells = cells.assign(expected=at_pooled_rate(at_pooled_rate(time, within), by))
    sums = cells.groupby(["outcome", *by, units], dropna=False, observed=True, as_index=False)["expected"].sum()
    return table.drop(columns="expected").merge(sums, how="left")


def funnel_tables(
    data: AnalysisData,
    cells: pd.DataFrame,
    by: Sequence[str],
    units: str,
    outer_level: float,
    fewest_units: int,
    options: Mapping[str, Any],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`options` are those of `fit_funnel`."""
    observed, expected, level = numbers(cells, "observed"), numbers(cells, "expected"), data.outline.confidence
    known, group = cells[units].notna().to_numpy(), group_numbers(cells, ["outcome", *by])
    firsts = np.unique(group, return_index=True)[1]
    judged, fitted = np.full((len(_OF_UNITS), len(cells)), np.nan), np.full((len(_OF_FITS), len(firsts)), np.nan)
    few = np.zeros(len(firsts), dtype=bool)
    for number in range(len(firsts)):
        rows = np.flatnonzero((group == number) & known & (expected > 0))
        count, size = observed[rows], expected[rows]
        fitted[0, number] = len(rows)
        if not (len(rows) and (count.any() or options["target"])):
            continue
        few[number] = len(rows) < fewest_units and options["overdispersion"] != "none"
        own: dict[str, Any] = {**options, "overdispersion": "none"} if few[number] else {**options}
        fit = fit_funnel(count, size, **own)
        fitted[1:, number] = fit.target, fit.dispersion, fit.factor, fit.between_sd
        limits = *fit.limits(size, level), *fit.limits(size, outer_level)
        judged[:, rows] = np.full(len(rows), fit.target), *limits, fit.p_value(count, size)
    smr = [per_unit(count, expected) for count in (observed, *count_limits(observed, confidence=level))]
    table = cells.assign(**estimate_columns("smr", smr, main=True), **dict(zip(_OF_UNITS, judged, strict=True)))
    table["standing"] = notes(
        {
            "far above": table["smr"] > table["outer_high"],
            "above": table["smr"] > table["inner_high"],
            "far below": table["smr"] < table["outer_low"],
            "below": table["smr"] < table["inner_low"],
            "within": table["target"].notna(),
        }
    )
    table["note"] = notes(
        {
            _NO_UNIT: ~known,
            "events but no expected count, so no estimate": ~(expected > 0) & (observed > 0),
            "no expected count": ~(expected > 0),
            _NO_EVENTS: table["target"].isna(),
            _FEW_UNITS: few[group],
        }
    )
    warn_of_notes(data, table, [*by, units], quiet=(_NO_UNIT, "no expected count", _NO_EVENTS, _FEW_UNITS))
    fits = cells[["outcome", *by]].take(firsts).reset_index(drop=True)
    return table, fits.assign(**dict(zip(_OF_FITS, fitted, strict=True))).astype({"units_fitted": "int64"})
