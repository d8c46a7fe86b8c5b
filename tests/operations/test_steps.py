"""The SQL that is published with the results."""

import gzip
import re
import shutil
from pathlib import Path

import duckdb
import pytest

from lexisflow.commands.main import exit_status
from lexisflow.demo.registry import write_demo
from lexisflow.engines.database import Database
from lexisflow.engines.models import SQL_FOLDER, fragment
from lexisflow.engines.transcript import Transcript, withheld
from tests.studies import run_file

TESTS = Path(__file__).parents[1]


def run_every_kind(folder, people):
    shutil.copy(TESTS / "report" / "every_kind.toml", study := write_demo(folder, people=people))
    return run_file(study, folder / "private-work").workspace


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    return run_every_kind(tmp_path_factory.mktemp("steps"), 400)


def test_the_sql_is_the_same_for_other_people(workspace, tmp_path):
    """So it holds none of their values, however those might be written."""
    other = run_every_kind(tmp_path, 500)
    assert workspace.db.contents("results.person_time") != other.db.contents("results.person_time")
    for name, built in workspace.built.items():
        assert built.sql == other.built[name].sql, name


def test_the_sql_builds_the_same_tables_again(workspace):
    db = workspace.db
    cells = db.contents("results.person_time")
    replayed = [name for name, built in workspace.built.items() if f'"{name.rpartition(".")[2]}" AS\n' in built.sql]
    assert {"spells", "results.person_time", "audit.flow"} < set(replayed)
    for name in replayed:
        db.drop(name)
    for name in replayed:
        db.execute(workspace.built[name].sql)
    assert db.contents("results.person_time") == cells


def test_analyses_show_their_queries_and_files_are_named(workspace):
    for name, built in workspace.built.items():
        assert built.sql or not name.startswith("results."), name
        assert not re.search(r"\$\w|\bticks\(", built.sql, re.IGNORECASE), name
        assert all((SQL_FOLDER.parent / file).is_file() and f"-- {file}\n" in built.sql for file in built.files)
    assert any(file.endswith("/matched_sets.sql") for file in workspace.built["results.nested"].files)


def test_a_withheld_value_runs_but_is_not_shown():
    with Database() as db, db.recorder.into(transcript := Transcript()):
        assert db.rows(fragment("select 1 + $born", born=withheld(fragment("1951")))) == [(1952,)]
    assert "1951" not in transcript.text
    assert duckdb.sql(transcript.text).fetchall() == [(None,)]


def test_the_command_prints_what_is_published(registry, capsys):
    registry.model("total", "select sum(observed) as n from results.by_sex -- of both sexes")
    registry.publish()
    steps = {step: (file, sql) for step, file, sql in registry.rows("from meta.steps")}
    assert steps["models.total"][0] == "models/total.sql"
    assert exit_status(["steps", str(registry.out)]) == 0
    script = capsys.readouterr().out
    assert script == "".join(f"-- Step {step}\n{sql}\n\n" for step, (_, sql) in steps.items())
    assert len(duckdb.extract_statements(script)) >= len(steps)
    assert exit_status(["steps", str(registry.out), "--step", "by_sex"]) == 0
    assert capsys.readouterr().out == f"-- Step results.by_sex\n{steps['results.by_sex'][1]}\n\n"
    assert exit_status(["steps", str(registry.out), "--step", "bysex"]) == 2
    assert "Did you mean 'by_sex'?" in capsys.readouterr().err


def test_results_of_the_first_release_have_no_sql_and_stay_in_the_history(registry, capsys):
    registry.out.mkdir()
    registry.database.write_bytes(old := gzip.decompress((TESTS / "release" / "format-1.duckdb.gz").read_bytes()))
    assert exit_status(["steps", str(registry.out)]) == 2
    assert "Run the study again" in capsys.readouterr().err
    registry.publish()
    assert [path.read_bytes() for path in registry.history()] == [old]
