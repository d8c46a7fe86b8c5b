"""From time at risk to cells: the cuts, then the end-point method."""

from math import prod

from sqlglot import exp

from lexisflow.core.errors import Problem, StudyError
from lexisflow.core.limits import MOST_CELLS
from lexisflow.engines.models import fragment, model
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.followup.people.axes import all_axes, cut_by_scale, keyed_axes
from lexisflow.workflow.built import Built
from lexisflow.workflow.workspace import Workspace

_MOST_KEYS = 2**63 - 1


def _cut_off_grid(splicer: Splicer, uncut: str) -> exp.Query:
    """Most studies have no break of age or period inside a step, and then nothing is joined."""
    query: exp.Query = fragment("select * from uncut").from_(uncut)
    for axis, origin in {"age": fragment("birth"), "period": fragment("0")}.items():
        cuts = splicer.workspace.built["grid"].details[f"{axis}_cuts"] if splicer.workspace else 0
        if cuts != 1:
            bands = fragment("select distinct cut as level, low, high from grid_slices where axis = $axis", axis=axis)
            query = cut_by_scale(query, bands, origin, cuts or fragment(f"(select {axis}_cuts from grid)"))
    return query


def _refuse_too_many_keys(plan: Plan, workspace: Workspace) -> Built:
    grid = workspace.built["grid"].details
    sizes = [axis.size for axis in keyed_axes(plan.study)]
    strata = int(workspace.built["profiles"].totals["strata"]) + 1
    if strata * grid["age_cuts"] * grid["period_cuts"] * prod(sizes) > _MOST_KEYS:
        cause = "the covariates, scales and exposures have more combinations than can be numbered (2^63)"
        raise StudyError(Problem(cause, "Use fewer of them, or fewer breaks."))
    return Built()


def _refuse_too_many_cells(plan: Plan, workspace: Workspace) -> Built:
    cells = workspace.db.value("select count(*) from time_cells join outcomes on layer = risk_group")
    if cells > MOST_CELLS:
        cause = f"the study has {cells:,} cells, and the limit is {MOST_CELLS:,}"
        raise StudyError(Problem(cause, "Use wider bands, fewer covariates or fewer outcomes."))
    return Built(totals={"cells": cells})


def add_tabulation(plan: Plan) -> None:
    uncut = plan.add_model("episodes", also_reads=["grid"], finish=lambda w: _refuse_too_many_keys(plan, w))
    for axis in keyed_axes(plan.study):
        query = axis.cut(uncut)
        description = model(axis.model_name).description
        uncut = plan.add_query(f"cuts.by_{axis.name}", description, lambda _, query=query: query, "view")  # type: ignore[misc]
    last_cut = uncut
    episodes = plan.add_query(
        "cuts.on_grid",
        "Episodes, cut at any break of age or period that lies inside a step of the grid.",
        lambda splicer: _cut_off_grid(splicer, last_cut),
        "view",
    )
    plan.add_model("end_points", tables={"episodes": episodes})
    plan.add_model("grid_time")
    plan.add_model(
        "into_bands", "time_cells", {"amounts": "grid_time"}, finish=lambda w: _refuse_too_many_cells(plan, w)
    )
    plan.add_model("grid_events", tables={"episodes": episodes})
    plan.add_model("into_bands", "event_cells", {"amounts": "grid_events"})
    plan.add_model("outcome_cells", tables={"outcome_time": model("by_outcome").bind({"layered": "time_cells"})})
    for name, axis in all_axes(plan.study).items():
        if plan.study.outline.variables[name].mean:
            on_grid = model("grid_dose").bind({"episodes": episodes, "periods": str(axis.periods)})
            layered = plan.add_model("into_bands", f"exposures.{name}_cells", {"amounts": on_grid})
            doses = model("by_outcome").bind({"layered": layered})
            plan.add_model("dose_years", f"exposures.{name}_integral", {"outcome_doses": doses})
