"""Where follow-up and the analyses meet."""

import pytest

from lexisflow.commands.main import exit_status
from tests.followup.small import COHORT, DEATH, TWO_PEOPLE
from tests.studies import run_study


def test_a_diagnosis_on_the_day_of_death_comes_first(tmp_path):
    people = "id,born,entry,exit,dead,ill\n1,1950,2000,2001,1,2001\n2,1950,2000,2003,0,\n"
    study = COHORT + DEATH + 'illness.date = "ill"\n[analyses.risks]\nkind = "cumulative_incidence"\ntimes = [2]'
    finished = run_study(tmp_path, study, people=people)
    assert finished.rows("select outcome, risk from results.risks") == [("death", 0), ("illness", 0.5)]


def test_a_users_name_outranks_a_further_table(tmp_path):
    analyses = """
        [covariates]
        sex = "sex"
        [analyses]
        mh_crude = { kind = "rates" }
        mh = { kind = "mantel_haenszel", exposure = "sex" }
    """
    finished = run_study(tmp_path, COHORT + DEATH + analyses, people=TWO_PEOPLE)
    assert finished.rows("select rate from results.mh_crude") == [(50,)]
    assert any("mh_crude is not written" in warning for warning in finished.warnings)


def test_models_on_the_same_cells_lose_the_same_time(tmp_path):
    study = """
        grouped = { source = "table.csv", person_years = "years" }
        covariates = { job = "job" }
        outcomes = { death = "deaths" }
        analyses.model = { kind = "poisson", formula = "1", cells = ["job"] }
    """
    finished = run_study(tmp_path, study, table="job,years,deaths\na,10,1\nb,10,3\n,10,9\n")
    assert finished.rows("select ratio from results.model") == [(pytest.approx(0.2),)]


def test_the_cmf_keeps_the_weight_of_a_band_in_which_a_group_has_no_time(tmp_path):
    study = """
        grouped = { source = "table.csv", person_years = "years", age = "age" }
        covariates = { sex = "sex" }
        outcomes = { death = "deaths", other = "deaths" }
        reference = { source = "rates.csv", age = "age", rates = { death = "rate" }, per = 1000, population = "1" }
        analyses.both = { kind = "direct_standardization", by = "sex", standard = [1, 1] }
        analyses.unrated = { kind = "direct_standardization", standard = [1, 1], outcomes = "other" }
    """
    table = "sex,age,years,deaths\nF,40,1000,2\nM,40,1000,1\nM,50,1000,9\n"
    finished = run_study(tmp_path, study, table=table, rates="age,rate\n40,1\n50,9\n")
    assert finished.query("select cmf from results.both where outcome = 'death'")["cmf"].tolist() == pytest.approx(
        [0.2, 1]
    )
    assert finished.rows("select cmf from results.unrated") == [(None,)]


def test_init_never_copies_a_persons_row_into_the_study(tmp_path, capsys):
    (tmp_path / "people.csv").write_text("P0001,Synthetic,F,north,01JAN1950\nP0002,Synthetic,M,south,02FEB1951\n")
    assert exit_status(["init", str(tmp_path / "people.csv"), "--study", str(tmp_path / "study.toml")]) == 2
    assert "1950" not in capsys.readouterr().err.replace(str(tmp_path), "")
    assert not (tmp_path / "study.toml").exists()
