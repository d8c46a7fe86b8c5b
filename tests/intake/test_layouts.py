from dataclasses import asdict

import pytest

from lexisflow.intake.bands import parse_band
from lexisflow.intake.load import locate
from tests.intake.loading import load, refusal
from tests.intake.test_formats import write_workbook
from tests.studies import run_study

# Synthetic rates in the layout of the Human Mortality Database.
HMD = """Nowhere, Death rates (period 1x1), \tLast modified: 01 Jan 2020;  Methods Protocol: v6 (2017)

  Year          Age             Female            Male           Total
  1990           0             0.006000        0.008000        0.007000
  1990         109             0.500000               .        0.500000
  1990         110+            0.900000        1.000000        0.950000
"""
ROLES = {"bands": ["age", "year"], "numbers": ["rate"]}
LONG = {(0, 1990, 1.5), (0, 1995, 1.25), (40, 1990, 3.0), (40, 1995, 2.5)}


def cells(result):
    columns = zip(result["age"], result["year"], result["rate"], strict=True)
    return {(parse_band(age)[0], parse_band(year)[0], rate) for age, year, rate in columns}


def test_hmd_by_sex(tmp_path):
    result = load(tmp_path, HMD, {**ROLES, "columns": ["sex"]}, layout="hmd")
    assert list(zip(result["age"], result["sex"], result["rate"], strict=True)) == [
        ("0", "Female", 0.006),
        ("0", "Male", 0.008),
        ("109", "Female", 0.5),
        ("109", "Male", None),
        ("110+", "Female", 0.9),
        ("110+", "Male", 1.0),
    ]
    assert len(set(result["_row"])) == 6
    assert locate(asdict(result.loaded), result["_row"][:3]) == "rows 4, 5"


def test_hmd_for_both_sexes_together(tmp_path):
    assert load(tmp_path, HMD, ROLES, layout="hmd")["rate"] == [0.007, 0.5, 0.95]


@pytest.mark.parametrize(
    ("text", "names_to"),
    [
        ("age,1990,1995\n0-39,1.5,1.25\n40+,3,2.5\n", "year"),
        ("Rates by age\n\nAge;1990-94;1995-99;Total\n0-39;1,5;1,25;9\n40+;3;2,5;9\n", "year"),
        ("age,X1990,X1995\n0,1.5,1.25\n40,3,2.5\n", "year"),
        (",1990,1995\n0-39,1.5,1.25\n40+,3,2.5\n", "year"),
        ("year,<40,40 and over\n1990,1.5,3\n1995,1.25,2.5\n", "age"),
        ("year,X0.39,X40.\n1990,1.5,3\n1995,1.25,2.5\n", "age"),
    ],
)
def test_wide_tables_read_like_the_long_one(tmp_path, text, names_to):
    assert cells(load(tmp_path, text, ROLES, layout="wide", names_to=names_to)) == LONG


def test_a_wide_sheet(tmp_path):
    write_workbook(tmp_path / "a.xlsx", {"S": [["Rates"], ["Age", 1990, 1995], [0, 1.5, 1.25], [40, 3, 2.5]]})
    assert cells(load(tmp_path, roles=ROLES, path="a.xlsx", layout="wide", names_to="year")) == LONG


def test_faults_in_wide_tables(tmp_path):
    keys = {"layout": "wide", "names_to": "year"}
    assert refusal(load, tmp_path, "age,1990,1995\n0,1,2\n40,x,3\n", ROLES, **keys).place == "row 3"
    assert "headed" in refusal(load, tmp_path, "age,a,b\n0,1,2\n", ROLES, **keys).cause
    assert "1995*" in load(tmp_path, "age,1990,1995*\n0,1,2\n", ROLES, **keys).loaded.warnings[0]
    assert "Year, Age" in refusal(load, tmp_path, "age,1990\n0,1\n", ROLES, layout="hmd").cause


def test_an_hmd_file_gives_the_expected_count(tmp_path):
    lines = [f"1990 {age} 0.0{age + 1} 0.5 0.9" for age in range(3)] + ["1990 3+ . 0.5 0.9"]
    lines += [line.replace("1990", "1991") for line in lines]
    study = """
        cohort = { source = "persons.csv", birth = "born", entry = "entry", exit = "exit" }
        covariates = { sex = "sex" }
        outcomes = { death = "true" }
        [reference]
        source = { path = "mx.csv", layout = "hmd" }
        age = "age"
        period = "year"
        match = { sex = "left(sex, 1)" }
        rates = { death = "rate" }
        per = 1
    """
    mx = "\n".join([*HMD.splitlines()[:3], *lines])
    done = run_study(tmp_path, study, persons="sex,born,entry,exit\nF,1989,1990,1992\n", mx=mx)
    assert done.rows("select sum(expected) from results.person_time") == [(pytest.approx(0.02 + 0.03),)]
