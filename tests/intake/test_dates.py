from datetime import date, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lexisflow.core.errors import StudyError
from tests.intake.loading import PEOPLE, as_text, load, load_column, refusal

FORMATS = [
    *("%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%d.%m.%Y", "%m/%d/%Y", "%-m/%-d/%Y", "%d%b%Y", "%^d%^b%Y:00:00:00"),
    *("%d-%b-%Y", "%-d %B %Y", "%B %-d, %Y", "%Y-%m-%dT00:00:00Z", "%d/%m/%Y 00:00", "%m/%d/%Y 12:00:00 AM"),
]
ISO = [date.fromordinal(720_000 + n).isoformat() for n in range(300)]


@pytest.mark.parametrize("written", FORMATS)
def test_reads_like_the_clean_file(tmp_path, written):
    result = load(tmp_path, as_text(day=lambda day: day.strftime(written)), {"columns": ["id", "died"]})
    assert result["died"] == [person[3] for person in PEOPLE]


@pytest.mark.parametrize(
    ("name", "origin"), [("excel", date(1899, 12, 30)), ("sas", date(1960, 1, 1)), ("r", date(1970, 1, 1))]
)
def test_counts_of_days_must_be_declared(tmp_path, name, origin):
    text = as_text(day=lambda day: str((day - origin).days))
    with pytest.raises(StudyError, match="date_format"):
        load(tmp_path, text, {"times": ["born"]})
    load(tmp_path, text, date_format=name).assert_is_the_cohort()


def test_serial_numbers(tmp_path):
    cells = ["32874.5", "1990-01-02"]
    assert load_column(tmp_path, cells, date_format={"x": "excel"})["x"] == [
        datetime(1990, 1, 1, 12),
        datetime(1990, 1, 2),
    ]
    assert "by column" in refusal(load_column, tmp_path, ["1990.5"], "times", date_format="excel").remedy
    assert refusal(load_column, tmp_path, ["32874", "0"], "times", date_format="excel").place == "row 3"


@pytest.mark.parametrize("written", ["%d/%m/%y", "%d%m%y", "%y%m%d", "%d-%b-%y", "%d%m%Y"])
def test_declared_formats(tmp_path, written):
    text = as_text(day=lambda day: day.strftime(written))
    with pytest.raises(StudyError, match="date_format"):
        load(tmp_path, text, {"times": ["born"]})
    load(tmp_path, text, date_format=written, earliest_year=1920).assert_is_the_cohort()


def test_two_digit_years_need_their_century(tmp_path):
    assert "earliest_year" in refusal(load_column, tmp_path, ["31/01/45"], date_format="%d/%m/%y").remedy


def test_packed_dates_that_lost_a_leading_zero(tmp_path):
    assert load_column(tmp_path, ["1021990"], "times", date_format="%d%m%Y")["x"] == [date(1990, 2, 1)]


def test_the_last_row_can_decide_the_order(tmp_path):
    cells = ["01/02/1990"] * 500
    assert '"%d/%m/%Y"' in refusal(load_column, tmp_path, cells).remedy
    assert load_column(tmp_path, [*cells, "02/13/1990"])["x"][0] == date(1990, 1, 2)
    assert load_column(tmp_path, cells, date_format="%d/%m/%Y")["x"][0] == date(1990, 2, 1)


def test_orders_that_disagree(tmp_path):
    assert refusal(load_column, tmp_path, ["13/01/1990", "14/01/1990", "01/13/1990"]).place == "row 4"
    assert "swapped" in refusal(load_column, tmp_path, ["13/01/1990", "1990-02-01"]).cause
    assert refusal(load_column, tmp_path, ["01/13/1990"], "times", date_format="%d/%m/%Y").place == "row 2"


@pytest.mark.parametrize(
    "bad",
    [
        *(
            "90-01-02",
            "01-02-03",
            "1990-02-30",
            "infinity",
            "epoch",
            "  epoch   ",
            "0090-01-02",
            "9999-12-31",
        ),
        *("19900-1-02", "0000-00-00", "1990-01-02 25:00", "1990-01-02x", "1990-01", "1990.5", "unknown"),
    ],
)
def test_one_bad_date_is_reported_by_row(tmp_path, bad):
    assert refusal(load_column, tmp_path, [*ISO, bad]).place == "row 302"


def test_a_late_time_of_day_is_kept(tmp_path):
    assert load_column(tmp_path, [*ISO, "1990-01-02 06:30"])["x"][-1] == datetime(1990, 1, 2, 6, 30)


def test_times_of_day(tmp_path):
    cells = ["1990-01-02T10:00:00.25+01:30", "2 Jan 1990 12:05 pm", "2nd January 1990, 12:05 am"]
    assert load_column(tmp_path, cells)["x"] == [
        datetime(1990, 1, 2, 8, 30, 0, 250_000),
        datetime(1990, 1, 2, 12, 5),
        datetime(1990, 1, 2, 0, 5),
    ]


@pytest.mark.parametrize(
    "cells", [["1990-01-31", "9999-12-31"], ["31/01/1990", "31/12/9999"], ["19900131", "99991231"]]
)
def test_a_far_date_is_missing_or_real_as_declared(tmp_path, cells):
    assert "missing" in refusal(load_column, tmp_path, cells).remedy
    assert load_column(tmp_path, cells, missing=date(9999, 12, 31))["x"] == [date(1990, 1, 31), None]
    assert load_column(tmp_path, cells, types={"x": "date"})["x"][1] == date(9999, 12, 31)


def test_a_lone_date_in_1900_is_suspect(tmp_path):
    assert "missing" in load_column(tmp_path, ["1900-01-01", "1990-01-31"]).loaded.warnings[0]
    assert load_column(tmp_path, ["1900-01-01", "1900-03-04"]).loaded.warnings == []


def test_a_dash_for_no_date_never_makes_the_column_text(tmp_path):
    assert refusal(load_column, tmp_path, ["1990-01-31", "-", "-", "-"]).place == "rows 3, 4, 5"


def test_decimal_years_stay_numbers(tmp_path):
    assert load_column(tmp_path, ["1990,25", "2001"], "times")["x"] == [1990.25, 2001]
    assert refusal(load_column, tmp_path, ["1990.25", "9999"], "times").place == "row 3"


def test_partial_dates_take_a_declared_rule_and_are_counted(tmp_path):
    months = ["1990-03", "03/1990", "Mar 1990", "1990-03-00", "19900399", "UNMAR1990"]
    years = ["1990", "1990-00-00", "1990-XX-XX"]
    cells = ["1990-01-31", *months, *years]
    assert "mid_month" in refusal(load_column, tmp_path, cells[:7], "times").remedy
    assert refusal(load_column, tmp_path, cells, "times", partial_dates="mid_month").place == "rows 9, 10, 11"
    result = load_column(tmp_path, cells, "times", partial_dates="mid_year")
    assert result["x"] == [date(1990, 1, 31), *[date(1990, 3, 15)] * 6, *[date(1990, 7, 1)] * 3]
    assert sorted(result.notes.values()) == [3, 6]


def test_years_alone(tmp_path):
    text = "a,b\n" + "1950,1990-01-01\n" * 30
    assert "mid_year" in load(tmp_path, text, {"times": ["a", "b"]}).loaded.warnings[0]
    assert load(tmp_path, text, {"times": ["a", "b"]}, partial_dates="mid_year")["a"][0] == date(1950, 7, 1)


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(st.lists(st.dates(date(1850, 1, 1), date(2100, 1, 1)), min_size=1, max_size=5), st.sampled_from(FORMATS))
def test_dates_are_read_rightly_or_refused_as_ambiguous(tmp_path_factory, days, written):
    arguments = tmp_path_factory.mktemp("d"), [day.strftime(written) for day in days], "times"
    numeric = written.replace("-", "")[:5] in ("%d/%m", "%d.%m", "%m/%d")
    if numeric and all(day.day <= 12 for day in days) and any(day.day != day.month for day in days):
        assert "day first or month first" in refusal(load_column, *arguments).cause
    else:
        assert load_column(*arguments)["x"] == days
