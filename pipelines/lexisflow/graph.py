"""A study as steps: its sources, its SQL models and its analyses."""

from dataclasses import asdict, replace

from lexisflow.analyses.base import Analysis
from lexisflow.analyses.declaring import completed
from lexisflow.analyses.doubts import doubt_repeated_events
from lexisflow.analyses.totals import run_with_totals
from lexisflow.analyses.withholding import withholding
from lexisflow.core.bands import Bands, with_bands_named
from lexisflow.core.cautions import unsettled
from lexisflow.core.declared import Table
from lexisflow.core.errors import Problem, StudyError
from lexisflow.core.tables import PERSON_TIME, TableDoc
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.cells.analysis_data import StudyData
from lexisflow.followup.cells.person_time import read_variables
from lexisflow.followup.cells.reach import with_reach
from lexisflow.followup.designs import add_cells
from lexisflow.followup.doubts.coarse_dates import doubt_coarse_dates
from lexisflow.followup.doubts.same_day import doubt_same_day_changes
from lexisflow.followup.people.foresight import FORESIGHT, add_foresight, doubt_foresight
from lexisflow.followup.rates.several import plan_against
from lexisflow.study.definition import Study
from lexisflow.workflow.built import Built
from lexisflow.workflow.step import Step
from lexisflow.workflow.workspace import Workspace


def study_steps(study: Study) -> list[Step]:
    """In an order in which each comes after all that it reads."""
    plan = Plan(study)
    add_cells(plan)
    if study.cohort:
        add_foresight(plan)
    read = ("counted_events", "population_years", FORESIGHT)
    row_inputs = [name for name in plan.steps if name in read or name.startswith("scales.")]
    plan.stage = "analyses"
    for name, analysis in study.analyses.items():
        _add_analysis(plan_against(plan, analysis.reference), name, analysis, row_inputs)
    return [_accepting(step, study.accept) if study.accept else step for step in plan.steps.values()]


def _accepting(step: Step, accepted: tuple[str, ...]) -> Step:
    def run(workspace: Workspace) -> Built:
        built = step.run(workspace)
        return replace(built, warnings=unsettled(built.warnings, accepted))

    return replace(step, run=run, recipe=f"{step.recipe} {sorted(accepted)}")


def _add_analysis(plan: Plan, name: str, analysis: Analysis, row_inputs: list[str]) -> None:
    study = plan.study
    others = {other.lower() for other in study.analyses if other != name}
    taken = [suffix for suffix in analysis.suffixes if (name + suffix).lower() in others]

    def run(workspace: Workspace) -> Built:
        data = StudyData(plan.splicer(workspace), workspace, name)
        try:
            _refuse_to_fetch_from_a_cluster(study, analysis)
            tables = run_with_totals(analysis, data)
            doubt_repeated_events(data, analysis)
            doubt_foresight(data, analysis, study, workspace)
            doubt_same_day_changes(data, analysis, study)
            doubt_coarse_dates(data, analysis, plan, workspace)
            withheld = withholding(analysis, data, tables)
        except StudyError as error:
            placed = (p if p.file else replace(p, place=f"[analyses.{name}] {p.place}".strip()) for p in error.problems)
            raise StudyError(*placed) from None
        outline = replace(study.outline, variables=read_variables(study, workspace))
        declarations = analysis.declare(outline)
        published = {}
        for suffix, result in tables.items():
            if suffix in taken:
                data.warn(f"Its table {name}{suffix} is not written, because another analysis has that name.")
                continue
            workspace.db.put(f"results.{name}{suffix}", withheld.frame(result.frame))
            declared = completed(analysis, outline, declarations.get(suffix, Table()), result.frame.columns)
            comments = {name: column.meaning for name, column in declared.columns.items()}
            published[f"results.{name}{suffix}"] = TableDoc(result.description, comments, asdict(declared))
        banded = (with_reach(study, workspace, variable) for variable in outline.variables.values() if variable.banded)
        bands = {variable.name: Bands.of(variable, study.clock) for variable in banded}

        def worded(text: str) -> str:
            return with_bands_named(withheld.text(text), bands)

        warnings = unsettled(map(worded, data.warnings), analysis.accept)
        doubts = [(outcome, worded(doubt), worded(warning)) for outcome, doubt, warning in data.doubts]
        return Built(published, warnings, doubts=doubts)

    untabulated = {key: covariate.value for key, covariate in study.covariates.items() if not covariate.tabulate}
    plan.add(
        f"results.{name}",
        analysis.described(study.outline),
        run,
        recipe=(analysis.model_dump_json(), study.confidence, taken, untabulated if analysis.reads_rows else None),
        inputs=[PERSON_TIME, "audit.flow", *row_inputs],
    )


def _refuse_to_fetch_from_a_cluster(study: Study, analysis: Analysis) -> None:
    if analysis.fetches_rows and study.outline.on_cluster:
        cause = f"'{analysis.kind}' needs person-level rows, and those of a cluster's own tables never leave it"
        raise StudyError(Problem(cause, "Use a Poisson model on narrow bands, or run this on a local extract."))
