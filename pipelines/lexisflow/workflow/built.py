"""What a step leaves for later steps and for publishing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from lexisflow.core.tables import TableDoc


@dataclass(frozen=True)
class Built:
    """What a step made. It is stored, so it must hold no person-level value."""

    # The tables to publish, by their names in the working database: results.x, audit.x or models.x.
    published: Mapping[str, TableDoc] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    # Numbers worth plotting across runs, such as rows, person_years and events.
    totals: Mapping[str, float] = field(default_factory=dict)
    # Plain JSON values that later steps or the provenance tables need.
    details: Mapping[str, Any] = field(default_factory=dict)
    # For warnings that put an estimate in doubt: the outcome (None for all), a sentence for the report, and
    # the warning, with which it stands or falls. A step that is no analysis casts its doubts on every analysis.
    doubts: Sequence[tuple[str | None, str, str]] = ()
    # Set by a step whose rows can change though nothing that it reads has, such as a view on the clock.
    # It runs every time, and the steps below it whenever this digest of its rows differs.
    rows_digest: str = ""
    # True when its rows were held in memory, and so end with the run. The next run builds it again, to keep.
    fleeting: bool = False
    # The runner fills these in: the statements that ran, and the files they came from.
    sql: str = ""
    files: Sequence[str] = ()
