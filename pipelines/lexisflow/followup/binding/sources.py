"""A step for each source, and the way back from a row of it to the user's file."""

from collections.abc import Sequence
from dataclasses import asdict, replace

from sqlglot import exp

from lexisflow.core.errors import Problem, StudyError, counted
from lexisflow.core.tables import TableDoc
from lexisflow.engines.models import fragment
from lexisflow.followup.binding.counts import is_table
from lexisflow.followup.binding.plan import Plan, table_of_rows
from lexisflow.intake.loaded import Loaded, locate
from lexisflow.intake.source import Source
from lexisflow.intake.use import Use, no_column
from lexisflow.study.expressions import bare_column, columns_in
from lexisflow.workflow.built import Built
from lexisflow.workflow.runner import digest
from lexisflow.workflow.step import Step
from lexisflow.workflow.workspace import Workspace

FIRST_ROWS = 5
_INTAKE = TableDoc(
    "Values that were interpreted while the sources were read.",
    {
        "source": "The file or table.",
        "column": "Its column.",
        "note": "What was done.",
        "rows": "The rows it was done to.",
    },
)


def add_sources(plan: Plan) -> None:
    sources = {plan.untyped.table_name(source): source for source in plan.study.sources().values()}
    for name, source in sources.items():
        plan.steps[name] = _source_step(plan, name, source)

    def gather_notes(workspace: Workspace) -> Built:
        notes = [
            (source.label, note["column"], note["note"], note["rows"])
            for name, source in sources.items()
            for note in workspace.built[name].details["notes"]
        ]
        table = table_of_rows(notes, source="string", column="string", note="string", rows="int64")
        workspace.db.put("audit.intake", table)
        return Built({"audit.intake": _INTAKE})

    plan.add("audit.intake", _INTAKE.description, gather_notes, recipe=None, inputs=sources)


def _source_step(plan: Plan, name: str, source: Source) -> Step:
    study = plan.study
    uses = [use for use in plan.untyped.uses.values() if use.source == source]

    def bare(role: str) -> list[str]:
        return sorted({column for use in uses if use.role == role and (column := bare_column(use.text))})

    columns = sorted({column for use in uses for column in columns_in(use.text)})
    hints = {f"{role}s": bare(role) for role in ("id", "time", "code", "number", "band")}
    hints["times"] += bare("date")

    borrowed = plan.untyped.borrowed.get(source, {})

    def load(workspace: Workspace, wanted: list[str]) -> Loaded:
        # Imported here, so that listing a study's steps loads no reader.
        from lexisflow.intake.load import load_source

        use = Use(columns=wanted, **hints)
        return load_source(
            workspace.db,
            source,
            folder=study.folder,
            table=name,
            private=workspace.folder,
            use=use,
            is_table=is_table(uses),
            # Most files are read once, by a scheduled run. One that is read twice is being worked on.
            may_hold=name not in workspace.wanted_again,
        )

    def run(workspace: Workspace) -> Built:
        from lexisflow.engines.spark import SparkEngine
        from lexisflow.intake.unseen import changes_unseen

        # The columns that it turns out not to have, and that may be the person's. Each has its remedy if not.
        lacking: dict[str, str] = {}
        workspace.db.execute("create schema if not exists sources")
        if isinstance(workspace.engine, SparkEngine) and source.on_cluster:
            from lexisflow.followup.binding.cluster_source import open_on_cluster

            loaded = open_on_cluster(workspace.engine, source, name, columns)
        else:
            try:
                loaded = load(workspace, columns)
            except StudyError as error:
                remedies = {problem.cause: problem.remedy for problem in error.problems}
                lacking = {each: remedies[no_column(each)] for each in borrowed if no_column(each) in remedies}
                if not lacking:
                    raise
                loaded = load(workspace, [each for each in columns if each not in lacking])
        details = {**asdict(loaded), "lacking": lacking}
        built = Built(
            warnings=tuple(loaded.warnings), totals={"rows": loaded.rows}, details=details, fleeting=loaded.in_memory
        )
        if changes_unseen(source, study.folder):
            return replace(built, rows_digest=digest(workspace.db.contents(name), loaded.notes))
        return built

    return Step(
        name,
        "sources",
        f"The columns in use of {source.label}, typed.",
        inputs=(),
        recipe=repr((source.model_dump_json(), columns, list(borrowed), hints, is_table(uses), study.run.engine)),
        run=run,
        stamp=lambda: source.stamp(study.folder),
    )


def faulty_rows(
    plan: Plan,
    workspace: Workspace,
    source: Source | None,
    rows: exp.Query,
    count: int,
    cause: str,
    remedy: str,
) -> Problem:
    """Names the first of `rows`, a query with the one column `_row`."""
    first = fragment("select distinct _row from faulty order by _row limit $n", n=FIRST_ROWS)
    first = first.from_(rows.subquery("faulty"), copy=False)
    numbers = [number for (number,) in workspace.engine.rows(first)]
    return row_problem(plan, workspace, source, numbers, count, cause, remedy)


def row_problem(
    plan: Plan,
    workspace: Workspace,
    source: Source | None,
    rows: Sequence[int],
    count: int,
    cause: str,
    remedy: str,
) -> Problem:
    place = locate(workspace.built[plan.untyped.table_name(source)].details, rows[:FIRST_ROWS])
    more = " and more" if count > min(len(rows), FIRST_ROWS) else ""
    label = (source or plan.study.main.source).label
    return Problem(f"{cause} in {counted(count, 'row')}", remedy, label, place + more)


def set_aside(plan: Plan, workspace: Workspace, source: Source | None, name: str, rows: exp.Query) -> str:
    """Writes `rows` (`_row` and `reason`) to the private working area, and says so."""
    from lexisflow.intake.rejected import write_rejected

    workspace.engine.build("rejected_rows", rows, "cells")
    details = workspace.built[plan.untyped.table_name(source)].details
    path = write_rejected(workspace.db, "select * from rejected_rows order by _row", workspace.folder, name, details)
    workspace.db.drop("rejected_rows")
    return f"The rows are listed in {path.relative_to(workspace.folder.parent)}."
