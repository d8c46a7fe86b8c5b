"""The check that every piece of time found exactly one rate, and the account of those that did not."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice
from math import inf
from typing import Any

from lexisflow.core.errors import Problem, listing
from lexisflow.engines.database import Database
from lexisflow.engines.models import model
from lexisflow.engines.quoting import table_sql
from lexisflow.followup.rates.matching import describe_match
from lexisflow.followup.rates.several import on_own_tables, own
from lexisflow.study.definition import Study
from lexisflow.workflow.step import Check, Verdict
from lexisflow.workflow.workspace import Workspace

_MOST_PROBLEMS = 10
_OUTSIDE = 'Limit it with [window], or set outside = "nearest" or "exclude" in [reference].'
_UNMATCHED = "there are no rates of {} for"
_NO_MATCH = "Make `match` give the cohort's own levels, or leave these people out with `where` or `only`."


def one_rate_each(study: Study) -> Check:
    def run(workspace: Workspace) -> Verdict:
        db = workspace.db
        if unrated := db.rows(on_own_tables(study, model("unrated_cells").bind())):
            problems = islice(_problems(study, db, unrated), _MOST_PROBLEMS)
            return Verdict("some time found no rate", tuple(problems))
        before, after = (
            db.value(f"select count(*) from {table_sql(own(study, name))}") for name in ("outcome_cells", "rated_cells")
        )
        return Verdict(f"{before:,} cells became {after:,} when the rates were merged", fault=before != after)

    return Check("one_rate_each", "Every piece of time found exactly one rate.", run)


def _problems(study: Study, db: Database, unrated: list[tuple[Any, ...]]) -> Iterator[Problem]:
    reference, rates = study.reference, table_sql(own(study, "reference_rates"))
    assert reference

    def levels(key: str) -> str:
        return ", ".join(describe_match(list(reference.match), key))

    matches = f"select outcome, list(distinct matched) from {rates} join outcomes using (outcome_id) group by 1"
    known = {outcome: sorted(keys) for outcome, keys in db.rows(matches)}
    edges = {
        axis: db.rows(f"select min(reference_{axis}), max(reference_{axis}_end) from {rates}")[0]
        for axis in ("age", "period")
    }
    found: defaultdict[tuple[str, str, str], Counter[str]] = defaultdict(Counter)
    for outcome, matched, age, period, years in unrated:
        bands = {"age": age, "period": period}
        beyond = [
            f"{axis} below {low:g}" if bands[axis] < low else f"{axis} from {high:g}"
            for axis, (low, high) in edges.items()
            if not low <= bands[axis] < high
        ]
        if matched not in known[outcome]:
            remedy = f"The table has {listing((f'({levels(key)})' for key in known[outcome]), 6)}. {_NO_MATCH}"
            found[outcome, _UNMATCHED, remedy][levels(matched)] += years
        elif beyond:
            found[outcome, "follow-up for {} lies outside the table, at", _OUTSIDE][" and ".join(beyond)] += years
        else:
            cell = [levels(matched), *(f"{axis} {low:g}" for axis, low in bands.items() if low != -inf)]
            cause = "there is a hole in the table: the rate of {} is blank for"
            found[outcome, cause, "Fill it in, or limit follow-up with [window]."][", ".join(filter(None, cell))] += (
                years
            )
    # A fault that several outcomes share is told once, with the person-years of the first.
    sharing = defaultdict(list)
    for (outcome, cause, remedy), cells in found.items():
        sharing[cause, remedy, frozenset(cells)].append(outcome)
    for (template, remedy, _), outcomes in sharing.items():
        cause, cells = template.format(listing(outcomes, 3)), found[outcomes[0], template, remedy]
        named = listing((f"{cell} ({years:,.6g} person-years)" for cell, years in cells.items()), 5)
        if template == _UNMATCHED:
            # A level that the table lacks comes from the cohort alone, and may be anything that a row holds.
            lacking = f"{cause} some of the study's levels of {listing(reference.match)}"
            yield Problem(lacking, remedy, reference.source.label, cells=f"That is, {cause} {named}.")
        else:
            yield Problem(f"{cause} {named}", remedy, reference.source.label)
