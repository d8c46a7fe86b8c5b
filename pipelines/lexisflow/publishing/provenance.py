"""The tables that say how a run came about: meta.*, audit.warnings and audit.checks."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from lexisflow.core.tables import PERSON_TIME
from lexisflow.publishing.reading import FORMAT_VERSION
from lexisflow.study.definition import Study
from lexisflow.study.operation import study_name
from lexisflow.workflow.runner import StepResult
from lexisflow.workflow.software import versions


@dataclass(frozen=True)
class RunRecord:
    study: Study
    run_id: str
    started_at: datetime
    # The same for two runs exactly when the study file, its sources and the software are the same.
    fingerprint: str
    results: Mapping[str, StepResult]

    def inputs(self) -> dict[str, Mapping[str, Any]]:
        """What each source step read."""
        sources = (result for result in self.results.values() if result.step.stamp)
        return {re.sub(r"^sources?[._]", "", result.step.name): result.built.details for result in sources}


@dataclass(frozen=True)
class SmallTable:
    name: str
    description: str
    # Each column's type and comment.
    columns: Mapping[str, tuple[str, str]]
    rows: Sequence[Sequence[object]]


def utc(moment: datetime | str | None) -> datetime | None:
    """Without its zone, because some clients need a further package to read a time that has one."""
    if isinstance(moment, str):
        moment = datetime.fromisoformat(moment)
    return moment.astimezone(UTC).replace(tzinfo=None) if moment and moment.tzinfo else moment


def provenance_tables(record: RunRecord) -> list[SmallTable]:
    makers = (_run, _inputs, _software, _variables, _analyses, _tables, _columns, _steps, _doubts)
    return [make(record) for make in makers]


def _run(record: RunRecord) -> SmallTable:
    study = record.study
    values = {
        "format_version": ("integer", "The version of this database's layout.", FORMAT_VERSION),
        "run_id": ("varchar", "The run's id, as in Dagster.", record.run_id),
        "started_at": ("timestamp", "When the run started, in UTC.", utc(record.started_at)),
        "finished_at": ("timestamp", "When its results were written, in UTC.", utc(datetime.now(UTC))),
        "study_name": ("varchar", "The study's name, from its file or folder.", study_name(study.path)),
        "study_file": ("varchar", "The text of the study file.", study.text),
        "engine": ("varchar", "Where the person-level SQL ran.", study.run.engine),
        "confidence": ("double", "The level of every confidence interval.", study.outline.confidence),
        "design": ("varchar", "The kind of data: cohort, grouped or records.", study.outline.design),
        "title": ("varchar", "The report's title, if the study gives one.", study.report.title),
        "min_count": ("integer", "The least count shown in the report and exports.", study.report.least_count),
        "fingerprint": (
            "varchar",
            "Equal for runs of one study file and software that gave the same tables.",
            record.fingerprint,
        ),
        "time": (
            "varchar",
            "How time was counted: calendar or decimal.",
            "calendar" if study.clock.calendar else "decimal",
        ),
        "round_counts": ("integer", "What the report and exports round counts to.", study.report.round_counts),
    }
    columns = {name: (type_, comment) for name, (type_, comment, _) in values.items()}
    return SmallTable("meta.run", "The run that wrote this database.", columns, [[v[2] for v in values.values()]])


def _inputs(record: RunRecord) -> SmallTable:
    columns = {
        "source": ("varchar", "The source's name."),
        "path": ("varchar", "Where it was read from."),
        "bytes": ("bigint", "Its size."),
        "modified_at": ("timestamp", "When it was last changed, in UTC."),
        "fingerprint": ("varchar", "A mark that differs when the source does."),
        "rows": ("bigint", "Rows read."),
    }
    rows = [
        [name, file["path"], file["bytes"], utc(file["modified_at"]), file["fingerprint"], file["rows"]]
        for name, read in record.inputs().items()
        for file in read["files"]
    ]
    return SmallTable("meta.inputs", "The files and database tables that were read.", columns, rows)


def _software(record: RunRecord) -> SmallTable:
    columns = {"name": ("varchar", "The package."), "version": ("varchar", "Its version.")}
    found = versions("pyspark") if record.study.run.engine == "spark" else versions()
    return SmallTable("meta.software", "The software that made the results.", columns, list(found.items()))


def _variables(record: RunRecord) -> SmallTable:
    columns = {
        "name": ("varchar", "The variable, as named in the study file."),
        "role": ("varchar", "covariate, scale or exposure."),
        "banded": ("boolean", "True when its values are the lower bounds of bands."),
        "breaks": ("double[]", "The bands' lower bounds."),
        "last_band_end": ("double", "Where the last band ends, if it is not open."),
        "mean": ("varchar", "The column of results.person_time that holds its mean in each cell."),
        "unexposed_apart": ("boolean", "True when the band -inf holds the time with no dose at all."),
        "reach": ("double", "Where the data or a window ends, rounded up, if that is inside a band."),
        "is_time": ("boolean", "True for an exposure measured as a time or an age, and not as a dose."),
    }
    variables = record.results[PERSON_TIME].built.details["variables"]
    rows = [[variable[name] for name in columns] for variable in variables]
    return SmallTable("meta.variables", "The variables that time is tabulated by.", columns, rows)


def _analyses(record: RunRecord) -> SmallTable:
    columns = {
        "position": ("integer", "Its place in the study file, from 1."),
        "name": ("varchar", "The analysis, as named in the study file."),
        "kind": ("varchar", "Its kind."),
        "settings": ("varchar", "Its keys as JSON, defaults included."),
        "method": ("varchar", "What was done, in words."),
        "tables": ("varchar[]", "The tables it wrote."),
    }
    rows = [
        [
            position,
            name,
            analysis.kind,
            json.dumps(analysis.model_dump(mode="json", by_alias=True), ensure_ascii=False),
            analysis.described(record.study.against(analysis.reference).outline),
            list(record.results[f"results.{name}"].built.published),
        ]
        for position, (name, analysis) in enumerate(record.study.analyses.items(), start=1)
    ]
    return SmallTable("meta.analyses", "The analyses, in the study file's order.", columns, rows)


def _declarations(record: RunRecord) -> dict[str, Mapping[str, Any]]:
    docs = (item for result in record.results.values() for item in result.built.published.items())
    return {name: doc.declared for name, doc in docs if doc.declared}


def _as_json(declared: Mapping[str, Any], *without: str) -> str:
    """Less what is unset, which for every field is the default."""
    kept = {key: value for key, value in declared.items() if key not in without and value not in ("", None, [], {})}
    return json.dumps(kept, ensure_ascii=False)


def _tables(record: RunRecord) -> SmallTable:
    columns = {
        "name": ("varchar", "The table, with its schema."),
        "declaration": ("varchar", "As JSON: its estimate, the cells that it rests on, its sentence and its plots."),
    }
    rows = [[name, _as_json(declared, "columns")] for name, declared in _declarations(record).items()]
    return SmallTable("meta.tables", "What each table of an analysis holds.", columns, rows)


def _columns(record: RunRecord) -> SmallTable:
    columns = {
        "table_name": ("varchar", "The table, with its schema."),
        "name": ("varchar", "The column."),
        "role": ("varchar", "What it holds, such as a variable, a count, a ratio or a limit."),
        "declaration": ("varchar", "As JSON: its label and unit, what it counts, or whose limit it is."),
    }
    rows = [
        [table, name, column["role"], _as_json(column, "role", "meaning")]
        for table, declared in _declarations(record).items()
        for name, column in declared["columns"].items()
    ]
    return SmallTable("meta.columns", "What each column of an analysis's table holds.", columns, rows)


def _doubts(record: RunRecord) -> SmallTable:
    columns = {
        "step": ("varchar", "The step that gave the warning. One that is no analysis bears on all analyses."),
        "outcome": ("varchar", "The outcome that it bears on; NULL for all."),
        "doubt": ("varchar", "What the report adds to its sentence."),
    }
    rows = dict.fromkeys(
        (name, outcome, doubt)
        for name, result in record.results.items()
        for outcome, doubt, warning in result.built.doubts
        if not warning or warning in result.built.warnings
    )
    return SmallTable("audit.doubts", "What puts an estimate in doubt.", columns, list(rows))


def _steps(record: RunRecord) -> SmallTable:
    columns = {
        "step": ("varchar", "The step, in the order of running. One that runs no SQL of its own has no row."),
        "file": ("varchar", "The first file that its SQL came from. NULL where the study decides the SQL's shape."),
        "sql": ("varchar", "The statements that ran, each headed by its files."),
    }
    built = {name: result.built for name, result in record.results.items()}
    rows = [[name, next(iter(made.files), None), made.sql] for name, made in built.items() if made.sql]
    return SmallTable("meta.steps", "The SQL that made the results. It holds no person's value.", columns, rows)


def warnings_table(rows: Sequence[tuple[str, str]]) -> SmallTable:
    columns = {"step": ("varchar", "The step that gave the warning."), "message": ("varchar", "The warning.")}
    return SmallTable("audit.warnings", "What a reader of the results should know.", columns, rows)


def checks_table(rows: Sequence[tuple[str, str, bool, str]]) -> SmallTable:
    columns = {
        "step": ("varchar", "The step that was checked."),
        "check": ("varchar", "The check's name."),
        "passed": ("boolean", "False only for a check that warns: any other failure stops the run."),
        "summary": ("varchar", "What it found."),
    }
    return SmallTable("audit.checks", "The checks that ran before publishing.", columns, rows)
