"""The flow table, and the checks that no spell, person-year or event went astray."""

from collections.abc import Iterator
from dataclasses import replace
from math import isclose

from sqlglot import exp

from lexisflow.core.errors import Problem, counted, listing
from lexisflow.core.tables import COMMON_COLUMNS, TableDoc
from lexisflow.core.ticks import YEAR
from lexisflow.engines.models import fragment, model
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.sources import faulty_rows, set_aside
from lexisflow.followup.people.links import EXCLUDE_REMEDY
from lexisflow.followup.people.outcomes import outcome_ids
from lexisflow.followup.people.spells import origin_column
from lexisflow.study.designs import Cohort
from lexisflow.workflow.built import Built
from lexisflow.workflow.step import Check, Verdict
from lexisflow.workflow.workspace import Workspace

INVALID_SPELLS = {
    "missing_id": "the id is missing",
    "missing_time": "a time (birth, entry or exit) is missing",
    "exit_before_entry": "exit is before entry",
    "entry_before_birth": "entry is before birth",
    "impossible_time": "a time is thousands of years away, as with the code 9999-12-31,",
    "overlap": "spells of one person overlap",
}
FLOW_STEPS = (
    "read",
    "where",
    "repeated",
    "other_outcome",
    "total",
    "no_person",
    *INVALID_SPELLS,
    "invalid",
    "merged",
    "missing_event_date",
    "same_day",
    "half_day",
    "before_entry",
    "outside_follow_up",
    "window",
    "no_population",
    "no_cases",
    "unknown_age",
    "outside_reference",
    "only",
    "latency",
    "washout",
    "after_first_event",
    "kept",
)
_PERSONS = "People. Each stands once, at the furthest step that any of their spells reaches."
_LONGEST_LIFE = 125
_ID_REMEDY = "If each row is a different person, remove `id`. Otherwise the rows are at fault. "
_FLOW = TableDoc(
    "For each outcome: what was read, what each rule removed, and what was kept.",
    {
        "outcome": COMMON_COLUMNS["outcome"],
        "step": "read, the rule that removed something, or kept. read is the sum of all the others.",
        "spells": "Rows of the main table. A rule counts those that it removed whole.",
        "person_years": "Time, in years of 365.25 days. Negative for half_day, which adds time.",
        "events": "Events of this outcome.",
    },
)


def _remedy(cohort: Cohort, fault: str) -> str:
    if fault != "overlap":
        return _ID_REMEDY * (fault == "missing_id") + EXCLUDE_REMEDY
    if cohort.overlap == "merge":
        return f"Only spells with the same birth, covariates and origins can be merged. {EXCLUDE_REMEDY}"
    return f'To make them one, set overlap = "merge" in [cohort]. {_ID_REMEDY}{EXCLUDE_REMEDY}'


def _without_origin(plan: Plan, workspace: Workspace) -> Iterator[str]:
    study = plan.study
    for scale in (name for name in study.window if name in study.scales and study.scales[name].origin):
        query = "select count(*) from spells where fault is null and $origin is null"
        ((spells,),) = workspace.engine.rows(fragment(query, origin=origin_column(study, scale)))
        if spells:
            yield (
                f"The window on {scale} leaves out {counted(spells, 'spell')} with no origin on it. To keep them, "
                "remove that window. To confirm it, leave them out with `where`."
            )


def add_spell_totals(plan: Plan) -> None:
    cohort = plan.study.cohort
    assert cohort
    invalid = exp.select("spell as _row").from_("spells")

    def tally(workspace: Workspace) -> Built:
        rows = workspace.engine.rows(
            """select fault, sum(spells), sum(half_days), max(case when emptied_by is null then longest end),
                   max(case when emptied_by is null then last_stop end)
               from spell_totals where risk_group = 0 group by fault"""
        )
        faults = {fault: int(spells) for fault, spells, *_ in rows if fault in INVALID_SPELLS}
        half_days, longest, last_stop = (int(n or 0) for n in next((r[2:] for r in rows if r[0] is None), (0, 0, 0)))
        warnings = list(_without_origin(plan, workspace))
        if faults:
            listed = invalid.select("fault as reason").where(exp.column("fault").isin(*faults))
            where = set_aside(plan, workspace, None, "spells", listed)
            warnings.append(f"Set aside as invalid: {counted(sum(faults.values()), 'spell')}. {where}")
        if half_days:
            warnings.append(f"Given half a day, since entry and exit coincide: {counted(half_days, 'spell')}.")
        if longest > _LONGEST_LIFE * YEAR:
            what = "reaches an age of" if cohort.birth else "lasts"
            warnings.append(
                f"Some follow-up {what} more than {_LONGEST_LIFE} years. Times must be dates or years, "
                "and a code for a missing date must be declared."
            )
        return Built(warnings=tuple(warnings), details={"faults": faults, "longest": longest, "last_stop": last_stop})

    def are_valid(workspace: Workspace) -> Verdict:
        faults = workspace.built["spell_totals"].details["faults"]
        problems = [
            faulty_rows(
                plan,
                workspace,
                None,
                invalid.where(exp.column("fault").eq(fault)),
                faults[fault],
                cause + " and disagree" * (fault == "overlap" and cohort.overlap == "merge"),
                _remedy(cohort, fault),
            )
            for fault, cause in INVALID_SPELLS.items()
            if fault in faults and cohort.on_invalid == "error"
        ]
        return Verdict(counted(sum(faults.values()), "invalid spell"), tuple(problems))

    plan.add_model(
        "spell_totals",
        values={"oldest_from": exp.column("birth" if cohort.birth else "start")},
        recipe=cohort.on_invalid,
        finish=tally,
        checks=[Check("spells_are_valid", "No invalid spell is left in.", are_valid)],
    )


def events_have_dates(plan: Plan) -> Check:
    study = plan.study
    undated = fragment("select source_row as _row from dated_events where lost_to = 'missing_event_date'")

    def run(workspace: Workspace) -> Verdict:
        assert study.cohort
        counts = dict(
            workspace.engine.rows(undated.select("outcome_id", "count(*)", append=False).group_by("outcome_id"))
        )
        ids = {name: number for name, number in outcome_ids(study).items() if number in counts}
        # The causes share their rows, so their fault is one.
        parts = {name: [number] for name, number in ids.items() if name in study.outcomes}
        if causes := [name for name in ids if name not in study.outcomes]:
            parts[listing(causes, 3)] = [ids[name] for name in causes]
        problems = []
        for named, numbers in parts.items() if study.cohort.on_invalid == "error" else ():
            rows = undated.where(exp.column("outcome_id").isin(*numbers))
            ((count,),) = workspace.engine.rows(rows.select("count(distinct source_row)", append=False))
            source, cause = list(study.events.values())[numbers[0]].source, f"an event of {named} has no date"
            problems.append(faulty_rows(plan, workspace, source, rows, count, cause, EXCLUDE_REMEDY))
        return Verdict(f"{counted(sum(counts.values()), 'event')} without a date", tuple(problems))

    return Check("events_have_dates", "No event without a date is left in.", run)


def _imbalances(plan: Plan, workspace: Workspace, totals: str) -> Iterator[str]:
    study = plan.study
    time = "ticks" if study.cohort else "person_years"
    read_rows = workspace.built[plan.untyped.table_name()].totals["rows"]
    sides = ", ".join(
        f"coalesce(sum({figure}) filter (step {test} 'read'), 0)"
        for figure in ("spells", time, "events")
        for test in ("=", "<>")
    )
    for number, *sums in workspace.db.rows(f"select outcome_id, {sides} from {totals} group by 1 order by 1"):
        pairs = {"spells": sums[0:2], "time": sums[2:4], "events": sums[4:6], "rows": [read_rows, sums[0]]}
        for what, (read, accounted) in pairs.items():
            # Ticks are exact. A grouped table's figures are floats.
            if read != accounted and (study.cohort or not isclose(read, accounted, rel_tol=1e-9)):
                yield f"{list(study.events)[number]}: {what} read {read}, accounted for {accounted}"


def _flow_steps() -> exp.Query:
    steps = exp.values(list(enumerate(FLOW_STEPS)), alias="listed", columns=["position", "step"])
    return exp.select("*").from_(steps)


def add_cohort_flow(plan: Plan) -> None:
    plan.add_model("kept_totals")
    further = model("further_spells").bind({"flow_steps": _flow_steps()})
    parts: dict[str, str | exp.Query] = {"further_spells": further, "never_at_risk": model("never_at_risk").bind()}
    add_flow(plan, plan.add_model("flow_ticks", tables=parts))


def add_flow(plan: Plan, totals: str) -> None:
    """`totals` has outcome_id, step, spells, person_years and events."""

    def balances(workspace: Workspace) -> Verdict:
        if imbalances := list(_imbalances(plan, workspace, totals)):
            return Verdict(listing(imbalances), fault=True)
        return Verdict("what was read equals what was kept plus what each rule removed")

    def something_is_left(workspace: Workspace) -> Verdict:
        if workspace.db.value("select sum(spells) from audit.flow where step = 'kept'"):
            return Verdict("some follow-up is kept")
        removed = workspace.db.rows(
            "select step, max(spells) from audit.flow where step <> 'kept' group by 1 order by 2 desc"
        )
        cause = f"nothing is left to analyse (rows: {listing(f'{step} {count:,}' for step, count in removed)})"
        remedy = "Check the file, `where` and [window]."
        return Verdict(cause, (Problem(cause, remedy, plan.study.main.source.label),))

    people = [fragment("coalesce(totals.persons, 0) as persons")] if plan.study.cohort else []
    doc = replace(_FLOW, columns={**_FLOW.columns, "persons": _PERSONS}) if people else _FLOW
    plan.add_model(
        "flow",
        "audit.flow",
        {"totals": totals, "flow_steps": _flow_steps()},
        {"persons": people},
        finish=lambda _: Built({"audit.flow": doc}),
        checks=[
            Check("flow_balances", "Spells, time and events read equal those kept plus those removed.", balances),
            Check("something_is_left", "The rules have not removed everything.", something_is_left),
        ],
    )
