"""The account of the codes that the code map counts twice, or not at all."""

from collections.abc import Iterator

from lexisflow.core.cautions import caution
from lexisflow.core.errors import counted, listing
from lexisflow.core.limits import FEWEST_TO_NAME
from lexisflow.core.tables import TableDoc
from lexisflow.engines.database import Database
from lexisflow.followup.binding.plan import Plan
from lexisflow.study.codes import ANY_REVISION, spelled_revision
from lexisflow.study.definition import Study
from lexisflow.workflow.built import Built

# Such as C50.9, E950, 1629, I63.412, J17.0* and 8140/3; and 10, ICD-9 and ICD-O-3.
_CODE_FORM = "^ *([A-Za-z]{1,2}[0-9]{1,4}[A-Za-z]?|[0-9]{1,5})([.,/ ][0-9A-Za-z]{0,3})?[*+]? *$"
_REVISION_FORM = "(?i)^ *(icd)?[ -]?(o[ -]?)?[0-9]{1,3}([.]0|[ -]?[a-z]{1,2})? *$"
_CODES = TableDoc(
    "The codes that are under no entry of the code map. The residual cause has them, if there is one.",
    {
        "code": "The code as written; NULL if missing; 'withheld' for a rare cell that is not like a code.",
        "revision": "Its revision.",
        "events": "Events read with it.",
    },
)


def add_code_audit(plan: Plan) -> None:
    study = plan.study
    if not (causes := study.causes):
        return
    plan.add_model(
        "shared_codes",
        recipe=[(name, events.only) for name, events in study.events.items()],
        finish=lambda workspace: Built(warnings=tuple(_counted_twice(study, workspace.db))),
    )
    plan.add_model(
        "unmapped_codes",
        "audit.codes",
        values={"fewest": FEWEST_TO_NAME, "code_form": _CODE_FORM, "revision_form": _REVISION_FORM},
        recipe=causes.residual,
        finish=lambda workspace: Built({"audit.codes": _CODES}, tuple(_unmapped(study, workspace.db))),
    )


def _counted_twice(study: Study, db: Database) -> Iterator[str]:
    assert study.causes
    names = list(study.events)
    pairs = [(names[one], names[other]) for one, other, _ in db.rows("from shared_codes")]
    # Causes with different `only` share their codes on purpose.
    unmeant = [f"{one} and {other}" for one, other in pairs if study.events[one].only == study.events[other].only]
    if unmeant:
        longest = ', or set match = "longest" to count only the most specific entry' * (study.causes.match != "longest")
        yield caution(
            "overlapping_causes",
            f"Some events count under two causes that are not nested: {listing(unmeant, 5)}. "
            "If one is part of the other, say so with `includes` or `parents`. "
            f"Otherwise correct their codes{longest}.",
        )


def _unmapped(study: Study, db: Database) -> Iterator[str]:
    code_map = study.code_map
    unmapped = db.rows("select code, revision, events from audit.codes")
    if unmapped and not code_map.residual:
        yield (
            f"In no cause of the code map: {counted(sum(row[2] for row in unmapped), 'event')} with "
            f"{counted(len(unmapped), 'code')}. See audit.codes, or give them a cause with `residual` in [causes]."
        )
    revisions = {entry.revision for entry in code_map.entries}
    theirs = {spelled_revision(revision or "") for code, revision, _ in unmapped if code}
    if ANY_REVISION not in revisions and theirs - revisions:
        yield caution(
            "unknown_revision",
            "Some codes match nothing, because their revision is missing or is none of the code map's "
            f"({listing(sorted(revisions))}). See audit.codes, and correct `revision` in [causes].",
        )
    if db.rows("select 1 from code_entries group by code, revision having not bool_or(counts)"):
        yield caution(
            "longer_codes",
            'Some codes match nothing under match = "exact", though the code map has their first characters. '
            'See audit.codes. Add them to the map, or set match = "longest".',
        )
