"""Unattended runs: the schedule and the sensor that start them, and the ways to learn that one went wrong."""

import json
import subprocess
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise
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
# For a run to wait its turn and finish, and for the clocks to go back.
_GRACE = timedelta(hours=3)
_ALERT_SECONDS = 45


def study_schedule(name: str, schedule: Schedule, job: Any) -> dg.ScheduleDefinition:
    return dg.ScheduleDefinition(
        name=name,
        job=job,
        cron_schedule=schedule.cron,
        execution_timezone=schedule.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )


def freshness(schedule: Schedule) -> dg.FreshnessPolicy | None:
    """Results are overdue once they have outlasted the schedule's longest pause."""
    pause = longest_pause(schedule.cron)
    return dg.FreshnessPolicy.time_window(fail_window=pause + _GRACE) if pause else None


def longest_pause(cron: str) -> timedelta | None:
    """None for a schedule that never comes round, such as one for 30 February."""
    from croniter import CroniterError, croniter

    day = datetime(2024, 1, 1)
    pauses: list[timedelta] = []
    try:
        ticks = croniter(cron, day)
        # Every day with a run has the same times, so one day shows all the pauses within days.
        first = [ticks.get_next(datetime)]
        while first[-1] - first[0] < timedelta(days=1):
            first.append(ticks.get_next(datetime))
        pauses += [later - earlier for earlier, later in pairwise(first)]
        # A leap year, and a little more, shows those between days.
        while day < datetime(2025, 3, 1):
            following = ticks.get_next(datetime, day - timedelta(seconds=1))
            pauses.append(following - ticks.get_prev(datetime, following))
            day = datetime.combine(following.date(), datetime.min.time()) + timedelta(days=1)
    except CroniterError:
        return None
    return max(pauses)


def failure_sensor(command: str, study_name: str) -> dg.SensorDefinition:
    @dg.run_failure_sensor(
        name="on_failure",
        description="Runs the command given to --on-failure, with a failed run's errors as its input.",
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def on_failure(context: dg.RunFailureSensorContext) -> None:
        errors = [getattr(event.event_specific_data, "error", None) for event in context.get_step_failure_events()]
        causes = [error.message.partition(": ")[2].strip() for error in errors if error]
        lines = [f"The run {context.dagster_run.run_id} of {study_name} failed."]
        message = "\n".join([*lines, *(causes or [context.failure_event.message or ""]), ""])
        # The command is the operator's own. Text from the run reaches it only as input.
        subprocess.run(command, shell=True, input=message.encode(), check=True, timeout=_ALERT_SECONDS)

    return on_failure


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


def source_sensor(name: str, study: Study, steps: Sequence[Step], out: Path, job: Any) -> dg.SensorDefinition:
    settle = study.run.settle_seconds

    @dg.sensor(
        name=name,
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
