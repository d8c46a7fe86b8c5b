"""Published files in a folder that colleagues share, and on Windows as far as Linux can show it."""

import errno
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path, PureWindowsPath

import pytest

from lexisflow.commands.main import exit_status
from lexisflow.intake.readers.databases import sqlite_uri
from lexisflow.workflow import placing
from tests.operations.registry import Registry


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    registry = Registry(tmp_path_factory.mktemp("shared") / "heart")
    registry.publish()
    return registry


def export(registry, folder, *options):
    return exit_status(["export", str(registry.out), "--format", "csv", "--out", str(folder), *options])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_files_take_the_group_of_a_shared_folder(registry):
    team = 4242 if os.geteuid() == 0 else next((group for group in os.getgroups() if group != os.getegid()), None)
    if team is None:
        pytest.skip("the user is in one group only")
    registry.out.mkdir()
    os.chown(registry.out, -1, team)
    registry.out.chmod(0o2770)
    registry.publish()
    assert (registry.database.stat().st_gid, registry.report.stat().st_gid) == (team, team)
    # As the first release left it.
    os.chown(registry.database, -1, os.getegid())
    registry.extract(104)
    registry.publish()
    assert export(registry, registry.out / "csv") == exit_status(["export", str(registry.out)]) == 0
    shared = [path for path in registry.out.rglob("*") if "private-work" not in path.parts]
    assert {"history", "study.xlsx", "contents.csv"} < {path.name for path in shared}
    assert {path.stat().st_gid for path in shared} == {team}


@pytest.mark.parametrize("locked", ["contents.csv", "results.overall.csv"])
@pytest.mark.parametrize("moving", ["out", "in"])
def test_an_export_that_meets_a_locked_file_changes_nothing(published, tmp_path, monkeypatch, capsys, locked, moving):
    assert export(published, tmp_path) == 0
    before, replace = contents(tmp_path), Path.replace

    def refuse(source, target):
        if source.name == locked and source.parent.name == {"out": tmp_path.name, "in": "new"}[moving]:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refuse)
        patch.setattr(placing, "RETRY_SECONDS", ())
        assert export(published, tmp_path, "--table", "overall") == 1
    assert "Close it if it is open" in capsys.readouterr().err
    assert contents(tmp_path) == before
    assert export(published, tmp_path, "--table", "overall") == 0
    assert sorted(contents(tmp_path)) == ["contents.csv", "results.overall.csv"]


def test_an_export_clears_what_a_killed_one_left(published, tmp_path):
    assert export(published, tmp_path) == 0
    (aside := tmp_path / placing.STAGING / "old").mkdir(parents=True)
    (tmp_path / "results.by_sex.csv").rename(aside / "results.by_sex.csv")
    assert export(published, tmp_path, "--table", "overall") == 0
    assert sorted(contents(tmp_path)) == ["contents.csv", "results.overall.csv"]


def test_redirected_output_is_utf8_under_any_code_page(tmp_path):
    command = [sys.executable, "-m", "lexisflow.commands.main", "sql", "--format", "csv", "select 'Łódź' as town"]
    environment = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    assert subprocess.check_output(command, cwd=tmp_path, env=environment).decode() == "town\nŁódź\n"


def test_sqlite_is_found_on_a_share_a_drive_and_under_an_odd_name(tmp_path):
    assert sqlite_uri(PureWindowsPath(r"\\files\registry\a b.db")) == "file:////files/registry/a%20b.db?mode=ro"
    assert sqlite_uri(PureWindowsPath(r"C:\data\a.db")) == "file:///C:/data/a.db?mode=ro"
    with closing(sqlite3.connect(path := tmp_path / "50% #1 ø?.db")) as db:
        db.execute("create table people as select 7")
    # Two slashes begin a path on Linux too.
    with closing(sqlite3.connect(sqlite_uri(Path(f"/{path}")), uri=True)) as db:
        assert db.execute("select * from people").fetchall() == [(7,)]
