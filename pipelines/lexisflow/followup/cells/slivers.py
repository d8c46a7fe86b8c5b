"""Finds the bands of a time scale that follow-up only just touches, such as the hours past a last birthday."""

from collections.abc import Sequence
from itertools import pairwise
from math import inf
from typing import TYPE_CHECKING

from sqlglot import exp

from lexisflow.core.ticks import DAY, YEAR
from lexisflow.engines.models import fragment, model
from lexisflow.engines.quoting import column, table
from lexisflow.engines.transcript import withheld
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.followup.cells import fit_rows
from lexisflow.followup.people.axes import all_axes

if TYPE_CHECKING:
    import pandas as pd


def find_slivers(
    splicer: Splicer, cells: "pd.DataFrame", outcome: str, scale: str, by: Sequence[str]
) -> "pd.DataFrame":
    """See AnalysisData.slivers. `cells` are the outcome's, by `by` and the scale."""
    study, workspace, keys = splicer.study, splicer.workspace, [*by, scale]
    assert workspace
    # A band that is itself only a day long was asked for.
    meant = [low for low, high in pairwise(study.scales[scale].breaks) if (high - low) * YEAR < 2 * DAY]
    # Rows are read only for the bands whose time would fit into one day for each row.
    most = (workspace.built[splicer.table_name()].totals.get("rows", inf) + 1) * DAY / YEAR
    possible = cells[(cells["person_years"] <= most) & cells[scale].notna() & ~cells[scale].isin(meant)][keys]
    if possible.empty:
        return possible
    lows = [(fragment("cast($low as double)", low=repr(float(low))),) for low in possible[scale].unique()]
    listed = exp.select("low").from_(withheld(exp.values(lows, alias="listed", columns=["low"])))
    bands = exp.select("*").from_(table(all_axes(study)[scale].levels)).where(column("value").isin(query=listed))
    episodes = fit_rows.episodes(splicer, [outcome], keys, "period", only={scale: bands})
    found = workspace.engine.frame(model("slivers").bind({"episodes": episodes}, keys=list(map(column, keys)), day=DAY))
    return possible.merge(found.astype(possible.dtypes.to_dict()))
