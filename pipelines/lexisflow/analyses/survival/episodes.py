"""Queries on a study's episodes that stay in the engine, and their totals."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import cast

import pandas as pd
from sqlglot import exp

from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.cells.levels import amount
from lexisflow.analyses.cells.stored import stored
from lexisflow.analyses.survival.keys import OnScale
from lexisflow.analyses.survival.times import Axis
from lexisflow.core.errors import counted
from lexisflow.core.ticks import YEAR
from lexisflow.engines.models import model
from lexisflow.engines.quoting import column, table

# Steps run one at a time, so these names serve every analysis.
_EPISODES = "_survival_episodes"
_GROUPS = "_survival_groups"


def timed_episodes(
    data: AnalysisData,
    analysis: OnScale,
    outcomes: Sequence[str],
    variables: Sequence[str],
    start: float | None = None,
) -> exp.Query:
    """`AnalysisData.episodes` from the scale's origin or `start`, which `_entry` does not precede."""
    episodes = data.episodes(outcomes, list(dict.fromkeys(variables)), analysis.scale)
    return model("timed_episodes").bind(
        {"episodes": episodes}, since=Axis(data.outline.clock, analysis.scale).tick(start)
    )


def totals(episodes: exp.Query) -> exp.Select:
    return cast(exp.Select, model("episode_totals").bind({"episodes": episodes}))


def warn_of_untimed(data: AnalysisData, analysis: OnScale, outcomes: Sequence[str]) -> None:
    """Say how much follow-up has no place on a scale with an origin of the user's."""
    if analysis.scale in ("followup", "age", "period"):
        return
    everything = model("timed_episodes").bind({"episodes": data.episodes(outcomes, (), "period")}, since=0)
    whole, kept = (
        data.engine.frame(totals(episodes))[["_ticks", "_with_event"]].astype(float).fillna(0).iloc[0]
        for episodes in (everything, timed_episodes(data, analysis, outcomes, ()))
    )
    ticks, events = whole - kept
    if ticks:
        data.warn(
            f"Left out where {analysis.scale} has not begun or has no origin: "
            f"{' or '.join(outcomes)} lost {amount(ticks / YEAR)} person-years "
            f"and {counted(int(events), 'event')}."
        )


@dataclass(frozen=True)
class Grouped:
    # A row for each combination of levels, in order: the variables, and the columns of episode_totals.
    groups: pd.DataFrame
    # With `_group`, the position of the episode's row in `groups`.
    episodes: exp.Query


@contextmanager
def grouped(data: AnalysisData, episodes: exp.Query, by: Sequence[str], keep: Sequence[str] = ()) -> Iterator[Grouped]:
    """Numbers the combinations of `by`, so that the SQL files need not know the study's variables.

    The episodes have their times and events, `by`, and the columns in `keep`.
    """
    names = dict.fromkeys(["_entry", "_stop", "_event", "_events", *keep, *by])
    narrow = exp.select(*map(column, names)).from_(episodes.subquery("episodes"))
    # Cutting episodes costs more than all that is done with them, so it is done once.
    with stored(data, _EPISODES, narrow) as rows:
        numbered = exp.select("episodes.*").from_(table(_EPISODES).as_("episodes"))
        if not by:
            yield Grouped(data.engine.frame(totals(rows)).dropna(), numbered.select("0 as _group"))
            return
        levels = [column(name) for name in by]
        order = exp.Order(expressions=[exp.Ordered(this=level.copy(), nulls_first=False) for level in levels])
        position = (exp.Window(this=exp.RowNumber(), order=order) - 1).as_("_group")
        with stored(data, _GROUPS, totals(rows).select(*levels, position).group_by(*levels)) as groups:
            same = [exp.NullSafeEQ(this=column(n, "episodes"), expression=column(n, _GROUPS)) for n in by]
            numbered = numbered.select(column("_group", _GROUPS)).join(table(_GROUPS), on=exp.and_(*same))
            yield Grouped(data.engine.frame(groups.order_by("_group")), numbered)


def warn_of_overlap(data: AnalysisData, outcomes: Sequence[str], overlap: bool) -> None:
    if overlap:
        data.warn(
            f"Some people have more than one of {', '.join(outcomes)} at the same time, and count for a dated "
            "one before one at exit, and then for the one listed first. Competing outcomes "
            "should exclude each other, as causes of death do."
        )
