"""lexisflow sql and lexisflow power."""

import csv
import io
import json
import re

import duckdb
import pytest

from lexisflow.commands.main import exit_status


@pytest.fixture
def lexisflow(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        assert exit_status(arguments) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return run


@pytest.fixture
def results(tmp_path):
    (tmp_path / "results").mkdir()
    with duckdb.connect(tmp_path / "results" / "study.duckdb") as db:
        db.execute("create schema meta; create table meta.run as select 1 as format_version")
        db.execute("create schema results; create table results.x as select 15 as observed, 8.33 as expected")
    return tmp_path / "results"


def test_sql_finds_the_results_by_file_by_folder_or_by_default(lexisflow, results):
    query = "select exact_low(observed) / expected as low from results.x"
    for place in ([], [str(results)], [str(results / "study.duckdb")]):
        assert "1.007849" in lexisflow("sql", *place, query)


def test_sql_never_changes_the_results(lexisflow, results):
    assert "read-only" in lexisflow("sql", "delete from results.x", status=2)
    assert lexisflow("sql", "select count(*) n from results.x", "--format", "csv") == "n\n1\n"


def test_csv_keeps_text_from_becoming_a_formula_and_numbers_as_they_are(lexisflow):
    query = """select '=1+1' as "@a", -1.5 as b, '-inf'::double as c, null as d, '+x'::blob as e, true as f"""
    rows = list(csv.reader(io.StringIO(lexisflow("sql", query, "--format", "csv"))))
    assert rows == [["'@a", "b", "c", "d", "e", "f"], ["'=1+1", "-1.5", "-inf", "", "b'+x'", "true"]]


def test_json_is_strict_and_keeps_the_lowest_band_apart_from_a_missing_one(lexisflow):
    query = "select '-inf'::double as a, null as b, [1.5] as c, date '2001-02-03' as d, {'k': 'æ'} as e"
    printed = json.loads(lexisflow("sql", query, "--format", "json"), parse_constant=pytest.fail)
    assert printed == [{"a": "-inf", "b": None, "c": [1.5], "d": "2001-02-03", "e": {"k": "æ"}}]
    assert json.loads(lexisflow("sql", "select 1 where false", "--format", "json")) == []


def test_a_table_shows_markup_and_escape_codes_as_text(lexisflow):
    printed = lexisflow("sql", """select '[bold]x[/]' || chr(27) || '[2J' as "[/red]" """)
    assert "[bold]x[/]?[2J" in printed
    assert "[/red]" in printed


def test_a_long_table_says_that_it_was_cut(lexisflow):
    printed = lexisflow("sql", "from range(1001)")
    assert "first 1,000 rows" in printed
    assert "1000" not in printed


def test_sql_reads_standard_input(lexisflow, monkeypatch):
    script = b"-- two statements\ncreate temp table t as select 7 as n; from t"
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(script)))
    assert lexisflow("sql", "-", "--format", "csv") == "n\n7\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["selec 1"], "syntax error"),
        (["select exact_low(3, 95)"], "confidence must lie between 0 and 1"),
        (["from results.x"], "no results/study.duckdb"),
        ([" ; "], "empty"),
        (["nowhere", "select 1"], "no published results"),
        (["select", "1", "+ 1"], "quotes"),
        (["select 1 a, 2 a", "--format", "json"], "same name"),
    ],
)
def test_sql_explains_mistakes(lexisflow, arguments, message):
    printed = lexisflow("sql", *arguments, status=2)
    assert message in printed
    assert ".py" not in printed


def test_power_of_a_study(lexisflow):
    printed = lexisflow("power", "--smr", "2", "--expected", "9")
    assert printed.split()[-6:] == ["2", "0.7919", "0.7997", "15", "or", "more"]
    assert lexisflow("power", "--smr", "2", "--person-years", "4500", "--rate", "2") == printed
    two_sided = lexisflow("power", "--smr", "2", "--expected", "9", "--alpha", "0.1", "--two-sided")
    assert two_sided.splitlines()[1:] == printed.splitlines()[1:]


def test_size_of_a_study(lexisflow):
    printed = lexisflow("power", "--smr", "1.5", "--rate", "200", "--per", "100000")
    assert printed.split()[-4:] == ["1.5", "approximate", "30.6005", "15,301"]


@pytest.mark.parametrize(
    "arguments",
    [
        "--smr 1",
        "--smr nan",
        "--smr 2 --power 80",
        "--smr 2 --power 0.01",
        "--smr 2 --expected 9 --power 0.8",
        "--smr 2 --person-years 100",
        "--smr 2 --expected 1e300",
    ],
)
def test_power_refuses_what_has_no_answer(lexisflow, arguments):
    assert "Error" in lexisflow("power", *arguments.split(), status=2)


def test_a_narrow_terminal_gets_blocks_of_whole_numbers(lexisflow, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    printed = lexisflow("sql", "select " + ", ".join(f"{i}.123456::double as c{i}" for i in range(1, 10)))
    assert max(map(len, re.sub(r"\x1b\[\d*m", "", printed).splitlines())) <= 40
    assert all(f"{i}.123456" in printed for i in range(1, 10))
