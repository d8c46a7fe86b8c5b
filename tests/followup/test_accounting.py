import pytest

from lexisflow.core.bands import Bands
from lexisflow.core.errors import RunError
from lexisflow.engines import models
from tests.followup.small import COHORT, DEATH, HEADER, TWO_PEOPLE, flow, refusal
from tests.studies import run_study

# Intake refuses a far date in a column, so this one comes out of an expression.
FAR_EXIT = COHORT.replace('exit = "exit"', 'exit = "if(dead = 9, 9999, exit)"')
UNTIDY = TWO_PEOPLE + (
    "3,F,1950,,2010,1\n"
    "4,F,1950,2005,2004,1\n"
    "5,F,1950,1949,1951,0\n"
    "6,M,1950,2000,2004,0\n"
    "6,M,1950,2003,2006,1\n"
    ",M,1950,2000,2001,0\n"
    "7,M,1950,2000,2000,9\n"
    "8,M,1950,2000,2000,1\n"
)


def test_invalid_spells_stop_the_run_with_counts_and_rows(tmp_path):
    message = refusal(tmp_path, FAR_EXIT + DEATH, people=UNTIDY)
    for part in (
        "people.csv, row 4: a time (birth, entry or exit) is missing in 1 row",
        "row 5: exit is before entry",
        "row 6: entry is before birth",
        "rows 7, 8: spells of one person overlap in 2 rows",
        "row 9: the id is missing",
        "row 10: a time is thousands of years away",
    ):
        assert part in message


def test_excluded_spells_are_counted_by_rule_and_listed_in_private(tmp_path):
    finished = run_study(tmp_path, FAR_EXIT + 'on_invalid = "exclude"\n' + DEATH, people=UNTIDY)
    assert flow(finished) == {
        "read": (10, 30, 5),
        "missing_id": (1, 1, 0),
        "missing_time": (1, 0, 1),
        "exit_before_entry": (1, 0, 1),
        "entry_before_birth": (1, 2, 0),
        "impossible_time": (1, 0, 0),
        "overlap": (2, 7, 1),
        "same_day": (1, 0, 1),
        "kept": (2, 20, 1),
    }
    listed = (tmp_path / "private-work/rejected/spells.csv").read_text().splitlines()
    assert listed[:3] == ["row,reason", "4,missing_time", "5,exit_before_entry"]
    assert "Set aside as invalid: 7 spells" in finished.warnings[0]


def test_each_rule_takes_its_own_share(tmp_path):
    people = TWO_PEOPLE + "3,X,1950,2000,2010,1\n4,M,1900,2000,2001,1\n5,M,1950,2000,2000,1\n"
    study = COHORT + """where = "sex <> 'X'"\nsame_day = "half_day"\n[window]\nage = [0, 58]\n""" + DEATH
    finished = run_study(
        tmp_path, study + """men = { when = "dead = 1", only = "sex = 'M'", latency = 2 }""", people=people
    )
    half_day = round(0.5 / 365.25, 9)
    shared = {"read": (5, 31, 4), "where": (1, 10, 1), "half_day": (0, -half_day, 0), "window": (1, 3, 2)}
    assert flow(finished) == shared | {"kept": (3, 18 + half_day, 1)}
    assert flow(finished, "men") == shared | {
        "only": (1, 8, 0),
        "latency": (1, 2 + half_day, 1),
        "kept": (1, 8, 0),
    }


def test_dated_events_are_all_accounted_for(tmp_path):
    people = TWO_PEOPLE + "3,F,1950,2000,2002,0\n3,F,1950,2004,2010,0\n4,F,1950,2000,2010,0\n"
    events = "id,day\n1,2004\n1,2006\n2,2000\n3,2003\n4,2011\n9,2005\n"
    study = COHORT + '[outcomes]\ntumour = { source = "events.csv", id = "id", date = "day" }'
    finished = run_study(tmp_path, study, people=people, events=events)
    assert flow(finished, "tumour") == {
        "read": (5, 38, 6),
        "no_person": (0, 0, 1),
        "before_entry": (0, 0, 1),
        "outside_follow_up": (0, 0, 2),
        "after_first_event": (2, 22, 1),
        "kept": (3, 16, 1),
    }
    assert dict(finished.rows("select step, rows from audit.links")) == {
        "read": 6,
        "no_person": 1,
        "before_follow_up": 1,
        "after_follow_up": 1,
        "in_follow_up": 3,
    }


def test_an_event_without_a_date_is_invalid(tmp_path):
    study = COHORT + '[outcomes]\ntumour = { source = "events.csv", id = "id", date = "day" }'
    message = refusal(tmp_path, study, people=TWO_PEOPLE, events="id,day\n1,2004\n2,\n")
    assert "events.csv, row 3: an event of tumour has no date" in message


def test_a_study_that_keeps_nothing_says_where_it_went(tmp_path):
    assert "window 2" in refusal(tmp_path, COHORT + DEATH + "[window]\nperiod = [1900, 1910]", people=TWO_PEOPLE)


def test_times_in_days_are_questioned(tmp_path):
    study = '[cohort]\nsource = "people.csv"\nentry = 0\nexit = "days"\n' + DEATH
    assert "more than 125 years" in run_study(tmp_path, study, people="days,dead\n400,1\n").warnings[0]


def test_the_balance_check_catches_a_model_that_loses_one_tick(tmp_path, monkeypatch):
    parse = models._parsed
    monkeypatch.setattr(
        models, "_parsed", lambda text: parse(text.replace("sum(ticks) as ticks", "sum(ticks) - 1 as ticks"))
    )
    models.model.cache_clear()
    try:
        with pytest.raises(RunError, match=r"flow_balances.*death: time read"):
            run_study(tmp_path, COHORT + DEATH, people=HEADER + "1,F,1950,2000,2010,1\n")
    finally:
        models.model.cache_clear()


def test_a_window_that_leaves_out_those_with_no_origin_says_so(tmp_path):
    study = DEATH + '[scales]\nsince = { origin = "hired", breaks = [0, 1, 5, 10] }\n[window]\nsince = [-100, 7]\n'
    people = "id,born,entry,exit,dead,hired\n1,1950,2000,2010,1,2004\n2,1960,2000,2010,0,\n"
    finished = run_study(tmp_path, COHORT + study, people=people)
    assert flow(finished)["kept"] == (1, 10, 1)
    assert [each[:58] for each in finished.warnings] == ["The window on since leaves out 1 spell with no origin on i"]
    (since,) = finished.workspace.built["results.person_time"].details["variables"]
    bands = Bands("since", since["breaks"], reach=since["reach"])
    assert [bands.label(low) for low in (1, 5, 10)] == ["1 to <5", "5 to <7", "10+"]
    assert not run_study(tmp_path, COHORT + 'where = "id = 1"\n' + study).warnings
