"""Publishing: write everything aside, then rename it into place."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from lexisflow.core.cautions import unsettled
from lexisflow.publishing import drift, history
from lexisflow.publishing.labels import label_warnings, labels_table
from lexisflow.publishing.provenance import RunRecord, checks_table, provenance_tables, warnings_table
from lexisflow.publishing.reading import DATABASE, REPORT
from lexisflow.publishing.swap import swap_in
from lexisflow.publishing.writing import published_tables, write_database
from lexisflow.report.published import LABELS
from lexisflow.study.definition import Study
from lexisflow.workflow.placing import staging_folder
from lexisflow.workflow.runner import Runner, digest
from lexisflow.workflow.software import software_fingerprint

PUBLISHED = "published"
# Lets the sensor tell whether the sources have changed without opening the database every few seconds.
_SOURCES_FILE = ".sources"


@dataclass(frozen=True)
class Publication:
    database: Path
    report: Path
    fingerprint: str
    tables: int
    warnings: tuple[str, ...]
    drift: drift.Drift


def published_sources(out: Path) -> str | None:
    """The digest of the stamps of the sources that the published results came from."""
    path = out / _SOURCES_FILE
    return path.read_text() if path.is_file() and (out / DATABASE).is_file() else None


def run_record(study: Study, runner: Runner, run_id: str, started_at: datetime) -> RunRecord:
    if runner.pending(runner.steps):
        raise ValueError("a study is published only when all its steps are current")
    results = {name: runner.results[name] for name in runner.steps}
    # Of what was found, and not of the files: an extract of the same rows seldom has the same bytes or order.
    contents = {name: runner.workspace.db.contents(name) for name in published_tables(results.values())}
    steps = [(result.built.sql, result.built.totals.get("rows")) for result in results.values()]
    return RunRecord(study, run_id, started_at, digest(study.text, software_fingerprint(), steps, contents), results)


def publish(study: Study, runner: Runner, out: Path, run_id: str, started_at: datetime) -> Publication:
    from lexisflow.report.html import write_report

    record = run_record(study, runner, run_id, started_at)
    results = record.results
    db, earlier = runner.workspace.db, history.current_run(out)
    moved = drift.compare_with_last_extract(record, db, out)
    warnings = [(name, message) for name, result in results.items() for message in result.built.warnings]
    warnings += [(LABELS, message) for message in unsettled(label_warnings(study, db), study.accept)]
    if not moved.plausible:
        warnings.append((PUBLISHED, moved.summary))
    checks = [
        (name, check, verdict.passed, verdict.summary)
        for name, result in results.items()
        for check, verdict in result.verdicts.items()
    ]
    checks.append((PUBLISHED, drift.CHECK, moved.plausible, moved.summary))
    tables = published_tables(results.values())
    small = [*provenance_tables(record), labels_table(study), warnings_table(warnings), checks_table(checks)]

    with staging_folder(out) as staging:
        write_database(db, staging / DATABASE, tables, small)
        write_report(staging / DATABASE, staging / REPORT)
        runner.require_unchanged()
        # A rerun that changed nothing would only push a real earlier run out of the history.
        if earlier and earlier.fingerprint != record.fingerprint and study.run.keep_runs:
            history.archive(earlier, staging)
        (staging / _SOURCES_FILE).write_text(digest(runner.stamps))
        swap_in(staging, out)
        (staging / _SOURCES_FILE).replace(out / _SOURCES_FILE)
        history.prune(out, study.run.keep_runs, staging)
    messages = tuple(message for _, message in warnings)
    return Publication(out / DATABASE, out / REPORT, record.fingerprint, len(tables) + len(small), messages, moved)
