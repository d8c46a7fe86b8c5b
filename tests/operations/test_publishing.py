import json
import stat
import subprocess
import sys

import duckdb
import pytest

from lexisflow.publishing.drift import judge
from tests.operations.registry import COHORT, Registry, squeezed


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    registry = Registry(tmp_path_factory.mktemp("published") / "heart", COHORT)
    assert registry.run("--quiet") == 0
    return registry


def test_the_results_are_those_counted_by_hand(published):
    assert published.rows("select age, person_years, observed, rate from results.by_age") == [
        (40, 500, 0, 0),
        (50, 500, 25, 50),
    ]
    assert published.people() == 100
    assert published.report.is_file()


def test_the_database_says_how_it_came_about(published):
    assert published.rows("select format_version, study_name, study_file, engine, design from meta.run") == [
        (2, "heart", COHORT, "duckdb", "cohort")
    ]
    ((source, size, mark),) = published.rows("select source, bytes, fingerprint from meta.inputs")
    assert (source, size, bool(mark)) == ("cohort", published.source.stat().st_size, True)
    assert ("duckdb", duckdb.__version__) in published.rows("from meta.software")
    assert published.rows("select breaks from meta.variables where name = 'age'") == [([40, 50, 60],)]
    name, settings, tables = published.rows("select name, settings, tables from meta.analyses")[0]
    assert (name, json.loads(settings)["per"], tables) == ("by_sex", 1000, ["results.by_sex"])
    assert published.rows("select count(*) > 1, bool_and(passed) from audit.checks") == [(True, True)]


def test_only_commented_aggregate_tables_are_published(published):
    mine = "where database_name = current_database()"
    assert published.rows(f"select distinct schema_name from duckdb_tables() {mine} order by 1") == [
        ("audit",),
        ("meta",),
        ("results",),
    ]
    for catalog in ("duckdb_tables()", "duckdb_columns()"):
        assert published.rows(f"from {catalog} {mine} and not internal and coalesce(comment, '') = ''") == []


def test_the_file_stands_alone_in_the_oldest_storage_format(published):
    assert sorted(path.name for path in published.out.glob("study*")) == ["study.duckdb"]
    # Storage version 64 is that of DuckDB 0.10 to 1.1.
    assert int.from_bytes(published.database.read_bytes()[12:20], "little") == 64
    assert published.rows("from duckdb_functions() where function_name = 'mh_difference'")


def test_the_working_database_is_its_owners_alone(published):
    (database,) = published.out.glob("private-work/*.duckdb")
    assert stat.S_IMODE(database.stat().st_mode) == 0o600
    assert stat.S_IMODE(database.parent.stat().st_mode) == 0o700


def test_the_working_area_can_be_deleted_after_each_run_even_a_failed_one(registry):
    registry.add('[run]\nkeep_work = false\nspill_folder = "spill"')
    assert registry.run() == 0
    assert not (registry.out / "private-work").exists()
    registry.edit('"died"', '"dead"')
    assert registry.run() == 2
    assert not (registry.out / "private-work").exists()
    assert list((registry.folder / "spill").iterdir()) == []
    assert registry.people() == 100


def test_changing_an_analysis_reruns_only_that_and_a_removed_one_is_gone(registry, capsys):
    registry.publish()
    registry.database.chmod(0o640)
    registry.edit('by = ["sex"] }', 'by = ["sex"], per = 100 }')
    capsys.readouterr()
    assert registry.run() == 0
    steps = squeezed(capsys.readouterr().out.partition("\n\n")[0])
    assert steps.count(" in ") == 1
    assert "Analyses 1 step in" in steps
    assert registry.rows("select rate from results.by_sex") == [(5,), (0,)]
    assert stat.S_IMODE(registry.database.stat().st_mode) == 0o640
    registry.edit('overall = { kind = "rates" }', "")
    registry.publish()
    assert registry.rows("from duckdb_tables() where table_name = 'overall'") == []


@pytest.mark.slow
def test_earlier_runs_are_kept_to_the_stated_number_and_reruns_do_not_count(registry):
    registry.add("[run]\nkeep_runs = 2")
    (registry.out / "history" / "mine").mkdir(parents=True)
    for people in (100, 104, 108, 112):
        registry.extract(people)
        registry.publish()
    registry.publish()
    assert [registry.rows("select rows from meta.inputs", old) for old in registry.history()] == [
        [(104,)],
        [(108,)],
    ]
    assert (registry.out / "history" / "mine").is_dir()


@pytest.mark.slow
def test_an_implausible_extract_is_published_with_a_warning_that_a_rerun_does_not_clear(registry, capsys):
    registry.publish()
    registry.extract(60)
    for _ in range(2):
        assert registry.run() == 0
        assert "rows of grouped fell by 40%, person-years of death fell by 40%" in capsys.readouterr().out
        assert registry.rows('select "check" from audit.checks where not passed') == [("plausible_change",)]
    registry.extract(64)
    registry.publish()
    assert registry.rows("from audit.checks where not passed") == []


@pytest.mark.parametrize(
    ("measure", "old", "new", "plausible"),
    [
        ("events", 3, 6, True),
        ("events", 0, 2, True),
        ("events", 0, 50, False),
        ("events", 50, 0, False),
        ("events", 1000, 1190, True),
        ("events", 1000, 790, False),
        ("person-years", 10, 13, False),
        ("expected events", None, 13, True),
    ],
)
def test_a_move_is_implausible_when_it_is_large_and_more_than_chance(measure, old, new, plausible):
    assert judge({(measure, "death"): old}, {(measure, "death"): new}, 0.2).plausible is plausible


HOLD = """
import duckdb, sys
connection = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "read")
if sys.argv[2] == "write":
    connection.execute("create table mine as select 1")
for _ in range(2):
    print(connection.sql("select rows from meta.inputs").fetchall()[0][0], flush=True)
    sys.stdin.readline()
"""


@pytest.mark.system
@pytest.mark.parametrize("mode", ["read", "write"])
def test_a_client_that_holds_the_database_open_blocks_nothing(registry, mode):
    registry.publish()
    command = [sys.executable, "-c", HOLD, registry.database, mode]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as client:
        assert client.stdout.readline() == "100\n"
        registry.extract(104)
        assert registry.run() == 0
        with duckdb.connect(registry.database, read_only=True) as newcomer:
            assert newcomer.sql("select rows from meta.inputs").fetchall() == [(104,)]
        assert client.communicate("\n\n")[0] == "100\n"
    assert registry.people() == 104
    assert registry.rows("select rows from meta.inputs", registry.history()[0]) == [(100,)]
