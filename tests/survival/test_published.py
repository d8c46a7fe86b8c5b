"""Figures that R gives for the cohorts that its packages ship."""

import os
from pathlib import Path

import pandas as pd
import pytest

from tests.r import run_r
from tests.studies import run_study

pytestmark = pytest.mark.r


def shipped(name, package, source=None):
    return pd.DataFrame(run_r(f"data({source or name}); {name}", [package]))


def test_lung(tmp_path):
    study = """
        [cohort]
        source = "lung.csv"
        entry = "0"
        exit = "time / 365.25"
        [covariates]
        sex = "sex"
        years_old = { value = "age", tabulate = false }
        [outcomes]
        death = "status = 2"
        [analyses]
        km = { kind = "kaplan_meier" }
        [analyses.cox]
        kind = "cox"
        formula = "sex + years_old"
        survival.man = { at = { sex = 1, years_old = 60 }, times = [1, 2] }
        survival.everybody = { at = { sex = [1, 2] }, average = true, times = [1, 2] }
    """
    result = run_study(tmp_path, study, lung=shipped("lung", "survival", "cancer"))
    median = result.table("results.km_summary")[["median", "median_ci_low", "median_ci_high"]].iloc[0]
    assert (median * 365.25).tolist() == pytest.approx([310, 285, 363])
    tests = result.table("results.cox_tests").set_index("test")["statistic"]
    found = [tests[f"proportional_hazards{term}"] for term in (" sex", " years_old", "")]
    assert found == pytest.approx([2.608, 0.209, 2.771], abs=5e-4)
    survival = result.table("results.cox_survival")["survival"].tolist()
    assert survival == pytest.approx([0.35523, 0.08064, 0.34018, 0.07605, 0.52275, 0.20990], abs=5e-6)


def test_oral_antidiabetics_in_the_danish_diabetes_register(tmp_path):
    study = """
        [cohort]
        source = "dm.csv"
        birth = "dobth"
        entry = "dodm"
        exit = "dox"
        [covariates]
        sex = "sex"
        [outcomes]
        death = "dodth is not null"
        [exposures]
        oad = { kind = "state", initial = "no", changes = { yes = "dooad" } }
        [analyses]
        cox = { kind = "cox", formula = "sex + oad", baseline = { sex = "M" } }
        states = { kind = "multistate", exposure = "oad", times = [10] }
    """
    dm = shipped("DMlate", "Epi")[["sex", "dobth", "dodm", "dodth", "dooad", "dox"]]
    result = run_study(tmp_path, study, dm=dm)
    table = result.table("results.cox")
    assert table["term"].tolist() == ["sex=F", "oad=yes"]
    found = [*table["ratio"], table["ci_low"][1], table["ci_high"][1]]
    assert found == pytest.approx([0.896, 1.064, 0.981, 1.153], abs=5e-4)
    states, moves = result.table("results.states"), result.table("results.states_moves")
    assert states["probability"].tolist() == pytest.approx([0.220648, 0.412308, 0.367045], abs=1e-6)
    assert states["sojourn"].tolist() == pytest.approx([3.745994, 4.289668, 1.964338], abs=1e-6)
    assert moves["observed"].tolist() == [3129, 1208, 0, 1291]
    assert moves["person_years"][::2].tolist() == pytest.approx([26_803.32, 27_469.95], abs=5e-3)


def test_the_wilms_tumour_case_cohort_study(tmp_path):
    study = """
        [cohort]
        source = "wilms.csv"
        entry = "0"
        exit = "edrel / 365.25"
        [covariates]
        stage = "stage"
        histol = "histol"
        years_old = { value = "age / 12", tabulate = false }
        subcohort = { value = '"in.subcohort"', tabulate = false }
        [outcomes]
        relapse = "rel = 1"
        [analyses.prentice]
        kind = "case_cohort"
        formula = "C(stage) + C(histol) + years_old"
        subcohort = "subcohort"
    """
    table = run_study(tmp_path, study, wilms=shipped("nwtco", "survival")).table("results.prentice")
    assert table["ratio"].tolist() == pytest.approx([2.084587, 1.816812, 3.991360, 4.473017, 1.044218], abs=1e-6)
    assert [table["ci_low"][3], table["ci_high"][3]] == pytest.approx([3.270840, 6.117047], rel=2e-5)


# On the calendar, somebody diagnosed on 31 December has completed a year on the next.
@pytest.mark.parametrize(("rule", "counts"), [("decimal", [387, 1525, 2455]), ("calendar", [386, 1524, 2455])])
def test_the_prevalence_of_rectal_cancer_in_sire(tmp_path, sire, rule, counts):
    study = f"""
        time = "{rule}"
        cohort = {{ source = "sire.csv", entry = "dg_date", exit = "ex_date" }}
        outcomes = {{ death = "status > 0" }}
        analyses.alive = {{ kind = "prevalence", dates = 2010-12-31, within = [1, 5, 10] }}
    """
    assert run_study(tmp_path, study, sire=sire).table("results.alive")["observed"].tolist()[:3] == counts


@pytest.fixture(scope="module")
def sire():
    return pd.DataFrame(
        run_r("with(sire, data.frame(dg_date = format(dg_date), ex_date = format(ex_date), status))", ["popEpi"])
    )


@pytest.mark.skipif("LEXISFLOW_COLON" not in os.environ, reason="LEXISFLOW_COLON names no folder with Dickman's data")
def test_localised_colon_cancer_as_stata_and_relsurv_give_it(tmp_path):
    """The folder has colon.csv and colon_life_table.csv, from Paul Dickman's teaching data."""
    study = """
        [cohort]
        source = "colon.csv"
        birth = "dx - years(age)"
        entry = "dx"
        exit = "exit"
        where = "stage = 1"
        [covariates]
        sex = "sex"
        [outcomes]
        death = "status in (1, 2)"
        [reference]
        source = "colon_life_table.csv"
        age = "age"
        period = "year"
        match = { sex = "sex" }
        rates = { death = "-ln(prob)" }
        per = 1
        outside = { age = "nearest" }
        [analyses]
        net = { kind = "relative_survival", times = [1, 2, 5, 10] }
    """
    folder = Path(os.environ["LEXISFLOW_COLON"])
    result = run_study(tmp_path, study, **{n: pd.read_csv(folder / f"{n}.csv") for n in ("colon", "colon_life_table")})
    net, crude = result.table("results.net"), result.table("results.net_crude")
    assert net["net_survival"].tolist() == pytest.approx([0.9202, 0.8651, 0.7797, 0.7198], abs=1e-4)
    assert crude.loc[2, ["risk_disease", "risk_other"]].tolist() == pytest.approx([0.2061, 0.1847], abs=2e-4)
    assert crude["years_lost_disease"][3] == pytest.approx(1.882, abs=2e-3)
