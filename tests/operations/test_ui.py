"""`lexisflow ui` with its real webserver and daemon, and a real browser."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from functools import partial
from http.client import HTTPConnection
from pathlib import Path
from tempfile import NamedTemporaryFile

import pytest

from tests.operations.registry import COHORT, GROUPED, Registry
from tests.ports import free_port

pytestmark = pytest.mark.system

RUNS = "{ runsOrError { ... on Runs { results { runId status tags { key value } } } } }"
LOCATIONS = """{ workspaceOrError { ... on Workspace {
    locationEntries {
        name locationOrLoadError { __typename ... on PythonError { cause { message } } } } } } }"""
ASSETS = "{ assetNodes { assetKey { path } } }"


def eventually(condition, pause=lambda milliseconds: time.sleep(milliseconds / 1000)):
    deadline = time.monotonic() + 600
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        pause(1000)
    return found


class Server:
    def __init__(self, port):
        self.port, self.url = port, f"http://127.0.0.1:{port}"

    def ask(self, query):
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=120)) as connection:
            connection.request("POST", "/graphql", json.dumps({"query": query}), {"Content-Type": "application/json"})
            return json.load(connection.getresponse())["data"]

    def runs(self, tag=None):
        """Each run's status, newest first, having checked that none has failed."""
        runs = self.ask(RUNS)["runsOrError"]["results"]
        assert "FAILURE" not in [run["status"] for run in runs]
        return {run["runId"]: run["status"] for run in runs if tag in [None, *(each["key"] for each in run["tags"])]}

    def finished(self, tag=None):
        return [run for run, status in self.runs(tag).items() if status == "SUCCESS"]

    def stop_schedule(self, study):
        place = f'repositoryLocationName: "{study}", repositoryName: "__repository__", scheduleName: "on_schedule"'
        found = self.ask(
            f"{{ scheduleOrError(scheduleSelector: {{ {place} }}) {{ ... on Schedule {{ scheduleState {{ id }} }} }} }}"
        )
        schedule = found["scheduleOrError"]["scheduleState"]["id"]
        self.ask(f'mutation {{ stopRunningSchedule(id: "{schedule}") {{ __typename }} }}')


@contextmanager
def serving(path, *options, package="lexisflow", env=None):
    port = free_port()
    command = [sys.executable, "-m", f"{package}.commands.main", "ui", str(path), "--port", str(port), *options]
    # As a shell starts a background job.
    deaf = partial(signal.signal, signal.SIGINT, signal.SIG_IGN)
    # Into a file, since a pipe that nobody reads would stall a server with much to say.
    with NamedTemporaryFile() as log:
        said = partial(Path(log.name).read_text, errors="replace")
        with subprocess.Popen(command, stdout=log, preexec_fn=deaf, cwd=path.parent, env=env) as process:
            try:
                eventually(lambda: "Open http://127.0.0.1" in said() or process.poll() is not None)
                assert process.poll() is None
                yield Server(port)
            finally:
                process.terminate()
                print(said())
    assert process.returncode == 0
    # Raises if the webserver has outlived the command.
    socket.create_server(("127.0.0.1", port)).close()


def test_the_daemon_runs_a_schedule_and_a_sensor_beside_a_broken_study(tmp_path):
    schedule = 'schedule = { cron = "* * * * *", timezone = "Europe/Copenhagen" }\n'
    scheduled = Registry(tmp_path / "scheduled", schedule + GROUPED)
    watched = Registry(tmp_path / "watched", GROUPED + "[run]\nwatch = true\nsettle_seconds = 8\n")
    Registry(tmp_path / "broken", GROUPED.replace("source", "sauce"))
    watched.publish()
    with serving(tmp_path) as server:
        entries = server.ask(LOCATIONS)["workspaceOrError"]["locationEntries"]
        loaded = {entry["name"]: entry["locationOrLoadError"] for entry in entries}
        assert "Did you mean 'source'?" in loaded.pop("broken")["cause"]["message"]
        assert loaded == {name: {"__typename": "RepositoryLocation"} for name in ("scheduled", "watched")}

        # Stopped after its first tick, so that no later run publishes while the results are read.
        eventually(lambda: server.runs("dagster/schedule_name"))
        server.stop_schedule("scheduled")

        # Written over a longer time than it takes to settle. No run may start on a part of it.
        for people in range(101, 121):
            watched.extract(people)
            time.sleep(1)
        eventually(lambda: server.finished("dagster/sensor_name"))
        assert (watched.people(), len(watched.history())) == (120, 1)
        eventually(lambda: len(server.finished("dagster/schedule_name")) == len(server.runs("dagster/schedule_name")))
        assert scheduled.people() == 100
        assert len(server.finished("dagster/sensor_name")) == 1

        watched.edit("overall =", "crude =")
        added = {"assetKey": {"path": ["watched", "results", "crude"]}}
        eventually(lambda: added in server.ask(ASSETS)["assetNodes"])


FIRST_RELEASE = "b5c8312"
HEART = 'repositoryLocationName: "heart", repositoryName: "__repository__"'
STATE = f"""{{
    scheduleOrError(scheduleSelector: {{ {HEART}, scheduleName: "on_schedule" }}) {{
        ... on Schedule {{ scheduleState {{ id selectorId status }} }} }}
    sensorOrError(sensorSelector: {{ {HEART}, sensorName: "on_new_data" }}) {{
        ... on Sensor {{ sensorState {{
            id selectorId status runs {{ runId }} typeSpecificData {{ ... on SensorData {{ lastCursor }} }} }} }} }}
    pipelineOrError(params: {{ {HEART}, pipelineName: "run_study" }}) {{ ... on Pipeline {{ runs {{ runId }} }} }}
}}"""
HISTORY = "{ assetNodes { assetKey { path } assetMaterializations { runId } } }"


def test_a_home_and_results_of_the_first_release_carry_on_and_a_failure_is_told(tmp_path):
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=Path(__file__).parents[2], capture_output=True)
    if archive.returncode:
        pytest.skip("this checkout lacks the project's history")
    (release := tmp_path / "release").mkdir()
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=release, check=True)
    registry = Registry(tmp_path / "heart", f'schedule = {{ cron = "0 6 1 * *" }}\n{COHORT}[run]\nsettle_seconds = 2\n')

    def history(server):
        return {".".join(n["assetKey"]["path"]): n["assetMaterializations"] for n in server.ask(HISTORY)["assetNodes"]}

    with serving(registry.study, package="pipelines", env={**os.environ, "PYTHONPATH": str(release)}) as server:
        # Each is switched away from what the study file says.
        server.stop_schedule("heart")
        sensor = f'{{ {HEART}, sensorName: "on_new_data" }}'
        server.ask(f"mutation {{ startSensor(sensorSelector: {sensor}) {{ __typename }} }}")
        (first,) = eventually(server.finished)
        state = server.ask(STATE)
    assert state["scheduleOrError"]["scheduleState"]["status"] == "STOPPED"
    assert state["sensorOrError"]["sensorState"]["runs"] == state["pipelineOrError"]["runs"] == [{"runId": first}]
    old = registry.database.read_bytes()

    told = tmp_path / "told"
    with serving(registry.study, "--on-failure", f"cat > {told}") as server:
        assert server.ask(STATE) == state
        for asset in ("published", "sources.cohort", "results.person_time", "results.by_sex", "audit.flow"):
            assert history(server)[f"heart.{asset}"] == [{"runId": first}]
        registry.extract(104)
        eventually(lambda: len(server.finished()) == 2)
        assert len(history(server)["heart.results.by_sex"]) == 2
        assert (registry.people(), [path.read_bytes() for path in registry.history()]) == (104, [old])

        registry.extract(104, "1950.0,2005.0,1995.0,F,0")
        assert "row 106" in eventually(lambda: told.exists() and told.read_text())
        assert registry.people() == 104


def test_a_browser_launches_a_run_sees_its_checks_pass_and_opens_the_report(tmp_path):
    from playwright.sync_api import expect, sync_playwright

    registry, elsewhere = Registry(tmp_path / "heart", COHORT), []
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    expect.set_options(timeout=180_000)
    with serving(registry.study) as server, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.set_default_timeout(120_000)
        page.context.route(
            lambda url: not url.startswith((server.url, "file:", "blob:")),
            lambda route: (elsewhere.append(route.request.url), route.abort()),
        )
        page.goto(f"{server.url}/locations/heart/jobs/run_study")
        page.get_by_role("button", name="Materialize all").click()
        # Playwright lets the page's requests through only while it is the one waiting.
        (run_id,) = eventually(server.finished, page.wait_for_timeout)
        page.goto(f"{server.url}/runs/{run_id}")
        expect(page.get_by_text("Success", exact=True).first).to_be_visible()

        checks = registry.rows('select step, "check" from audit.checks')
        expect(page.get_by_text(f"{len(checks)} checks")).to_be_visible()
        for step, check in checks[-2:]:
            page.goto(f"{server.url}/assets/heart/{step.replace('.', '/')}?view=checks&checkDetail={check}")
            expect(page.get_by_text(check).first).to_be_visible()
            expect(page.get_by_text("Passed", exact=True).first).to_be_visible()

        registry.edit('by = ["sex"] }', 'by = ["sex"], per = 100000 }')
        page.goto(f"{server.url}/assets/heart/results/by_sex")
        page.get_by_text("Materialize", exact=True).click()
        eventually(lambda: len(server.finished()) == 2, page.wait_for_timeout)
        page.goto(f"{server.url}/assets/heart/results/by_sex?view=events")
        expect(page.get_by_role("cell", name="5000", exact=True)).to_be_visible()
        assert registry.rows("select run_id from meta.run") == [(run_id,)]

        page.goto(registry.report.as_uri())
        expect(page.locator("body")).to_contain_text(run_id)
    assert elsewhere == []

    with serving(registry.study) as server:
        assert run_id in server.finished()
