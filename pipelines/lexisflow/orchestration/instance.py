"""The Dagster instance that `lexisflow run` records in."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib import import_module
from types import SimpleNamespace
from typing import Any

import dagster as dg

# ForgetfulInstance leans on Dagster's internals, so any other release gets the slower, public way.
_TESTED_RELEASES = ("1.13.28",)


@contextmanager
def run_instance() -> Iterator[dg.DagsterInstance]:
    """The user's own instance when DAGSTER_HOME is set, and otherwise one that keeps nothing."""
    with _without_telemetry_hook() if dg.__version__ in _TESTED_RELEASES else nullcontext():
        if os.environ.get("DAGSTER_HOME"):
            with dg.DagsterInstance.get() as instance:
                yield instance
        elif dg.__version__ in _TESTED_RELEASES:
            yield ForgetfulInstance()
        else:
            with dg.DagsterInstance.ephemeral() as instance:
                yield instance


@contextmanager
def _without_telemetry_hook() -> Iterator[None]:
    """The hook imports the whole storage layer before it finds that telemetry is off."""
    api: Any = import_module("dagster._core.execution.api")
    hook, api.log_dagster_event = api.log_dagster_event, lambda *_: None
    try:
        yield
    finally:
        api.log_dagster_event = hook


class ForgetfulInstance(dg.DagsterInstance):
    """An instance without storage.

    Dagster's ephemeral one loads SQLAlchemy and Alembic and writes each event to SQLite, only to throw it all
    away. That takes about two seconds, a fifth of a run on ten million people.
    """

    def __init__(self) -> None:
        from dagster._core.instance import InstanceType
        from dagster._core.storage.noop_compute_log_manager import NoOpComputeLogManager
        from dagster._core.storage.root import TemporaryLocalArtifactStorage

        self._instance_type = InstanceType.EPHEMERAL
        self._settings = {}
        self._ref = None
        self._local_artifact_storage = TemporaryLocalArtifactStorage()
        self._compute_log_manager = NoOpComputeLogManager()
        self._event_storage: Any = SimpleNamespace(
            get_pool_config=lambda: None,
            supports_global_concurrency_limits=False,
            asset_records_have_last_observation=True,
        )
        self._run_monitoring_enabled = False
        self._run: dg.DagsterRun | None = None

    def create_run_for_job(self, job_def: dg.JobDefinition, *_: Any, **keys: Any) -> dg.DagsterRun:
        self._run = dg.DagsterRun(job_name=job_def.name, run_config=keys["run_config"], tags=keys["tags"])
        return self._run

    def get_run_by_id(self, run_id: str) -> dg.DagsterRun | None:
        return self._run

    def handle_new_event(self, event: dg.EventLogEntry, **_: Any) -> None:
        if self._run and event.dagster_event_type == dg.DagsterEventType.RUN_SUCCESS:
            self._run = self._run.with_status(dg.DagsterRunStatus.SUCCESS)

    def get_asset_records(self, *_: Any, **__: Any) -> list[Any]:
        return []

    def fetch_materializations(self, *_: Any, **__: Any) -> dg.EventRecordsResult:
        return dg.EventRecordsResult([], "", False)
