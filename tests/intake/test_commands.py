import tomllib

import pytest

from lexisflow.commands.main import exit_status
from tests.intake.test_layouts import HMD
from tests.studies import run_file, write_study

PERSONS = "Person ID;Sex;Date of birth;Entry-date;End;Status;Name\n" + "".join(
    f"{n};{1 + n % 2};{13 + n}.01.1950;1990-01-01;1994-01-01;{'dead' if n < 3 else 'alive'};Secret {n}\n"
    for n in range(10)
)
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


def drafted(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    assert exit_status(["init", *(f"{name}.csv" for name in files)]) == 0
    return (folder / "study.toml").read_text()


def test_init_writes_a_study_that_runs(tmp_path):
    rates = "Age,Sex,1990-1991,1992-1995\n0-29,M,9,9\n0-29,F,9,9\n30+,M,400,400\n30+,F,200,200\n"
    text = drafted(tmp_path, rates=rates, persons=PERSONS)
    assert "Secret" not in text and "1950" not in text.partition("[scales]")[0]
    assert all("GUESS" in line for line in text.splitlines() if line.startswith(("entry", "# per ", "match")))
    assert exit_status(["check", "study.toml"]) == 2, "the rates' unit is for the user to confirm"
    (tmp_path / "study.toml").write_text(text.replace("# per =", "per ="))
    done = run_file(tmp_path / "study.toml", tmp_path / "work")
    rows = done.rows("select sex, person_years, observed, expected from results.smr order by sex")
    assert rows == [(1, 20, 2, pytest.approx(8)), (2, 20, 1, pytest.approx(4))]
    assert not list(tmp_path.glob(".lexisflow*"))


def test_init_knows_hmd_files_events_and_histories(tmp_path):
    events = "id,date,icd\n1,1991-01-01,C34\n"
    jobs = "id,began,ended,level\n1,1970-01-01,1980-01-01,2.5\n"
    text = drafted(tmp_path, persons=PERSONS, mx=HMD, tumours=events, jobs=jobs)
    study = tomllib.loads(text.replace("# jobs = ", "jobs = "))
    assert (study["reference"]["source"]["layout"], study["reference"]["per"]) == ("hmd", 1)
    assert study["outcomes"]["tumours"] == {"source": "tumours.csv", "id": "id", "date": "date"}
    assert (study["exposures"]["jobs"]["start"], study["exposures"]["jobs"]["intensity"]) == (
        "began",
        "level",
    )


@pytest.mark.parametrize(
    ("text", "design"),
    [("age,deaths,pyrs\n40-49,1,10\n", "grouped"), ("case,smoker\n1,yes\n0,no\n", "records")],
)
def test_init_tells_the_design(tmp_path, text, design):
    assert design in tomllib.loads(drafted(tmp_path, data=text))
    assert exit_status(["check", "study.toml"]) == 0


def test_init_notes_problems_without_quoting_cells(tmp_path):
    text = drafted(tmp_path, persons="id,entry,exit\n1,01/02/1987,2000-01-01\n", empty="")
    assert "date_format" in text and "empty.csv" in text and "1987" not in text
    assert tomllib.loads(text)["cohort"]["entry"] == "entry"


def test_init_never_overwrites(tmp_path):
    write_study(tmp_path, "# mine", persons=PERSONS)
    assert exit_status(["init", "persons.csv"]) == 2
    assert (tmp_path / "study.toml").read_text() == "# mine"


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
