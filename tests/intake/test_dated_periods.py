"""Periods that begin on dates are read however the dates are written, and however untidy the file is."""

from datetime import date

import pytest

from lexisflow.engines.database import Database
from lexisflow.intake.load import Use, load_source
from lexisflow.intake.source import Source


@pytest.mark.parametrize(
    "rows",
    [
        "1960-01-01,1\n,\n1970-03-15,2\n",
        "1960-01-01,1\r\n1970-03-15,2\n",
        "01/01/1960,1\n15/03/1970,2\n",
        "1 Jan 1960,1\n15 Mar 1970,2\n",
    ],
)
def test_a_column_of_periods_may_hold_dates(tmp_path, rows):
    (tmp_path / "table.csv").write_bytes(f"since,ppm\n{rows}".encode())
    use = Use(columns=["since", "ppm"], bands=["since"])
    with Database() as db:
        load_source(db, Source(path="table.csv"), folder=tmp_path, table="loaded", private=tmp_path, use=use)
        assert db.rows("select since from loaded order by _row") == [(date(1960, 1, 1),), (date(1970, 3, 15),)]
