"""The steps that read a population into person-years by matched levels, age and period."""

from sqlglot import exp

from lexisflow.engines.models import fragment, model
from lexisflow.followup.binding.date_arithmetic import is_date
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.followup.cells.person_time import exact_sum
from lexisflow.followup.cells.population import level_columns
from lexisflow.followup.rates.matching import match_key
from lexisflow.workflow.built import Built
from lexisflow.workflow.workspace import Workspace


def _rows(splicer: Splicer) -> exp.Query:
    population = splicer.study.population
    assert population
    levels = {key: splicer.text(f"[population] match.{name}") for name, key in level_columns(splicer.study).items()}
    columns = {axis: splicer.get(f"[population] {axis}") for axis in ("age", "period") if getattr(population, axis)}
    if is_date(splicer.type_at("[population] period")):
        columns["period"] = fragment("year($date)", date=columns["period"])
    return splicer.select(
        population.source,
        _row=exp.column("_row"),
        included=splicer.get("[population] where", "true"),
        amount=splicer.get(f"[population] {'on_1_january' if population.on_1_january else 'person_years'}"),
        matched=match_key(list(levels.values())),
        **levels,
        **columns,
    )


def add_population(plan: Plan) -> None:
    population = plan.study.population
    assert population

    def run(workspace: Workspace) -> Built:
        from lexisflow.followup.cases.population_table import PopulationTable

        rows = (workspace.engine if population.source.on_cluster else workspace.db).frame(
            _rows(plan.splicer(workspace))
        )
        return PopulationTable(plan, workspace, rows).build("population_rows")

    plan.add(
        "population_rows",
        "The population's rows, with their bands. Totals and rows that `where` removes are marked.",
        run,
        recipe=population.model_dump_json(),
        inputs=[plan.untyped.table_name(population.source)],
    )
    amount = {"amount": exact_sum("amount")}
    if population.on_1_january:
        plan.add_model("january_years", "population_years", {"summed": model("population_years").bind(None, **amount)})
    else:
        plan.add_model("population_years", values=amount)
