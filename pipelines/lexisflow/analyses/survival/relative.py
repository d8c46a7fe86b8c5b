"""The tables of relative survival, from a study's episodes and its reference rates."""

import numpy as np
import pandas as pd

from epi_udfs.survival.curves import with_limits
from epi_udfs.survival.relative import Patients, RateTable, relative_survival
from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.cells.columns import estimate_columns, notes, warn_of_notes
from lexisflow.analyses.survival.curve_tables import AFTER_FOLLOW_UP, labelled
from lexisflow.analyses.survival.episodes import grouped, timed_episodes, warn_of_untimed
from lexisflow.analyses.survival.keys import CurveAnalysis
from lexisflow.analyses.survival.rows import fetch_episodes
from lexisflow.analyses.survival.times import as_ticks, schedule
from lexisflow.core import limits
from lexisflow.core.errors import Problem, StudyError
from lexisflow.core.ticks import EPOCH_YEAR, YEAR

_MOST_DRAWN = 240
_NEEDED = ("reference_group", "_origin", "_birth", "_person", "_spell", "_start")


def relative_tables(
    data: AnalysisData, analysis: CurveAnalysis, outcome: str, step: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table at the analysis's times, and the one for drawing."""
    warn_of_untimed(data, analysis, [outcome])
    episodes = timed_episodes(data, analysis, [outcome], [*analysis.by, "reference_group"])
    with grouped(data, episodes, analysis.by, _NEEDED) as found:
        groups, rows = found.groups, fetch_episodes(data, found.episodes, (), [*_NEEDED, "_group"])
    if groups.empty:
        data.warn(f"{outcome}: nobody is at risk on this scale, so there is no curve.")
    times = schedule(analysis, groups, 0).times
    ticks = as_ticks(times)
    breaks = _breaks(ticks, step, int(groups["_last"].to_numpy(np.int64).max(initial=0)), len(groups))
    table, rate_groups = _rate_table(data.reference([outcome]))
    patients = Patients(
        person=rows["_person"].to_numpy(),
        start=rows["_entry"].to_numpy() / YEAR,
        stop=rows["_stop"].to_numpy() / YEAR,
        died=rows["observed"].to_numpy() > 0,
        age=(rows["_origin"] - rows["_birth"]).fillna(0).to_numpy(float) / YEAR,
        period=rows["_origin"].to_numpy(float) / YEAR + EPOCH_YEAR,
        rate_group=np.searchsorted(rate_groups, rows["reference_group"].to_numpy(np.int64)),
        curve=rows["_group"].to_numpy(np.int64),
    )
    values = relative_survival(patients, table, breaks / YEAR, len(groups))

    def table_at(ends: np.ndarray, years: np.ndarray) -> pd.DataFrame:
        intervals = np.searchsorted(breaks, ends) - 1
        at = {name: value[intervals].T.ravel() for name, value in values.items()}
        for name in ("observed", "expected"):
            at[name] = np.diff(np.cumsum(values[name], axis=0)[intervals], axis=0, prepend=0).T.ravel()
        over = (ends > groups["_last"].to_numpy(np.int64)[:, None]).ravel()
        for name in at.keys() - {"at_risk", "observed", "expected"}:
            at[name][over] = np.nan

        def estimate(name: str, most: float = np.inf) -> dict[str, np.ndarray]:
            limited = with_limits(at[name], at[f"{name}_error"], data.outline.confidence, most)
            return estimate_columns(name, limited, main=name == "net_survival")

        reasons = {
            AFTER_FOLLOW_UP: over,
            "nobody was at risk in an earlier interval": np.isnan(at["survival"]),
            "the reference has no rate for some time since diagnosis": np.isnan(at["net_survival"]),
        }
        return (
            labelled(outcome, groups, analysis.by, len(ends))
            .assign(
                time=np.tile(years, len(groups)),
                at_risk=at["at_risk"].astype(np.int64),
                observed=at["observed"].astype(np.int64),
                expected=at["expected"],
                net_survival=at["net_survival"],
                std_error=at["net_survival_error"],
            )
            .assign(
                **estimate("net_survival"),
                **estimate("survival", most=1),
                expected_survival=at["expected_survival"],
                **estimate("relative_survival"),
                note=notes(reasons),
            )
        )

    main = table_at(ticks, times)
    warn_of_notes(data, main, analysis.by, quiet=[AFTER_FOLLOW_UP])
    ends = breaks[:0:-1][:: 1 + len(breaks) // _MOST_DRAWN][::-1]
    drawn = table_at(ends, ends / YEAR)
    return main, drawn[drawn["note"].isna()].drop(columns="note")


def _breaks(times: np.ndarray, step: float, last: int, curves: int) -> np.ndarray:
    """In ticks: 0, the times, and multiples of `step` up to the last time or the end of follow-up."""
    count = int(min(times.max(initial=0), last) / YEAR / step) + 1
    if count > limits.MOST_BREAKS or (count + len(times)) * curves > limits.MOST_CURVE_ROWS:
        cause = f"{count:,} intervals for each of {curves:,} curves are too many"
        raise StudyError(Problem(cause, "Use a wider step, earlier times or fewer groups.", place="step"))
    wanted = np.concatenate([[0], times]).astype(np.int64)
    steps = np.round(np.arange(count) * step * YEAR).astype(np.int64)
    # A step such as 0.0833 lands just beside a whole year, and a sliver gives a wild hazard.
    edges = np.concatenate([wanted, [np.inf]])
    after = np.searchsorted(edges, steps, "right")
    apart = np.minimum(steps - edges[after - 1], edges[after] - steps) > step * YEAR / 4
    return np.union1d(wanted, steps[apart])


def _rate_table(reference: pd.DataFrame) -> tuple[RateTable, np.ndarray]:
    """The rates as an array, and the reference_group of each of its slices."""
    axes = [np.unique(reference[f"reference_{axis}"], return_inverse=True) for axis in ("group", "age", "period")]
    (groups, ages, periods), cells = zip(*axes, strict=True)
    rates = np.full((len(groups), len(ages), len(periods)), np.nan)
    rates[cells] = reference["rate"].to_numpy(float, na_value=np.nan)
    return RateTable(ages, periods, rates), groups
