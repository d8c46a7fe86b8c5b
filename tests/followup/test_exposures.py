from math import inf

import pytest

from tests.followup.small import COHORT, DEATH, TWO_PEOPLE, refusal
from tests.studies import run_study
from tests.variants import slow_but_first

DOSE = """[exposures.dose]
kind = "cumulative"
source = "jobs.csv"
id = "id"
start = "began"
stop = "ended"
intensity = "level"
breaks = [0, 0.3, 1]
"""
JOBS = "id,began,ended,level\n"
VISITS = """[exposures.sbp]
kind = "latest"
source = "visits.csv"
id = "id"
date = "day"
value = "sbp"
breaks = [0, 140]
"""


def test_a_dose_that_rests_on_a_break_is_in_the_band_above(tmp_path):
    jobs = JOBS + "1,2000,2001,0.1\n1,2001,2002,0.1\n1,2002,2003,0.1\n"
    finished = run_study(tmp_path, COHORT + DEATH + DOSE + "unexposed_apart = true", people=TWO_PEOPLE, jobs=jobs)
    assert finished.rows("select dose, person_years, observed, dose_mean from results.person_time") == [
        (-inf, 10, 0, 0),
        (0, 3, 0, 0.15),
        (0.3, 7, 1, 0.3),
    ]


@pytest.mark.parametrize("row", slow_but_first(["1,,2005,1", "1,2001,2005,", "1,2005,2001,1", "1,2001,2005,-1"]))
def test_an_invalid_job_is_named_or_set_aside(tmp_path, row):
    jobs = f"{JOBS}2,2000,2001,0.1\n{row}\n"
    assert "jobs.csv, row 3: " in refusal(tmp_path, COHORT + DEATH + DOSE, people=TWO_PEOPLE, jobs=jobs)
    finished = run_study(tmp_path, COHORT + 'on_invalid = "exclude"\n' + DEATH + DOSE)
    assert finished.rows("select rows from audit.links where step = 'invalid'") == [(1,)]
    assert finished.rows("select dose, person_years from results.person_time") == [(0, 20)]


def test_ids_join_exactly_and_a_link_to_nobody_is_an_error(tmp_path):
    message = refusal(tmp_path, COHORT + DEATH + DOSE, people=TWO_PEOPLE, jobs=JOBS + "01,2000,2001,1\n")
    assert "none of its 1 row matches a person" in message
    finished = run_study(tmp_path, COHORT + DEATH + DOSE, jobs=JOBS + "01,2000,2001,1\n2,2009,,1\n")
    assert finished.rows("select dose, person_years from results.person_time") == [(0, 19.3), (0.3, 0.7)]
    assert "1 row of dose" in finished.warnings[0]


def test_two_values_on_one_date_need_a_rule(tmp_path):
    visits = "id,day,sbp\n1,2004,120\n1,2004,150\n2,2004,\n"
    assert "same_date" in refusal(tmp_path, COHORT + DEATH + VISITS, people=TWO_PEOPLE, visits=visits)
    finished = run_study(tmp_path, COHORT + DEATH + VISITS + 'same_date = "mean"')
    assert finished.rows("select sbp, person_years, sbp_mean from results.person_time") == [
        (0, 6, 135),
        (None, 14, None),
    ]


def test_transitions_count_only_moves_seen_during_follow_up(tmp_path):
    people = (
        "id,born,entry,exit,dead,began,quit\n"
        "1,1950,2000,2010,1,2002,2006\n"
        "2,1950,2000,2010,0,1990,2010\n"
        "3,1950,2000,2004,0,2004,2008\n"
        "3,1950,2004,2007,0,2004,2008\n"
        "3,1950,2009,2010,0,2004,2008\n"
    )
    state = '[exposures]\nhabit = { kind = "state", initial = "never", changes = { now = "began", past = "quit" } }'
    finished = run_study(tmp_path, COHORT + DEATH + state, people=people)
    assert finished.rows("from results.habit_transitions") == [
        ("never", "now", 2, 6, 2),
        ("never", "past", 2, 6, 0),
        ("now", "never", 3, 17, 0),
        ("now", "past", 3, 17, 1),
        ("past", "never", 2, 5, 0),
        ("past", "now", 2, 5, 0),
    ]


def test_codes_are_mapped_by_revision_and_the_rest_are_listed(tmp_path):
    deaths = [
        (8, "162.1"),
        (8, "1629"),
        (10, "C34.9"),
        (10, "c509"),
        (10, "162"),
        (10, ""),
        (8, "11.9"),
        (10, "R99"),
        (10, "R99"),
    ]
    people = "id,born,entry,exit,dead,rev,icd\n0,1950,2000,2001,0,10,C34\n"
    people += "".join(f"{n},1950,2000,2001,1,{rev},{icd}\n" for n, (rev, icd) in enumerate(deaths, 1))
    causes = """[causes]
        code = "icd"
        revision = "rev"
        when = "dead = 1"
        [causes.groups]
        lung = { codes = { 8 = "162", 10 = ["C33-C34"] } }
        cancer = { includes = ["lung"], codes = { 10 = "C50" } }
        tuberculosis = { codes = { 8 = "010-018" } }
        mycoses = { codes = { 8 = "110-119" } }
    """
    finished = run_study(tmp_path, COHORT + causes, people=people)
    observed = finished.rows("select outcome, observed from results.person_time")
    assert observed == [("lung", 3), ("cancer", 4), ("tuberculosis", 1), ("mycoses", 0)]
    assert finished.rows("from audit.codes") == [("R99", "10", 2), (None, "10", 1), ("162", "10", 1)]


@pytest.mark.parametrize(
    ("keys", "dose_years"),
    slow_but_first([('start = "hired"', 8 * 4), ('start = "entry"\nintensity = "level"', 4 * 2 + 4 * 4)]),
)
def test_a_dose_on_the_cohorts_own_rows_counts_once(tmp_path, keys, dose_years):
    people = "id,born,entry,exit,dead,hired,level\n"
    people += "1,1950,2000,2004,0,2000,1\n1,1950,2004,2008,0,2000,0\n1,1950,2008,2009,9,,\n"
    study = f'{COHORT}where = "dead < 9"\n{DEATH}[exposures.dose]\nkind = "cumulative"\nbreaks = [0]\n{keys}'
    finished = run_study(tmp_path, study, people=people)
    assert finished.rows("select dose_mean * person_years from results.person_time") == [(dose_years,)]
