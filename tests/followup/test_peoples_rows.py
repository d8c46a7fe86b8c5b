"""A person's rows held against each other, and the events that a rule loses unasked."""

import pytest

from tests.followup.small import COHORT, DEATH, HEADER, TWO_PEOPLE, flow, refusal
from tests.studies import run_study

MERGED = COHORT + 'overlap = "merge"\n'
VISITS = 'visit = { source = "visits.csv", id = "id", date = "seen", count = "all"'
TWO_SPELLS = HEADER + "1,F,1950,2000,2004,0\n1,F,1950,2006,2010,1\n2,M,1960,2000,2010,0\n"


def visits(*rows):
    return "id,seen\n" + "".join(f"{person},{time}\n" for person, time in rows)


def kept(run, outcome):
    return flow(run, outcome)["kept"][1:]


def test_overlapping_and_repeated_spells_become_one(tmp_path):
    rows = "1,F,1950,2000,2006,0\n1,F,1950,2004,2010,1\n1,F,1950,2004,2010,1\n2,M,1960,2000,2010,0\n"
    run = run_study(tmp_path, MERGED + DEATH, people=HEADER + rows)
    assert flow(run) == {"read": (4, 28, 2), "merged": (2, 8, 1), "kept": (2, 20, 1)}
    assert run.rows("select persons from audit.flow") == [(2,), (0,), (2,)]
    assert run.warnings == []
    assert 'overlap = "merge"' in refusal(tmp_path, COHORT + DEATH)


@pytest.mark.parametrize("covariate", ['"sex"', '{ value = "sex", tabulate = false }'])
def test_spells_that_disagree_while_they_overlap_stay_invalid(tmp_path, covariate):
    rows = "1,F,1950,2000,2003,0\n1,F,1950,2002,2006,0\n1,M,1950,2005,2010,1\n"
    message = refusal(tmp_path, f"{MERGED}{DEATH}[covariates]\nsex = {covariate}", people=HEADER + rows)
    assert "rows 3, 4: spells of one person overlap and disagree" in message


def test_washouts_leave_the_time_at_risk_of_tables_and_of_fits(tmp_path):
    study = f"""{COHORT}[outcomes]\n{VISITS}, washout = 1 }}
        new = {{ source = "visits.csv", id = "id", date = "seen", washout = 2 }}
        [covariates]\nsex = "sex"\n[analyses]\nfit = {{ kind = "cox", formula = "sex", outcomes = ["visit"] }}"""
    seen = visits((1, 1999.5), (1, 2003), (1, 2003), (1, 2003.5), (2, 2008))
    run = run_study(tmp_path, study, people=TWO_PEOPLE, visits=seen)
    assert (kept(run, "visit"), flow(run, "visit")["washout"]) == ((17, 2), (0, 3, 2))
    assert kept(run, "new") == (1.5 + 8, 2)
    assert run.rows("select person_years, observed from results.fit_fit") == [(17, 2)]


def test_an_outcome_at_exit_that_is_not_last_is_warned_of_and_can_be_counted_once(tmp_path):
    people = TWO_SPELLS.replace("2004,0", "2004,1").replace("1,F,1950,2006", "1,F,1951,2006")
    run = run_study(tmp_path, f'{COHORT}{DEATH}once = {{ when = "dead = 1", count = "first" }}', people=people)
    assert (kept(run, "death"), kept(run, "once")) == ((18, 2), (14, 1))
    births, twice = run.warnings
    assert "different births, for 1 id" in births
    assert twice.startswith("death: 1 person is followed further after it, and 1 of them")


def test_events_lost_unasked_are_warned_of(tmp_path):
    seen = visits((1, 2000), (1, 2005), (2, 2010.01), (2, 2003), (2, 2003))
    people = TWO_SPELLS + "3,F,1950,2000,2000,1\n"
    run = run_study(tmp_path, f"{COHORT}{DEATH}{VISITS} }}", people=people, visits=seen)
    told = [
        "1 event of death, in spells that end",
        "on the person's entry",
        "between two",
        "30 days after",
        "washout = 0",
    ]
    assert [words in warning for words, warning in zip(told, run.warnings, strict=True)] == [True] * 5
    assert run.rows("from audit.repeated_events") == [("visit", 1, 1)]
    settled = f'accept = ["lost_events"]\n{COHORT}{DEATH}{VISITS}, washout = 0 }}'
    assert run_study(tmp_path, settled).warnings == []


def test_a_sound_study_with_several_spells_and_later_events_raises_nothing(tmp_path):
    seen = visits((1, 1990), (1, 2001), *((2, 2010 + week / 52) for week in range(60)))
    study = f"""{COHORT}{DEATH}{VISITS} }}\n[scales]\nage = {{ breaks = [40, 52] }}
        [analyses]\nr = {{ kind = "rates", by = ["age"], persons = true, outcomes = ["death"], totals = ["age"] }}"""
    run = run_study(tmp_path, study, people=TWO_SPELLS, visits=seen)
    assert run.warnings == []
    assert run.rows("select age, persons from results.r order by age") == [(40, 2), (52, 1), (None, 2)]
    assert run.rows("select spells, persons from audit.flow where outcome = 'death'") == [(3, 2), (3, 2)]


def test_each_person_stands_once_in_the_flow(tmp_path):
    study = f'{COHORT}[outcomes]\nill = {{ source = "visits.csv", id = "id", date = "seen" }}\n'
    study += "[window]\nperiod = [2005, 2020]"
    people = TWO_SPELLS + "3,F,1950,2000,2001,0\n3,F,1950,2002,2003,0\n"
    run = run_study(tmp_path, study, people=people, visits=visits((2, 1999)))
    assert run.rows("select step, persons from audit.flow where persons > 0") == [
        ("read", 3),
        ("window", 1),
        ("after_first_event", 1),
        ("kept", 1),
    ]


@pytest.mark.parametrize("when", ["seen > entry + years(1)", "seen > cohort.born + 51 and sex = 'F'"])
def test_a_linked_tables_when_may_read_the_persons_columns(tmp_path, when):
    study = f'{COHORT}[outcomes]\n{VISITS}, when = "{when}" }}'
    seen = visits((1, 2000.5), (1, 2002), (1, 2007), (2, 2000.5))
    assert kept(run_study(tmp_path, study, people=TWO_SPELLS, visits=seen), "visit") == (18, 2)


def test_a_column_that_neither_table_has_is_named(tmp_path):
    message = refusal(
        tmp_path, f'{COHORT}[outcomes]\n{VISITS}, when = "sen > 1" }}', people=TWO_PEOPLE, visits=visits((1, 2002))
    )
    assert "no column 'sen', here or in people.csv" in message
    assert "Did you mean 'seen'" in message


def test_time_at_a_rate_of_zero_is_warned_of_until_only_removes_it(tmp_path):
    study = f"""{COHORT}[covariates]\nsex = "sex"\n[outcomes]\nprostate = {{ when = "sex = 'M'" ONLY }}
        [reference]\nsource = "rates.csv"\nmatch = {{ sex = "sex" }}\nrates = {{ prostate = "rate" }}\nper = 100"""
    (warning,) = run_study(
        tmp_path, study.replace("ONLY", ""), people=TWO_PEOPLE, rates="sex,rate\nF,0\nM,5\n"
    ).warnings
    assert "0 throughout for prostate (sex = F)" in warning
    assert run_study(tmp_path, study.replace("ONLY", ", only = \"sex = 'M'\"")).warnings == []
