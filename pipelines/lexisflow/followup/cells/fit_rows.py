"""Person-level rows for the fits that need them, as queries that run in the engine."""

from collections.abc import Mapping, Sequence

from sqlglot import exp

from lexisflow.engines.models import fragment, model
from lexisflow.engines.quoting import column
from lexisflow.followup.binding.anniversaries import later
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.followup.people.axes import Axis, all_axes, decoded
from lexisflow.followup.people.outcomes import outcome_ids, risk_groups
from lexisflow.followup.people.spells import origin_column
from lexisflow.followup.rates.matching import matched_levels, with_reference_group
from lexisflow.study.definition import Study
from lexisflow.study.exposures import Cumulative


def _chosen(study: Study, outcomes: Sequence[str]) -> exp.Query:
    ids, groups = outcome_ids(study), risk_groups(study)[1]
    # A diagnosis on the day of death came before the death.
    in_order = sorted(outcomes, key=lambda name: name in study.outline.at_exit)
    rows = [(ids[name], groups[ids[name]], n, in_order.index(name)) for n, name in enumerate(outcomes, 1)]
    columns = ["outcome_id", "risk_group", "position", "precedence"]
    return exp.select("*").from_(exp.values(rows, alias="listed", columns=columns))


def episodes(
    splicer: Splicer,
    outcomes: Sequence[str],
    variables: Sequence[str],
    scale: str,
    only: Mapping[str, exp.Query] | None = None,
) -> exp.Query:
    """See AnalysisData.episodes. `only` keeps to some rows of a scale's table of bands."""
    study = splicer.study
    means = {v.mean: v.name for v in study.outline.variables.values() if v.mean in variables}
    needed = {*variables, *means.values()}
    if "reference_group" in variables and study.reference:
        needed |= set(study.reference.match)
    axes = [axis for name, axis in all_axes(study).items() if name in needed]

    chosen = {"chosen": _chosen(study, outcomes)}
    moments = model("event_moments").bind(chosen)
    latest, *others = (later(study.clock, "spells.first_entry", n) for n in {study.events[o].latency for o in outcomes})
    latency_end = exp.Greatest(this=latest, expressions=others, ignore_nulls=True) if others else latest
    cut = model("joint_risk").bind(chosen, latency_end=latency_end)
    if any(study.events[name].washout for name in outcomes):
        cut = model("cut_out_washouts").bind({"uncut": cut, **chosen})
    if any(name in study.outline.recurrent for name in outcomes):
        cut = model("cut_at_events").bind({"uncut": cut, "event_moments": moments})
    for axis in axes:
        cut = axis.cut(cut, splicer.workspace, (only or {}).get(axis.name))

    origin = origin_column(study, scale).transform(
        lambda n: column(n.name, "keyed") if isinstance(n, exp.Column) else n
    )
    query = fragment(
        """select keyed.person as _person, keyed.spell as _spell, keyed.start - $origin as _start,
               keyed.stop - $origin as _stop, $origin as _origin, keyed.birth as _birth,
               coalesce(moments.event, 0) as _event, coalesce(moments.events, 0) as _events""",
        origin=origin,
    )
    query, values = decoded(query.from_(cut.subquery("keyed"), copy=False), study, axes)
    if "reference_group" in variables:
        bare, _ = decoded(exp.select("1"), study, axes)
        query = with_reference_group(query, matched_levels(splicer, bare, values))
        values["reference_group"] = exp.column("reference_group", "rated")
    on = "keyed.spell = moments.spell and keyed.stop = moments.time"
    query = query.join(moments.subquery("moments"), on=on, join_type="left", copy=False)
    for axis in (axis for axis in axes if study.outline.variables[axis.name].mean in means):
        query = _with_mean(query, study, axis)
    if untabulated := [name for name in variables if name not in values and name not in means]:
        own = {name: splicer.get(f"[covariates] {name}") for name in untabulated}
        rows = splicer.select(None, _row=exp.column("_row"), **own).subquery("own")
        query = query.join(rows, on="keyed.spell = own._row", copy=False)
        values |= {name: column(name, "own") for name in untabulated}
    return query.select(*(values[n].as_(n, quoted=True) for n in dict.fromkeys(variables) if n in values), copy=False)


def _with_mean(query: exp.Select, study: Study, axis: Axis) -> exp.Select:
    mean = str(study.outline.variables[axis.name].mean)
    without_history = 0 if isinstance(study.exposures[axis.name], Cumulative) else None
    template = "coalesce($value + $slope * (keyed.start - $since) / $year, $none)"
    value = fragment(template, none=without_history, **axis.carried)
    slope = fragment("coalesce($slope, 0)", **axis.carried)
    return query.select(value.as_(mean, quoted=True), slope.as_(f"_slope_{mean}", quoted=True), copy=False)


def records(splicer: Splicer, outcome: str, variables: Sequence[str]) -> exp.Query:
    """See AnalysisData.records."""
    columns = {name: splicer.get(f"[covariates] {name}") for name in variables}
    if outcome in splicer.study.outline.measured:
        columns["_value"] = splicer.get(f"[outcomes] {outcome}.value")
    case = fragment("case when $case then 1 else 0 end", case=splicer.get(f"[outcomes] {outcome}.when"))
    rows = splicer.select(None, _row=exp.column("_row"), _case=case, **columns)
    return rows.where(splicer.get("[records] where", "true"))
