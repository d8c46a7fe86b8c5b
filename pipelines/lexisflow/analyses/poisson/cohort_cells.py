"""Cells that person_time cannot give, summed from episodes in the engine."""

from collections.abc import Sequence

import pandas as pd
from sqlglot import exp

from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.regression.formulas import mean_columns
from lexisflow.analyses.survival.episodes import totals, warn_of_overlap
from lexisflow.core.ticks import YEAR
from lexisflow.engines.models import fragment, model
from lexisflow.engines.quoting import column


def joint_cells(data: AnalysisData, outcomes: Sequence[str], by: Sequence[str]) -> pd.DataFrame:
    """As `AnalysisData.cells`, but all the outcomes share their time at risk, which the first of them ends."""
    means = [mean for mean, name in mean_columns(data.outline).items() if name in by]
    episodes = data.episodes(outcomes, [*by, *means], "period")
    keys = [column(name) for name in by]
    counts = [
        fragment("count(case when _event = $n then 1 end)", n=n).as_(f"_events_{n}")
        for n in range(1, len(outcomes) + 1)
    ]
    doses = [
        fragment(
            "sum(($dose + $slope * (_stop - _start) / $year / 2) * (_stop - _start))",
            dose=column(mean),
            slope=column(f"_slope_{mean}"),
            year=YEAR,
        ).as_(mean, quoted=True)
        for mean in means
    ]
    query = totals(model("timed_episodes").bind({"episodes": episodes}, since=0)).select(*keys, *counts, *doses)
    cells = data.engine.frame(query.group_by(*keys).order_by(*keys) if keys else query)
    warn_of_overlap(data, outcomes, bool(cells["_with_several"].any()))
    shared = cells[list(by)].assign(
        **{mean: cells[mean] / cells["_ticks"] for mean in means}, person_years=cells["_ticks"] / YEAR
    )
    parts = [shared.assign(outcome=name, observed=cells[f"_events_{n}"]) for n, name in enumerate(outcomes, 1)]
    return pd.concat(parts, ignore_index=True)


def entry_clock(scale: str) -> str:
    return f"_at_{scale}"


def entrants(
    data: AnalysisData, outcomes: Sequence[str], variables: Sequence[str], scales: Sequence[str]
) -> pd.DataFrame:
    """The people as they enter, counted in `records` by `variables` and by whole year on each of `scales`.

    Each group has its mean time on each scale under `entry_clock`, and the mean of any dose.
    """
    means = {mean: name for mean, name in mean_columns(data.outline).items() if mean in variables}
    banded = list(dict.fromkeys(means.get(name, name) for name in variables))

    def entries(names: Sequence[str], scale: str) -> exp.Query:
        return model("entries").bind({"episodes": data.episodes(outcomes, names, scale)})

    keys: list[exp.Expr] = [column(name, "entries") for name in banded]
    query = exp.select(*keys, "count(*) as records").from_(entries([*banded, *means], "period").subquery("entries"))
    query = query.select(*(exp.Avg(this=column(mean, "entries")).as_(mean, quoted=True) for mean in means))
    for number, scale in enumerate(scales):
        alias = f"clock_{number}"
        years = fragment("cast($start as double) / $year", start=column("_start", alias), year=YEAR)
        query = query.join(entries((), scale).subquery(alias), on=f"entries._person = {alias}._person")
        query = query.select(exp.Avg(this=years).as_(entry_clock(scale), quoted=True))
        keys = [*keys, exp.Floor(this=years.copy())]
    return data.engine.frame(query.group_by(*keys).order_by(*keys) if keys else query)
