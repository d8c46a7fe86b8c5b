"""What starts a run unattended: the schedule, and the sensor on the sources."""

import json
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import dagster as dg

from lexisflow.core.errors import StudyError
from lexisflow.publishing.publish import published_sources
from lexisflow.study.definition import Study
from lexisflow.study.operation import Schedule
from lexisflow.workflow.runner import digest, stamps_of
from lexisflow.workflow.step import Step

_LONGEST_PAUSE = 30


def study_schedule(schedule: Schedule, job: Any) -> dg.ScheduleDefinition:
    return dg.ScheduleDefinition(
        name="on_schedule",
        job=job,
        cron_schedule=schedule.cron,
        execution_timezone=schedule.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )


@dataclass(frozen=True)
class Sighting:
    """The sensor's cursor: how the sources looked, since when, and whether that has started a run."""

    sources: str = ""
    since: float = 0
    handled: bool = False


def look(last: Sighting, sources: str, published: str | None, now: float, settle: int) -> tuple[Sighting, str]:
    """The next cursor, and the reason not to start a run, which is empty when one should start."""
    seen = last if sources == last.sources else Sighting(sources, now)
    if sources == published:
        return seen, "The published results are from these sources."
    if seen.handled:
        return seen, "A run has already been started for these sources."
    if now - seen.since < settle:
        return seen, f"A source has changed. Waiting until it has been left alone for {settle} s."
    return replace(seen, handled=True), ""


def source_sensor(study: Study, steps: Sequence[Step], out: Path, job: Any) -> dg.SensorDefinition:
    settle = study.run.settle_seconds

    @dg.sensor(
        name="on_new_data",
        job=job,
        description=f"Starts a run when a source has changed and has then been left alone for {settle} s.",
        minimum_interval_seconds=min(settle, _LONGEST_PAUSE),
        default_status=dg.DefaultSensorStatus.RUNNING if study.run.watch else dg.DefaultSensorStatus.STOPPED,
    )
    def on_new_data(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        try:
            stamps = stamps_of(steps)
        except (StudyError, OSError):
            return dg.SkipReason("A source cannot be read.")
        if not any(stamps.values()):
            return dg.SkipReason("No source is a file that exists. A database server needs a schedule.")
        last = Sighting(**json.loads(context.cursor or "{}"))
        seen, reason = look(last, digest(stamps), published_sources(out), time.time(), settle)
        context.update_cursor(json.dumps(asdict(seen)))
        return dg.SkipReason(reason) if reason else dg.RunRequest(run_key=repr(seen.since))

    return on_new_data
