"""Follow-up that passes an edge of the rate table by no more than a day, and so takes the edge's rates."""

from sqlglot import exp

from lexisflow.core.ticks import DAY
from lexisflow.engines.models import fragment
from lexisflow.followup.binding.anniversaries import later
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.cells import fit_rows
from lexisflow.followup.people.outcomes import sharing_time_at_risk
from lexisflow.followup.splitting.grid import Grid
from lexisflow.workflow.built import Built
from lexisflow.workflow.workspace import Workspace

_OUTSIDE = """select distinct outcome from outcome_cells join outcomes using (outcome_id)
    where $band < $low or $band >= $high"""


def add_edge_slivers(plan: Plan) -> str:
    """Its details name the sides that are only just passed, such as below_age."""
    study = plan.study
    assert study.reference
    strict = [axis for axis, rule in study.reference.outside if rule == "error" and getattr(study.reference, axis)]

    def run(workspace: Workspace) -> Built:
        return Built(details={"passed": [side for axis in strict for side in _just_passed(plan, workspace, axis)]})

    description = "Finds the edges of the rate table that follow-up passes by a day at most."
    inputs = ["outcome_cells", "counted_events", "reference_rates"]
    return plan.add("rate_edges", description, run, recipe=strict, inputs=inputs)


def _just_passed(plan: Plan, workspace: Workspace, axis: str) -> list[str]:
    study = plan.study
    table = getattr(Grid.of(study.model_copy(update={"references": {}}), workspace.db), axis)
    edges = table.reference[0], table.reference[-1]
    low, high = (fragment("cast($edge as double)", edge=repr(edge)) for edge in edges)
    outside = workspace.db.rows(fragment(_OUTSIDE, band=exp.column(f"reference_{axis}"), low=low, high=high))
    outcomes = sharing_time_at_risk(study, [name for (name,) in sorted(outside) if study.has_rates(name)])
    if axis == "period":
        first, last = (exp.convert(study.clock.point(year)) for year in (table.rated[0], table.rated[-1]))
    else:
        first, last = (later(study.clock, "_birth", edge) for edge in edges)
    beyond = fragment("select max($first - _origin - _start), max(_origin + _stop - $last)", first=first, last=last)
    found = [
        workspace.engine.rows(
            beyond.from_(fit_rows.episodes(plan.splicer(workspace), names[:1], (), "period").subquery("episodes"))
        )[0]
        for names in outcomes
    ]
    return [
        f"{side}_{axis}"
        for side, overshoots in zip(("below", "above"), zip(*found, strict=True), strict=False)
        if 0 < max(overshoots) <= DAY
    ]
