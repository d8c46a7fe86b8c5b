"""One run of a study: its lock, working database and engine, shared by all of its assets."""

import os
import re
import shutil
import traceback
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

import duckdb

from lexisflow.core.errors import RunError, StudyError
from lexisflow.engines.database import Database
from lexisflow.engines.engine import Engine
from lexisflow.graph import study_steps
from lexisflow.publishing.drift import Drift, compare_with_last_extract
from lexisflow.publishing.publish import Publication, publish, run_record
from lexisflow.publishing.user_models import model_steps
from lexisflow.study.definition import Study
from lexisflow.study.operation import study_name
from lexisflow.workflow.area import (
    PRIVATE_FOLDER,
    discard_database,
    only_writer,
    private_folder,
    working_database,
)
from lexisflow.workflow.faults import explained, loggable
from lexisflow.workflow.runner import Runner, StepResult, digest
from lexisflow.workflow.software import software_fingerprint
from lexisflow.workflow.step import Step
from lexisflow.workflow.watcher import Watcher
from lexisflow.workflow.workspace import Workspace

ERROR_FILE = "last-error.txt"
JOB = "run_study"


def all_steps(study: Study) -> list[Step]:
    steps = study_steps(study)
    return [*steps, *model_steps(study, steps)]


def asset_prefix(study_path: Path) -> str:
    return re.sub(r"\W+", "_", study_name(study_path)).strip("_") or "study"


def default_out(study_path: Path) -> Path:
    return study_path.parent / "results"


class Session:
    def __init__(self, study: Study, steps: list[Step], out: Path, watcher: Watcher | None = None) -> None:
        self.study = study
        self.steps = steps
        self.out = out.resolve()
        self.watcher = watcher or Watcher()
        # The first error, whole. Dagster is given only the part that may be logged.
        self.failure: BaseException | None = None
        # False when Dagster keeps nothing of the run, so that no time is spent on events and previews.
        self.has_history = True
        self._damaged = False
        self._started_at = datetime.now(UTC)
        self._cleanup = ExitStack()

    def close(self) -> str:
        """Gives the text to log when this is the run's first failure: it may have left person-level rows behind."""
        try:
            self._cleanup.close()
        except Exception as error:
            if not self.failure:
                self.failure = explained(error)
                return loggable(self.failure)
        return ""

    @cached_property
    def runner(self) -> Runner:
        """Opened on first use, so that waiting for the lock and failing to open happen inside an asset."""
        run, enter = self.study.run, self._cleanup.enter_context
        enter(only_writer(self.out, lambda: self.watcher.waiting(self.out)))
        folder = private_folder(self.out)
        self._cleanup.callback(self._tidy, folder)
        (folder / ERROR_FILE).unlink(missing_ok=True)
        limits = {"threads": run.threads, "memory_limit": run.memory_limit}
        settings = {name: str(value) for name, value in limits.items() if value}
        spill = self.study.folder / run.spill_folder if run.spill_folder else None
        db = enter(working_database(folder, software_fingerprint(), settings, spill))
        self._cleanup.callback(self.watcher.closing)
        engine: Engine | None = None
        if run.engine == "spark":
            from lexisflow.engines.spark import SparkEngine

            engine = enter(closing(SparkEngine(db, run.spark_master, folder)))
        self.watcher.opened(db)
        software = digest(software_fingerprint(), run.engine)
        return Runner(Workspace(folder, db, engine), self.steps, software=software, rows_last=engine is None)

    @property
    def db(self) -> Database:
        return self.runner.workspace.db

    def settle(self, names: Iterable[str]) -> Iterator[StepResult]:
        """Bring these steps and their inputs up to date. Raises after yielding one that failed a check."""
        for step in self.runner.pending(names):
            self.watcher.started(step)
            result = self.runner.settle(step)
            self.watcher.finished(result)
            yield result
            result.raise_if_failed()

    def publish(self, run_id: str) -> Publication:
        self.watcher.publishing()
        return publish(self.study, self.runner, self.out, run_id, self._started_at)

    def drift(self) -> Drift:
        """What publishing would find, without publishing."""
        return compare_with_last_extract(run_record(self.study, self.runner, "", self._started_at), self.db, self.out)

    def fail(self, error: BaseException) -> str:
        """Keep the error, and give the text that may be logged."""
        known = explained(error)
        self.failure = self.failure or known
        self._damaged |= isinstance(error, duckdb.IOException | duckdb.FatalException | duckdb.InternalException)
        text = loggable(known)
        expected = isinstance(known, StudyError | RunError | KeyboardInterrupt)
        whole = str(known) if expected else "".join(traceback.format_exception(error))
        path = self.out / PRIVATE_FOLDER / ERROR_FILE
        if whole and whole != text and self.study.run.keep_work:
            with suppress(OSError), open(path, "w", encoding="utf-8", opener=_for_owner) as file:
                file.write(whole + "\n")
                text += f"\nThe whole message, which may quote the data, is in {path}."
        return text

    def _tidy(self, folder: Path) -> None:
        if not self.study.run.keep_work:
            shutil.rmtree(folder)
        elif self._damaged:
            discard_database(folder)


def _for_owner(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)
