"""Compares a new extract's totals with those of the extract before it."""

import math
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from lexisflow.core.errors import StudyError, listing
from lexisflow.engines.database import Database
from lexisflow.publishing import history
from lexisflow.publishing.provenance import RunRecord
from lexisflow.publishing.reading import open_published
from lexisflow.study.operation import study_name

CHECK = "plausible_change"
DESCRIPTION = "Warns when a new extract moves rows, person-years, events or expected events implausibly."

_KEYS_THAT_MOVE_NO_TOTAL = ("analyses", "confidence", "report", "run", "schedule")
_MEASURES = {"person_years": "person-years", "observed": "events", "expected": "expected events"}
# A total is named by what is measured and what of: ("events", "death").
Totals = dict[tuple[str, str], float]
# The fingerprint and rows of each file of each source.
Extract = dict[str, list[tuple[str | None, int | None]]]


@dataclass(frozen=True)
class Drift:
    plausible: bool
    summary: str


def compare_with_last_extract(record: RunRecord, db: Database, out: Path) -> Drift:
    """Runs on this same extract are passed over, so that running again does not clear the warning."""
    files = [(source, file) for source, read in record.inputs().items() for file in read["files"]]
    extract = _extract((source, file["fingerprint"], file["rows"]) for source, file in files)
    for database in history.databases(out):
        try:
            with open_published(database) as earlier:
                last = _extract(earlier.rows("select source, fingerprint, rows from meta.inputs"))
                name, text, fingerprint = earlier.rows("select study_name, study_file, fingerprint from meta.run")[0]
                same = all(extract[source] == last[source] for source in extract.keys() & last.keys())
                if same or fingerprint == record.fingerprint or name != study_name(record.study.path):
                    continue
                before = _row_totals(last)
                # A changed window or outcome is meant to move the totals.
                if _definition(text) == _definition(record.study.text):
                    before |= _cell_totals(earlier)
        except StudyError:
            continue
        return judge(before, _row_totals(extract) | _cell_totals(db), record.study.run.warn_change)
    return Drift(True, "There is no earlier extract to compare with.")


def judge(before: Totals, now: Totals, tolerance: float) -> Drift:
    moves = [
        f"{measure} of {subject} {_move(old, new)}"
        for (measure, subject), old in before.items()
        if old is not None
        and (new := now.get((measure, subject))) is not None
        and abs(new - old) > tolerance * old
        # Three events becoming five is chance, however large as a fraction.
        and (measure != "events" or abs(new - old) > 3 * math.sqrt(max(old, new)))
    ]
    if moves:
        return Drift(False, f"Since the last extract, {listing(moves, 6)}. Check that this one is complete.")
    return Drift(True, f"Since the last extract no total has moved by more than {tolerance * 100:g}% and chance.")


def _move(old: float, new: float) -> str:
    # No counts, since this goes into the report, which may suppress small ones.
    return "rose from none" if old == 0 else f"{'rose' if new > old else 'fell'} by {abs(new - old) / old:.0%}"


def _extract(files: Iterable[tuple[str, str | None, int | None]]) -> Extract:
    extract: Extract = {}
    for source, fingerprint, rows in files:
        extract.setdefault(source, []).append((fingerprint, rows))
    return extract


def _row_totals(extract: Extract) -> Totals:
    return {("rows", source): sum(rows or 0 for _, rows in files) for source, files in extract.items()}


def _definition(study_text: str) -> dict[str, object]:
    keys = tomllib.loads(study_text)
    return {key: value for key, value in keys.items() if key not in _KEYS_THAT_MOVE_NO_TOTAL}


def _cell_totals(db: Database) -> Totals:
    sums = ", ".join(f"sum({column})::double" for column in _MEASURES)
    found = db.rows(f"select outcome, {sums} from results.person_time group by outcome order by outcome")
    return {
        (measure, outcome): total
        for outcome, *totals in found
        for measure, total in zip(_MEASURES.values(), totals, strict=True)
    }
