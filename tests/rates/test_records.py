"""Cases among people or deaths: odds and risks, prevalence, and proportional mortality."""

import numpy as np
import pandas as pd
import pytest

import epi_udfs
from lexisflow.core.errors import StudyError
from tests.rates.studies import grouped, near, warned
from tests.studies import run_study

# Synthetic.
CELLS = pd.DataFrame(
    [(40, "no", 5, 50), (40, "yes", 12, 40), (60, "no", 20, 80), (60, "yes", 9, 20), (80, "yes", 3, 10)],
    columns=["age", "smoker", "deaths", "total"],
)
PAIR = [12, 9], [40, 20], [5, 20], [50, 80]


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    rows = CELLS.loc[CELLS.index.repeat(CELLS.total)]
    rows = rows.assign(ill=rows.groupby(level=0).cumcount() < rows.deaths)
    study = """
        confidence = 0.9
        [records]
        source = "rows.csv"
        [covariates]
        age = "age"
        smoker = "smoker"
        [outcomes]
        ill = "ill"
        [analyses]
        odds = { kind = "mantel_haenszel", exposure = "smoker", strata = "age" }
        risks = { kind = "mantel_haenszel", exposure = "smoker", strata = "age", measure = "risk", per = 100 }
        share = { kind = "prevalence", by = "smoker", per = 100, interval = "wilson" }
        deaths = { kind = "proportional_mortality", exposure = "smoker", strata = "age" }
    """
    return run_study(tmp_path_factory.mktemp("records"), study, rows=rows)


def test_records_give_odds_ratios_unless_risks_are_asked_for(records):
    query = "select records, observed, ratio, ci_low, ci_high from results.{} where smoker = 'yes'"
    assert records.rows(query.format("odds")) == near((70, 24, *epi_udfs.mh_odds_ratio(*PAIR, confidence=0.9)))
    assert records.rows(query.format("risks")) == near((70, 24, *epi_udfs.mh_risk_ratio(*PAIR, confidence=0.9)))
    assert "difference" not in records.table("results.odds")
    difference = np.multiply(epi_udfs.mh_risk_difference(*PAIR, confidence=0.9), 100)
    assert records.rows("select columns('difference') from results.risks")[1:] == near(difference)


def test_crude_and_stratum_odds_ratios(records):
    odds = 24 / 46 / (25 / 105)
    crude = "select ratio, population_attributable_fraction from results.odds_crude where smoker = 'yes'"
    assert records.rows(crude) == near((odds, 24 / 49 * (1 - 1 / odds)))
    strata = records.rows("select ratio from results.odds_strata where smoker = 'yes'")
    assert strata == near([12 / 28 / (5 / 45)], [9 / 11 / (20 / 60)], [None])


def test_prevalence(records):
    expected = np.multiply(epi_udfs.proportion(25, 130, interval="wilson", confidence=0.9), 100)
    rows = records.rows("select smoker, records, observed, prevalence, ci_low, ci_high from results.share")
    assert rows[:1] == near(("no", 130, 25, *expected))


def test_proportional_mortality_is_the_same_from_rows_and_from_counts(records, tmp_path):
    analysis = 'x = { kind = "proportional_mortality", all_causes = "every", exposure = "smoker", strata = "age" }'
    outcomes = 'death = "deaths"\nevery = "total"'
    run = grouped(tmp_path, CELLS, analysis, covariates=["smoker"], outcomes=outcomes)
    query = "select all_deaths, observed, expected, pmr, odds_ratio from results.{} where smoker = 'yes'"
    expected = near((70, 24, 9, 21 / 9, epi_udfs.mh_odds_ratio(*PAIR).value))
    assert run.rows(query.format("x")) == expected
    assert records.rows(query.format("deaths")) == expected
    assert warned(run, "smoker=yes", "strata where the baseline has none")
    assert records.rows("from results.deaths_tests") == records.rows("from results.odds_tests")


COHORT = """
    [cohort]
    source = "people.csv"
    birth = "1900"
    entry = "1940"
    exit = "stop"
    [outcomes]
    death = "cause > 0"
    lung = "cause = 1"
    [reference]
    source = "rates.csv"
    age = "age"
    rates = { death = "every", lung = "lung" }
    per = 1000
    [analyses]
"""
SOURCES = {
    "people": "stop,cause\n1945,1\n1946,2\n1955,1\n1956,1\n1957,2\n1958,0\n",
    "rates": "age,every,lung\n40,10,1\n50,20,5\n",
}


def test_proportional_mortality_against_the_reference_is_stratified_by_its_cells(tmp_path):
    run = run_study(tmp_path, COHORT + 'x = { kind = "proportional_mortality", all_causes = "death" }', **SOURCES)
    expected = 2 * 0.1 + 3 * 0.25
    odds = (0.9 + 2 * 0.75) / (0.1 + 0.25)
    rows = run.rows("select outcome, all_deaths, observed, expected, pmr, odds_ratio from results.x")
    assert rows == near(("lung", 5, 3, expected, 3 / expected, odds))
    statistic = (3 - expected) ** 2 / (2 * 0.09 + 3 * 0.1875)
    assert run.rows("select statistic from results.x_tests") == near([statistic])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('all_causes = "lung"', "more events of death than of lung"),
        ('all_causes = "dead"', "Did you mean 'death'"),
        ('outcomes = "lung"', "`all_causes` is missing"),
        ('all_causes = "death", baseline = 0', "no effect without `exposure`"),
    ],
)
def test_proportional_mortality_mistakes(tmp_path, keys, message):
    with pytest.raises(StudyError, match=message):
        run_study(tmp_path, COHORT + f'x = {{ kind = "proportional_mortality", {keys} }}', **SOURCES)
