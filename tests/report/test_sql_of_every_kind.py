"""The SQL that is published with the results, in a study of every kind."""

import re
import shutil
from pathlib import Path

import pytest

from lexisflow.demo.registry import write_demo
from lexisflow.engines.models import SQL_FOLDER
from lexisflow.publishing.reading import open_published
from tests.studies import run_file

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    """Far fewer people would leave a band so thin that a further query looks for slivers."""
    folder = tmp_path_factory.mktemp("steps")
    shutil.copy(Path(__file__).parent / "every_kind.toml", study := write_demo(folder, people=700))
    return run_file(study, folder / "private-work").workspace


def test_the_sql_is_the_same_for_other_people(workspace, every_kind):
    """So it holds none of their values, however those might be written."""
    with open_published(every_kind.database) as other:
        assert workspace.db.contents("results.person_time") != other.contents("results.person_time")
        published = dict(other.rows("select step, sql from meta.steps"))
    assert published == {name: built.sql for name, built in workspace.built.items() if built.sql}


def test_the_sql_builds_the_same_tables_again(workspace):
    db = workspace.db
    cells = db.contents("results.person_time")
    replayed = [name for name, built in workspace.built.items() if f'"{name.rpartition(".")[2]}" AS\n' in built.sql]
    assert {"spells", "results.person_time", "audit.flow"} < set(replayed)
    for name in replayed:
        db.drop(name)
    for name in replayed:
        db.execute(workspace.built[name].sql)
    assert db.contents("results.person_time") == cells


def test_analyses_show_their_queries_and_files_are_named(workspace):
    for name, built in workspace.built.items():
        assert built.sql or not name.startswith("results."), name
        assert not re.search(r"\$\w|\bticks\(", built.sql, re.IGNORECASE), name
        assert all((SQL_FOLDER.parent / file).is_file() and f"-- {file}\n" in built.sql for file in built.files)
    assert any(file.endswith("/matched_sets.sql") for file in workspace.built["results.nested"].files)
