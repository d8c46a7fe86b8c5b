"""After each fault the published results are whole, old or new, and the next run needs no help."""

import errno
import os
import re
import resource
import shutil
import signal
from pathlib import Path

import duckdb
import pytest

from lexisflow.report import html
from lexisflow.workflow import placing
from tests.operations.registry import COHORT, Registry
from tests.variants import slow_but_first


@pytest.fixture(scope="module")
def first_results(tmp_path_factory):
    registry = Registry(tmp_path_factory.mktemp("first") / "heart")
    registry.publish()
    return registry.out


@pytest.fixture
def due(registry, first_results):
    """A study that is published for 100 people, and whose extract now has 104."""
    shutil.copytree(first_results, registry.out)
    registry.extract(104)
    return registry


def recovers(registry, people=104):
    registry.publish()
    assert registry.people() == people
    assert registry.report.is_file()
    assert not (registry.out / placing.STAGING).exists()
    assert sorted(path.name for path in registry.out.glob("private-work/*") if path.is_dir()) in (
        [],
        ["intake"],
    )


def test_a_faulty_extract_leaves_the_last_results(due, capsys):
    due.source.write_text("born,entered\n1950,1995\n")
    assert due.run() == 2
    assert "people.csv" in capsys.readouterr().err
    assert due.people() == 100
    due.extract(104)
    recovers(due)


@pytest.mark.slow
def test_a_source_that_changes_at_the_last_moment_is_not_published(due, monkeypatch, capsys):
    write_report = html.write_report
    with monkeypatch.context() as patch:
        patch.setattr(html, "write_report", lambda *paths: (write_report(*paths), due.extract(108)))
        assert due.run() == 1
    assert "changed during the run" in capsys.readouterr().err
    assert due.people() == 100
    recovers(due, 108)


@pytest.mark.slow
def test_a_disk_that_fills_under_the_report_publishes_neither_file(due, monkeypatch, capsys):
    def no_room(_database, target):
        target.write_text("<!doctype")
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(html, "write_report", no_room)
        assert due.run() == 1
    assert "The disk is full" in capsys.readouterr().err
    assert due.people() == 100
    recovers(due)


@pytest.mark.parametrize("held", slow_but_first(["study.duckdb", "report.html"]))
def test_a_file_that_cannot_be_replaced_as_on_windows_leaves_both_old(due, monkeypatch, capsys, held):
    replace = Path.replace

    def refuse(source, target):
        if due.out / held in (source, target):
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refuse)
        patch.setattr(placing, "RETRY_SECONDS", (0,))
        assert due.run() == 1
    assert f"{held} cannot be replaced" in capsys.readouterr().err
    assert due.people() == 100
    assert due.report.is_file()
    recovers(due)
    assert len(due.history()) == 1


def test_damaged_working_and_published_databases_are_replaced(due):
    for path in (*due.out.glob("private-work/*.duckdb"), due.database):
        path.write_bytes(b"not a database" * 1000)
    recovers(due)
    assert due.history()[0].read_bytes().startswith(b"not a database")


def test_a_connection_in_this_process_does_not_hide_the_new_results(due):
    with duckdb.connect(due.database):
        recovers(due)


# Sends this process a signal on the nth call that is a step in changing what is on disk.
SIGNAL_AT = """
import os, pathlib, shutil
from lexisflow.workflow.ledger import Ledger
from epi_udfs import macros
from lexisflow.report import html
calls = 0
def counted(function):
    def call(*arguments, **keys):
        global calls
        calls += {step!r} is None or arguments[1] == {step!r}
        if calls == {call}:
            print("signal at", function.__name__, flush=True)
            os.kill(os.getpid(), {signal})
        return function(*arguments, **keys)
    return call
for owner, name in {points}:
    setattr(owner, name, counted(getattr(owner, name)))
"""
STEPS = "[(Ledger, 'record')]"
PUBLISHING = (
    "[(macros, 'install_macros'), (html, 'write_report'), (shutil, 'copyfile'), "
    "(pathlib.Path, 'rename'), (pathlib.Path, 'replace')]"
)


def cohort_with_a_model(folder):
    registry = Registry(folder / "heart", COHORT + "[run]\nkeep_runs = 1\n")
    registry.model("total", "select sum(observed) as deaths from results.by_sex")
    return registry


@pytest.fixture(scope="module")
def first_cohort_results(tmp_path_factory):
    recovers(registry := cohort_with_a_model(tmp_path_factory.mktemp("first")), 100)
    return registry.out


@pytest.mark.system
@pytest.mark.parametrize(
    "step", ["sources.cohort", "spells", "results.person_time", "results.by_age", "models.total", None]
)
def test_a_kill_at_every_stage(tmp_path, first_cohort_results, step):
    registry = cohort_with_a_model(tmp_path)
    shutil.copytree(first_cohort_results, registry.out)
    # When the step's table is built but not yet recorded, or else at each move that publishing makes.
    points, calls = (STEPS, [1]) if step else (PUBLISHING, range(1, 50))
    kills = 0
    for call in calls:
        old, new = 100 + 4 * kills, 104 + 4 * kills
        registry.extract(new)
        process = registry.start(prelude=SIGNAL_AT.format(call=call, signal=9, points=points, step=step))
        output = process.communicate()[0]
        if process.returncode == 0:
            break
        assert process.returncode == -signal.SIGKILL, output
        assert registry.people() in ((old,) if step else (old, new)), output
        recovers(registry, new)
        assert registry.rows("from models.total") == [(new / 4,)]
        assert registry.rows("select rows from meta.inputs", *registry.history()) == [(old,)]
        kills += 1
    assert kills == 1 if step else 8 <= kills < 49


@pytest.mark.system
@pytest.mark.parametrize(("points", "call"), [(STEPS, 2), (PUBLISHING, 1)], ids=["steps", "publishing"])
def test_ctrl_c_stops_the_run_without_a_traceback(due, points, call):
    process = due.start(prelude=SIGNAL_AT.format(call=call, signal=2, points=points, step=None))
    output = process.communicate()[0]
    assert (process.returncode, "Interrupted." in output, "Traceback" in output) == (1, True, False), output
    assert due.people() == 100
    recovers(due)


@pytest.mark.system
@pytest.mark.parametrize("room", [0, 5_000, 20_000, 300_000, 1_000_000])
def test_writes_that_the_system_refuses(due, room):
    """A limit on file size makes the kernel fail a write just as a full disk does, and needs no privilege."""
    process = due.start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)))
    output = process.communicate()[0]
    assert (process.returncode, "The disk is full" in output, "Traceback" in output) == (1, True, False), output
    assert due.people() == 100
    recovers(due)


@pytest.mark.system
def test_two_runs_at_once_take_turns(due):
    pause = "from lexisflow.report import html\nwrite = html.write_report\n"
    pause += "html.write_report = lambda *paths: (print('writing', flush=True), input(), write(*paths))"
    with due.start(prelude=pause, stdin=-1) as first:
        assert "writing\n" in iter(first.stdout.readline, "")
        with due.start() as second:
            assert any("Waiting for another run" in line for line in iter(second.stdout.readline, ""))
            assert due.people() == 100
            first.communicate("\n")
            assert "unchanged" in second.communicate()[0]
    assert (first.returncode, second.returncode, due.people()) == (0, 0, 104)


@pytest.mark.system
def test_a_long_query_shows_progress_and_stops_at_ctrl_c(due):
    due.model("slow", "with recursive n(i) as (select 1 union all select i + 1 from n) select max(i) from n")
    with due.start(env={**os.environ, "FORCE_COLOR": "1", "TERM": "xterm"}) as process:
        # Each redrawing of the live line starts with a carriage return, and so reads as a line.
        assert any(re.search(r"models\.slow.*\d s", line) for line in iter(process.stdout.readline, ""))
        process.send_signal(signal.SIGINT)
        output = process.communicate()[0]
    assert (process.returncode, "Interrupted." in output, "Traceback" in output) == (1, True, False), output
    assert due.people() == 100


def test_a_run_leaves_the_callers_signal_handling_as_it_was(due):
    before = signal.signal(signal.SIGTERM, signal.SIG_DFL)
    assert due.run("--quiet") == 0
    assert signal.signal(signal.SIGTERM, before) == signal.SIG_DFL
    assert due.people() == 104
