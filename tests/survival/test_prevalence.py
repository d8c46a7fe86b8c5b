"""Prevalence at a date, by counting."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lexisflow.core.errors import StudyError
from tests.studies import run_study
from tests.survival.cohorts import close, warned
from tests.variants import slow_but_first

PEOPLE = """sex,born,dx,exited,died
F,1950-01-01,2005-03-01,2012-12-31,0
F,1952-12-31,2011-12-31,2012-12-31,0
F,1953-01-01,2012-01-01,2012-12-31,0
M,1940-06-01,2012-02-01,2012-12-31,1
M,1940-06-01,2010-12-31,2012-12-31,0
M,1940-06-01,2011-01-01,2011-06-01,0
M,1940-06-01,2006-01-01,2007-01-01,1
"""
STUDY = """
[cohort]
source = "people.csv"
birth = "born"
entry = "dx"
exit = "exited"

[covariates]
sex = "sex"

[outcomes]
death = "died = 1"
ovarian = { when = "died = 1", only = "sex = 'F'" }

[scales]
age = { breaks = [0, 60] }
"""
POPULATION = """
[population]
source = "population.csv"
age = "age"
period = "year"
match = {{ sex = "sex" }}
{} = "people"
"""
ANALYSES = """
[analyses]
alive = { kind = "prevalence", dates = [2012-12-31, 2010-12-31, 2013-01-01], within = [1, 5] }
parts = { kind = "prevalence", dates = 2012-12-31, by = ["sex", "age"], totals = ["sex"], per = 100 }
"""


def population():
    cells = pd.MultiIndex.from_product([["F", "M"], [0, 30, 60, 80], range(2009, 2014)], names=["sex", "age", "year"])
    table = cells.to_frame(index=False)
    return table.assign(people=100 + 10 * (table["year"] - 2009))


def counted(folder, study, rule="calendar"):
    return run_study(folder, f'time = "{rule}"\n{study}{ANALYSES}', people=PEOPLE, population=population())


@pytest.mark.parametrize("rule", slow_but_first(["calendar", "decimal"]))
def test_counts_those_alive_as_the_day_ends(tmp_path, rule):
    result = counted(tmp_path, STUDY, rule)
    table = result.table("results.alive")
    assert table["date"].unique().tolist() == ["2010-12-31", "2012-12-31", "2013-01-01"]
    assert table["within"][:3].tolist() == [1, 5, np.inf]
    # Diagnosed or censored on the day counts. Dying on it, or being diagnosed a whole year before, does not.
    assert table["observed"][:6].tolist() == [1, 1, 2, 1, 3, 4]
    assert table["lost"][:6].tolist() == [0, 0, 0, 0, 1, 1]
    assert table["observed"][6:].isna().all()
    assert warned(result, "all follow-up ends before this date")
    assert warned(result, "left follow-up alive before 2012-12-31")
    assert "prevalence" not in table


@pytest.mark.parametrize(("key", "people"), slow_but_first([("person_years", 130), ("on_1_january", 140)]))
def test_proportions_are_of_the_population_of_that_age_on_the_day(tmp_path, key, people):
    result = counted(tmp_path, STUDY + POPULATION.format(key))
    table = result.table("results.parts")
    found = table[table["summed_over"].isna()][["sex", "age", "observed"]].to_numpy().tolist()
    assert found == [["F", 0, 1], ["F", 60, 2], ["M", 60, 1]]
    assert table["population"].tolist() == [2 * people] * 3 + [4 * people] * 2
    close(table["prevalence"], 100 * table["observed"] / table["population"])
    close(table[["ci_low", "ci_high"]].iloc[1] / 100, stats.binomtest(2, 2 * people).proportion_ci())
    assert result.table("results.alive")["population"][5] == 8 * people


def test_age_bands_that_cut_the_population_s_are_refused(tmp_path):
    with pytest.raises(StudyError, match="ages 30 to under 60 lie only partly"):
        counted(tmp_path, STUDY.replace("[0, 60]", "[0, 50]") + POPULATION.format("person_years"))


def test_a_span_longer_than_the_registry_and_an_uncovered_population_are_warned_of(tmp_path):
    study = STUDY.replace('"exited"', '"exited"\nwhere = "sex = \'F\'"') + POPULATION.format("person_years")
    analyses = """[analyses]
        sound = { kind = "prevalence", dates = 2012-12-31, within = [5], by = "sex" }
        doubtful = { kind = "prevalence", dates = 2012-12-31, within = [20] }
    """
    result = run_study(tmp_path, f'time = "calendar"\n{study}{analyses}', people=PEOPLE, population=population())
    assert not result.workspace.built["results.sound"].warnings
    assert warned(result, "reaches back before the first diagnosis")
    assert warned(result, "The population includes sex = M")


@pytest.mark.parametrize(
    ("study", "keys", "message"),
    [
        (STUDY, "", "counted at a date"),
        (STUDY, ', dates = 2012-12-31, scale = "age"', "runs from diagnosis"),
        ('[records]\nsource = "people.csv"\n[outcomes]\ndeath = "died = 1"', ", dates = 2012-12-31", "follow-up"),
    ],
)
def test_bad_keys_are_refused(tmp_path, study, keys, message):
    with pytest.raises(StudyError, match=message):
        run_study(tmp_path, f'{study}\n[analyses]\np = {{ kind = "prevalence"{keys} }}', people=PEOPLE)
