"""Risk sets counted in the engine, for each group of a curve analysis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from sqlglot import exp

from epi_udfs.survival.risk_sets import RiskSets
from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.competition import competitor
from lexisflow.analyses.doubts import Doubt
from lexisflow.analyses.survival.episodes import grouped, timed_episodes, warn_of_untimed
from lexisflow.analyses.survival.keys import ConditionalCurve, OnScale
from lexisflow.analyses.survival.times import Axis, Schedule, schedule
from lexisflow.engines.models import model
from lexisflow.engines.transcript import withheld


@dataclass(frozen=True)
class Counted:
    """`groups` is as in `Grouped`, and `sets` has the risk sets of each of its rows, in ticks."""

    groups: pd.DataFrame
    sets: list[RiskSets]
    schedule: Schedule
    since: int
    # In years: `start`, or else a round time at or just before the first entry.
    beginning: float


def count_risk_sets(
    data: AnalysisData,
    analysis: ConditionalCurve,
    outcomes: Sequence[str],
    only_at: Callable[[Counted], np.ndarray] | None = None,
) -> Counted:
    """Exact at every event and on the schedule, or else only at the ticks that `only_at` asks for."""
    warn_of_untimed(data, analysis, outcomes)
    episodes = timed_episodes(data, analysis, outcomes, analysis.by, analysis.start)
    return count_episodes(data, analysis, episodes, analysis.by, len(outcomes), only_at)


def count_episodes(
    data: AnalysisData,
    analysis: ConditionalCurve,
    episodes: exp.Query,
    by: Sequence[str],
    causes: int,
    only_at: Callable[[Counted], np.ndarray] | None = None,
) -> Counted:
    """As `count_risk_sets`, for timed episodes whose `_event` is 0 or one of so many causes."""
    axis = Axis(data.outline.clock, analysis.scale)
    since = axis.tick(analysis.start)
    with grouped(data, episodes, by) as found:
        planned = schedule(axis, analysis.times, analysis.start, found.groups)
        beginning = next(iter(planned.drawn_at), 0.0) if analysis.start is None else analysis.start
        counted = Counted(found.groups, [], planned, since, float(beginning))
        if found.groups.empty:
            return counted
        times = only_at(counted) if only_at else counted.schedule.ticks
        marks = np.union1d(times, [since, since + 1, axis.tick(beginning) + 1]).tolist()
        values = exp.select("tick").from_(withheld(exp.values([(mark,) for mark in marks], "marks", ["tick"])))
        query = model("risk_sets").bind({"episodes": found.episodes, "marks": values}, at_events=not only_at)
        frame = data.engine.frame(query)
    group = frame["_group"].to_numpy(np.int64)
    order = np.argsort(group, kind="stable")
    time, cause, entered, exited = (
        frame[name].to_numpy(np.int64)[order] for name in ("checkpoint", "cause", "entered", "exited")
    )
    for low, high in pairwise([0, *np.cumsum(np.bincount(group))]):
        own = slice(low, high)
        counted.sets.append(RiskSets.from_counts(time[own], cause[own], entered[own], exited[own], causes))
    return counted


def warn_of_competition(data: AnalysisData, analysis: OnScale, outcome: str) -> None:
    if other := competitor(data, outcome):
        cause = f"the curve treats the competing outcome {other} as censoring, so 1 - survival overstates the risk"
        remedy = f"For that risk, use 'cumulative_incidence' in place of '{analysis.kind}'."
        Doubt("competing_risks", cause, remedy).cast(data, [outcome])
