"""The code map as a small table, and the causes of each code in the data."""

from collections.abc import Mapping

from sqlglot import exp

from lexisflow.core.errors import RunError
from lexisflow.engines.models import fragment
from lexisflow.followup.binding.plan import Plan, table_of_rows
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.workflow.built import Built
from lexisflow.workflow.workspace import Workspace


def coded_columns(splicer: Splicer) -> dict[str, exp.Expr]:
    """A row's code and revision. The code is NULL where there is no event, and empty where one lacks its code."""
    causes = splicer.study.causes
    assert causes
    code = splicer.text("[causes] code")
    happened = splicer.get("[causes] when", "true")
    if not causes.when:
        known = splicer.get("[causes] date") if causes.date else code
        happened = fragment("$code is not null or $known is not null", code=code, known=known)
    return {
        "code": fragment("case when $happened then coalesce($code, '') end", happened=happened, code=code),
        "revision": fragment("coalesce($revision, '')", revision=splicer.text("[causes] revision")),
    }


def _add_ranges(plan: Plan, ids: Mapping[str, int]) -> None:
    study, causes = plan.study, plan.study.causes
    assert causes
    ranges = sorted((ids[cause], *codes) for cause, *codes in study.code_map.entries)

    def run(workspace: Workspace) -> Built:
        for key, table in causes.tables.items():
            if table.source.stamp(study.folder) != study.code_map.stamps[key]:
                raise RunError(f"{table.source.label} changed after the causes were read from it.\n  Run again.")
        kinds = {"outcome_id": "int16", "revision": "string", "first_code": "string", "last_code": "string"}
        workspace.db.put("code_ranges", table_of_rows(ranges, **kinds))
        return Built(totals={"rows": len(ranges)})

    plan.add(
        "code_ranges",
        "The entries of the code map: each code or range, with its cause.",
        run,
        recipe=(study.code_map.fingerprint, list(ids)),
        inputs=[plan.untyped.table_name(table.source) for table in causes.tables.values()],
    )


def add_code_map(plan: Plan) -> None:
    study, causes = plan.study, plan.study.causes
    assert causes
    ids = {name: number for number, name in enumerate(study.events)}
    _add_ranges(plan, ids)
    nesting = sorted((ids[name], ids[part]) for name, parts in study.code_map.within.items() for part in parts)
    plan.add_table(
        "cause_parts",
        "Each cause, with itself and every cause that it includes.",
        outcome_id=("int16", [whole for whole, _ in nesting]),
        part_id=("int16", [part for _, part in nesting]),
    )

    def codes(splicer: Splicer) -> exp.Query:
        tally = """select code, revision, cast(sum(spells) as bigint) as events
            from profiles where code is not null group by 1, 2"""
        if not causes.date:
            return fragment(tally)
        rows = splicer.select(causes.source, **coded_columns(splicer), spells=fragment("1"))
        return fragment(tally).from_(rows.subquery("coded"), copy=False)

    plan.add_query("codes", "Each distinct code in the data, with its events.", codes, "cells")
    plan.add_model("code_entries", values={"match": causes.match})
    plan.add_model("code_outcomes", values={"residual": ids.get(causes.residual or "")})
