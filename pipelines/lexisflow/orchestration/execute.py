"""Runs a study's Dagster job in this process."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from threading import current_thread, main_thread
from typing import TYPE_CHECKING

from lexisflow.core.errors import RunError
from lexisflow.orchestration.session import Session, all_steps
from lexisflow.publishing.reading import DATABASE
from lexisflow.study.definition import Study
from lexisflow.study.operation import study_name
from lexisflow.workflow.faults import explained

if TYPE_CHECKING:
    from rich.console import Console

# Dagster keeps even a throwaway run's events in SQLite, through SQLAlchemy and Alembic.
_NEEDED_LATER = ("dagster", "alembic.command", "pandas", "scipy.special", "lexisflow.report.html")


def run_study(study: Study, out: Path, *, console: "Console | None" = None) -> Path:
    """Run and publish a study, and give the path of its study.duckdb.

    With a console, the steps and results are shown on it. Raises StudyError when the study or its data is at
    fault, and RunError when the machine is.
    """
    steps = all_steps(study)
    with ExitStack() as stack:
        session = Session(study, steps, out)
        if console:
            from lexisflow.terminal.progress import Progress

            session.watcher = stack.enter_context(Progress(console, study_name(study.path), steps))
        # Dagster leaves SIGTERM handled as SIGINT was, which in a background job means ignored.
        if current_thread() is main_thread() and (handler := signal.getsignal(signal.SIGTERM)) is not None:
            stack.callback(signal.signal, signal.SIGTERM, handler)
        # For when Dagster is interrupted between two steps, and so never returns to the op.
        stack.callback(session.close)
        try:
            _execute(session)
        except Exception as error:
            # Such as a full disk under Dagster's own storage.
            session.failure = session.failure or explained(error)
    if session.failure:
        raise session.failure
    if console:
        from lexisflow.terminal.summary import show_results

        show_results(console, out)
    return session.out / DATABASE


def _read_while_starting(session: Session) -> None:
    """The libraries take seconds to import, on one core. DuckDB can read the sources meanwhile."""
    with ThreadPoolExecutor(1) as beside:
        try:
            # What the read itself waits for comes first, since Python runs one thread at a time.
            import_module("lexisflow.intake.load")
            sources = list(session.runner.stamps)
            for library in _NEEDED_LATER:
                beside.submit(import_module, library)
            list(session.settle(sources))
        except (Exception, KeyboardInterrupt) as error:
            beside.shutdown(cancel_futures=True)
            session.fail(error)


def _execute(session: Session) -> None:
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    session.has_history = bool(os.environ.get("DAGSTER_HOME"))
    # A history must hold the read, and any failure in it, so there the read waits for Dagster.
    if not session.has_history:
        _read_while_starting(session)
        if session.failure:
            return
    # Imported late, so that a faulty study is refused at once.
    import dagster as dg

    from lexisflow.orchestration.definitions import session_job

    job = session_job(session)
    quiet = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
    with dg.DagsterInstance.get() if session.has_history else dg.DagsterInstance.ephemeral() as instance:
        result = job.execute_in_process(run_config=quiet, instance=instance, raise_on_error=False)
    if not result.success and not session.failure:
        errors = [getattr(event.event_specific_data, "error", None) for event in result.all_events]
        if any(error and "Interrupt" in (error.cls_name or "") for error in errors):
            raise KeyboardInterrupt
        raise RunError("Dagster stopped the run.\n" + "\n".join(error.to_string() for error in errors if error))
