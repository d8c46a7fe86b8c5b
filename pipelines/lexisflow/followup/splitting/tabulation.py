"""From time at risk to cells: the cuts, then the end-point method."""

from sqlglot import exp

from lexisflow.engines.models import fragment, model
from lexisflow.engines.quoting import table
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.followup.people.axes import Axis, cut_by_scale, keyed_axes
from lexisflow.followup.splitting.grid import off_grid_bands, step_times
from lexisflow.followup.splitting.size import refuse_far_too_many_cells, refuse_too_many_cells, refuse_too_many_keys


def _cut_off_grid(splicer: Splicer, uncut: str) -> exp.Query:
    """Most studies have no break of age or period inside a step, and then nothing is joined."""
    query: exp.Query = exp.select("*").from_(table(uncut))
    for axis, origin in {"age": fragment("birth"), "period": fragment("0")}.items():
        breaks = splicer.workspace.built["grid"].details["off_grid"][axis] if splicer.workspace else [0]
        if breaks:
            rows = fragment("select * from grid_cuts where axis = $axis", axis=axis)
            query = cut_by_scale(query, rows, off_grid_bands(splicer.study.clock, axis, breaks), origin)
    return query


def _add_cut(plan: Plan, axis: Axis, uncut: str) -> str:
    description = model(axis.model_name).description
    return plan.add_query(f"cuts.by_{axis.name}", description, lambda s: axis.cut(uncut, s.workspace), "view")


def add_tabulation(plan: Plan) -> None:
    clock, axes = plan.study.clock, keyed_axes(plan.study)
    uncut = plan.add_model(
        "episodes",
        values={"grain": clock.grain},
        also_reads=["grid"],
        finish=lambda w: refuse_too_many_keys(plan.study, w),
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
    plan.add_model(
        "grid_time",
        values=times,
        also_reads=["grid_slices", "outcomes"],
        finish=lambda w: refuse_far_too_many_cells(plan.study, w, times),
    )
    plan.add_model("into_bands", "time_cells", {"amounts": "grid_time"}, finish=refuse_too_many_cells)
    starts = model(on_grid).bind({"episodes": episodes, "sides": fragment("select 1 as sign")})
    plan.add_model("grid_events", tables={"rays": starts})
    plan.add_model("into_bands", "event_cells", {"amounts": "grid_events"})
    plan.add_model("outcome_cells", tables={"outcome_time": model("by_outcome").bind({"layered": "time_cells"})})
    for axis in (axis for axis in axes if axis.has_mean):
        amounts = model("grid_dose").bind(None, **times, **axis.carried)
        layered = plan.add_model("into_bands", f"exposures.{axis.name}_cells", {"amounts": amounts})
        doses = model("by_outcome").bind({"layered": layered})
        plan.add_model("dose_years", f"exposures.{axis.name}_integral", {"outcome_doses": doses})
