"""Lets a linked table's `when` read the person's own columns, such as the date of entry."""

from sqlglot import exp

from lexisflow.core.errors import Problem, StudyError
from lexisflow.engines.models import model
from lexisflow.engines.quoting import column, table
from lexisflow.followup.binding.plan import Plan
from lexisflow.intake.source import Source
from lexisflow.intake.use import Use, no_column
from lexisflow.workflow.built import Built
from lexisflow.workflow.workspace import Workspace

_PREFIX = "cohort."
_TIMES = ("birth", "entry", "exit")


def add_person_columns(plan: Plan) -> None:
    for source, places in plan.untyped.borrowed.items():
        _add(plan, source, places)


def _add(plan: Plan, source: Source, places: dict[str, str]) -> None:
    study, name = plan.study, plan.untyped.with_person(source)
    linked, cohort = plan.untyped.table_name(source), plan.untyped.table_name()

    def run(workspace: Workspace) -> Built:
        db, splicer = workspace.db, plan.splicer(workspace)
        lacking: dict[str, str] = workspace.built[linked].details["lacking"]
        if not lacking:
            db.build(name, exp.select("*").from_(table(linked)), "view")
            return Built()
        values: dict[str, exp.Expr] = {}
        rows, loaded = exp.select("*").from_(table(cohort)), db.columns(cohort)
        for number, (each, remedy) in enumerate(lacking.items()):
            own = each.removeprefix(_PREFIX)
            values[each] = column(own)
            if own in _TIMES and own not in loaded and f"[cohort] {own}" in splicer.uses:
                values[each] = splicer.written(f"[cohort] {own}")[0]
            elif own not in loaded:
                cause = f"{no_column(each)}, here or in {study.main.source.label}"
                _read(plan, workspace, f"{name}_{number}", own, Problem(cause, remedy, source.label, places[each]))
                rows = rows.join(table(f"{name}_{number}"), using=["_row"])
        person = splicer.person(next(iter(places.values())).removesuffix("when"))
        query = model("with_person").bind(
            {"linked": linked, "cohort": rows},
            person=splicer.person("[cohort] "),
            linked_person=person.transform(lambda n: column(n.name, "linked") if isinstance(n, exp.Column) else n),
            kept=splicer.get("[cohort] where", "_row > 0"),
            entry=splicer.get("[cohort] entry"),
            columns=[value.as_(each, quoted=True) for each, value in values.items()],
        )
        db.build(name, query, "rows")
        return Built()

    ids = [plan.untyped.table_name(use.source) for use in plan.untyped.ids]
    description = f"{source.label}, with any of the person's columns that `when` reads."
    recipe = (places, study.cohort, [use.text for use in plan.untyped.ids])
    plan.add(name, description, run, recipe=recipe, inputs=[linked, cohort, *ids], aggregate=False)


def _read(plan: Plan, workspace: Workspace, name: str, wanted: str, if_absent: Problem) -> None:
    """A column of the cohort's file that nothing else uses."""
    from lexisflow.intake.load import load_source

    study, use = plan.study, Use(columns=[wanted])
    try:
        load_source(workspace.db, study.main.source, folder=study.folder, table=name, private=workspace.folder, use=use)
    except StudyError as error:
        if any(problem.cause == no_column(wanted) for problem in error.problems):
            raise StudyError(if_absent) from None
        raise
