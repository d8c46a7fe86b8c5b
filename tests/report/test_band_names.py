"""Bands are named for what they hold, in the report, the terminal and warnings."""

from datetime import date
from math import inf

import pytest

from lexisflow.core.bands import Bands, with_bands_named
from lexisflow.core.clock import CALENDAR, DECIMAL
from lexisflow.publishing.reading import open_published
from lexisflow.report.published import Published
from tests.report.publishing import publish_study

DAY = 1 / 365.25
STUDY = """time = "calendar"
cohort = { source = "people.csv", birth = "born", entry = "entered", exit = "exited" }
outcomes.death = "died = 1"
exposures.treated = { kind = "state", initial = "no", changes = { yes = "treated_on" } }
scales.age.breaks = [40, 50]
scales.since = { origin = { exposure = "treated", level = "yes" }, breaks = [0, "1 day", 1] }
window.age = [45, 60]
analyses.model = { kind = "poisson", formula = "C(since)" }
analyses.standard = { kind = "direct_standardization", by = "since", standard = [1, 1] }
"""
PEOPLE = """born,entered,treated_on,exited,died
1950-03-01,1996-01-01,1997-01-01,2005-06-01,1
1950-04-01,1996-01-01,,1999-06-01,1
"""


@pytest.mark.parametrize(
    ("bands", "lower", "label"),
    [
        (Bands("age", [40, 50], window=(45, inf)), 40, "45-49"),
        (Bands("age", [40, 50], window=(45, inf)), 50, "50+"),
        (Bands("age", [40, 50], window=(55, 70), reach=70), 50, "55-69"),
        (Bands("age", [40, 50], window=(18, inf)), -inf, "18-39"),
        (Bands("age", [40, 50], window=(0, inf)), -inf, "<40"),
        (Bands("age", [40, 50], window=(42.5, inf)), 40, "42.5 to <50"),
        (Bands("followup", [0, 1], window=(30 * DAY, inf)), 0, "30 days to <1 year"),
        (Bands("period", [2000, 2005], clock=CALENDAR, window=(2002.5, inf)), 2000, "2002-07 to 2004-12"),
        (Bands("period", [2000, 2005], window=(DECIMAL.year_of(date(2001, 1, 1)), inf)), 2000, "2001-2004"),
        (Bands("since", [0, 1], since_change=True), -inf, "unexposed"),
        (Bands("since", [0, 1], since_change=True), 0, "0 to <1"),
        (Bands("since", [1, 5], since_change=True), -inf, "unexposed or <1"),
        (Bands("since", [0, 1]), -inf, "<0"),
    ],
)
def test_a_label_says_what_the_band_holds(bands, lower, label):
    assert bands.label(lower) == label


def test_only_bounds_that_say_little_are_replaced_in_a_text():
    bands = {"age": Bands("age", [40, 50]), "followup": Bands("followup", [0, DAY, 1])}
    text = f"age=-inf, age=40, followup={DAY}, followup=0.5 and dose=-inf."
    assert with_bands_named(text, bands) == "age<40, age=40, followup=1 day to <1 year, followup=0.5 and dose=-inf."


def test_a_published_study_names_its_bands(tmp_path):
    handed = publish_study(tmp_path, STUDY, people=PEOPLE)
    with open_published(handed.database) as db:
        published = Published(db)
        assert [published.bands["age"].label(40), published.bands["since"].label(-inf)] == ["45-49", "unexposed"]
        warnings = " ".join(row["message"] for row in published.rows("audit.warnings"))
    assert "since=unexposed" in warnings
    assert "since=1 day to <1 year" in warnings
    assert "-inf" not in warnings
    assert "0.0027" not in warnings


def test_a_plot_names_the_band_that_it_cannot_place(tmp_path):
    study = """grouped = { source = "table.csv", age = "age", person_years = "years" }
        outcomes.death = "deaths"
        scales.age.breaks = [40, 50, 60, 70]
        analyses.by_age = { kind = "rates", by = ["age"] }"""
    table = "age,years,deaths\n" + "".join(f"{age},100,{age // 10}\n" for age in range(30, 80, 10))
    assert "leaving out age &lt;40" in publish_study(tmp_path, study, table=table).html
