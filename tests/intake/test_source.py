import os

import pytest
from pydantic import ValidationError

from lexisflow.intake.source import Source


def test_equal_sources_share_a_load():
    spelt = [{"path": "a.csv", "missing": {"Dose": 9}}, {"missing": {"dose": ["9"]}, "path": "a.csv"}]
    sources = [*map(Source.model_validate, spelt), Source.model_validate("a.csv"), Source(path="a.csv")]
    assert len(set(sources)) == 2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "exactly one"),
        ({"path": "a", "spark_table": "b"}, "exactly one"),
        ({"postgres": "dbname=a"}, "table or query"),
        ({"postgres": "dbname=a password = x", "table": "t"}, "PGPASSWORD"),
        ({"postgres": "postgresql://me:x@localhost/a", "table": "t"}, "PGPASSWORD"),
        ({"path": "a", "date_format": "dd/mm/yyyy"}, "no date format"),
        ({"path": "a", "date_format": {"x": "%d/%M/%Y"}}, "no date format"),
        ({"path": "a", "encoding": "ansi-ish"}, "no known encoding"),
        ({"path": "a", "earliest_year": 20}, "in full"),
        ({"path": "a", "layout": "wide"}, "names_to"),
    ],
)
def test_keys_that_cannot_work(keys, words):
    with pytest.raises(ValidationError, match=words):
        Source(**keys)


def test_the_stamp_follows_the_files(tmp_path):
    source, path = Source(path="*.csv"), tmp_path / "a.csv"
    stamps = [source.stamp(tmp_path)]
    path.write_text("a")
    stamps.append(source.stamp(tmp_path))
    assert source.stamp(tmp_path) == stamps[-1]
    os.utime(path, (0, 0))
    stamps.append(source.stamp(tmp_path))
    (tmp_path / "b.csv").write_text("a")
    stamps.append(source.stamp(tmp_path))
    assert stamps[0] is None and len(set(stamps)) == 4
    assert Source(postgres="dbname=a", table="t").stamp(tmp_path) is None
