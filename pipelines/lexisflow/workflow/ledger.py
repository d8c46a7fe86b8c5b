"""The working database's record of which steps are built, and from what."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass

from lexisflow.core.tables import TableDoc
from lexisflow.engines.database import Database
from lexisflow.workflow.built import Built


@dataclass(frozen=True)
class Entry:
    """A step that ran to its end and passed its checks. No other step has an entry."""

    # Of all that is known before the run: the software, the recipes and the sources' stamps.
    definition: str
    # Of that, and of the rows that had to be read to be known.
    fingerprint: str
    built: Built
    check_summaries: Mapping[str, str]


class Ledger:
    def __init__(self, db: Database) -> None:
        self._db = db
        db.execute("create table if not exists _ledger (step varchar, entry varchar)")
        self.entries = {step: _from_json(text) for step, text in db.rows("select step, entry from _ledger")}

    def record(self, step: str, entry: Entry) -> None:
        text = json.dumps(asdict(entry))
        self._db.execute("insert into _ledger values (?, ?)", [step, text])
        # Read back, so that later steps see the same values whether this one ran or was skipped.
        self.entries[step] = _from_json(text)

    def forget(self, steps: Iterable[str]) -> None:
        """Remove the entries, and then the tables they offered, so that no stale result can be read."""
        known = {step: self.entries.pop(step) for step in list(steps) if step in self.entries}
        if known:
            self._db.execute("delete from _ledger where list_contains(?, step)", [list(known)])
        for entry in known.values():
            for table in entry.built.published:
                self._db.drop(table)


def _from_json(text: str) -> Entry:
    entry = json.loads(text)
    built = entry["built"]
    published = {name: TableDoc(**doc) for name, doc in built["published"].items()}
    built |= {"published": published, "warnings": tuple(built["warnings"])}
    return Entry(**entry | {"built": Built(**built)})
