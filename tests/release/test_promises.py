import gzip
import re
from dataclasses import replace
from functools import cache, partial

import duckdb
import pandas as pd
import pytest

import lexisflow
from lexisflow.commands.main import exit_status
from lexisflow.publishing.reading import FORMAT_VERSION, open_published
from lexisflow.report.html import write_report
from lexisflow.report.published import Published
from tests.followup.small import COHORT, DEATH, TWO_PEOPLE
from tests.release.formats import FORMATS, STUDIES, fixture_of, published
from tests.release.surface import promised, surface
from tests.report.publishing import Handed, publish_study
from tests.studies import write_study


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    """Gives today's study.duckdb for one of STUDIES."""
    return cache(partial(published, tmp_path_factory.mktemp("today")))


@pytest.fixture(scope="module", params=FORMATS, ids="format {}".format)
def stored(request, tmp_path_factory):
    """A format's version, and its published file."""
    path = tmp_path_factory.mktemp("stored") / "study.duckdb"
    path.write_bytes(gzip.decompress(fixture_of(request.param).read_bytes()))
    return request.param, path


def test_public_names_are_those_promised(today):
    now = surface(map(today, STUDIES))
    assert sorted(promised() - now) == [], "a released name has gone or changed"
    assert sorted(now - promised()) == [], "if these are meant to be public: python -m tests.release.surface"


def test_every_format_has_a_fixture():
    versions = [version for version in FORMATS if fixture_of(version).is_file()]
    assert versions == list(range(1, FORMAT_VERSION + 1)), "add it to FORMATS, then: python -m tests.release.formats"


def test_a_stored_database_opens_whole(stored):
    version, path = stored
    results = lexisflow.read(path.parent)
    assert results["meta.run"]["format_version"].tolist() == [version]
    assert len(results) == {1: 55, 2: 66}[version]
    assert results["smr"][["sex", "observed"]].to_numpy().tolist() == [["F", 210], ["M", 255]]
    assert results["smr"]["expected"].tolist() == pytest.approx([157.55, 211.16], rel=1e-3)
    with duckdb.connect(path, read_only=True) as plain_client:
        assert plain_client.sql("select byar_low(15)").fetchall() == [(pytest.approx(8.389, abs=1e-3),)]


def test_a_stored_database_gives_its_report(stored, tmp_path):
    write_report(stored[1], tmp_path / "report.html")
    report = Handed(tmp_path)
    assert [name for name in lexisflow.read(stored[1])["meta.analyses"]["name"] if name not in report.html] == []
    assert "1.33" in report.text("findings")


def test_a_stored_database_is_exported_with_its_small_counts_suppressed(stored, tmp_path):
    path = stored[1]
    assert exit_status(["export", str(path), "--format", "parquet", "--min-count", "5", "--out", str(tmp_path)]) == 0
    sent = {file.stem.removeprefix("results."): pd.read_parquet(file) for file in tmp_path.glob("*.parquet")}
    results = lexisflow.read(path)
    assert sorted(set(results) - set(sent)) == []
    assert results["person_time"]["observed"].between(1, 4).any()
    assert not sent["person_time"]["observed"].between(1, 4).any()
    assert sent["smr"]["observed"].tolist() == [210, 255]


def test_a_stored_study_gives_the_same_tables_today(stored, today, capsys):
    """A result that is corrected on purpose is left out here, and listed in docs/upgrading.md."""
    version, path = stored
    before, now = lexisflow.read(path), lexisflow.read(today(FORMATS[version]))
    for name in (name for name in before if name == "audit.flow" or "." not in name):
        pd.testing.assert_frame_equal(now[name][before[name].columns], before[name], rtol=1e-5, obj=name)
    assert exit_status(["diff", str(path), str(now.path)]) == 0
    compared = capsys.readouterr().out
    assert "Study  unchanged" in compared
    assert re.findall(r".*(?:rows? added|removed|was by).*", compared) == []


@pytest.mark.parametrize("stored", [1], indirect=True)
def test_tables_of_format_1_are_declared_as_they_would_be_today(stored, today):
    with open_published(stored[1]) as old_db, open_published(today(FORMATS[1])) as new_db:
        old, new = Published(old_db), Published(new_db)
        for name in (name for analysis in old.analyses for name in analysis.tables):
            assert replace(old.declared(name), columns={}) == replace(new.declared(name), columns={}), name


def test_format_1_of_a_regrouped_table_is_declared_with_the_ages_that_it_had(tmp_path):
    study = """grouped = { source = "table.csv", age = "age", person_years = "years" }
        outcomes.death = "deaths"
        scales.age.breaks = [40, 60]
        analyses.adjusted = { kind = "direct_standardization", standard = "world", cumulative_to = 80 }"""
    handed = publish_study(tmp_path, study, table="age,years,deaths\n40-59,900,20\n60-69,800,30\n70-79,700,40\n")

    def cells():
        with open_published(handed.database) as db:
            return Published(db).declared("results.adjusted_cumulative").cells

    stored_cells = cells()
    handed.alter("update meta.run set format_version = 1; drop table meta.tables; drop table meta.columns")
    assert cells() == stored_cells is not None


def test_results_in_hand_outlive_the_next_run(tmp_path):
    first = lexisflow.run(write_study(tmp_path, COHORT + DEATH, people=TWO_PEOPLE), quiet=True)
    second = lexisflow.run(write_study(tmp_path, COHORT + DEATH + "[window]\nage = [0, 50]"), quiet=True)
    assert [run["person_time"]["person_years"].sum() for run in (first, second)] == [20, 10]
    assert first.path == second.path
    assert second.warnings == ["No event was counted for death. If some were expected, check the definition."]
    with pytest.raises(KeyError, match="Did you mean 'person_time'"):
        first["persontime"]
    with pytest.raises(lexisflow.StudyError, match="no outcome"):
        lexisflow.run(write_study(tmp_path, COHORT), quiet=True)
