"""The step that reads population rates into one long table."""

from sqlglot import exp

from lexisflow.followup.binding.plan import Plan, small_table
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.followup.rates.matching import match_key
from lexisflow.followup.rates.several import own
from lexisflow.workflow.built import Built
from lexisflow.workflow.workspace import Workspace

RATE_COLUMNS = {
    "outcome_id": "int16",
    "matched": "string",
    "reference_group": "int32",
    "reference_age": "float64",
    "reference_age_end": "float64",
    "reference_period": "float64",
    "reference_period_end": "float64",
    "rate": "float64",
    "population": "float64",
}


def reference_rows(splicer: Splicer) -> exp.Query:
    reference = splicer.study.reference
    assert reference
    figures = [f"{key}.{name}" for key in ("rates", "counts") for name in getattr(reference, key)]
    keys = [key for key in ("age", "period", "population", "rate", "count") if getattr(reference, key)]
    columns = {key: splicer.get(f"[reference] {key}") for key in (*keys, *figures)}
    columns["matched"] = match_key([splicer.text(f"[reference] match.{name}") for name in reference.match])
    columns["part"] = match_key([splicer.text(f"[reference] pool.{n}") for n in range(len(reference.pool))])
    columns["outcome"] = splicer.text("[reference] outcome")
    rows = splicer.select(reference.source, _row=exp.column("_row"), **columns)
    return rows.where(splicer.get("[reference] where", "true"))


def add_reference(plan: Plan) -> None:
    study, reference = plan.study, plan.study.reference
    description = "Population rates per person-year, for each outcome, matched levels, age band and period."
    if reference is None:
        plan.add_table("reference_rates", description, **{name: (kind, ()) for name, kind in RATE_COLUMNS.items()})
        return

    def run(workspace: Workspace) -> Built:
        from lexisflow.followup.rates.table import RateTable

        rows = (workspace.engine if reference.source.on_cluster else workspace.db).frame(
            reference_rows(plan.splicer(workspace))
        )
        table = RateTable(plan, workspace)
        rates = table.long(rows)
        workspace.db.put(
            own(study, "reference_rates"), small_table(**{n: (kind, rates[n]) for n, kind in RATE_COLUMNS.items()})
        )
        return Built(warnings=tuple(table.warnings), totals={"rows": len(rates)})

    plan.add(
        "reference_rates",
        description,
        run,
        recipe=(
            reference.model_dump_json(),
            list(study.events),
            study.causes and (study.code_map.fingerprint, study.outline.with_expected),
        ),
        inputs=[plan.untyped.table_name(reference.source)],
    )
