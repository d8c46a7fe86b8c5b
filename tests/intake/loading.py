"""Loads a source as a study would, and a small synthetic cohort to write in many ways."""

from dataclasses import dataclass
from datetime import date
from functools import cache

import pytest

from lexisflow.core.errors import StudyError
from lexisflow.engines.database import Database
from lexisflow.intake.load import Loaded, Use, load_source
from lexisflow.intake.source import Source

HEADER = ["id", "sex", "born", "died", "dose", "icd", "town"]
PEOPLE = [
    (1, "F", date(1931, 1, 31), date(1990, 2, 1), 1234.5, "007", "Århus"),
    (2, "M", date(1945, 12, 3), None, 0.25, "162", "Køge"),
    (3, "F", date(1950, 2, 13), date(2001, 11, 25), None, "1E5", "Ry"),
    (4, "M", date(1928, 6, 7), date(2010, 5, 5), 12.0, None, "Nørre Åby"),
]
TYPES = ["BIGINT", "VARCHAR", "DATE", "DATE", "DOUBLE", "VARCHAR", "VARCHAR"]
ROLES = {"columns": HEADER, "ids": ["id"], "times": ["born", "died"], "numbers": ["dose"]}


def as_text(delimiter=",", *, day=date.isoformat, number=repr, missing="", header=HEADER):
    def cell(value):
        spell = day if isinstance(value, date) else number if isinstance(value, float) else str
        text = missing if value is None else spell(value)
        return f'"{text}"' if delimiter in text else text

    return "".join(delimiter.join(map(cell, row)) + "\n" for row in [header, *PEOPLE])


@dataclass
class Result:
    loaded: Loaded
    types: dict
    columns: dict

    def __getitem__(self, name):
        return self.columns[name]

    @property
    def notes(self):
        return {(note["column"], note["note"]): note["rows"] for note in self.loaded.notes}

    def assert_is_the_cohort(self):
        assert list(zip(*(self[name] for name in HEADER), strict=True)) == PEOPLE
        assert [self.types[name] for name in HEADER] == TYPES


@cache
def database():
    return Database(settings={"threads": "1"})


def load(folder, content=None, roles=ROLES, **keys):
    if "postgres" not in keys and not any(key.startswith("spark") for key in keys):
        keys.setdefault("path", "data.csv")
    if content is not None:
        (folder / keys["path"]).write_bytes(content.encode() if isinstance(content, str) else content)
    db = database()
    loaded = load_source(db, Source(**keys), folder=folder, table="t", private=folder / "work", use=Use(**roles))
    types = db.columns("t")
    rows = db.rows("from t order by _row")
    return Result(loaded, types, {name: [row[i] for row in rows] for i, name in enumerate(types)})


def load_column(folder, cells, role=None, delimiter="|", **keys):
    """Loads these cells as the column x, the first of them in row 2."""
    text = f"n{delimiter}x\n" + "".join(f"{n}{delimiter}{cell}\n" for n, cell in enumerate(cells))
    return load(folder, text, {"columns": ["n", "x"], **({role: ["x"]} if role else {})}, **keys)


def refusal(loader, *arguments, **keys):
    """The one problem that the load is refused with."""
    with pytest.raises(StudyError) as caught:
        loader(*arguments, **keys)
    (problem,) = caught.value.problems
    return problem
