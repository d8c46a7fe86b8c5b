"""The person-level rows that a hazards model is fitted to."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from sqlglot import exp

from epi_udfs.survival.timeline import Timeline
from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.cells.levels import drop_missing
from lexisflow.analyses.regression.formulas import mean_columns
from lexisflow.core import limits
from lexisflow.core.errors import Problem, StudyError
from lexisflow.core.ticks import YEAR
from lexisflow.engines.quoting import column


def slopes_of(data: AnalysisData, variables: Sequence[str]) -> dict[str, str]:
    """For each variable that can grow within an episode, the column with its change per year."""
    return {name: f"_slope_{name}" for name in variables if name in mean_columns(data.outline)}


def fetch_episodes(
    data: AnalysisData, episodes: exp.Query, variables: Sequence[str], extra: Sequence[str] = ()
) -> pd.DataFrame:
    """Person-level rows with `person_years` and `observed`, and people numbered in `_person`.

    They are in a fixed order, so that a rerun agrees to the last digit.
    """
    names = ["_person", "_start", "_entry", "_stop", "_event", "_events", *extra, *variables]
    wanted = map(column, dict.fromkeys([*names, *slopes_of(data, variables).values()]))
    rows = data.engine.frame(exp.select(*wanted).from_(episodes.subquery("episodes")).order_by("_spell", "_stop"))
    rows = rows.astype(dict.fromkeys(names[1:6], np.int64))
    return rows.assign(
        _person=pd.factorize(rows["_person"])[0],
        person_years=(rows["_stop"] - rows["_entry"]) / YEAR,
        observed=rows["_events"].where(rows["_event"] == 1, 0),
    )


def complete_rows(
    data: AnalysisData, outcome: str, rows: pd.DataFrame, variables: Sequence[str]
) -> tuple[pd.DataFrame, dict[str, float]]:
    """The rows with no missing value, and their totals for the _fit table."""
    kept = drop_missing(data, rows.assign(outcome=pd.Categorical([outcome]).repeat(len(rows))), variables)
    lost = rows[rows[list(variables)].isna().any(axis=1)]
    return kept, {
        "persons": kept["_person"].nunique(),
        "person_years": float(kept["person_years"].sum()),
        "observed": int(kept["observed"].sum()),
        "person_years_lost": float(lost["person_years"].sum()),
        "events_lost": int(lost["observed"].sum()),
    }


def spans(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Start, stop and events, as the fits take them."""
    return rows["_entry"].to_numpy(), rows["_stop"].to_numpy(), rows["observed"].to_numpy()


def at_event_times(data: AnalysisData, rows: pd.DataFrame, variables: Sequence[str]) -> pd.DataFrame:
    """Each episode with a growing dose becomes a row for each event time in it, with the dose at that time.

    Rows are compared within their `_stratum`, if they have one.
    """
    slopes = slopes_of(data, variables)
    growing = (rows[list(slopes.values())].fillna(0) != 0).any(axis=1).to_numpy()
    if not growing.any():
        return rows
    timeline = Timeline.of(*spans(rows), rows["_stratum"].to_numpy() if "_stratum" in rows else None)
    copies = np.where(growing, timeline.end - timeline.first, 1)
    if copies.sum() > limits.MOST_SPLIT_EPISODES:
        cause = (
            f"following {' and '.join(slopes)} to every event takes {copies.sum():,} rows, "
            f"and the limit is {limits.MOST_SPLIT_EPISODES:,}"
        )
        raise StudyError(Problem(cause, "Use the dose's bands, or 'nested_case_control'.", place="formula"))
    source = np.repeat(np.arange(len(rows)), copies)
    split, cut = rows.take(source).reset_index(drop=True), growing[source]
    entry, stop, events = (values.copy() for values in spans(split))
    time = timeline.first[source] + np.arange(len(source)) - np.repeat(np.cumsum(copies) - copies, copies)
    events[cut] *= timeline.times[time[cut]] == stop[cut]
    stop[cut] = timeline.times[time[cut]]
    entry[cut] = stop[cut] - 1
    years = (stop - split["_start"]) / YEAR
    doses = {name: split[name] + split[slope].fillna(0) * years for name, slope in slopes.items()}
    return split.assign(_entry=entry, _stop=stop, observed=events, **doses)
