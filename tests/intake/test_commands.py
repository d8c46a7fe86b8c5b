import pytest

from lexisflow.commands.main import exit_status
from tests.studies import write_study

STUDY = """
[cohort]
source = "persons.csv"
birth = "born"
entry = "entry"
exit = "exit"

[outcomes]
death = "dead = 1"

[reference]
source = "rates.csv"
age = "age"
rates = { death = "rate" }
per = 1000

[analyses.smr]
kind = "smr"
"""
COHORT = "born,entry,exit,dead\n13/01/1950,1990.0,1994.0,1\n14/01/1950,1990.0,1992.0,0\n"
RATES = "age,rate\n0-39,1\n40+,2\n"


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_check_says_how_the_data_was_read_and_leaves_nothing(tmp_path, capsys):
    write_study(tmp_path, STUDY, persons=COHORT, rates=RATES)
    before = set(tmp_path.iterdir())
    assert exit_status(["check", "study.toml"]) == 0
    assert "born: dates read day first (2 rows)" in capsys.readouterr().out
    assert set(tmp_path.iterdir()) == before


def test_check_reports_independent_problems_at_once(tmp_path, capsys):
    write_study(tmp_path, STUDY, persons=COHORT.replace("1992.0", "1989.5"), rates=RATES.replace(",2", ",two"))
    assert exit_status(["check", "study.toml"]) == 2
    errors = capsys.readouterr().err
    assert "persons.csv, row 3" in errors and "rates.csv, row 3" in errors
    left = {path for path in (tmp_path / "results").rglob("[!.]*") if path.is_file()}
    assert len(left) == 2 and {path.parent.name for path in left} == {"rejected"}


def test_check_leaves_earlier_results_alone(tmp_path):
    write_study(tmp_path, STUDY, persons=COHORT, rates=RATES)
    kept = [tmp_path / "results" / "study.duckdb", tmp_path / "results" / "private-work" / "work-1.duckdb"]
    kept[1].parent.mkdir(parents=True)
    for path in kept:
        path.write_text("earlier")
    assert exit_status(["check", "study.toml"]) == 0
    assert [path.read_text() for path in kept] == ["earlier", "earlier"]
