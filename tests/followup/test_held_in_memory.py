import pytest

from lexisflow.orchestration.session import Session, all_steps
from lexisflow.study.load import load_study
from tests.followup.small import COHORT, DEATH, TWO_PEOPLE
from tests.studies import write_study

STORED = "select count(*) from duckdb_tables() where database_name = current_database() and schema_name = '_intake'"
AGE = "[scales]\nage = { breaks = [0, 55] }\n"


@pytest.fixture(autouse=True)
def every_file_is_large(monkeypatch):
    monkeypatch.setattr("lexisflow.intake.reading._WORTH_HOLDING", 0)


def run(folder, text, **sources):
    """The steps that ran, the source's tables on disk, and the years in each cell."""
    study = load_study(write_study(folder, text, **sources))
    session = Session(study, all_steps(study), folder / "results")
    try:
        ran = {result.step.name for result in session.settle(session.runner.steps) if not result.reused}
        years = session.db.rows("select round(person_years, 9) from results.person_time")
        return ran, session.db.value(STORED), [each for (each,) in years]
    finally:
        session.close()


def test_a_file_is_held_in_memory_and_stored_only_once_it_is_wanted_again(tmp_path):
    assert run(tmp_path, COHORT + DEATH, people=TWO_PEOPLE)[1:] == (0, [20])
    assert run(tmp_path, COHORT + DEATH) == ({"sources.cohort"}, 1, [20])
    assert run(tmp_path, COHORT + DEATH) == (set(), 1, [20])
    assert run(tmp_path, COHORT + DEATH, people=TWO_PEOPLE + "3,F,1950,2000,2001,0\n")[1:] == (0, [21])
    assert run(tmp_path, COHORT + DEATH + AGE)[1:] == (1, [16, 5])


def test_a_file_that_does_not_fit_is_stored(tmp_path, monkeypatch):
    monkeypatch.setattr("lexisflow.intake.reading._SHARE_OF_MEMORY", 1e-12)
    assert run(tmp_path, COHORT + DEATH, people=TWO_PEOPLE)[1:] == (1, [20])
