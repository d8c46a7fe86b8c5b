"""The declarations of the tables that are no analysis's."""

from collections.abc import Collection, Mapping

from lexisflow.core.declared import EVENTS, PEOPLE, RECORDS, Cells, Column, Table
from lexisflow.core.tables import PERSON_TIME

FLOW = "audit.flow"
# Sums of person_time that the report and the terminal make.
LEXIS, TOTALS = "report.lexis", "report.totals"

_KEY, _COUNT = Column("key", ""), Column("count", "")
_TIME = {"outcome": Column("outcome", ""), "person_years": Column("amount", "", "person-years")}
_CELLS = {
    **_TIME,
    "observed": Column("count", "", counts=EVENTS),
    "expected": Column("amount", ""),
    "records": Column("count", "", counts=RECORDS),
}
_COLUMNS = {
    PERSON_TIME: _CELLS,
    LEXIS: _CELLS,
    TOTALS: _CELLS,
    FLOW: {
        **_TIME,
        "step": _KEY,
        "persons": Column("count", "", counts=PEOPLE),
        "spells": _COUNT,
        "events": Column("count", "", counts=EVENTS),
    },
    "audit.intake": {"note": Column("note", ""), "rows": _COUNT},
    "audit.repeated_events": {"outcome": _TIME["outcome"], "rows": _COUNT, "events": _COUNT},
    "audit.links": {"rows": _COUNT},
    "audit.codes": {"revision": _KEY, "events": _COUNT},
    "meta.inputs": {"rows": _COUNT, "bytes": _COUNT},
}


def transitions(variable: str) -> str:
    return f"results.{variable}_transitions"


def declaration(name: str, numeric: Mapping[str, bool], variables: Collection[str]) -> Table:
    """`numeric` has each column. Of a table that nobody declared, text is taken to say which row is which."""
    known = dict(_COLUMNS.get(name, {}))
    if name == PERSON_TIME:
        # One for each further reference population.
        known |= {column: _CELLS["expected"] for column in numeric if column.startswith("expected_")}
    for variable in variables:
        if name == transitions(variable):
            known = {**_TIME, f"{variable}_from": _KEY, f"{variable}_to": _KEY, "persons": _COUNT, "moves": _COUNT}
            break
        if not name.startswith(("audit.", "meta.")):
            known[variable] = Column("variable", "")
    columns = {
        column: known.get(column) or (Column("other", "") if is_number else _KEY)
        for column, is_number in numeric.items()
    }
    return Table(columns=columns, cells=Cells() if name in (PERSON_TIME, LEXIS) else None)
