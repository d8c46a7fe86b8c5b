"""Each exposure's history, as periods in which a person's level is constant."""

from sqlglot import exp

from lexisflow.core.errors import Problem, StudyError, counted
from lexisflow.core.limits import MOST_EXPOSURE_LEVELS
from lexisflow.core.tables import TableDoc
from lexisflow.engines.models import fragment, model
from lexisflow.engines.quoting import column, table, table_sql
from lexisflow.followup.binding.anniversaries import later
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.sources import faulty_rows
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.followup.people.axes import Axis, all_axes
from lexisflow.followup.people.doses import add_dose
from lexisflow.followup.people.histories import (
    add_periods,
    add_value_bands,
    bad_spell,
    periods_from,
    spell_columns,
    spells_of,
)
from lexisflow.followup.people.links import add_link, usable_rows
from lexisflow.study.exposures import Cumulative, Latest, State
from lexisflow.study.scales import Change
from lexisflow.workflow.built import Built
from lexisflow.workflow.step import Check, Verdict
from lexisflow.workflow.workspace import Workspace

_ON_ONE_DATE = {"error": "min(value)", "last": "max_by(value, source_row)", "mean": "avg(value)"}


def add_exposures(plan: Plan) -> None:
    study, axes = plan.study, all_axes(plan.study)
    for name, exposure in study.exposures.items():
        place = f"[exposures] {name}."
        if isinstance(exposure, State):
            _add_state(plan, place, exposure, axes[name])
        elif isinstance(exposure, Cumulative):
            add_dose(plan, place, exposure, axes[name])
        else:
            _add_latest(plan, place, exposure, axes[name])
    for name, scale in study.scales.items():
        if isinstance(scale.origin, Change):
            _add_time_since(plan, scale.origin, axes[name], axes[scale.origin.exposure])


def _add_time_since(plan: Plan, change: Change, axis: Axis, state_axis: Axis) -> None:
    state = plan.study.exposures[change.exposure]
    assert isinstance(state, State) and axis.bands
    level = state.levels.index(change.level)
    origins = model("first_changes").bind({"state_periods": str(state_axis.periods)}, level=level)
    ends = axis.bands.ends_from(fragment("origins.origin"))
    periods = model("since_periods").bind({"origins": origins, "bands": axis.levels}, **ends)
    add_periods(plan, axis, lambda _: periods)


def _add_state(plan: Plan, place: str, state: State, axis: Axis) -> None:
    levels, clock = state.levels, plan.study.clock
    plan.add_table(
        axis.levels,
        f"The levels of {axis.name}.",
        level=("int32", range(axis.size)),
        value=("string", levels),
    )
    link = []
    if not state.changes:
        invalid = (bad_spell(clock), "the start is missing or after the stop")
        link = [add_link(plan, place, state, lambda splicer: spell_columns(splicer, place), invalid=invalid)]
    elif state.source:

        def span(splicer: Splicer) -> dict[str, exp.Expr]:
            first, *rest = (splicer.get(f"{place}changes.{level}") for level in state.changes)
            ends = {"start": exp.Least, "stop": exp.Greatest}
            found = {k: f(this=first, expressions=rest, ignore_nulls=True).copy() for k, f in ends.items()}
            return {"start": found["start"], "stop": splicer.through(found["stop"])}

        link = [add_link(plan, place, state, span, blank="history.start is null")]

    def periods(splicer: Splicer) -> exp.Query:
        if state.changes:
            changes = _dated_changes(splicer, place, state)
        else:
            changes = model("spell_changes").bind(
                {"usable_rows": spells_of(state, link[0])},
                graced_stop=later(clock, "stop", state.grace),
                during=levels.index(str(state.during)),
                after=levels.index(state.initial if state.after is None else state.after),
            )
        return periods_from(changes, clock, state.lag)

    add_periods(plan, axis, periods, ["cohort_rows", *link])


def _dated_changes(splicer: Splicer, place: str, state: State) -> exp.Query:
    selects = []
    for tie, level in enumerate(state.changes):
        time = splicer.get(f"{place}changes.{level}")
        happened = fragment("$time is not null and $when", time=time, when=splicer.get(f"{place}when", "true"))
        rows = splicer.select(
            state.source,
            person=splicer.person(place),
            time=time,
            level=exp.convert(state.levels.index(level)),
            value=fragment("cast(null as double)"),
            tie=exp.convert(tie),
        )
        selects.append(rows.where(happened, copy=False))
    return selects[0] if len(selects) == 1 else exp.union(*selects, distinct=False, copy=False)


def _add_latest(plan: Plan, place: str, latest: Latest, axis: Axis) -> None:
    def columns(splicer: Splicer) -> dict[str, exp.Expr]:
        time, value = splicer.get(f"{place}date"), splicer.get(f"{place}value")
        if isinstance(latest.initial, str):
            value = splicer.text(f"{place}value")
        elif latest.initial is not None and splicer.type_at(f"{place}value").startswith(("VARCHAR", "DATE", "TIME")):
            cause = "the values are not numbers, and `initial` is"
            raise StudyError(Problem(cause, 'Put it in "quotes".', place=f"{place}initial"))
        return {"start": time, "stop": splicer.through(time.copy()), "value": value}

    off_scale = " or abs(history.value) > 1e50" if latest.breaks else ""
    invalid = (
        f"history.value is not null and (history.start is null{off_scale})",
        "a value has no date, or is not finite",
    )
    link = add_link(plan, place, latest, columns, invalid=invalid, blank="history.value is null")
    name = f"exposures.{axis.name}_measurements"
    plan.add_model(
        "measurements",
        name,
        {"usable_rows": usable_rows(link, later_ones=False)},
        {"value": fragment(_ON_ONE_DATE[latest.same_date])},
        checks=[_one_value_a_date(plan, name, latest)] if latest.same_date == "error" else [],
    )
    if latest.breaks:
        add_value_bands(plan, axis, latest.breaks)
        holds = "measurements.value >= levels.low_reached and measurements.value < levels.high_reached"
    else:
        values = {"initial": latest.initial}
        plan.add_model("measured_levels", axis.levels, {"measurements": name}, values, checks=[_few_levels(axis)])
        holds = "measurements.value = levels.value"
    changes = model("measurement_changes").bind(
        {"measurements": name, "levels": axis.levels},
        holds=fragment(holds),
        number=fragment("measurements.value" if latest.breaks else "cast(null as double)"),
    )
    add_periods(plan, axis, lambda _: periods_from(changes, plan.study.clock, latest.lag))


def _one_value_a_date(plan: Plan, name: str, latest: Latest) -> Check:
    def run(workspace: Workspace) -> Verdict:
        disputed = exp.select("source_row as _row").from_(table(name)).where("disputed")
        ((count,),) = workspace.engine.rows(disputed.select("count(*)", append=False))
        if not count:
            return Verdict("nobody has two values on one date")
        cause = "the value differs from another for the same person and date"
        remedy = 'Correct them, or set same_date = "last" or "mean" on the exposure.'
        return Verdict(cause, (faulty_rows(plan, workspace, latest.source, disputed, count, cause, remedy),))

    return Check("one_value_a_date", "No person has different values on one date.", run)


def _few_levels(axis: Axis) -> Check:
    def run(workspace: Workspace) -> Verdict:
        levels = workspace.db.value(f"select max(level) from {table_sql(axis.levels)}")
        if levels <= MOST_EXPOSURE_LEVELS:
            return Verdict(counted(levels, "level"))
        cause = f"it has {levels:,} distinct values, and the limit is {MOST_EXPOSURE_LEVELS:,}"
        return Verdict(cause, (Problem(cause, "Give it `breaks`.", place=f"[exposures] {axis.name}"),))

    return Check("levels_within_limit", "The values can be tabulated.", run)


def add_transitions(plan: Plan) -> None:
    for name, axis in all_axes(plan.study).items():
        if isinstance(plan.study.exposures.get(name), State):
            _add_transitions(plan, axis)


def _add_transitions(plan: Plan, axis: Axis) -> None:
    name, moves = f"results.{axis.name}_transitions", model("transitions")
    renamed = {"from_level": f"{axis.name}_from", "to_level": f"{axis.name}_to"}
    query = moves.bind({"periods": str(axis.periods), "levels": axis.levels})
    for selected in query.selects:
        if selected.alias in renamed:
            selected.set("alias", column(renamed[selected.alias]).this)
    doc = TableDoc(
        f"Moves between the levels of {axis.name}, over all follow-up inside the windows.",
        {
            renamed["from_level"]: "The level that is left.",
            renamed["to_level"]: "The level that is entered.",
            "persons": "People with time in the level that is left. The same on each of its rows.",
            "person_years": "Time in the level that is left. The same on each of its rows.",
            "moves": "Moves made during follow-up.",
        },
    )
    plan.add_query(name, moves.description, lambda _: query, "cells", finish=lambda _: Built({name: doc}))
