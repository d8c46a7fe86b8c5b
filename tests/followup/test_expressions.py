import pytest

from tests.followup.small import COHORT, DEATH, TWO_PEOPLE, refusal
from tests.studies import run_study
from tests.variants import slow_but_first

PERSON = "born,Year,age,d,status,sex,none\n1950-03-01,1950.5,40.5,1461,2,O'Neil; --,\n"


def study(entry, exit_, outcome="status = 2", more=""):
    return f'[cohort]\nsource = "p.csv"\nentry = "{entry}"\nexit = "{exit_}"\n[outcomes]\ndeath = "{outcome}"\n{more}'


@pytest.mark.parametrize(
    ("entry", "exit_", "years"),
    slow_but_first(
        [
            ("born", "born + years(age)", 40.5),
            ("BORN - days(d)", "years(1) + born + 2 * days(d)", 13),
            ("year", "YEAR + years(age) - days(d)", 36.5),
            ("0", "days(d)", 4),
            ("0", "days(date '1954-03-01' - born)", 4),
            ("year", "year + least(days(d), 5)", 4),
            ("born", "coalesce(none, '1954-03-01')", 4),
            ("0", "coalesce((none - born) / 365.25, 2)", 2),
            ("0", "(timestamp '1950-03-02 12:00' - born) / 365.25", 1.5 / 365.25),
            ("'1970-01-01'", "1971.25", 1.25),
            ("born", "least(none, born + (years(1) + days(d)), date '2020-01-01')", 5),
            ("born", "born + interval 1 year", 365 / 365.25),
            ("0", "(date '1950-03-11' - born) / 365.25", 10 / 365.25),
        ]
    ),
)
def test_time_arithmetic(tmp_path, entry, exit_, years):
    finished = run_study(tmp_path, study(entry, exit_), p=PERSON)
    assert finished.rows("select person_years, observed from results.person_time") == [
        (pytest.approx(years, rel=1e-12), 1)
    ]


@pytest.mark.parametrize(
    ("exit_", "outcome", "words"),
    [
        ("born + d", "status = 2", "[cohort] exit: a bare number"),
        ("least(born + years(1) - 3, born)", "status = 2", "[cohort] exit: a bare number"),
        ("born + days(d)", "born - born < days(30)", "can only be added to a date"),
        ("born + days(d)", "status", "must be true or false"),
        ("born + days(d)", "sex", "must be true or false"),
        ("born + days(d)", "sex = 1", "[outcomes] death.when: the expression fails on a value"),
        ("born + days(d)", "born > 1950.5", "cannot be evaluated"),
        ("born + days(d)", "statos = 2", "Did you mean 'status'?"),
    ],
)
def test_an_expression_that_would_mislead_is_refused(tmp_path, exit_, outcome, words):
    assert words in refusal(tmp_path, study("born", exit_, outcome), p=PERSON)


def test_text_stays_text_and_names_may_be_ours(tmp_path):
    covariates = """[covariates]\nstratum = "sex || '$far'"\nselect = "none"\ncell_key = "d"\n"""
    finished = run_study(tmp_path, study("0", "1", "status - 1", covariates), p=PERSON)
    assert finished.rows('select stratum, "select", cell_key, observed from results.person_time') == [
        ("O'Neil; --$far", None, 1461, 1)
    ]


def test_many_outcomes_give_what_few_do(tmp_path):
    outcomes = "".join(f'o{n} = "dead = 1 and born + {n} < 1955"\n' for n in range(10))
    finished = run_study(tmp_path, COHORT + DEATH + outcomes, people=TWO_PEOPLE)
    assert finished.rows("select person_years, observed from results.person_time") == [(20, 1)] * 6 + [(20, 0)] * 5


def test_rows_that_where_removes_cannot_stop_the_run(tmp_path):
    text = study("make_date(2000, month, 1)", "date '2001-01-01'", "dead").replace(
        "[outcomes]", 'where = "month < 99"\n[outcomes]'
    )
    finished = run_study(tmp_path, text, p="month,dead\n1,1\n99,9\n")
    assert finished.rows("select step, spells, events from audit.flow") == [
        ("read", 2, 1),
        ("where", 1, 0),
        ("kept", 1, 1),
    ]


def test_not_a_number_is_the_missing_level(tmp_path):
    finished = run_study(tmp_path, study("0", "1", "true", '[covariates]\nshare = "a / b"'), p="a,b\n0,0\n,1\n")
    assert finished.rows("select share, observed from results.person_time") == [(None, 2)]
