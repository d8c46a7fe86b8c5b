import pandas as pd
import pytest

from tests.followup.small import COHORT, DEATH, TWO_PEOPLE, flow, refusal
from tests.studies import run_study
from tests.variants import slow_but_first

STUDY = COHORT + DEATH + '[covariates]\nsex = "sex"\n[reference]\nsource = "rates.csv"\nage = "age"\nperiod = "year"\n'
KEYS = 'match = { sex = "sex" }\nrates = { death = "rate" }\nper = 1000\n'
# The woman spends five years at 50 + 0 and five at 55 + 1 per 1000; the man at twice 40 + 0 and 45 + 1.
EXPECTED = [("F", pytest.approx(0.53)), ("M", pytest.approx(0.86))]


def rates(ages=(40, 45, 50, 55), years=(2000, 2005)):
    cells = [(s, a, y, (a + (y > 2000)) * (1 + (s == "M"))) for s in "FM" for a in ages for y in years]
    return pd.DataFrame(cells, columns=["sex", "age", "year", "rate"])


def expected(folder, keys, table):
    return run_study(folder, STUDY + keys, people=TWO_PEOPLE, rates=table).rows(
        "select sex, expected from results.person_time"
    )


def test_labels_give_what_lower_bounds_do(tmp_path):
    labelled = rates().assign(
        age=lambda t: t.age.map({40: "40-44", 45: "45-49", 50: "50-54", 55: "55+"}),
        year=lambda t: t.year.map("{0}-{0}".format),
    )
    labelled["year"] = labelled["year"].replace({"2000-2000": "2000-2004", "2005-2005": "2005-09"})
    assert expected(tmp_path, KEYS, labelled) == EXPECTED


@pytest.mark.parametrize("keys", ['outcome = "cause"\nrate = "rate"', 'rates = { outcome = "cause", rate = "rate" }'])
def test_a_long_table(tmp_path, keys):
    table = pd.concat([rates().assign(cause="death"), rates().assign(cause="other", rate=1)])
    assert expected(tmp_path, f'match = {{ sex = "sex" }}\nper = 1000\n{keys}', table) == EXPECTED


def test_counts_are_pooled_over_a_finer_column(tmp_path):
    north = rates().assign(region="north", people=300, deaths=lambda t: t.rate)
    table = pd.concat([north, north.assign(region="south", people=700, deaths=0)])
    keys = 'match = { sex = "sex" }\ncounts = { death = "deaths" }\npopulation = "people"\n'
    assert expected(tmp_path, keys + 'pool = "region"', table) == EXPECTED
    assert "no rate for (sex = M, age 55, period 2005)" in refusal(
        tmp_path, STUDY + keys + 'pool = "region"', rates=table.iloc[:-1]
    )
    assert "more than one rate for (sex = F, age 40, period 2000)" in refusal(tmp_path, STUDY + keys, rates=table)


def test_levels_match_as_numbers_whatever_their_type(tmp_path):
    study = STUDY.replace('sex = "sex"', """sex = "case sex when 'F' then 2.0 else 1 end" """) + KEYS
    finished = run_study(tmp_path, study, people=TWO_PEOPLE, rates=rates().replace({"sex": {"F": 2, "M": 1}}))
    assert finished.rows("select sum(expected) from results.person_time") == [(pytest.approx(1.39),)]


@pytest.mark.parametrize(
    ("table", "more", "words"),
    slow_but_first(
        [
            (
                rates().drop(index=15),
                'outside = "nearest"',
                "hole in the table: no rate for (sex = M, age 55, period 2005)",
            ),
            (
                rates().assign(rate=lambda t: t.rate.mask(t.index == 7)),
                "",
                "blank for sex = F, age 55, period 2005 (5 person-years)",
            ),
            (
                rates().query("sex == 'F'"),
                'outside = "exclude"',
                "no rates of death for sex = M (10 person-years)",
            ),
            (rates(ages=(40, 45, 55)), "", "uneven: age 45 to 55"),
            (rates(ages=(45, 50)), "", "age below 45 (5 person-years)"),
            (rates(ages=(45, 50)), 'outside = { period = "nearest" }', "age from 55 (5 person-years)"),
            (rates().replace({"age": {40: "30-39", 45: "45-49"}}), "", "no rates for age 40 to 45"),
            (rates().replace({"age": {40: "40-59"}}), "", "overlap"),
            (rates(years=(2000,)), "", "width is unknown"),
            (rates().assign(rate=-1), "", "negative"),
        ]
    ),
)
def test_a_faulty_table_is_refused_by_cell(tmp_path, table, more, words):
    assert words in refusal(tmp_path, STUDY + KEYS + more, people=TWO_PEOPLE, rates=table)


def test_abridged_ages_are_even_enough_and_others_can_be_allowed(tmp_path):
    assert expected(tmp_path, KEYS, rates(ages=(0, 1, *range(5, 60, 5)))) == EXPECTED
    assert expected(tmp_path, KEYS + "uneven = true", rates(ages=(0, 40, 45, 50, 55))) == EXPECTED


def test_time_outside_is_excluded_with_its_events(tmp_path):
    finished = run_study(tmp_path, STUDY + KEYS + 'outside = "exclude"', people=TWO_PEOPLE, rates=rates(ages=(45, 50)))
    assert flow(finished) == {"read": (2, 20, 1), "outside_reference": (0, 10, 1), "kept": (2, 10, 0)}


def test_rates_in_the_wrong_unit_draw_a_warning(tmp_path):
    finished = run_study(tmp_path, STUDY + KEYS.replace("1000", "1"), people=TWO_PEOPLE, rates=rates())
    assert "1 observed against 1,390 expected" in finished.warnings[-1]


@pytest.mark.parametrize(
    ("starts", "end"),
    [
        (["2000-01-01", "2001-01-01", "2002-01-01"], "2003-01-01"),
        (["2002-01-01", "2003-01-01", "2004-01-01"], "2005-01-01"),
        (["2001-01-01", "2001-02-01", "2001-03-01"], "2001-04-01"),
    ],
)
def test_periods_given_as_dates_end_by_the_calendar(tmp_path, starts, end):
    study = COHORT + DEATH + '[reference]\nsource = "rates.csv"\nperiod = "start"\nrates = { death = "1" }\nper = 1'
    people = f"id,born,entry,exit,dead\n1,1950-01-01,{starts[0]},{end},1\n"
    finished = run_study(tmp_path, study, people=people, rates=pd.DataFrame({"start": starts, "source": "census"}))
    years = (pd.Timestamp(end) - pd.Timestamp(starts[0])).days / 365.25
    assert finished.rows("select observed, expected from results.person_time") == [(1, pytest.approx(years))]
