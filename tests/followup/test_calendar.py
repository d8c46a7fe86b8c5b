"""The calendar rule, and what decimal time says of dates, on cases that can be counted by hand."""

from datetime import date

import pytest

from lexisflow.core.bands import Bands
from lexisflow.core.clock import CALENDAR, DECIMAL
from lexisflow.study.load import load_study
from tests.followup.small import COHORT, DEATH, HEADER, TWO_PEOPLE, flow, refusal
from tests.studies import run_study, write_study
from tests.variants import slow_but_first

ON_CALENDAR = f'time = "calendar"\n{COHORT}'
DAYS = "cast(round(person_years * 365.25, 6) as double)"
SCALES = "[scales]\nage = { breaks = [40, 41] }\nperiod = { breaks = [2000, 2001] }\n"
# Dies on 1 January 2001, which is a birthday too.
NEW_YEAR = HEADER + "1,F,1960-01-01,2000-01-01,2001-01-01,1\n"
RATES = '[reference]\nsource = "rates.csv"\nage = "age"\nperiod = "year"\nrates = { death = "rate" }\nper = 1\n'
RATES_OF_2000 = "age,year,rate\n40-40,2000-2000,0.5\n"


def cells(run, by):
    return run.rows(f"select {by}, {DAYS}, observed from results.person_time order by all")


def test_a_death_on_a_birthday_and_new_year_is_in_the_new_age_and_year(tmp_path):
    run = run_study(tmp_path, ON_CALENDAR + DEATH + SCALES, people=NEW_YEAR)
    assert cells(run, "age, period") == [(40, 2000, 366, 0), (41, 2001, 1, 1)]
    assert run.warnings == []


def test_a_shared_day_is_the_earlier_spells_and_a_death_on_it_is_kept(tmp_path):
    rows = "1,F,1960-01-01,2000-01-01,2000-01-10,0\n1,M,1960-01-01,2000-01-10,2000-01-20,0\n"
    rows += "1,F,1960-01-01,2000-01-20,2000-01-20,1\n"
    run = run_study(tmp_path, f'{ON_CALENDAR}{DEATH}[covariates]\nsex = "sex"', people=HEADER + rows)
    assert cells(run, "sex") == [("F", 10, 0), ("M", 10, 1)]
    assert flow(run)["merged"] == (1, round(2 / 365.25, 9), 0)


@pytest.mark.slow
def test_years_and_days_in_expressions_follow_the_calendar(tmp_path):
    sums = {
        "born + years(1)": date(2001, 3, 1),
        "born + years(4)": date(2004, 2, 29),
        "born - years(dead * 100)": date(1900, 3, 1),
        "entry + years(0.5)": date(2001, 3, 1),
        "entry + (years(1) + days(2))": date(2001, 9, 2),
        "entry - days(31)": date(2000, 7, 31),
        "entry + years(0.1)": date(2000, 10, 7),
    }
    covariates = "".join(f'c{n} = "{text}"\n' for n, text in enumerate(sums))
    run = run_study(
        tmp_path,
        f"{ON_CALENDAR}{DEATH}[covariates]\n{covariates}",
        people=HEADER + "1,F,2000-02-29,2000-08-31,2001-01-01 13:30,1\n",
    )
    assert cells(run, ", ".join(f"c{n}" for n in range(len(sums)))) == [(*sums.values(), 124, 1)]


def test_a_window_holds_its_last_date_and_stops_before_a_number(tmp_path):
    window = "[window]\nperiod = [2000-06-01, {}]"
    for end, kept in (("2001-01-01", (215, 1)), ("2001", (214, 0))):
        run = run_study(tmp_path, ON_CALENDAR + DEATH + window.format(end), people=NEW_YEAR)
        assert cells(run, "outcome") == [("death", *kept)]


def test_a_death_known_to_the_month_is_not_lost_to_a_later_day_of_diagnosis(tmp_path):
    study = ON_CALENDAR.replace('"people.csv"', '{ path = "people.csv", partial_dates = "mid_year" }')
    rows = "1,F,1960,2005-03-20,2005-03,1\n2,F,1960,2005-03,2005-03,1\n3,F,1960,2004-12-31,2005,1\n"
    rows += "4,F,1960,2005-03,2005-03-02,1\n5,F,1960,2005-09-09,2005,1\n"
    scales = '[scales]\nperiod = { breaks = [2004, 2005] }\nfollowup = { breaks = ["0 days", 1] }\n'
    run = run_study(tmp_path, f"{study}{DEATH}{scales}[window]\nfollowup = [0, 5]", people=HEADER + rows)
    assert cells(run, "period") == [(2004, 1, 0), (2005, 4 + 182, 5)]


@pytest.mark.parametrize(
    ("more", "people", "words"),
    [
        ("", TWO_PEOPLE, 'partial_dates = "mid_year"'),
        ('[scales]\nfollowup = { breaks = ["30 days", "1 month"] }', NEW_YEAR, "30 days can be longer than 1 month"),
        ('[scales]\nperiod = { breaks = ["30 days"] }', NEW_YEAR, "no point on the calendar"),
        ("[scales]\nage = { breaks = { from = 2000-01-01, to = 2001-01-01, by = 1 } }", NEW_YEAR, "take dates"),
    ],
)
def test_what_cannot_be_placed_on_a_day_is_refused(tmp_path, more, people, words):
    assert words in refusal(tmp_path, ON_CALENDAR + DEATH + more, people=people)


@pytest.mark.parametrize("rule", ["calendar", "decimal"])
@pytest.mark.parametrize(
    ("scale", "breaks", "labels"),
    [
        ("period", '{ from = 2020-02-01, to = 2020-04-01, by = "1 month" }', ["2020-02", "2020-03", "2020-04+"]),
        ("period", '{ from = 2020, to = 2020-07-01, by = "3 months" }', ["2020-Q1", "2020-Q2", "2020-07+"]),
        ("period", "[2019-01-01, 2020-01-01, 2020-03-16]", ["2019", "2020-01-01 to 2020-03-15", "2020-03-16+"]),
        ("followup", '[0, "30 days", 1]', ["0 to <30 days", "30 days to <1 year", "1 year+"]),
        ("followup", '{ from = 0, to = "2 weeks", by = "1 week" }', ["0 to <7 days", "7 days to <14 days", "14 days+"]),
    ],
)
def test_bands_are_labelled_in_the_units_they_were_given_in(tmp_path, rule, scale, breaks, labels):
    study = load_study(
        write_study(tmp_path, f'time = "{rule}"\n{COHORT}{DEATH}[scales]\n{scale} = {{ breaks = {breaks} }}')
    )
    bands = Bands(scale, study.scales[scale].breaks, clock=study.clock)
    assert [bands.label(low) for low in bands.breaks] == labels


def test_a_last_band_that_the_data_closes_is_labelled_as_closed(tmp_path):
    scales = (
        "[scales]\nage = { breaks = [30, 40] }\nperiod = { breaks = [1990, 1998] }\nfollowup = { breaks = [0, 0.5] }"
    )
    run = run_study(tmp_path, ON_CALENDAR + DEATH + scales, people=NEW_YEAR)
    variables = run.workspace.built["results.person_time"].details["variables"]
    labels = [Bands(v["name"], v["breaks"], reach=v["reach"]).label(v["breaks"][-1]) for v in variables]
    assert labels == ["40-49", "1998-2001", "0.5+"]


def test_dates_come_back_from_their_numbers():
    days = [date(year, month, day) for year in (1900, 2000, 2001) for month in (1, 2, 3, 12) for day in (1, 28)]
    for clock in (CALENDAR, DECIMAL):
        assert [clock.date_at(clock.year_of(day)) for day in days] == days


def test_a_study_with_dates_and_no_rule_is_warned_once(tmp_path):
    people = NEW_YEAR.replace("2001-01-01", "2000-01-01").replace(",2000-01-01,2000", ",1999-01-01,2000")
    people += "2,F,1960-06-01,2001-03-01,2002-03-01,0\n"
    study = f'{COHORT}{DEATH}{SCALES}[analyses]\nk = {{ kind = "kaplan_meier", times = [1] }}'
    (warning,) = (w for w in run_study(tmp_path, study, people=people).warnings if "Decimal time" in w)
    assert all(words in warning for words in ("1 event in another year", "2 spells", 'time = "calendar"'))
    assert not [w for w in run_study(tmp_path, f'time = "decimal"\n{study}').warnings if "Decimal time" in w]


def test_dates_away_from_the_breaks_raise_no_warning(tmp_path):
    people = HEADER + "1,F,1960-05-05,2000-02-02,2001-03-03,1\n"
    assert run_study(tmp_path, COHORT + DEATH + SCALES, people=people).warnings == []


def test_a_death_in_a_whole_year_is_not_put_in_the_year_before_without_a_word(tmp_path):
    run = run_study(tmp_path, f"{COHORT}{DEATH}[scales]\nperiod = {{ breaks = [2000, 2010] }}", people=TWO_PEOPLE)
    assert ['partial_dates = "mid_year"' in warning for warning in run.warnings] == [True]


@pytest.mark.parametrize(("rule", "days"), slow_but_first([("calendar", 367), ("decimal", 366)]))
def test_a_sliver_beyond_the_rate_table_takes_the_edges_rate(tmp_path, rule, days):
    study = f'time = "{rule}"\n{COHORT}{DEATH}{RATES}'
    run = run_study(tmp_path, study, people=NEW_YEAR, rates=RATES_OF_2000)
    assert run.rows("select observed, expected from results.person_time") == [(1, pytest.approx(days / 365.25 / 2))]
    assert "outside the table" in refusal(tmp_path, study, people=NEW_YEAR.replace("2001-01-01", "2001-01-03"))


def test_monthly_rates_given_by_date_turn_on_their_dates(tmp_path):
    rates = "age,year,rate\n" + "".join(f"0+,2000-{month:02}-01,{month}\n" for month in (1, 2, 3))
    people = HEADER + "1,F,1960-01-01,2000-01-31,2000-03-01,1\n"
    run = run_study(tmp_path, ON_CALENDAR + DEATH + RATES, people=people, rates=rates)
    assert run.rows("select expected * 365.25 from results.person_time") == [(pytest.approx(1 + 2 * 29 + 3),)]
