"""Runs Dagster's webserver and daemon on loopback, and reloads a study when its files are edited."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from filelock import FileLock, Timeout

from lexisflow.core.errors import RunError
from lexisflow.engines.models import SQL_FOLDER
from lexisflow.intake.source import Source
from lexisflow.orchestration.locations import Location, write_workspace
from lexisflow.orchestration.session import JOB
from lexisflow.publishing.user_models import models_folder
from lexisflow.study.load import parse_study

HOST = "127.0.0.1"
# The wheel and the checkout both keep it beside sql/.
INSTANCE_FILE = SQL_FOLDER.parent / "dagster.yaml"
_LOCATION_TAG = "dagster/code_location"
_POLL_SECONDS = 1
_SHUTDOWN_SECONDS = 60
_RELOAD = "mutation($name: String!) { reloadRepositoryLocation(repositoryLocationName: $name) { __typename } }"


def serve(locations: Sequence[Location], home: Path, port: int, on_ready: Callable[[str], None]) -> None:
    """Returns when interrupted."""
    _require_free(port)
    with _own_home(home):
        _prepare_instance(home, [location.name for location in locations])
        workspace = write_workspace(locations, home / "locations")
        command = [sys.executable, "-m", "dagster", "dev", "--workspace", str(workspace)]
        command += ["--host", HOST, "--port", str(port), "--log-level", "warning"]
        environment = {**os.environ, "DAGSTER_HOME": str(home), "DAGSTER_DISABLE_TELEMETRY": "1"}
        # Dagster's notices about its own future are nothing that a user of lexisflow can act on.
        environment.setdefault("PYTHONWARNINGS", "ignore")
        edits = [_Edits(location) for location in locations]
        with _child(command, home, environment) as dagster, suppress(KeyboardInterrupt):
            while dagster.poll() is None and not _answers(port, "/server_info"):
                time.sleep(_POLL_SECONDS / 4)
            if dagster.poll() is None:
                on_ready(f"http://{HOST}:{port}")
            while dagster.poll() is None:
                time.sleep(_POLL_SECONDS)
                for study in edits:
                    if study.changed():
                        _answers(port, "/graphql", {"query": _RELOAD, "variables": {"name": study.location.name}})
            raise RunError("Dagster stopped by itself. Its messages above say why.")


def _require_free(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise RunError(f"Port {port} cannot be used ({cause}).\n  Choose another with --port.") from None


@contextmanager
def _own_home(home: Path) -> Iterator[None]:
    home.mkdir(mode=0o700, parents=True, exist_ok=True)
    lock = FileLock(home / "lexisflow-ui.lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise RunError(f"Another `lexisflow ui` is using {home}.\n  Stop it, or give this one --home.") from None
    try:
        yield
    finally:
        lock.release()


def _prepare_instance(home: Path, served: Sequence[str]) -> None:
    import dagster as dg

    if not any(home.glob("dagster.y*ml")):
        shutil.copyfile(INSTANCE_FILE, home / "dagster.yaml")
    try:
        instance = dg.DagsterInstance.from_config(str(home))
    except Exception as error:
        raise RunError(f"The Dagster instance in {home} cannot be opened.\n  {error}") from None
    with instance:
        if instance.telemetry_enabled:
            raise RunError(
                f"The Dagster instance in {home} would send usage statistics.\n"
                "  Add `telemetry: {enabled: false}` to its dagster.yaml, or choose another with --home."
            )
        # After a power cut these would stay "in progress" for ever, and hold up the queue.
        status = dg.DagsterRunStatus
        for run in instance.get_runs(dg.RunsFilter(statuses=[status.STARTING, status.STARTED, status.CANCELING])):
            if _LOCATION_TAG in run.tags and (run.job_name == JOB or run.tags[_LOCATION_TAG] in served):
                instance.report_run_failed(run, "lexisflow ui was stopped before this run ended.")


@contextmanager
def _child(command: list[str], folder: Path, environment: dict[str, str]) -> Iterator[subprocess.Popen[bytes]]:
    # A service manager stops us with SIGTERM, and a closed terminal with SIGHUP, unless under nohup.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    # A shell starts background jobs with SIGINT ignored. Dagster's processes would inherit that, and it
    # is how they stop themselves.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # In a session of its own, so that Ctrl-C reaches it once, through us, and its workers not at all.
    process = subprocess.Popen(command, cwd=folder, env=environment, start_new_session=True)
    try:
        yield process
    finally:
        # On Windows the console has already passed Ctrl-C on, and terminating would strand its children.
        if sys.platform != "win32":
            process.terminate()
        try:
            process.wait(_SHUTDOWN_SECONDS)
        except (subprocess.TimeoutExpired, KeyboardInterrupt):
            if sys.platform == "win32":
                process.kill()
            else:
                os.killpg(process.pid, signal.SIGKILL)


def _answers(port: int, path: str, body: object = None) -> bool:
    # http.client, because urllib would send this through any proxy that the environment names.
    try:
        with closing(HTTPConnection(HOST, port, timeout=120)) as connection:
            payload = None if body is None else json.dumps(body)
            connection.request("POST" if payload else "GET", path, payload, {"Content-Type": "application/json"})
            return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False


class _Edits:
    """Notices changes to a study file, its models, and the files that name its causes."""

    def __init__(self, location: Location) -> None:
        self.location = location
        self._models, self._cause_files = self._parts()
        self._marks = self._look()

    def changed(self) -> bool:
        if self._look() == self._marks:
            return False
        self._models, self._cause_files = self._parts()
        self._marks = self._look()
        return True

    def _parts(self) -> tuple[Path, list[Source]]:
        models, sources = self.location.study.parent / "models", []
        # Its code location shows any error. The other studies must go on being served.
        with suppress(Exception):
            study = parse_study(self.location.study)
            sources = [table.source for table in study.causes.tables.values()] if study.causes else []
            models = models_folder(study)
        return models, sources

    def _look(self) -> dict[Path, tuple[int, int]]:
        marks = {}
        with suppress(OSError):
            causes = [path for source in self._cause_files for path in source.files(self.location.study.parent)]
            for path in (self.location.study, *causes, *self._models.glob("*.[sS][qQ][lL]")):
                marks[path] = (path.stat().st_mtime_ns, path.stat().st_size)
        return marks
