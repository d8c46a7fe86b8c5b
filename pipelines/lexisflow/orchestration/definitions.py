"""Wires a study's assets, job, schedule and sensor together. `lexisflow run` and the UI both use this."""

from collections.abc import Iterator
from pathlib import Path

import dagster as dg

from lexisflow.orchestration.assets import dagster_name, study_assets
from lexisflow.orchestration.automation import source_sensor, study_schedule
from lexisflow.orchestration.session import Session, all_steps, asset_prefix
from lexisflow.study.definition import Study
from lexisflow.study.load import load_study
from lexisflow.workflow.step import Step
from lexisflow.workflow.watcher import Watcher

JOB = "run_study"


class _LogWatcher(Watcher):
    def waiting(self, out: Path) -> None:
        dg.get_dagster_logger().info(f"Waiting for another run into {out} to finish.")


def study_definitions(
    study: Study, steps: list[Step], out: Path, *, name: str | None = None, session: Session | None = None
) -> dg.Definitions:
    """A caller that runs the job itself gives a `session`, so that it can see the whole of any error."""

    @dg.resource(description="The run's lock, private working database and engine.")
    def open_session() -> Iterator[Session]:
        with session or Session(study, steps, out, _LogWatcher()) as opened:
            yield opened

    prefix = dagster_name(name or asset_prefix(study.path))
    job = dg.define_asset_job(JOB, description="Rebuilds whatever is stale, checks it, and publishes.")
    return dg.Definitions(
        assets=study_assets(prefix, steps),
        jobs=[job],
        schedules=[study_schedule(study.schedule, job)] if study.schedule else [],
        sensors=[source_sensor(study, steps, out, job)],
        # Tables pass through the working database, so Dagster has no values to store.
        resources={"session": open_session, "io_manager": dg.mem_io_manager},
        # DuckDB takes one writing process, and uses every core itself.
        executor=dg.in_process_executor,
    )


def load_definitions(study_file: str, out: str, name: str) -> dg.Definitions:
    """A code location's definitions. Each run calls this anew, and so reads the file as it is then."""
    study = load_study(study_file)
    return study_definitions(study, all_steps(study), Path(out), name=name)
