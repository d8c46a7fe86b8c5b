"""From time at risk to cells: the cuts, then the end-point method."""

from math import prod

from sqlglot import exp

from lexisflow.core.errors import Problem, StudyError
from lexisflow.core.limits import MOST_CELLS
from lexisflow.engines.models import fragment, model
from lexisflow.engines.quoting import table
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.followup.people.axes import Axis, cut_by_scale, keyed_axes
from lexisflow.followup.splitting.grid import off_grid_bands, step_times
from lexisflow.workflow.built import Built
from lexisflow.workflow.workspace import Workspace

_MOST_KEYS = 2**63 - 1


def _cut_off_grid(splicer: Splicer, uncut: str) -> exp.Query:
    """Most studies have no break of age or period inside a step, and then nothing is joined."""
    query: exp.Query = exp.select("*").from_(table(uncut))
    for axis, origin in {"age": fragment("birth"), "period": fragment("0")}.items():
        breaks = splicer.workspace.built["grid"].details["off_grid"][axis] if splicer.workspace else [0]
        if breaks:
            rows = fragment("select * from grid_cuts where axis = $axis", axis=axis)
            query = cut_by_scale(query, rows, off_grid_bands(splicer.study.clock, axis, breaks), origin)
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
    cells = workspace.db.value("select count(*) from time_cells join outcomes on layer = time_layer")
    if cells > MOST_CELLS:
        cause = f"the study has {cells:,} cells, and the limit is {MOST_CELLS:,}"
        raise StudyError(Problem(cause, "Use wider bands, fewer covariates or fewer outcomes."))
    return Built(totals={"cells": cells})


def _add_cut(plan: Plan, axis: Axis, uncut: str) -> str:
    description = model(axis.model_name).description
    return plan.add_query(f"cuts.by_{axis.name}", description, lambda s: axis.cut(uncut, s.workspace), "view")


def add_tabulation(plan: Plan) -> None:
    clock, axes = plan.study.clock, keyed_axes(plan.study)
    uncut = plan.add_model(
        "episodes", values={"grain": clock.grain}, also_reads=["grid"], finish=lambda w: _refuse_too_many_keys(plan, w)
    )
    for axis in axes:
        uncut = _add_cut(plan, axis, uncut)
    episodes = plan.add_query(
        "cuts.on_grid",
        "Episodes, cut at any break of age or period that lies inside a step of the grid.",
        lambda splicer: _cut_off_grid(splicer, uncut),
        "view",
    )
    on_grid, times = "calendar_rays" if clock.calendar else "decimal_rays", step_times(clock)
    plan.add_model(on_grid, "rays", {"episodes": episodes, "sides": model("sides").bind()})
    plan.add_model("end_points")
    plan.add_model("grid_time", values=times)
    plan.add_model(
        "into_bands", "time_cells", {"amounts": "grid_time"}, finish=lambda w: _refuse_too_many_cells(plan, w)
    )
    starts = model(on_grid).bind({"episodes": episodes, "sides": fragment("select 1 as sign")})
    plan.add_model("grid_events", tables={"rays": starts})
    plan.add_model("into_bands", "event_cells", {"amounts": "grid_events"})
    plan.add_model("outcome_cells", tables={"outcome_time": model("by_outcome").bind({"layered": "time_cells"})})
    for axis in (axis for axis in axes if axis.has_mean):
        amounts = model("grid_dose").bind(None, **times, **axis.carried)
        layered = plan.add_model("into_bands", f"exposures.{axis.name}_cells", {"amounts": amounts})
        doses = model("by_outcome").bind({"layered": layered})
        plan.add_model("dose_years", f"exposures.{axis.name}_integral", {"outcome_doses": doses})
