"""The SQL that is published with the results."""

import gzip
from pathlib import Path

import duckdb

from lexisflow.commands.main import exit_status
from lexisflow.engines.database import Database
from lexisflow.engines.models import fragment
from lexisflow.engines.transcript import Transcript, withheld

TESTS = Path(__file__).parents[1]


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
