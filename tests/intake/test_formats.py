import sqlite3
import sys
from contextlib import closing
from datetime import date, datetime
from decimal import Decimal

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import xlsxwriter

from lexisflow.core.errors import RunError
from tests.intake.loading import HEADER, PEOPLE, as_text, database, load, refusal
from tests.r import run_r

TABLE = pa.table(dict(zip(HEADER, map(list, zip(*PEOPLE, strict=True)), strict=True)))
X = {"columns": ["x"]}
SEX = {"sex": {1: "M", 2: "F"}}


def coded_frame():
    return TABLE.to_pandas().assign(id=[1.0, 2, 3, 4], sex=[2, 1, 2, 1])


def write_workbook(path, sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 1, row)


def load_parquet(folder, values, roles=X, **keys):
    pq.write_table(pa.table({"x": values}), folder / "x.parquet")
    return load(folder, roles=roles, path="x.parquet", **keys)


def test_parquet_stays_where_it_is(tmp_path):
    pq.write_table(TABLE, tmp_path / "misnamed [1].dat")
    result = load(tmp_path, path="misnamed [1].dat")
    result.assert_is_the_cohort()
    assert result["_row"] == [1, 2, 3, 4]
    assert database().value("select count(*) from duckdb_tables() where schema_name = '_intake'") == 0


def test_a_partitioned_folder_of_parquet(tmp_path):
    pq.write_to_dataset(TABLE, tmp_path / "people", partition_cols=["sex"])
    result = load(tmp_path, path="people")
    assert sorted(zip(*(result[name] for name in HEADER), strict=True)) == PEOPLE


@pytest.mark.parametrize(
    ("values", "role", "kind", "expected"),
    [
        (pa.array([0.1, float("nan")], pa.float32()), "columns", "DOUBLE", [0.1, None]),
        (pa.array([100, 2], pa.int8()), "columns", "BIGINT", [100, 2]),
        ([Decimal("1.25")], "columns", "DOUBLE", [1.25]),
        (pa.array([2**64 - 1], pa.uint64()), "ids", "VARCHAR", [str(2**64 - 1)]),
        ([1.5, 2.0], "ids", "VARCHAR", ["1.5", "2"]),
        ([162.0, 162.1], "codes", "VARCHAR", ["162.0", "162.1"]),
        (["1", "2"], "columns", "VARCHAR", ["1", "2"]),
        (["1", "2"], "numbers", "BIGINT", [1, 2]),
        (["31JAN1990", ""], "columns", "DATE", [date(1990, 1, 31), None]),
        ([19900131], "times", "DATE", [date(1990, 1, 31)]),
        (pa.array([datetime(1990, 1, 31)], pa.timestamp("ns")), "times", "DATE", [date(1990, 1, 31)]),
        (pa.array(["a ", "a"]).dictionary_encode(), "columns", "VARCHAR", ["a", "a"]),
    ],
)
def test_typed_values(tmp_path, values, role, kind, expected):
    result = load_parquet(tmp_path, values, {role: ["x"]})
    assert (result.types["x"], result["x"]) == (kind, expected)


@pytest.mark.parametrize(
    ("values", "role", "words"),
    [
        ([1.0, 1.2345678901234568e17], "ids", "rounded"),
        (pa.array([1.0, 2.0**24 + 2], pa.float32()), "ids", "rounded"),
        ([1.0, float("inf")], "columns", "infinite"),
        ([date(1990, 1, 1), date(9999, 12, 31)], "columns", "year"),
        (["F", "f"], "columns", "letter case"),
        ([[1], [2]], "columns", "lists"),
    ],
)
def test_typed_values_are_checked_too(tmp_path, values, role, words):
    assert words in refusal(load_parquet, tmp_path, values, {role: ["x"]}).cause


def test_excel(tmp_path):
    write_workbook(tmp_path / "a.xlsx", {"Notes": [["Read me"]], "Data": [[], ["Cohort"], [], HEADER, *PEOPLE]})
    result = load(tmp_path, path="a.xlsx")
    result.assert_is_the_cohort()
    assert result["_row"] == [5, 6, 7, 8]


def test_excel_sheets(tmp_path):
    write_workbook(tmp_path / "a.xlsx", {"Men": [["x"], [1]], "Women": [["x"], [2]]})
    assert "sheet = " in refusal(load, tmp_path, roles=X, path="a.xlsx").remedy
    assert "'Women'" in refusal(load, tmp_path, roles=X, path="a.xlsx", sheet="Woman").remedy
    assert load(tmp_path, roles=X, path="a.xlsx", sheet="women")["x"] == [2]


def test_excel_errors_and_long_ids_are_not_read_silently(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([["id", "x"], [1, 1], [123456789012345678]]):
            sheet.write_row(number, 0, row)
        sheet.write_formula(2, 1, "=1/0", None, "#DIV/0!")
    assert "#DIV/0!" in refusal(load, tmp_path, roles={"numbers": ["x"]}, path="a.xlsx").cells
    assert "rounded" in refusal(load, tmp_path, roles={"ids": ["id"]}, path="a.xlsx").cause


def test_excel_numbers_beside_text_with_decimal_commas(tmp_path):
    write_workbook(tmp_path / "a.xlsx", {"S": [["x", "y"], ["1,5", "1.200"], [12.125, 7]]})
    assert load(tmp_path, roles=X, path="a.xlsx")["x"] == [1.5, 12.125]
    both = {"roles": {"columns": ["x", "y"]}, "path": "a.xlsx"}
    assert "decimal = " in refusal(load, tmp_path, **both).remedy
    declared = load(tmp_path, decimal=",", **both)
    assert (declared["x"], declared["y"]) == ([1.5, 12.125], [1200, 7])


def test_excel_merged_labels(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["x", "age"])
        sheet.merge_range(1, 0, 2, 0, "Men")
        sheet.write_column(1, 1, [40, 50])
    assert load(tmp_path, roles=X, path="a.xlsx")["x"] == ["Men", "Men"]


@pytest.mark.parametrize("name", ["a.dta", "a.sav"])
def test_stata_and_spss(tmp_path, name):
    write = pyreadstat.write_dta if name == "a.dta" else pyreadstat.write_sav
    write(coded_frame(), tmp_path / name, variable_value_labels=SEX)
    load(tmp_path, path=name).assert_is_the_cohort()
    assert load(tmp_path, path=name, value_labels=False)["sex"] == [2, 1, 2, 1]
    assert load(tmp_path, path=name, missing={"sex": 1})["sex"] == ["F", None, "F", None]


def test_sas_transport(tmp_path):
    pyreadstat.write_xport(TABLE.to_pandas(), tmp_path / "a.xpt", variable_format={"born": "YYMMDD10."})
    load(tmp_path, path="a.xpt").assert_is_the_cohort()


@pytest.mark.parametrize(
    ("shown", "stored", "day"),
    [
        ("%tdDD/NN/CCYY", -1, date(1959, 12, 31)),
        ("%tc", 864e5, date(1960, 1, 2)),
        ("%tm", 362, date(1990, 3, 15)),
    ],
)
def test_stata_display_formats(tmp_path, shown, stored, day):
    pyreadstat.write_dta(pd.DataFrame({"x": [stored]}), tmp_path / "a.dta", variable_format={"x": shown})
    assert load(tmp_path, roles={"times": ["x"]}, path="a.dta", partial_dates="mid_month")["x"] == [day]


def test_a_label_on_one_value_of_a_measurement(tmp_path):
    frame = pd.DataFrame({"x": [21.5, 999]})
    pyreadstat.write_sav(frame, tmp_path / "a.sav", variable_value_labels={"x": {999: "unknown"}})
    result = load(tmp_path, roles=X, path="a.sav")
    assert result["x"] == [21.5, 999] and "missing" in result.loaded.warnings[0]
    assert load(tmp_path, roles=X, path="a.sav", missing=999).loaded.warnings == []
    pyreadstat.write_sav(frame, tmp_path / "a.sav", missing_ranges={"x": [999]})
    assert load(tmp_path, roles=X, path="a.sav")["x"] == [21.5, None]


@pytest.mark.r
def test_files_written_by_r(tmp_path):
    (tmp_path / "data.csv").write_text(as_text())
    run_r(
        """
        d <- read.csv("data.csv", na.strings = "", encoding = "UTF-8", colClasses = c(icd = "character"))
        d$born <- as.Date(d$born); d$died <- as.Date(d$died); d$id <- as.numeric(d$id)
        plain <- d; plain$sex <- factor(d$sex, c("M", "F"))
        plain$died <- as.POSIXct(format(d$died), tz = "Europe/Copenhagen")
        saveRDS(plain, "a.rds")
        suppressWarnings(write_sas(d, "a.sas7bdat"))
        d$sex <- labelled(match(d$sex, c("M", "F")), c(M = 1L, F = 2L))
        other <- data.frame(x = 1:3, b = c(TRUE, NA, FALSE)); fit <- lm(x ~ 1, other)
        save(d, other, fit, file = "a.rda", compress = "xz")
        saveRDS(tibble::tibble(n = labelled_spss(c(1, 9, 95), na_values = 9, na_range = c(90, 99)),
                               s = labelled_spss(c("a", "?", "b"), na_values = "?")), "spss.rds")
        write_dta(d, "a.dta"); write_sav(d, "a.zsav", compress = "zsav")
        TRUE""",
        packages=["haven"],
        folder=tmp_path,
    )
    for name in ("a.rds", "a.rda", "a.dta", "a.zsav", "a.sas7bdat"):
        load(tmp_path, path=name).assert_is_the_cohort()
    marked = load(tmp_path, roles={"columns": ["n", "s"]}, path="spss.rds")
    assert (marked["n"], marked["s"]) == ([1, None, None], ["a", None, "b"])
    other = load(tmp_path, roles={"columns": ["x", "b"]}, path="a.rda", table="other")
    assert (other["x"], other["b"]) == ([1, 2, 3], [True, None, False])


def test_rds_without_r(tmp_path):
    import rdata

    rdata.write_rds(tmp_path / "a.rds", pd.DataFrame({"x": pd.Categorical(["b", "a"]), "y": [1.0, 2.0]}))
    result = load(tmp_path, roles={"columns": ["x", "y"]}, path="a.rds")
    assert (result["x"], result.types["y"]) == (["b", "a"], "BIGINT")


@pytest.fixture(params=["duckdb", "sqlite"])
def database_file(request, tmp_path):
    connect = duckdb.connect if request.param == "duckdb" else sqlite3.connect
    with closing(connect(str(tmp_path / "a.db"))) as other:
        other.execute("create table notes (x text)")
        other.execute(
            """create table "The people"
               (ID int, sex text, born date, died date, dose double, icd text, town text)"""
        )
        rows = [[str(cell) if isinstance(cell, date) else cell for cell in row] for row in PEOPLE]
        other.executemany('insert into "The people" values (?, ?, ?, ?, ?, ?, ?)', rows)
        other.commit()
    return tmp_path / "a.db"


def test_database_files(tmp_path, database_file):
    before = database_file.read_bytes()
    for keys in ({}, {"table": "the people"}, {"query": 'select * from "The people" order by id -- all'}):
        load(tmp_path, path="a.db", **keys).assert_is_the_cohort()
    assert "'notes'" in refusal(load, tmp_path, path="a.db", table="note").remedy
    assert "one SELECT" in refusal(load, tmp_path, path="a.db", query="delete from notes").remedy
    assert database_file.read_bytes() == before


@pytest.mark.parametrize("suffix", ["parquet", "xlsx", "dta", "sav", "sas7bdat", "rds", "duckdb", "sqlite"])
def test_damaged_files(tmp_path, suffix):
    assert refusal(load, tmp_path, b"\x01\x02not this at all" * 99, path=f"a.{suffix}").file == f"a.{suffix}"


def test_a_key_for_another_format(tmp_path):
    assert refusal(load, tmp_path, as_text(), sheet="Data").place == "source.sheet"


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("a.xlsx", "python_calamine", "excel"), ("a.dta", "pyreadstat", "stats"), ("a.rds", "rdata", "r")],
)
def test_a_missing_reader_says_how_to_install_it(tmp_path, monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(RunError, match=rf'pip install "\.\[{extra}\]"'):
        load(tmp_path, b"x", path=name)
