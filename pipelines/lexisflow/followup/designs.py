"""The steps from sources to results.person_time, for each design of study."""

from sqlglot import exp

from lexisflow.engines.models import model
from lexisflow.followup.binding.person_columns import add_person_columns
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.sources import add_sources
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.followup.cases.population import add_population
from lexisflow.followup.cases.steps import add_cases
from lexisflow.followup.cells.accounting import add_cohort_flow, add_flow, add_spell_totals, events_have_dates
from lexisflow.followup.cells.code_audit import add_code_audit
from lexisflow.followup.cells.person_time import add_person_time
from lexisflow.followup.doubts.decimal_time import add_decimal_doubt
from lexisflow.followup.doubts.people import add_row_doubts
from lexisflow.followup.people.axes import add_scale_bands
from lexisflow.followup.people.exposures import add_exposures, add_transitions
from lexisflow.followup.people.links import add_link, add_link_audit
from lexisflow.followup.people.outcomes import add_outcomes, dated_events, dated_parts, latency_end
from lexisflow.followup.people.profiles import add_profiles, with_profile
from lexisflow.followup.people.spells import add_spells, spells_can_meet
from lexisflow.followup.rates.reference import add_reference
from lexisflow.followup.rates.several import plan_against, rates_tables
from lexisflow.followup.splitting.grid import add_grid
from lexisflow.followup.splitting.tabulation import add_tabulation
from lexisflow.workflow.built import Built
from lexisflow.workflow.workspace import Workspace


def add_cells(plan: Plan) -> None:
    add_sources(plan)
    add_person_columns(plan)
    plan.stage = "follow_up"
    add_outcomes(plan)
    for name in plan.study.reference_names:
        add_reference(plan_against(plan, name))
    if plan.study.population:
        add_population(plan)
    if plan.study.cases:
        add_cases(plan)
    else:
        add_profiles(plan)
        add_code_audit(plan)
        {"cohort": _add_cohort, "grouped": _add_grouped, "records": _add_records}[plan.study.design](plan)
    add_person_time(plan)


def _add_cohort(plan: Plan) -> None:
    add_grid(plan)
    add_spells(plan)
    plan.add_model("group_spells", values={"latency_end": latency_end(plan.study)})
    add_spell_totals(plan)
    _add_events(plan)
    add_scale_bands(plan)
    add_exposures(plan)
    add_link_audit(plan)
    plan.stage = "tabulation"
    add_tabulation(plan)
    add_transitions(plan)
    add_cohort_flow(plan)
    add_row_doubts(plan)
    add_decimal_doubt(plan)


def _add_events(plan: Plan) -> None:
    assert plan.study.cohort
    parts, links = dated_parts(plan.study), []
    if parts:
        plan.add_model("people")
    for place, part in parts.items():
        if part.source:

            def moment(splicer: Splicer, place: str = place) -> dict[str, exp.Expr]:
                return {"start": splicer.get(f"{place}date"), "stop": splicer.through(splicer.get(f"{place}date"))}

            links.append(add_link(plan, place, part, moment, blank="history.start is null"))
    plan.add_query(
        "dated_events",
        model("dated_events").description,
        lambda splicer: dated_events(splicer, spells_can_meet=spells_can_meet(plan.study)),
        "rows",
        also_reads=links,
        recipe=plan.study.cohort.on_invalid,
        checks=[events_have_dates(plan)] if parts else [],
    )
    # After the check of the spells, so that nothing is built on invalid ones.
    plan.add_model("at_risk", also_reads=["spell_totals"])
    plan.add_model("counted_events")
    plan.add_model("times_out")


def _grouped_rows(splicer: Splicer) -> exp.Query:
    study, grouped = splicer.study, splicer.study.grouped
    assert grouped
    keys = [key for key in ("person_years", "trials", "age", "period") if getattr(grouped, key)]
    columns = {key: splicer.get(f"[grouped] {key}") for key in (*keys, *(f"expected.{o}" for o in grouped.expected))}
    columns |= {f"observed.{name}": splicer.get(f"[outcomes] {name}.when") for name in study.outcomes}
    if grouped.outcome:
        columns["outcome"] = splicer.text("[grouped] outcome")
    return with_profile(splicer, _row=exp.column("_row"), **columns).select("profiles.stratum")


def _add_grouped(plan: Plan) -> None:
    study = plan.study

    def run(workspace: Workspace) -> Built:
        from lexisflow.followup.cells.grouped import GroupedTable

        rows = workspace.engine.frame(_grouped_rows(plan.splicer(workspace)))
        return GroupedTable(plan, workspace, rows).build("grouped_rows")

    plan.add(
        "grouped_rows",
        "The table's rows for each outcome, with their bands and the step of the flow at which each ends.",
        run,
        recipe=(_grouped_rows(plan.untyped).sql("duckdb"), study.main, study.scales, study.window),
        inputs=[plan.untyped.table_name(), "profiles", *rates_tables(study)],
    )
    plan.stage = "tabulation"
    plan.add_model("grouped_cells", "outcome_cells")
    add_flow(plan, plan.add_model("grouped_flow"))


def _add_records(plan: Plan) -> None:
    plan.stage = "tabulation"
    plan.add_model("record_cells")
    add_flow(plan, plan.add_model("record_flow"))
