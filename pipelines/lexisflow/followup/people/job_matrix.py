"""A job-exposure table: the intensity of each job in each period."""

from math import inf, isfinite
from typing import Any

from sqlglot import exp

from lexisflow.core.errors import StudyError, counted
from lexisflow.core.section import Invalid
from lexisflow.core.ticks import DAY
from lexisflow.engines.models import fragment, model
from lexisflow.followup.binding.plan import Plan, table_of_rows
from lexisflow.followup.binding.sources import faulty_rows, row_problem
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.followup.binding.table_bands import WHOLE_AXIS, Bounds, bounds_of
from lexisflow.followup.people.axes import Axis
from lexisflow.intake.bands import parse_bands
from lexisflow.study.exposures import Cumulative, Matrix
from lexisflow.workflow.built import Built
from lexisflow.workflow.step import Check, Verdict
from lexisflow.workflow.workspace import Workspace


def with_matrix(plan: Plan, place: str, dose: Cumulative, axis: Axis, rows: exp.Query) -> tuple[exp.Query, list[str]]:
    """The history's rows with their intensities, and the step that checks that each found one."""
    assert dose.matrix
    tables: dict[str, str | exp.Query] = {"usable_rows": rows}
    tables["matrix"] = _add_matrix(plan, f"{place}matrix.", dose.matrix, f"exposures.{axis.name}_matrix")
    name = f"exposures.{axis.name}_unrated"

    def check(workspace: Workspace) -> Verdict:
        unrated = exp.select("_row").from_(exp.table_(f"{axis.name}_unrated", "exposures", quoted=True))
        ((count,),) = workspace.engine.rows(unrated.select("count(*)", append=False))
        if not count:
            return Verdict("every job has an intensity throughout")
        assert dose.matrix
        cause = f"{dose.matrix.source.label} has no intensity for the job, or for some of its years,"
        remedy = "Add the job or the period there, with 0 where there was no exposure, or leave rows out with `when`."
        problem = faulty_rows(plan, workspace, dose.source, unrated, count, cause, remedy)
        return Verdict(f"{counted(count, 'row')} without an intensity", (problem,))

    checks = [Check("jobs_have_intensities", "The job-exposure table covers every job.", check)]
    plan.add_model("unrated_jobs", name, tables, {"slack": DAY - plan.study.clock.held}, checks=checks)
    return model("matrix_rows").bind(tables), [name]


def _add_matrix(plan: Plan, place: str, matrix: Matrix, name: str) -> str:
    clock = plan.study.clock

    def query(splicer: Splicer) -> exp.Query:
        columns = {key: splicer.get(f"{place}{key}") for key in ("period", "intensity")}
        rows = splicer.select(matrix.source, _row=exp.column("_row"), job=splicer.text(f"{place}job"), **columns)
        return rows.where(splicer.get(f"{place}where", "true")).order_by(fragment("_row"))

    def run(workspace: Workspace) -> Built:
        def refuse(rows: list[int], cause: str, remedy: str) -> None:
            if rows:
                raise StudyError(row_problem(plan, workspace, matrix.source, rows, len(rows), cause, remedy))

        read = workspace.engine.rows(query(plan.splicer(workspace)))
        refuse(
            [row for row, job, period, level in read if _is_unusable(job, period if matrix.period else 0, level)],
            "the job, the period or the intensity is missing, or the intensity is negative,",
            "Fill them in, or leave them out with `where`.",
        )
        by_job: dict[str, list[tuple[int, Any, float]]] = {}
        for row, job, period, level in read:
            by_job.setdefault(job, []).append((row, period, level))
        cells, repeats = {}, []
        for job, rows in by_job.items():
            bounds = _periods(matrix, [period for _, period, _ in rows])
            edges = sorted({edge for ends in bounds.values() for edge in ends})
            ticks = dict(zip(edges, map(clock.point, clock.table_years(edges)), strict=True))
            for row, period, level in rows:
                key = (job, *(ticks[edge] for edge in bounds[period]))
                repeats += [row] if key in cells else []
                cells[key] = level
        refuse(repeats, "a job and period come again", "Give each once, or choose among them with `where`.")
        kinds = {"job": "string", "start": "int64", "stop": "int64", "intensity": "float64"}
        workspace.db.put(name, table_of_rows([(*key, level) for key, level in cells.items()], **kinds))
        return Built(totals={"rows": len(cells)})

    inputs = [plan.untyped.table_name(matrix.source)]
    return plan.add(name, "The intensity of each job in each period.", run, recipe=matrix, inputs=inputs)


def _is_unusable(job: object, period: object, level: float | None) -> bool:
    return job is None or period is None or level is None or not isfinite(level) or level < 0


def _periods(matrix: Matrix, labels: list[Any]) -> dict[Any, Bounds]:
    """Of one job. A last period that is given by its first year alone is open above."""
    if not matrix.period:
        return {None: WHOLE_AXIS}
    try:
        bounds = bounds_of("period", labels, lone_width=inf)
    except Invalid as error:
        raise error.in_file(matrix.source.label) from None
    last, parsed = max(low for low, _ in bounds.values()), parse_bands(labels)
    return {
        label: (low, inf if low == last and parsed[label][1] is None else high) for label, (low, high) in bounds.items()
    }
