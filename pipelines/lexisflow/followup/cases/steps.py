"""The steps from a registry's two tables to its cells and its flow."""

from sqlglot import exp

from lexisflow.engines.models import fragment, model
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.followup.cases import doubts
from lexisflow.followup.cases.ages import add_case_ages
from lexisflow.followup.cases.counting import add_case_counts, add_case_outcomes
from lexisflow.followup.cases.judging import add_judged_cases
from lexisflow.followup.cases.places import add_places
from lexisflow.followup.cases.strata import add_strata
from lexisflow.followup.cells.accounting import add_flow
from lexisflow.followup.cells.code_audit import add_code_audit
from lexisflow.followup.cells.person_time import exact_sum
from lexisflow.intake.loaded import UNUSED
from lexisflow.workflow.built import Built
from lexisflow.workflow.workspace import Workspace


def _are_whole(splicer: Splicer) -> bool:
    """Counts stay integers, unless the cases come counted in fractions."""
    fractions = "select count(*) from case_outcomes where events <> round(events)"
    return splicer.workspace is None or not splicer.workspace.db.value(fractions)


def _cells(splicer: Splicer) -> exp.Query:
    observed = "cast(entries.observed as bigint)" if _are_whole(splicer) else "entries.observed"
    return model("case_cells").bind(observed=fragment(observed))


def _flow(splicer: Splicer) -> exp.Query:
    observed = fragment("cast(sum(observed) as bigint)") if _are_whole(splicer) else exact_sum("observed")
    return model("case_flow").bind(person_years=exact_sum("person_years"), observed=observed)


def add_cases(plan: Plan) -> None:
    study = plan.study
    assert study.population
    population = plan.untyped.table_name(study.population.source)

    def doubted(workspace: Workspace) -> Built:
        columns = [name.removeprefix(UNUSED) for name in workspace.db.columns(population)]
        found = [
            *doubts.of_coverage(study, workspace.db),
            *doubts.of_outcomes(study, workspace.db),
            *doubts.of_unmatched(study, workspace, columns),
        ]
        return Built(warnings=tuple(found))

    add_case_ages(plan)
    plan.stage = "tabulation"
    add_case_counts(plan)
    add_code_audit(plan)
    add_strata(plan)
    add_case_outcomes(plan)
    add_places(plan)
    add_judged_cases(plan)
    plan.add_model("judged_population")
    plan.add_query("outcome_cells", model("case_cells").description, _cells, "cells", finish=doubted)
    add_flow(plan, plan.add_query("case_flow", model("case_flow").description, _flow, "cells"))
