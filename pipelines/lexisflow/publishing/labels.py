"""The study's labels as a published table, and a warning for those that fit no level."""

from collections.abc import Iterator

from lexisflow.core.cautions import caution
from lexisflow.core.errors import listing
from lexisflow.core.tables import PERSON_TIME
from lexisflow.engines.database import Database
from lexisflow.engines.quoting import identifier
from lexisflow.publishing.provenance import SmallTable
from lexisflow.report import formatting
from lexisflow.report.published import LABELS
from lexisflow.study.definition import Study


def labels_table(study: Study) -> SmallTable:
    columns = {
        "kind": ("varchar", "What is labelled: an outcome, a variable, a level, or the total over a variable."),
        "name": ("varchar", "The outcome or variable, as named in the study file."),
        "level": ("varchar", "The level as text, or the lower bound of the band. NULL for the other kinds."),
        "label": ("varchar", "What readers see in its place."),
    }
    labels = study.labels
    named = {"outcome": labels.outcomes, "variable": labels.variables, "total": labels.totals}
    rows = [[kind, name, None, label] for kind, found in named.items() for name, label in found.items()]
    rows += [["level", name, *item] for name, levels in labels.levels.items() for item in levels.items()]
    return SmallTable(LABELS, "The study's labels.", columns, rows)


def label_warnings(study: Study, db: Database) -> Iterator[str]:
    """A level may well be absent from one extract. A spare label is taken for a slip only beside a bare level."""
    for name, labels in study.labels.levels.items():
        if not study.outline.variables[name].tabulated:
            continue
        column = identifier(name)
        found = db.rows(f"select distinct {column} from {PERSON_TIME} where {column} is not null")
        levels = {formatting.level(level) for (level,) in found}
        spare = [level for level in labels if level not in {*levels, "missing"}]
        if spare and levels - labels.keys():
            yield caution(
                "unused_label",
                f"[labels] levels.{name} names {listing(map(repr, spare), 5)}, which the data does not have, and "
                f"leaves other levels without a label. Write each level as it stands in {PERSON_TIME}.",
            )
