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

import pytest

from tests.operations.registry import COHORT, GROUPED, Registry

pytestmark = pytest.mark.system

RUNS = "{ runsOrError { ... on Runs { results { runId status tags { key value } } } } }"
LOCATIONS = """{ workspaceOrError { ... on Workspace {
    locationEntries {
        name locationOrLoadError { __typename ... on PythonError { cause { message } } } } } } }"""
ASSETS = "{ assetNodes { assetKey { path } } }"


def eventually(condition, pause=lambda milliseconds: time.sleep(milliseconds / 1000)):
    deadline = time.monotonic() + 300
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

    def finished(self, tag=None):
        """The runs that have ended, newest first, having checked that all succeeded."""
        runs = self.ask(RUNS)["runsOrError"]["results"]
        assert "FAILURE" not in [run["status"] for run in runs]
        return [
            run["runId"]
            for run in runs
            if run["status"] == "SUCCESS" and (tag is None or tag in [each["key"] for each in run["tags"]])
        ]


@contextmanager
def serving(path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "lexisflow.commands.main", "ui", str(path), "--port", str(port)]
    # As a shell starts a background job.
    deaf = partial(signal.signal, signal.SIGINT, signal.SIG_IGN)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, preexec_fn=deaf) as process:
        try:
            assert any(line.startswith("Open http://127.0.0.1") for line in iter(process.stdout.readline, ""))
            yield Server(port)
        finally:
            process.terminate()
    assert process.returncode == 0
    # Raises if the webserver has outlived the command.
    socket.create_server(("127.0.0.1", port)).close()


def test_the_daemon_runs_a_schedule_and_a_sensor_beside_a_broken_study(tmp_path):
    schedule = 'schedule = { cron = "* * * * *", timezone = "Europe/Copenhagen" }\n'
    scheduled = Registry(tmp_path / "scheduled", schedule + GROUPED)
    watched = Registry(tmp_path / "watched", GROUPED + "[run]\nwatch = true\nsettle_seconds = 8\n")
    Registry(tmp_path / "broken", GROUPED.replace("source", "sauce"))
    assert watched.run() == 0
    with serving(tmp_path) as server:
        entries = server.ask(LOCATIONS)["workspaceOrError"]["locationEntries"]
        loaded = {entry["name"]: entry["locationOrLoadError"] for entry in entries}
        assert "Did you mean 'source'?" in loaded.pop("broken")["cause"]["message"]
        assert loaded == {name: {"__typename": "RepositoryLocation"} for name in ("scheduled", "watched")}

        # Written over a longer time than it takes to settle. No run may start on a part of it.
        for people in range(101, 121):
            watched.extract(people)
            time.sleep(1)
        eventually(lambda: server.finished("dagster/sensor_name"))
        assert (watched.people(), len(watched.history())) == (120, 1)
        eventually(lambda: server.finished("dagster/schedule_name"))
        assert scheduled.people() == 100
        assert len(server.finished("dagster/sensor_name")) == 1

        watched.edit("overall =", "crude =")
        added = {"assetKey": {"path": ["watched", "results", "crude"]}}
        eventually(lambda: added in server.ask(ASSETS)["assetNodes"])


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
