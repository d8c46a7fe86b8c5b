"""The table of restricted mean survival times, and their differences between groups."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import special

from epi_udfs.numerics import normal_interval, per_unit
from epi_udfs.survival.curves import restricted_mean
from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.cells.columns import estimate_columns, notes
from lexisflow.analyses.cells.levels import level_name, match_level, sorted_levels
from lexisflow.analyses.survival.counting import Counted
from lexisflow.analyses.survival.curve_tables import AFTER_FOLLOW_UP, labelled
from lexisflow.core.errors import Problem, StudyError
from lexisflow.core.section import Level
from lexisflow.core.ticks import YEAR


def means_table(
    data: AnalysisData,
    outcome: str,
    counted: Counted,
    by: Sequence[str],
    ends: Sequence[float],
    baseline: Mapping[str, Level],
) -> pd.DataFrame:
    groups, confidence = counted.groups, data.outline.confidence
    axis = counted.schedule.axis
    ticks, (begin, *reach) = axis.ticks(ends), axis.area_ends([counted.beginning, *ends]).tolist()
    found = [[restricted_mean(sets, begin, max(end, begin)) for end in reach] for sets in counted.sets]
    mean, std_error = np.array(found).reshape(len(groups), len(ends), 2).transpose(2, 0, 1) / YEAR
    unfinished = np.array([sets.survival[-1] > 0 for sets in counted.sets], dtype=bool)[:, None]
    reasons = {
        AFTER_FOLLOW_UP: (ticks > groups["_last"].to_numpy(np.int64)[:, None]) & unfinished,
        "before anybody has entered": ticks <= groups["_first"].to_numpy(np.int64)[:, None],
    }
    for unknown in reasons.values():
        mean[unknown] = std_error[unknown] = np.nan
    _, low, high = normal_interval(mean.ravel(), std_error.ravel() ** 2, confidence)
    table = labelled(outcome, groups, by, len(ends)).assign(
        time_from=counted.beginning,
        time=np.tile(np.array(ends, dtype=float), len(groups)),
        restricted_mean=mean.ravel(),
        std_error=std_error.ravel(),
        ci_low=low,
        ci_high=high,
    )
    if by and len(groups):
        compared = _baselines(groups, by, baseline)
        others = (compared >= 0) & (compared != np.arange(len(groups)))
        difference = np.where(others[:, None], mean - mean[compared], np.nan).ravel()
        variance = (std_error**2 + std_error[compared] ** 2).ravel()
        named = list(baseline or by[-1:])
        levels = groups[named].take(compared).itertuples(index=False)
        names = pd.Series([", ".join(map(level_name, named, row)) for row in levels], dtype="str").where(compared >= 0)
        table = table.assign(
            **estimate_columns("difference", normal_interval(difference, variance, confidence)),
            p_value=special.chdtrc(1, per_unit(difference**2, variance)),
            baseline=names.repeat(len(ends)).array,
        )
    return table.assign(note=notes(reasons))


def _baselines(groups: pd.DataFrame, by: Sequence[str], baseline: Mapping[str, Level]) -> np.ndarray:
    """For each group, the position of the one that differs from it only in having the baseline levels, or -1."""
    levels = {
        name: match_level(level, sorted_levels(groups[name]), name, "baseline") for name, level in baseline.items()
    }
    levels = levels or {name: first for name in by[-1:] for first in sorted_levels(groups[name])[:1]}
    keys = groups[list(by)]
    known = keys.assign(_position=range(len(keys)))
    found = keys.assign(**levels).merge(known, how="left", on=list(by))["_position"].fillna(-1).to_numpy(int)
    if baseline and (found < 0).all():
        raise StudyError(
            Problem("no group has all of these levels", "Name levels that occur together.", place="baseline")
        )
    return np.where(keys[list(levels)].isna().any(axis=1), -1, found)
