"""Risk sets counted in the engine, for each group of a curve analysis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from sqlglot import exp

from epi_udfs.survival.risk_sets import RiskSets
from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.survival.episodes import grouped, timed_episodes, warn_of_untimed
from lexisflow.analyses.survival.keys import ConditionalCurve
from lexisflow.analyses.survival.times import Schedule, schedule
from lexisflow.core.ticks import duration_ticks
from lexisflow.engines.models import model

# Each is a pass over the cohort, and one competitor is enough to warn of.
_MOST_COMPETITORS_TRIED = 8


@dataclass(frozen=True)
class Counted:
    """`groups` is as in `Grouped`, and `sets` has the risk sets of each of its rows, in ticks."""

    groups: pd.DataFrame
    sets: list[RiskSets]
    schedule: Schedule
    since: int


def count_risk_sets(
    data: AnalysisData,
    analysis: ConditionalCurve,
    outcomes: Sequence[str],
    only_at: Callable[[Counted], np.ndarray] | None = None,
) -> Counted:
    """Exact at every event and on the schedule, or else only at the ticks that `only_at` asks for."""
    warn_of_untimed(data, analysis, outcomes)
    since = duration_ticks(analysis.start or 0)
    episodes = timed_episodes(data, analysis, outcomes, analysis.by, analysis.start)
    with grouped(data, episodes, analysis.by) as found:
        counted = Counted(found.groups, [], schedule(analysis, found.groups, since), since)
        if found.groups.empty:
            return counted
        times = only_at(counted) if only_at else counted.schedule.ticks
        marks = np.union1d(times, [since, since + 1]).tolist()
        values = exp.select("tick").from_(exp.values([(mark,) for mark in marks], "marks", ["tick"]))
        query = model("risk_sets").bind({"episodes": found.episodes, "marks": values}, at_events=not only_at)
        frame = data.engine.frame(query)
    group = frame["_group"].to_numpy(np.int64)
    order = np.argsort(group, kind="stable")
    time, cause, entered, exited = (
        frame[name].to_numpy(np.int64)[order] for name in ("checkpoint", "cause", "entered", "exited")
    )
    for low, high in pairwise([0, *np.cumsum(np.bincount(group))]):
        own = slice(low, high)
        counted.sets.append(RiskSets.from_counts(time[own], cause[own], entered[own], exited[own], len(outcomes)))
    return counted


def warn_of_competition(data: AnalysisData, analysis: ConditionalCurve, outcome: str) -> None:
    """Another outcome competes when it happens without this one, and always ends this one's time at risk."""
    outline = data.outline
    others = [name for name in outline.outcomes if name != outcome and name not in outline.recurrent]
    others.sort(key=lambda name: name not in outline.at_exit)
    for other in others[:_MOST_COMPETITORS_TRIED]:
        alone, together = (data.episodes(names, (), "period") for names in ([outcome], [outcome, other]))
        query = model("competing_events").bind({"alone": alone, "together": together})
        ((events, ending),) = data.engine.rows(query)
        if events and events == ending:
            data.warn(
                f"{outcome}: '{analysis.kind}' treats the competing outcome {other} as censoring, "
                f"so 1 - survival overstates the risk of {outcome}. Use 'cumulative_incidence' for that risk."
            )
            return
