"""Wires a study's assets, job, schedule and sensors together, for a code location of its own or for a host's."""

from collections.abc import Sequence
from pathlib import Path

import dagster as dg

from lexisflow.orchestration.assets import Naming, dagster_name, study_assets
from lexisflow.orchestration.automation import failure_sensor, freshness, source_sensor, study_schedule
from lexisflow.orchestration.locations import hosted_out
from lexisflow.orchestration.session import JOB, Session, all_steps, asset_prefix
from lexisflow.study.definition import Study
from lexisflow.study.load import load_study
from lexisflow.workflow.step import Step
from lexisflow.workflow.watcher import Watcher

Definitions = dg.Definitions


class _LogWatcher(Watcher):
    def waiting(self, out: Path) -> None:
        dg.get_dagster_logger().info(f"Waiting for another run into {out} to finish.")


def study_definitions(study: Study, steps: list[Step], out: Path, naming: Naming) -> dg.Definitions:
    """With no resource and no executor, so that they leave a host's own as they are."""
    policy = freshness(study.schedule) if study.schedule else None
    assets = study_assets(naming, steps, lambda: Session(study, steps, out, _LogWatcher()), policy)
    description = "Rebuilds whatever is stale, checks it, and publishes."
    job = dg.define_asset_job(naming.of(JOB), selection=[assets], description=description)
    return dg.Definitions(
        assets=[assets],
        jobs=[job],
        schedules=[study_schedule(naming.of("on_schedule"), study.schedule, job)] if study.schedule else [],
        sensors=[source_sensor(naming.of("on_new_data"), study, steps, out, job)],
    )


def hosted_definitions(study_file: Path, out: Path | None, name: str | None) -> dg.Definitions:
    # Resolved now, since a host's steps may run in another working folder.
    study = load_study(study_file.absolute())
    naming = Naming(dagster_name(name or asset_prefix(study.path)), shared=True)
    folder = out.resolve() if out else hosted_out(study.path)
    return study_definitions(study, all_steps(study), folder, naming)


def load_definitions(study_file: str, out: str, name: str, on_failure: str | None = None) -> dg.Definitions:
    """A code location's definitions. Each run calls this anew, and so reads the file as it is then."""
    study = load_study(study_file)
    own = study_definitions(study, all_steps(study), Path(out), Naming(dagster_name(name), shared=False))
    return dg.Definitions.merge(own, _in_one_process([failure_sensor(on_failure, name)] if on_failure else []))


def session_job(session: Session) -> dg.JobDefinition:
    """For a caller that runs the job itself, and keeps the session so as to see the whole of any error."""
    naming = Naming(dagster_name(asset_prefix(session.study.path)), shared=False)
    # Each asset costs Dagster a few events to store. Where it keeps none, the published results are the only asset.
    assets = study_assets(naming, session.steps if session.has_history else [], lambda: session, None)
    own = dg.Definitions(assets=[assets], jobs=[dg.define_asset_job(JOB)])
    return dg.Definitions.merge(own, _in_one_process([])).resolve_job_def(JOB)


def _in_one_process(sensors: Sequence[dg.SensorDefinition]) -> dg.Definitions:
    """There is one op and it returns no value, so a further process or a store would only cost time."""
    return dg.Definitions(sensors=sensors, resources={"io_manager": dg.mem_io_manager}, executor=dg.in_process_executor)
