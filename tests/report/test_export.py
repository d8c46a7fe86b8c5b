import csv
import io
import math
import zipfile

import openpyxl
import pandas as pd
import pytest

from lexisflow.commands.main import exit_status
from lexisflow.engines.spreadsheet import inert, write_csv
from lexisflow.report.export import workbook
from tests.report.publishing import publish_study

STUDY = """
[cohort]
source = "people.csv"
birth = "born"
entry = "entry"
exit = "exit"
[covariates]
job = "job"
[outcomes]
death = "died = 1"
[scales]
age = { breaks = [50] }
[analyses]
by_job = { kind = "rates", by = ["job", "age"] }
an_analysis_with_a_name_too_long_for_excel_1 = { kind = "rates" }
an_analysis_with_a_name_too_long_for_excel_2 = { kind = "rates", per = 10 }
history = { kind = "rates", per = 100 }
"""
FORMULAS = ["=1+1", "+1+1", "-1+1", "@SUM(A1)", "a;=1+1"]
JOBS = [*FORMULAS, "{=1+1}", "<r>a & b</r>", "plain"]
LONG = "x" * 40_000 + "end"


@pytest.fixture(scope="module")
def handed(tmp_path_factory):
    people = pd.DataFrame({"job": JOBS, "born": 1955.0, "entry": 2000.0, "exit": 2010.0, "died": 1})
    found = publish_study(tmp_path_factory.mktemp("export"), STUDY, people=people)
    found.alter(
        f"""create schema models;
        create table models."=odd/name[1]" as
        select -1.5::double as "=head", -3 as whole, 9007199254740993 as code, '{LONG}' as story,
               ['=a'] as items, '=b'::enum('=b') as choice, '\t=c' as tabbed"""
    )
    return found


def sheets(path):
    book = openpyxl.load_workbook(path)
    assert not [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    return {sheet.title: list(sheet.values) for sheet in book}


@pytest.mark.parametrize("text", [*FORMULAS[:4], " =1", "\t=1", "\r=1", "\uff1d1"])
def test_text_that_could_start_a_formula_gets_an_apostrophe(text):
    assert inert(text) == f"'{text}"


def test_the_csv_guard_covers_headers_and_semicolons_and_leaves_numbers():
    stream = io.StringIO()
    write_csv(stream, ["=a", "b"], [["x;=1", -1.5], ["40-44", -math.inf]])
    assert stream.getvalue() == "'=a,b\nx;'=1,-1.5\n40-44,-inf\n"


def test_a_workbook_keeps_text_as_text_and_loses_nothing(handed):
    path = handed.export("all.xlsx", "xlsx")
    found = sheets(path)
    assert {row[1] for row in found["by_job"][1:]} == set(JOBS)
    assert {row[2] for row in found["by_job"][1:]} == {"-inf", 50}
    header, row = found["models._odd_name_1_"]
    assert (header[0], *row[:3]) == ("=head", -1.5, -3, "9007199254740993")
    assert "long text" in row[3]
    assert "".join(part for _, part in found["long text"][1:]) == LONG
    assert not any(b"<f>" in zipfile.ZipFile(path).read(name) for name in zipfile.ZipFile(path).namelist())


def test_sheet_names_stay_distinct_and_the_contents_find_them(handed):
    found = sheets(handed.export("names.xlsx", "xlsx"))
    places = {table: place for place, table, *_ in found["contents"][1:]}
    names = [f"results.an_analysis_with_a_name_too_long_for_excel_{n}" for n in (1, 2)] + ["results.history"]
    assert [found[places[name]][1][3] for name in names] == pytest.approx([100, 1, 10])
    assert all(len(name) <= 31 and name.lower() != "history" for name in found)
    assert all(name in " ".join(handed.notes) for name in names)


def test_rows_past_a_sheets_end_continue_on_the_next(handed, monkeypatch):
    whole = sheets(handed.export("whole.xlsx", "xlsx", "by_job"))["by_job"]
    monkeypatch.setattr(workbook, "SHEET_ROWS", 7)
    parts = sheets(handed.export("parts.xlsx", "xlsx", "by_job"))
    assert list(parts) == ["contents", "by_job", "by_job (2)", "by_job (3)"]
    assert [row for name in list(parts)[1:] for row in parts[name][1:]] == whole[1:]
    assert "by_job (3)" in handed.notes[1]


def test_csv_files_are_inert_and_keep_their_numbers(handed):
    folder = handed.export("csv", "csv")
    table = pd.read_csv(folder / "results.by_job.csv")
    assert set(table["job"]) == set(map(inert, JOBS))
    assert set(table["age"]) == {-math.inf, 50}
    with (folder / "models._odd_name_1_.csv").open(newline="") as stream:
        header, row = csv.reader(stream)
    assert (header[0], *row[:4], *row[5:]) == (
        "'=head",
        "-1.5",
        "-3",
        "9007199254740993",
        LONG,
        "'=b",
        "'\t=c",
    )


def test_parquet_is_exact(handed):
    table = handed.frames()["by_job"]
    assert set(table["job"]) == set(JOBS)
    assert (set(table["age"]), table["observed"].sum()) == ({-math.inf, 50}, len(JOBS))


def test_an_export_replaces_an_earlier_one_whole_but_never_other_files(handed, capsys):
    folder = handed.export("again", "csv")
    handed.export("again", "parquet", "by_job")
    assert {path.name for path in folder.iterdir()} == {"contents.csv", "results.by_job.parquet"}
    (folder / "thesis.docx").write_text("mine")
    assert exit_status(["export", str(handed.out), "--format", "csv", "--out", str(folder)]) == 2
    assert "thesis.docx" in capsys.readouterr().err
    assert len(list(folder.iterdir())) == 3


def test_the_command_writes_a_workbook_beside_the_results(handed, capsys):
    assert exit_status(["export", str(handed.database), "--table", "BY_JOB", "--min-count", "3"]) == 0
    assert "Wrote 1 table to" in capsys.readouterr().out
    assert sheets(handed.out / "study.xlsx")["by_job"][0][-1] == "suppressed"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--table", "by_jbo"], "Did you mean 'results.by_job'?"),
        (["--out", "study.duckdb"], "ends in .xlsx"),
        (["--format", "csv", "--out", "one.csv"], "the name of a folder"),
        (["--out", "report.html/a.xlsx"], "is a file, not a folder"),
        (["--min-count", "1"], "x>=2"),
        (["--min-count", "5", "--table", "models.=odd/name[1]"], "nothing to export"),
    ],
)
def test_a_mistake_gets_its_remedy(handed, arguments, message, capsys, monkeypatch):
    monkeypatch.chdir(handed.out)
    assert exit_status(["export", ".", *arguments]) == 2
    assert message in capsys.readouterr().err
