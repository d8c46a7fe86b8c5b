"""The code map as a small table, and the causes of each code in the data."""

from sqlglot import exp

from lexisflow.engines.models import fragment
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.study.codes import code_range


def coded_columns(splicer: Splicer) -> dict[str, exp.Expr]:
    """A row's code and revision. The code is NULL where there is no event, and empty where one lacks its code."""
    code = splicer.text("[causes] code")
    causes = splicer.study.causes
    assert causes
    happened = splicer.get("[causes] when", "true")
    if not causes.when:
        known = splicer.get("[causes] date") if causes.date else code
        happened = fragment("$code is not null or $known is not null", code=code, known=known)
    return {
        "code": fragment("case when $happened then coalesce($code, '') end", happened=happened, code=code),
        "revision": fragment("coalesce($revision, '')", revision=splicer.text("[causes] revision")),
    }


def add_code_map(plan: Plan) -> None:
    study, causes = plan.study, plan.study.causes
    assert causes
    ids = {name: number for number, name in enumerate(study.events)}
    ranges = sorted(
        (ids[name], revision, *code_range(pattern))
        for name in causes.groups
        for revision, pattern in causes.patterns(name)
    )
    outcome_id, revision, first_code, last_code = zip(*ranges, strict=True)
    plan.add_table(
        "code_ranges",
        "The code map, with nested causes written out.",
        outcome_id=("int16", outcome_id),
        revision=("string", revision),
        first_code=("string", first_code),
        last_code=("string", last_code),
    )

    def codes(splicer: Splicer) -> exp.Query:
        tally = """select code, revision, cast(sum(spells) as bigint) as events
            from profiles where code is not null group by 1, 2"""
        if not causes.date:
            return fragment(tally)
        rows = splicer.select(causes.source, **coded_columns(splicer), spells=fragment("1"))
        return fragment(tally).from_(rows.subquery("coded"), copy=False)

    plan.add_query("codes", "Each distinct code in the data, with its events.", codes, "cells")
    plan.add_model("code_outcomes")
