"""Several references in one study. Follow-up is cut once, at the bounds of all, and each then rates the same cells.

The steps of a named reference are those of [reference], planned for the study as `Study.against` gives it.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from typing import Any, TypeVar

from sqlglot import exp

from lexisflow.core.cautions import caution
from lexisflow.core.errors import StudyError, in_words
from lexisflow.engines.database import Database
from lexisflow.engines.engine import Storage
from lexisflow.engines.models import fragment, model
from lexisflow.engines.quoting import table
from lexisflow.followup.binding.plan import Finish, Plan
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.followup.binding.table_bands import Bounds
from lexisflow.study.definition import Study
from lexisflow.workflow.built import Built
from lexisflow.workflow.step import Check, Verdict
from lexisflow.workflow.workspace import Workspace

# Each reference has its own of these.
_OWN = ("reference_rates", "rate_edges", "cell_keys", "rated_cells", "study_cells")
Query = TypeVar("Query", bound=exp.Expr)


def own(study: Study, name: str) -> str:
    """What a table is called for the study's reference."""
    return f"references.{study.reference_name}_{name}" if study.reference_name and name in _OWN else name


def on_own_tables(study: Study, query: Query) -> Query:
    if study.reference_name is None:
        return query
    query = query.copy()
    for node in [node for node in query.find_all(exp.Table) if node.name in _OWN and not node.db]:
        node.replace(exp.alias_(table(own(study, node.name)), node.alias_or_name, table=True, copy=False))
    return query


def rates_tables(study: Study) -> list[str]:
    return [own(study.against(name), "reference_rates") for name in study.reference_names]


def reference_bands(study: Study, db: Database, axis: str) -> list[tuple[Study, list[Bounds]]]:
    """The bands of each reference that has this axis."""
    query = f"select distinct reference_{axis}, reference_{axis}_end from reference_rates order by 1"
    rated = [each for each in map(study.against, study.reference_names) if getattr(each.reference, axis, None)]
    return [(each, db.rows(on_own_tables(each, fragment(query)))) for each in rated]


def in_own_bands(study: Study, just_passed: Collection[str] = ()) -> exp.Query:
    """`just_passed` are further sides, such as below_age, on which the nearest band serves."""
    assert study.reference
    sides = {f"{side}_{axis}": rule for axis, rule in study.reference.outside for side in ("below", "above")}
    nearest = {side: rule == "nearest" or side in just_passed for side, rule in sides.items()}
    return model("cells_in_own_bands").bind(None, **nearest)


def shared_exclusions(study: Study, db: Database) -> Iterator[str]:
    """Analyses that do not use a reference still lose the time that it excludes."""
    rated = [each for each in map(study.against, study.reference_names) if each.reference]
    removed = "select count(*) from audit.flow where step = 'outside_reference' and (person_years > 0 or events > 0)"
    if len(rated) > 1 and db.value(removed):
        excluding = [
            each.placed("[reference]")
            for each in rated
            if each.reference and "exclude" in dict(each.reference.outside).values()
        ]
        yield caution(
            "shared_exclusion",
            f"Follow-up beyond the rates of {in_words(excluding)} is left out of every analysis, whichever reference "
            'it uses. Set outside = "nearest", or state the range in [window].',
        )


class ReferencePlan(Plan):
    """Adds to another plan's steps, under one named reference's own names."""

    def __init__(self, plan: Plan, name: str) -> None:
        super().__init__(plan.study.against(name))
        self.steps, self.stage = plan.steps, plan.stage

    def add(self, name: str, description: str, run: Finish, **keys: Any) -> str:
        study = self.study
        keys["inputs"] = [own(study, each) for each in keys.get("inputs", ())]
        keys["checks"] = [self._placing(check) for check in keys.get("checks", ())]
        name = super().add(own(study, name), description, run, **keys)
        unplaced = self.steps[name].run

        def placed(workspace: Workspace) -> Built:
            try:
                built = unplaced(workspace)
            except StudyError as error:
                raise StudyError(*map(study.placed_problem, error.problems)) from None
            return replace(built, warnings=tuple(map(study.placed, built.warnings)))

        self.steps[name] = replace(self.steps[name], run=placed)
        return name

    def add_query(
        self, name: str, description: str, make: Callable[[Splicer], exp.Query], storage: Storage, **keys: Any
    ) -> str:
        def renamed(splicer: Splicer) -> exp.Query:
            return on_own_tables(self.study, make(splicer))

        return super().add_query(own(self.study, name), description, renamed, storage, **keys)

    def _placing(self, check: Check) -> Check:
        def run(workspace: Workspace) -> Verdict:
            verdict = check.run(workspace)
            return replace(verdict, problems=tuple(map(self.study.placed_problem, verdict.problems)))

        return replace(check, run=run)


def plan_against(plan: Plan, name: str | None) -> Plan:
    """The plan itself stands for [reference], whose name is None."""
    return plan if name is None else ReferencePlan(plan, name)
