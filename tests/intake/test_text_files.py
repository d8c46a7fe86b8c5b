import bz2
import gzip
import hashlib
import io
import json
import lzma
import zipfile
from dataclasses import asdict

import pytest

from lexisflow.core.errors import RunError, StudyError
from lexisflow.intake import staging
from lexisflow.intake.load import locate, write_rejected
from lexisflow.intake.readers import delimited
from tests.intake.loading import HEADER, as_text, database, load, load_column, refusal

CLEAN = as_text()
LINES = CLEAN.splitlines(keepends=True)
AB = {"columns": ["a", "b"]}


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("data.csv", content)
    return buffer.getvalue()


def decimal_comma(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


SAME = {
    "clean": CLEAN,
    "semicolons": as_text(";"),
    "tabs": as_text("\t"),
    "bars": as_text("|"),
    "aligned with spaces": as_text(" ", missing="NA").replace(" ", "   ").replace("e   Å", "e Å"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": as_text("\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2),
    "no last line end": CLEAN.rstrip(),
    "end-of-file mark": CLEAN + "\x1a",
    "title lines": 'Cohort by sex, town and "dose\nExported 2020-01-01\n\n' + CLEAN,
    "padded title": "Cohort,,,,,,\n,,,,,,\n" + CLEAN,
    "separator hint": "sep=;\n" + as_text(";"),
    "blank rows": "\n".join(LINES) + "\n,,,,,,\n  \n",
    "rule under the header": LINES[0] + "--,---,----,----,----,---,----\n" + "".join(LINES[1:]),
    "row count at the end": CLEAN + "\n(4 rows affected)\n",
    "repeated header": "".join([*LINES[:3], LINES[0], *LINES[3:]]),
    "comment": "".join([*LINES[:3], "# checked\n", *LINES[3:]]),
    "untidy header": as_text(header=[f" {name.upper()}\u00a0" for name in HEADER]),
    "padded cells": CLEAN.replace(",", " , "),
    "all quoted": "".join('"' + line.rstrip().replace(",", '" , "') + '"\n' for line in LINES),
    "trailing delimiters": LINES[0] + "".join(LINES[1:]).replace("\n", ",\n"),
    "empty first column": "".join("," + line for line in LINES),
    "r row names": "".join(
        f'"{n}" {line}' if n else line for n, line in enumerate(as_text(" ", missing="NA").splitlines(True))
    ),
    "protected codes": CLEAN.replace("007", '"=""007"""'),
    "decomposed accents": CLEAN.replace("Å", "A\u030a"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz of utf-16": lzma.compress(CLEAN.encode("utf-16")),
    "zip": zipped(CLEAN),
    "decimal commas": as_text(";", number=decimal_comma),
    "quoted decimal commas": as_text(number=decimal_comma),
    "thousands": as_text(number="{:,}".format),
    "spaced thousands": as_text(";", number=lambda x: decimal_comma(x).replace(".", "\u202f")),
    **{f"missing as {word}": as_text(missing=word) for word in ("NA", ".", "NULL", "#N/A", " ", '""')},
}


@pytest.mark.parametrize("name", SAME)
def test_reads_like_the_clean_file(tmp_path, name):
    result = load(tmp_path, SAME[name])
    result.assert_is_the_cohort()
    assert result.loaded.warnings == []


@pytest.mark.parametrize("name", ["clean", "windows line ends", "padded title", "gzip", "utf-16", "semicolons"])
def test_tidy_files_go_straight_into_duckdb(tmp_path, monkeypatch, name):
    monkeypatch.delattr(delimited, "stage_rows")
    load(tmp_path, SAME[name]).assert_is_the_cohort()


def test_an_undeclared_code_page_is_read_with_a_warning(tmp_path):
    result = load(tmp_path, CLEAN.encode("cp1252"))
    result.assert_is_the_cohort()
    (warning,) = result.loaded.warnings
    assert "'town'" in warning and "encoding" in warning


def test_a_stray_byte_does_not_garble_the_utf8_around_it(tmp_path):
    assert load(tmp_path, b"a,b\n1,Se\xeb " + "Køge\n".encode(), AB)["b"] == ["Seë Køge"]


def test_a_declared_code_page(tmp_path):
    result = load(tmp_path, "a,b\n1,Łódź\n".encode("cp1250"), AB, encoding="cp1250")
    assert (result["b"], result.loaded.warnings) == (["Łódź"], [])


def test_a_code_page_that_shows_only_late(tmp_path):
    result = load(tmp_path, ("a,b\n" + "1,Ry\n" * 30_000 + "2,Køge\n").encode("cp1252"), AB)
    assert result["b"][-1] == "Køge" and result.loaded.warnings


def test_bad_bytes_matter_only_in_columns_in_use(tmp_path):
    content = b"a,b,c\n1,x,\xff\x81\n2,y,z\n"
    assert load(tmp_path, content, AB, encoding="utf-8")["b"] == ["x", "y"]
    assert refusal(load, tmp_path, content, {"columns": ["c"]}, encoding="utf-8").place == "row 2"


@pytest.mark.parametrize("lead", [0, 300])
@pytest.mark.parametrize(
    ("rest", "rows"),
    [
        ("1,x\n2,y\n\n\n", [0, 1]),
        ("1,x\n\n2,y\n", [0, 2]),
        ("1,x\n,\n2,y\n", [0, 2]),
        ("1,x\na,b\n2,y\n", [0, 2]),
        ('1,"x\nx"\n2,y\n', [0, 2]),
    ],
)
def test_rows_are_numbered_as_in_an_editor(tmp_path, lead, rest, rows):
    result = load(tmp_path, "Title\n\na,b\n" + "0,w\n" * lead + rest, AB)
    assert result["_row"][lead:] == [4 + lead + row for row in rows]
    assert result["a"][lead:] == [1, 2]


def test_a_row_that_is_empty_only_in_the_columns_in_use_is_kept(tmp_path):
    assert load(tmp_path, "a,b,c\n1,2,3\n,,4\n", AB)["a"] == [1, None]


@pytest.mark.parametrize("lead", [2, 300])
@pytest.mark.parametrize(
    ("rest", "words"),
    [
        ("1,2,5,x\n3,4,x\n", "row {} has 4"),
        ("1,2\n3,4,x\n", "row {} has 2"),
        ("17", "row {} has 1"),
        ('1,2,"x\n3,4,y\n', "not closed"),
        ('1,2,"\n3,4,y\n5,6,"\n', "not closed"),
        ("Total,9,\n", "total"),
    ],
)
def test_broken_rows_are_refused_by_number(tmp_path, lead, rest, words):
    problem = refusal(load, tmp_path, "a,b,c\n" + "0,0,w\n" * lead + rest, AB)
    assert problem.place == f"row {lead + 2}"
    assert words.format(lead + 2) in problem.cause


def test_keys_settle_the_shape(tmp_path):
    assert load(tmp_path, "a,b,c\n1,2,3\n4\n", AB, fill=True)["b"] == [2, None]
    assert load(tmp_path, "a,b\n1,2\nTotal,2\n", AB, last_row=2)["b"] == [2]
    assert load(tmp_path, "a,b\n1,2\na,b\n3,4\n", AB, header_row=3)["b"] == [4]
    assert load(tmp_path, "a~b\n1~2\n", AB, delimiter="~")["b"] == [2]
    headless = load(tmp_path, "1,2\n3,4\n", AB, columns=["A", "b"])
    assert (headless["b"], headless["_row"]) == ([2, 4], [1, 2])


def test_notes_below_the_table_are_passed_over_with_a_warning(tmp_path):
    result = load(tmp_path, CLEAN + "\nSource: the registry, 2020\nCounts are provisional\n")
    result.assert_is_the_cohort()
    assert "2 lines from row 7" in result.loaded.warnings[0]


def test_a_stray_quote_in_an_unused_column_does_not_matter(tmp_path):
    assert load(tmp_path, 'a,b,c\n1,2,5" tall\n3,4,"x"y\n', AB)["b"] == [2, 4]


def test_a_file_with_no_header_does_not_leak_its_first_row(tmp_path):
    with pytest.raises(StudyError) as caught:
        load(tmp_path, "".join(LINES[1:]))
    assert "columns = " in str(caught.value) and "1931" not in str(caught.value)


def test_unknown_columns(tmp_path):
    assert "'born'" in refusal(load, tmp_path, CLEAN, {"columns": ["Borne"]}).remedy
    assert '"entry-date"' in refusal(load, tmp_path, "id,Entry-date\n1,2\n", {"columns": ["entry"]}).remedy
    assert refusal(load, tmp_path, CLEAN, types={"sexx": "text"}).place == "source.types"
    assert "2 columns are called 'a'" in refusal(load, tmp_path, "a,A,b\n1,2,3\n", AB).cause


def test_names_stay_names(tmp_path):
    name = """x"; drop table t; --'{0}"""
    result = load(tmp_path, f"a|{name}\n1| y\n", {"columns": [name]}, path="it's [a] *file.csv")
    assert result[name] == ["y"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("\n \n", "empty"),
        (bytes(range(256)), "neither text"),
        (gzip.compress(b"a,b\n")[:-9], "cut short"),
    ],
)
def test_files_that_hold_no_table(tmp_path, content, words):
    assert words in refusal(load, tmp_path, content).cause


def test_a_header_alone_gives_no_rows(tmp_path):
    assert load(tmp_path, LINES[0]).loaded.rows == 0


def test_no_column_in_use(tmp_path):
    assert load(tmp_path, CLEAN, {}).columns == {"_row": [2, 3, 4, 5]}


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "persons.csv").write_text(CLEAN)
    assert "'persons.csv'" in refusal(load, tmp_path, path="person.csv").remedy


def test_spark_sources_are_refused(tmp_path):
    assert "--engine spark" in refusal(load, tmp_path, spark_table="registry.persons").remedy


def test_several_files_by_a_pattern(tmp_path):
    (tmp_path / "p1.csv").write_text("".join(LINES[:3]))
    reordered = [";".join(line.rstrip("\n").split(",")[::-1]) + "\n" for line in (LINES[0], *LINES[3:])]
    (tmp_path / "p2.csv").write_text("Title\n" + "".join(reordered))
    result = load(tmp_path, path="p*.csv")
    result.assert_is_the_cohort()
    details = json.loads(json.dumps(asdict(result.loaded)))
    assert locate(details, result["_row"][1:]) == "p1.csv row 3; p2.csv rows 3, 4"
    written = write_rejected(database(), "select _row, id from t where id = 4", tmp_path, "x", details)
    assert written.read_text() == "file,row,id\np2.csv,4,4\n"


def test_several_files_are_typed_together(tmp_path):
    (tmp_path / "p1.csv").write_text("a,b\n1.50,01/02/1990\n")
    (tmp_path / "p2.csv").write_text("a,b\n007,13/02/1990\n")
    result = load(tmp_path, roles=AB, path="p*.csv")
    assert (result["a"], [day.month for day in result["b"]]) == (["1.50", "007"], [2, 2])


def test_faults_among_several_files_name_the_file(tmp_path):
    (tmp_path / "p1.csv").write_text("a,b\n1,2\n")
    (tmp_path / "p2.csv").write_text("a,b\n1,2\n")
    assert "count twice" in refusal(load, tmp_path, roles=AB, path="p*.csv").cause
    (tmp_path / "p2.csv").write_text("a,c\n1,2\n")
    assert refusal(load, tmp_path, roles=AB, path="p*.csv").file == "p2.csv"


def test_the_record_of_the_file(tmp_path):
    (file,) = load(tmp_path, CLEAN).loaded.files
    assert file["fingerprint"] == "sha256:" + hashlib.sha256(CLEAN.encode()).hexdigest()
    assert (file["path"], file["bytes"], file["rows"]) == ("data.csv", len(CLEAN.encode()), 4)


def test_a_file_that_changes_while_it_is_read(tmp_path, monkeypatch):
    def read_then_append(reading, path, lines):
        staged = delimited.read_text(reading, path, lines)
        with path.open("a") as file:
            file.write(LINES[1])
        return staged

    monkeypatch.setattr(staging, "read_text", read_then_append)
    with pytest.raises(RunError, match="changed while"):
        load(tmp_path, CLEAN)


def test_bad_cells_of_all_columns_are_reported_at_once_and_kept_private(tmp_path):
    with pytest.raises(StudyError) as caught:
        load(tmp_path, CLEAN.replace("0.25", "=cmd").replace("1950-02-13", "1950-02-30"))
    assert [problem.place for problem in caught.value.problems] == ["row 4", "row 3"]
    assert "1950-02-30" in str(caught.value) and "1950-02-30" not in caught.value.without_cells()
    path = tmp_path / "work" / "rejected" / "t_cells.csv"
    assert [line.split(",")[:3] for line in path.read_text().splitlines()[1:]] == [
        ["3", "dose", "'=cmd"],
        ["4", "born", "1950-02-30"],
    ]
    assert path.stat().st_mode & 0o077 == 0
    load(tmp_path, CLEAN)
    assert [each for each in (tmp_path / "work").rglob("*") if each.is_file()] == []


def test_a_reload_leaves_no_old_rows_behind(tmp_path):
    load(tmp_path, SAME["decimal commas"])
    load_column(tmp_path, ["a"])
    assert database().value("select count(*) from duckdb_tables() where schema_name = '_intake'") == 1
