import gzip

import duckdb
import pytest

import lexisflow
from lexisflow.commands.main import exit_status
from lexisflow.report.html import write_report
from tests.followup.small import COHORT, DEATH, TWO_PEOPLE
from tests.release.surface import HERE, promised, surface
from tests.studies import write_study


def test_public_names_are_those_promised(tmp_path):
    now = surface(tmp_path)
    assert sorted(promised() - now) == [], "a released name has gone or changed"
    assert sorted(now - promised()) == [], "if these are meant to be public: python -m tests.release.surface"


def test_a_database_of_format_1_still_opens_whole(tmp_path):
    """The file is cohort.toml's, as the first release published it. Never write it again."""
    path = tmp_path / "study.duckdb"
    path.write_bytes(gzip.decompress((HERE / "format-1.duckdb.gz").read_bytes()))
    results = lexisflow.read(tmp_path)
    assert results["meta.run"]["format_version"].tolist() == [1]
    assert len(results) == 55
    assert results["smr"][["sex", "observed"]].to_numpy().tolist() == [["F", 210], ["M", 255]]
    assert results["smr"]["expected"].tolist() == pytest.approx([157.55064, 211.16315])
    with duckdb.connect(path, read_only=True) as plain_client:
        assert plain_client.sql("select byar_low(15)").fetchall() == [(pytest.approx(8.389, abs=1e-3),)]
    write_report(path, tmp_path / "report.html")
    assert "Main findings" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert exit_status(["export", str(tmp_path)]) == exit_status(["diff", str(path), str(path)]) == 0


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
