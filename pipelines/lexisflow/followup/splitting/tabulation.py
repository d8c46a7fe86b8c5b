"""From time at risk to cells: the cuts, then the end-point method."""

from collections.abc import Sequence

from sqlglot import exp

from lexisflow.engines.models import fragment, model
from lexisflow.engines.quoting import column, table
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.followup.people.axes import Axis, cut_by_scale, keyed_axes
from lexisflow.followup.splitting.grid import off_grid_bands, step_times
from lexisflow.followup.splitting.size import (
    refuse_far_too_many_cells,
    refuse_too_many_cells,
    refuse_too_many_keys,
    sampled,
)
from lexisflow.followup.splitting.whole_years import WholeYears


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


def _add_episodes(plan: Plan, axes: Sequence[Axis], yearly: WholeYears | None) -> str:
    clock = plan.study.clock
    uncut = plan.add_model(
        "episodes",
        values={"grain": clock.grain},
        also_reads=["grid"],
        finish=lambda w: refuse_too_many_keys(plan.study, w),
    )
    for axis in axes:
        uncut = yearly.add_cut(plan, uncut) if yearly and axis is yearly.axis else _add_cut(plan, axis, uncut)
    episodes = plan.add_query(
        "cuts.on_grid",
        "Episodes, cut at any break of age or period that lies inside a step of the grid.",
        lambda splicer: _cut_off_grid(splicer, uncut),
        "view",
    )
    origin = yearly.origin if yearly else fragment("cast(null as bigint)")
    file = "calendar_places" if clock.calendar else "decimal_places"
    placed = plan.add_model(file, "places", {"episodes": episodes}, {"origin": origin})
    return yearly.add_anniversaries(plan, placed) if yearly else placed


def _rays(splicer: Splicer, episodes: str, sides: exp.Query, yearly: WholeYears | None) -> exp.Query:
    passed = {name: exp.column(name) if yearly else 0 for name in ("passed_at_start", "passed_at_stop")}
    digit = yearly.digit(splicer) if yearly else 0
    return model("rays").bind({"episodes": episodes, "sides": sides}, digit=digit, **passed)


def _dose_sums(axis: Axis) -> dict[str, exp.Expr]:
    """By their names in dose_sums, each under the axis's name."""
    line = {"a": "sign * ($value - $slope * $since / $year)", "b": "sign * $slope"}
    sums = model("dose_sums").bind(None, **{part: fragment(sql, **axis.carried) for part, sql in line.items()}).selects
    return {each.alias: each.unalias().as_(f"{axis.name} {each.alias}", quoted=True) for each in sums}


def _triangles(end_points: str | exp.Query, running: Sequence[str], own: str) -> exp.Query:
    """`running` are the sums that go on from one triangle to the next, and `own` is the one that does not."""
    opened = [fragment(f"sum({name}) over later as open_{name}") for name in running]
    begun = [fragment(f"case when reached = triangle then {name} else 0 end as {name}") for name in (*running, own)]
    sums = [*begun, *(exp.column(each.alias) for each in opened)]
    return model("triangles").bind({"end_points": end_points}, open=opened, sums=sums)


def _grid_time(plan: Plan, end_points: str | exp.Query, anniversaries: str | exp.Query | None) -> exp.Query:
    if anniversaries is not None:
        end_points = model("all_end_points").bind({"end_points": end_points, "anniversaries": anniversaries})
    triangles = _triangles(end_points, ("rays", "birthdays"), "times")
    return model("grid_time").bind({"triangles": triangles}, **step_times(plan.study.clock))


def _add_time(plan: Plan, doses: Sequence[Axis], *, has_anniversaries: bool) -> None:
    def sampled_time() -> exp.Query:
        end_points = model("end_points").bind({"rays": sampled("rays")}, dose_sums=[])
        return _grid_time(plan, end_points, sampled("anniversaries") if has_anniversaries else None)

    ends = model("end_points")
    summed = ends.bind(None, dose_sums=[each for axis in doses for each in _dose_sums(axis).values()])
    # Stored where doses read it too, so that time and dose cost one pass.
    plan.add_query(ends.name, ends.description, lambda _: summed, "rows" if doses else ends.storage)
    time = _grid_time(plan, "end_points", "anniversaries" if has_anniversaries else None)
    plan.add_query(
        "grid_time",
        model("grid_time").description,
        lambda _: time,
        "view",
        also_reads=["grid_slices", "outcomes"],
        finish=lambda w: refuse_far_too_many_cells(plan.study, w, sampled_time),
    )
    plan.add_model("into_bands", "time_cells", {"amounts": "grid_time"}, finish=refuse_too_many_cells)


def _add_dose_years(plan: Plan, axis: Axis) -> None:
    sums = {name: column(each.alias).as_(name) for name, each in _dose_sums(axis).items()}
    end_points = fragment("select layer, cell_key, birth_step, birth_month, triangle from end_points")
    *running, own = sums
    triangles = _triangles(end_points.select(*sums.values()), running, own)
    amounts = model("grid_dose").bind({"triangles": triangles}, **step_times(plan.study.clock))
    layered = plan.add_model("into_bands", f"exposures.{axis.name}_cells", {"amounts": amounts})
    doses = model("by_outcome").bind({"layered": layered})
    plan.add_model("dose_years", f"exposures.{axis.name}_integral", {"outcome_doses": doses})


def add_tabulation(plan: Plan) -> None:
    axes = keyed_axes(plan.study)
    yearly, doses = WholeYears.among(plan.study, axes), [axis for axis in axes if axis.has_mean]
    episodes = _add_episodes(plan, axes, yearly)
    both_ends, start = model("sides").bind(), fragment("select 1 as sign")
    plan.add_query("rays", model("rays").description, lambda s: _rays(s, episodes, both_ends, yearly), "view")
    _add_time(plan, doses, has_anniversaries=yearly is not None)
    events = model("grid_events")
    plan.add_query(
        events.name, events.description, lambda s: events.bind({"rays": _rays(s, episodes, start, yearly)}), "view"
    )
    plan.add_model("into_bands", "event_cells", {"amounts": "grid_events"})
    plan.add_model("outcome_cells", tables={"outcome_time": model("by_outcome").bind({"layered": "time_cells"})})
    for axis in doses:
        _add_dose_years(plan, axis)
