"""Synthetic figures in the layouts of the agencies."""

import gzip
import zipfile
from dataclasses import asdict
from datetime import date
from math import log
from types import SimpleNamespace

import pytest
import xlsxwriter

from lexisflow.intake.bands import parse_band, parse_bands
from lexisflow.intake.load import locate
from tests.followup.small import refusal as study_refusal
from tests.intake.loading import load, load_column, refusal
from tests.intake.test_formats import write_workbook
from tests.r import run_r
from tests.studies import run_study

INF = float("inf")
AGE_AND_YEAR = {"columns": ["sex"], "bands": ["age", "year"]}


def rows(result, *names):
    return list(zip(*(result[name] for name in names), strict=True))


def hmd(title, *lines):
    return "\n".join([f"Nowhere, {title}\tLast modified: 01 Jan 2020", "", "  Year  Age  Female  Male  Total", *lines])


WONDER = """"Notes"\t"State"\t"Age Groups Code"\tDeaths\tPopulation\tCrude Rate
\t"North"\t"1"\t30\t1000\t3000.0
\t"North"\t"1-4"\t12\t4000\tUnreliable
"Total"\t"North"\t\t42\t5000\t840.0
\t"South"\t"1"\tSuppressed\t2000\tSuppressed
\t"South"\t"1-4"\t15\t8000\t187.5 (Unreliable)
"Total"\t\t\t60\t15000\t400.0
"---"
"Dataset: Synthetic"
"2020."
"""


@pytest.mark.parametrize("text", [WONDER, WONDER.replace("\t", ",")])
def test_wonder(tmp_path, text):
    result = load(tmp_path, text, {"numbers": ["deaths", "crude rate"], "bands": ["age groups code"]})
    assert rows(result, "_row", "deaths", "crude rate") == [
        (2, 30, 3000),
        (3, 12, None),
        (5, None, None),
        (6, 15, 187.5),
    ]
    assert parse_bands(result["age groups code"]) == {"1": (0, 1), "1-4": (1, 5)}
    assert not result.loaded.warnings


def test_wonder_says_when_rows_are_hidden(tmp_path):
    text, roles = WONDER + '"1. Rows with suppressed Deaths are hidden."\n', {"numbers": ["deaths"]}
    assert "suppressed counts are hidden" in load(tmp_path, text, roles).loaded.warnings[0]
    assert not load(tmp_path, text, roles, layout="wonder").loaded.warnings


@pytest.mark.parametrize("labels", [["0", "1", "2", "1-4"], ["40", "40-44", "45-49"]])
def test_two_labels_never_become_one_band(labels):
    with pytest.raises(ValueError, match="overlap"):
        parse_bands(labels)


def test_eurostat_with_flags_and_an_open_age_that_differs_by_country(tmp_path):
    text = (
        "sex,age,geo\\TIME_PERIOD\t2009 \t2010 \n"
        "F,Y_LT1,XX\t: \t1.250 p\nF,Y1,XX\t: \t: c\nF,Y2,XX\t: \t3 \nF,Y_OPEN,XX\t: \t4 \n"
        "F,Y_LT1,YY\t: \t5 \nF,Y1,YY\t: \t6 \nF,Y2,YY\t: \t: \nF,Y_OPEN,YY\t: \t7 be\n"
    )
    roles = {"columns": ["geo", "flag"], "bands": ["age", "year"], "numbers": ["value"]}
    result = load(tmp_path, gzip.compress(text.encode()), roles, path="a.tsv.gz")
    assert set(result["year"]) == {2010}
    assert rows(result, "geo", "age", "value", "flag") == [
        *[("XX", "Y_LT1", 1.25, "p"), ("XX", "Y1", None, "c"), ("XX", "Y2", 3, None), ("XX", "Y_GE3", 4, None)],
        *[("YY", "Y_LT1", 5, None), ("YY", "Y1", 6, None), ("YY", "Y_GE2", 7, "be")],
    ]


def who(stem, frmat, figures):
    names = ",".join(f"{stem}{n}" for n in range(1, 27))
    cells = ",".join(str(figures.get(n, "")) for n in range(1, 27))
    return f"Country,Year,Sex,Frmat,{names}\n9999,2010,1,{frmat},{cells}\n"


def test_who_deaths_and_population_in_different_age_formats(tmp_path):
    (tmp_path / "pop").write_text(who("Pop", "08", {1: 900, 2: 100, 3: 100, **dict.fromkeys(range(7, 20, 2), 100)}))
    deaths = who("Deaths", "00", {1: 27, **dict.fromkeys(range(2, 26), 1), 26: 3})
    roles = {"bands": ["age"], "numbers": ["deaths", "population"]}
    assert rows(load(tmp_path, deaths, roles, join="pop", age_format=8), "age", "deaths", "population") == [
        ("0", 1, 100),
        ("1-4", 4, 100),
        *((f"{age}-{age + 9}", 2, 100) for age in range(5, 65, 10)),
        ("65+", 7, 100),
        ("unknown", 3, None),
    ]
    assert load(tmp_path, deaths, {"numbers": ["deaths"]})["deaths"] == [27]
    assert load(tmp_path, deaths, {"numbers": ["deaths26"]})["deaths26"] == [3]


PX = """CHARSET="ANSI";
CODEPAGE="iso-8859-15";
TITLE="Deaths; and people";
STUB="kön","age";
STUB[en]="sex","age";
HEADING="what";
VALUES("kön")="män","kvin"
"nor";
VALUES[en]("sex")="men","women";
VALUES("age")="0 år","1+ år";
VALUES("what")="Deaths","People";
CODES("kön")="1","2";
CONTVARIABLE="what";
"""


@pytest.mark.parametrize(
    "data",
    [
        'DATA=\n1 10.5\n"-" 0\n".." 30 4\n40;',
        'KEYS("kön")=CODES;\nKEYS("age")=VALUES;\nDATA="1","0 år",1 10.5\n"2","1+ år",4 40\n"2","0 år",".." 30;',
    ],
)
def test_pc_axis(tmp_path, data):
    roles = {"columns": ["kön", "kön code"], "bands": ["age"], "numbers": ["deaths", "people"]}
    result = load(tmp_path, (PX + data).encode("latin-1"), roles)
    assert rows(result, "kön", "kön code", "age", "deaths", "people") == [
        ("män", 1, "0 år", 1, 10.5),
        ("män", 1, "1+ år", 0, 0),
        ("kvinnor", 2, "0 år", None, 30),
        ("kvinnor", 2, "1+ år", 4, 40),
    ]
    assert "not a whole PC-Axis" in refusal(load, tmp_path, PX + data[:-4], roles).cause


@pytest.mark.parametrize(
    "header",
    [
        [["Age", "Males", None, None, "Females", None], ["x", "mx", "qx", None, "mx", "qx"]],
        [[None, None, "Males", None, None, "Females"], ["Age", "mx", "qx", None, "mx", "qx"]],
    ],
)
def test_sexes_side_by_side_with_a_sheet_for_each_period(tmp_path, header):
    def sheet(n):
        return [["Life tables"], *header, [0, n + 0.1, 9, None, n + 0.2, 9], [1, n + 0.3, 9, None, n + 0.4, 9]]

    write_workbook(tmp_path / "a.xlsx", {"Notes": [["mx", "a rate"]], "2017-2019": sheet(1), "2016-2018": sheet(0)})
    result = load(tmp_path, roles={**AGE_AND_YEAR, "numbers": ["mx"]}, path="a.xlsx")
    assert rows(result, "year", "age", "sex", "mx") == [
        (year, age, sex, year - 2017 + rate)
        for year in (2018, 2017)
        for age, sex, rate in ((0, "Males", 0.1), (0, "Females", 0.2), (1, "Males", 0.3), (1, "Females", 0.4))
    ]
    assert locate(asdict(result.loaded), result["_row"][-1:]) == "a.xlsx (2016-2018) row 5"


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (
            ",Male,,Female,\nage,1990,1995,1990,1995\n0,1,2,3,4\n",
            {"layout": "side_by_side", "names_to": ["sex", "year"]},
        ),
        (
            ",1990,1990,1995,1995\nage,Male,Female,Male,Female\n0,1,3,2,4\n",
            {"layout": "side_by_side", "names_to": ["year", "sex"]},
        ),
        ("age,year,Male,Female,Total\n0,1990,1,3,4\n0,1995,2,4,6\n", {"layout": "wide", "names_to": "sex"}),
    ],
)
def test_sexes_across_the_top_of_text(tmp_path, text, keys):
    result = load(tmp_path, text, {**AGE_AND_YEAR, "numbers": ["rate"]}, **keys)
    assert sorted(rows(result, "rate", "sex", "year")) == [
        (1, "Male", 1990),
        (2, "Male", 1995),
        (3, "Female", 1990),
        (4, "Female", 1995),
    ]


COHORT = """
cohort = { source = "persons.csv", birth = "born", entry = "entry", exit = "exit" }
covariates = { sex = "sex" }
outcomes = { death = "true" }
[reference]
age = "age"
match = { sex = "left(sex, 1)" }
"""
PERSONS = "sex,born,entry,exit\nF,1990,1990,1992\nM,1990,1990,1991\n"


def expected(folder, keys, **sources):
    done = run_study(folder, COHORT + keys, persons=PERSONS, **sources)
    return done.rows("select sum(expected) from results.person_time")[0][0], done.warnings


def test_hmd_deaths_and_exposures_with_blanks_that_nobody_reaches_and_a_limit_on_age(tmp_path):
    deaths = hmd("Deaths (period 1x1)", "1990 0 1 2 3", "1990 1 3 . .", "1990 2 5 6 11", "1990 3+ -1 8 7")
    people = hmd("Exposure to risk (period 1x1)", *(f"1990 {age} 100 50 150" for age in (0, 1, 2, "3+")))
    keys = 'source = { path = "d.csv", join = "e.csv" }\ncounts = { death = "deaths" }\npopulation = "exposure"\n'
    assert expected(tmp_path, keys + 'where = "age < 3"', d=deaths, e=people) == (pytest.approx(0.08), [])
    as_rates = 'source = "d.csv"\nrates = { death = "rate" }\nper = 1'
    assert "gives the columns year, age, sex, deaths" in study_refusal(tmp_path, COHORT + as_rates)


def test_hmd_counts_are_no_rates_even_without_their_title(tmp_path):
    text, roles = "Year Age Female Male Total\n1990 0 10 20 30\n", {"numbers": ["rate"]}
    assert "year, age, sex, count" in refusal(load, tmp_path, text, roles).remedy
    assert "no rates" in load(tmp_path, text, roles, layout="hmd").loaded.warnings[0]


@pytest.mark.slow
def test_a_life_table_for_each_sex_that_gives_probabilities(tmp_path):
    files = {"m": "age,qx\n0,0.1\n1,0.2\n5+,1\n", "f": "age,qx\n0,0.3\n1,0.4\n5+,1\n"}
    keys = 'source = { paths = { M = "m.csv", F = "f.csv" }, paths_to = "sex" }\nper = 1\n'
    right = pytest.approx(-log(0.9) - log(0.7) - log(0.6) / 4)
    assert expected(tmp_path, keys + 'rates = { death = "qx" }\ngiven_as = "q"', **files) == (right, [])
    assert expected(tmp_path, keys + 'rates = { death = "1 - qx" }\ngiven_as = "p"') == (right, [])
    assert 'given_as = "q"' in expected(tmp_path, keys + 'rates = { death = "qx" }')[1][0]


def test_a_join_matches_bands_however_written_and_keeps_rows_with_no_partner(tmp_path):
    (tmp_path / "p.csv").write_text("Age;people\n0;10,5\n5;20\n10;30\n")
    roles = {"bands": ["age"], "numbers": ["deaths", "people"]}
    result = load(tmp_path, "age,deaths\n00-04 years,1\n10+,3\n", roles, join="p.csv")
    assert rows(result, "deaths", "people") == [(1, 10.5), (3, 30), (None, 20)]
    assert locate(asdict(result.loaded), result["_row"][-1:]) == "p.csv row 3"
    (tmp_path / "p.csv").write_text("age,sex,people\n0,M,1\n0,F,2\n")
    assert refusal(load, tmp_path, None, roles, join="p.csv").place == "rows 2, 3"


@pytest.mark.parametrize("name", ["Ærø  ", "Ærø"])
def test_fixed_width_by_characters_or_by_bytes(tmp_path, name):
    text = f"007{name}F19500301\n\n008A B  M19490601\n"
    positions = {"id": [1, 3], "name": [4, 8], "sex": 9, "born": [10, 17]}
    result = load(tmp_path, text, {"ids": ["id"], "times": ["born"], "columns": ["sex", "name"]}, positions=positions)
    assert rows(result, "_row", "id", "name", "sex", "born") == [
        (1, "007", "Ærø", "F", date(1950, 3, 1)),
        (3, "008", "A B", "M", date(1949, 6, 1)),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "A00000001  MARKED  M19500301 C500\nA00000002  SUR NAME F19490601 C501 9\n",
        "Marked,Ann,F,dead\nOther,Bob,M,dead\n",
        "Marked,Ann\nOther,Bob\n",
        "Marked,Ann,Ry,Vej,C50,NA\nOther,Bob,Aa,Gade,C61,7\n",
        "Marked,Ann,Ry,Vej,sex\nOther,Bob,Aa,Gade,sex\n",
    ],
)
def test_a_first_record_is_never_shown_as_headings(tmp_path, text):
    problem = refusal(load, tmp_path, text, {"columns": ["marker"]})
    assert "marked" not in problem.text(with_cells=True).lower()
    assert "positions" in problem.remedy


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("age,1990,1995\n0,1,2\n", 'names_to = "period"'),
        ("age,male,female\n0,1,2\n", 'names_to = "sex"'),
        ('{"class": "dataset", "dimension": {}}', "JSON-stat"),
        ("age,rates\n0,1\n", "Did you mean 'rates'"),
    ],
)
def test_a_file_that_is_not_understood_is_told_what_it_looks_like(tmp_path, text, words):
    assert words in refusal(load, tmp_path, text, {"columns": ["rate"]}).text(with_cells=False)


@pytest.mark.parametrize(
    ("band", "labels"),
    [
        ((59, None), ["59 år", "59 Jahre", "59 ans", "De 59", "59 anni", "59 jaar", "59 lat", "59-Jährige"]),
        ((40, 45), ["40 bis unter 45 Jahre", "40 à 44 ans", "De 40 a 44 años", "40 tot 45 jaar", "40 til 44 år"]),
        ((85, INF), ["85+ år", "85 Jahre und älter", "85 ans ou plus", "85 y más años", "85 anni e più", "ab 85"]),
        ((85, INF), ["85 jaar of ouder", "85 år og derover", "85 år eller eldre", "85 lat i więcej", "85 e mais anos"]),
        ((0, 1), ["unter 1 Jahr", "moins de 1 an", "Menores de 1 año", "meno di 1 anno", "under 1 år"]),
    ],
)
def test_age_labels_in_european_languages(band, labels):
    assert {label: parse_band(label) for label in labels} == dict.fromkeys(labels, band)


def test_month_names_in_european_languages(tmp_path):
    months = {
        "01-Mär-1950": 3,
        "1. Dezember 1950": 12,
        "1er juil. 1950": 7,
        "1 de enero de 1950": 1,
        "01GIU1950": 6,
        "1 mrt 1950": 3,
        "1 out 1950": 10,
        "1 października 1950": 10,
        "1. marraskuuta 1950": 11,
        "01-AOÛT-1950": 8,
    }
    assert load_column(tmp_path, months, "times")["x"] == [date(1950, month, 1) for month in months.values()]
    assert "cannot be read as a date" in refusal(load_column, tmp_path, ["1 mai 1950", "1 jui 1950"], "times").cause


def test_workbook_dates_before_1900_beside_a_sheet_with_a_stray_cell(tmp_path):
    days = [date(1897, 5, 1), date(1899, 12, 20), date(1935, 7, 1)]
    with xlsxwriter.Workbook(tmp_path / "a.xlsx", {"default_date_format": "yyyy-mm-dd"}) as book:
        scribbles = book.add_worksheet()
        scribbles.write("A1", "notes")
        scribbles.write("XFD1048576", "x")
        book.add_worksheet().write_column("A1", ["born", *days])
    assert load(tmp_path, roles={"times": ["born"]}, path="a.xlsx")["born"] == days
    assert "XFD1048576" in refusal(load, tmp_path, roles={"times": ["born"]}, path="a.xlsx", sheet="Sheet1").cause


def test_workbook_dates_before_1900_as_openpyxl_counts_them(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for cell in ("born", date(1897, 5, 1)):
        book.active.append([cell])
    book.save(tmp_path / "a.xlsx")
    assert load(tmp_path, roles={"times": ["born"]}, path="a.xlsx")["born"] == [date(1897, 5, 1)]


def test_packed_files_of_other_formats_than_text(tmp_path):
    import pandas as pd
    import pyreadstat

    frame = pd.DataFrame({"x": [1.5, 2.5]})
    pyreadstat.write_xport(frame, tmp_path / "a.xpt")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(tmp_path / "a.xpt", "folder/a.xpt")
    (tmp_path / "b.gz").write_bytes(gzip.compress(frame.to_parquet()))
    for path in ("a.zip", "b.gz"):
        assert load(tmp_path, roles={"columns": ["x"]}, path=path)["x"] == [1.5, 2.5]


def test_a_sas_catalog_gives_labels_however_it_spells_the_formats(tmp_path, monkeypatch):
    import pandas as pd
    import pyreadstat

    pyreadstat.write_xport(pd.DataFrame({"x": [2.0, 1.0]}), tmp_path / "a.xpt", variable_format={"x": "sexf8."})
    # No free library writes a catalog, so this stands in for one, with the full stop that real ones have.
    (tmp_path / "formats.sas7bcat").write_text("x")
    catalog = SimpleNamespace(value_labels={"SEXF.": {1.0: "Male", 2.0: "Female"}})
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda *_, **__: (None, catalog))
    assert load(tmp_path, roles={"columns": ["x"]}, path="a.xpt", catalog="formats.sas7bcat")["x"] == ["Female", "Male"]


@pytest.mark.r
def test_ratetables_periods_and_infinite_dates_from_r(tmp_path):
    hazards = run_r(
        """
        saveRDS(survexp.us, "us.rds"); saveRDS(slopop, "slo.rds")
        d <- data.frame(first = as.Date(c(Inf, 1), origin = "1970-01-01"))
        d$span <- lubridate::period(c("100d 12H", "2y 1m")); saveRDS(d, "d.rds")
        c(survexp.us["60", "female", "2000"], slopop["60", "1948", "female"])
        """,
        ["survival", "relsurv"],
        folder=tmp_path,
    )
    for path, years, hazard in zip(("us.rds", "slo.rds"), ((2000, 2001), (1948, 1952)), hazards, strict=True):
        cells = rows(
            load(tmp_path, roles={**AGE_AND_YEAR, "numbers": ["rate"]}, path=path), "age", "year", "sex", "rate"
        )
        rates = {(parse_band(age), parse_band(year), sex): rate for age, year, sex, rate in cells if age < "[7"}
        assert rates[(60, 61), years, "female"] == pytest.approx(hazard * 365.25)
    result = load(tmp_path, roles={"times": ["first"], "numbers": ["span"]}, path="d.rds")
    assert rows(result, "first", "span") == [(None, 100.5), (date(1970, 1, 2), 730.5 + 30.4375)]
