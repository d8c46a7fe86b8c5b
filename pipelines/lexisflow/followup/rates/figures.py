"""From the figures that a table publishes to rates: its summary rows, and life tables' probabilities."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from lexisflow.core.errors import counted
from lexisflow.followup.binding.counts import judge_counts
from lexisflow.followup.binding.plan import Plan
from lexisflow.intake.words import is_unknown, may_be_total
from lexisflow.study.expressions import bare_column
from lexisflow.study.reference import Reference
from lexisflow.workflow.workspace import Workspace

_PROBABILITIES = {"q": re.compile(r"[n\d]?q[_(]?x?\)?"), "p": re.compile(r"[n\d]?p[_(]?x\)?|prob|surv")}


def without_summaries(
    plan: Plan, workspace: Workspace, reference: Reference, rows: pd.DataFrame
) -> tuple[pd.DataFrame, list[str]]:
    """The rows that are cells, with `sharing` alike for those that repeat one population; and warnings."""
    counts = list(rows.filter(regex=r"^count(s\..*)?$"))
    warnings = []
    for axis in (axis for axis in ("age", "period") if axis in rows and not pd.api.types.is_numeric_dtype(rows[axis])):
        labels = rows[axis].dropna().unique()
        unknown = rows[axis].isin(list(filter(is_unknown, labels)))
        if lost := rows.loc[unknown, counts].sum().sum():
            warnings.append(
                f"{reference.source.label}: {counted(round(lost), 'event')} of unknown {axis} are in no rate. "
                "Confirm that by leaving their rows out with `where`."
            )
        # No follow-up has the age "Total", so nothing is lost with it.
        rows = rows[~unknown & ~rows[axis].isin(list(filter(may_be_total, labels)))]
    # Only pooling adds rows together. Without it, a total beside its parts is a duplicate cell.
    if not reference.pool:
        return rows.assign(sharing=np.nan), warnings
    apart = [
        use.place
        for use in plan.untyped.uses.values()
        if use.source == reference.source and re.search(r"\] (match\.|outcome$)", use.place)
    ]
    found = judge_counts(plan, workspace, reference.source, rows, counts=counts, population="population", apart=apart)
    sharing = np.nan if found.sharing is None else found.sharing
    return rows.assign(sharing=sharing)[~found.total], [*warnings, *found.warnings]


def as_hazards(reference: Reference, cells: pd.DataFrame) -> pd.Series:
    """The constant rate that gives each probability over its band of age. Certain death has no such rate."""
    dying = cells["rate"] if reference.given_as == "q" else 1 - cells["rate"]
    width = cells["reference_age_end"] - cells["reference_age"]
    # An open band's probability, if it is less than certain, is for one year.
    return -np.log1p(-dying.where(dying < 1)) / width.where(np.isfinite(width), 1)


def doubts_about_probabilities(reference: Reference) -> Iterator[str]:
    names = [bare_column(text) or "" for text in (*reference.rates.values(), reference.rate) if text]
    for kind, pattern in _PROBABILITIES.items():
        if reference.given_as is None and (name := next((n for n in names if pattern.fullmatch(n.lower())), None)):
            yield (
                f"{reference.source.label}: '{name}' is read as a rate, but a life table gives that name to a "
                f'probability. Add given_as = "{kind}" to [reference], or confirm it with given_as = "rate".'
            )
