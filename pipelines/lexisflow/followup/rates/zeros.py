"""The warning of time at a reference rate of zero, such as women's for prostate cancer."""

from lexisflow.core.cautions import caution
from lexisflow.core.errors import listing
from lexisflow.engines.models import model
from lexisflow.followup.rates.matching import describe_match
from lexisflow.followup.rates.several import on_own_tables
from lexisflow.study.definition import Study
from lexisflow.workflow.built import Built
from lexisflow.workflow.workspace import Workspace

_DOUBT = "Rates and excess rates include time in which the reference rate is 0."


def zero_rate_doubts(study: Study, workspace: Workspace) -> Built:
    if not (study.reference and study.reference.match):
        return Built()
    levels: dict[str, list[str]] = {}
    for outcome, matched in workspace.db.rows(on_own_tables(study, model("zero_rates").bind())):
        levels.setdefault(outcome, []).append(", ".join(describe_match(list(study.reference.match), matched)))
    if not levels:
        return Built()
    told = listing((f"{outcome} ({listing(found, 2)})" for outcome, found in levels.items()), 3)
    remedy = "give the outcome `only`, such as only = \"sex = 'M'\"" if study.cohort else "leave them out with `where`"
    warning = caution(
        "zero_rates",
        f"The reference rate is 0 throughout for {told}. That time adds no expected event, and so dilutes rates "
        f"and excess rates. If those people are not at risk, {remedy}.",
    )
    return Built(warnings=(warning,), doubts=[(outcome, _DOUBT, warning) for outcome in levels])
