"""From cells with integer keys to results.person_time, by way of the reference rates."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from math import ceil, log10
from typing import Any, cast

from sqlglot import exp

from lexisflow.analyses.declaring import variable_comment
from lexisflow.core.errors import listing
from lexisflow.core.outline import Variable
from lexisflow.core.tables import COMMON_COLUMNS, PERSON_TIME, TableDoc
from lexisflow.engines.models import fragment, model
from lexisflow.engines.quoting import column, table
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.followup.cells.listing_people import doubt_listing
from lexisflow.followup.cells.rate_edges import add_edge_slivers
from lexisflow.followup.cells.reach import with_reach
from lexisflow.followup.people.axes import GRID_SCALES, decoded, keyed_axes
from lexisflow.followup.rates.check import one_rate_each
from lexisflow.followup.rates.matching import matched_levels, with_reference_group
from lexisflow.followup.rates.several import in_own_bands, own, plan_against, shared_exclusions
from lexisflow.followup.rates.zeros import zero_rate_doubts
from lexisflow.study.definition import Study
from lexisflow.workflow.built import Built
from lexisflow.workflow.workspace import Workspace

_IMPLAUSIBLE_SMR = 50
# Fewer events than this, observed or expected, can give such an SMR by chance.
_EVENTS_TO_JUDGE_BY = 5
_MEAN_DIGITS = 9

# Each outcome, with its person-years, observed and expected events.
Totals = list[tuple[str, float, float, float | None]]


def exact_sum(name: str | exp.Expr) -> exp.Expr:
    """Sums of floats depend on their order, and threads change that. Sums of integers do not.

    Each value is held to 2^-63 in two integers, which is several times faster than as a decimal.
    """
    value = column(name) if isinstance(name, str) else name
    scaled = fragment("cast($value as double) * $scale", value=value, scale=2**20)
    return fragment(
        """(cast(sum(cast(floor($x) as bigint)) as double)
            + cast(sum(cast(($x - floor($x)) * $fine as bigint)) as double) / $fine) / $scale""",
        x=scaled,
        scale=2**20,
        fine=2**43,
    )


def tabulated(study: Study) -> list[Variable]:
    return [variable for variable in study.outline.variables.values() if variable.tabulated]


def _cell_keys(splicer: Splicer, cells: str) -> exp.Query:
    keys = exp.select("cell_key").distinct().from_(cells).subquery("keyed")
    keyed = exp.select("keyed.cell_key as _cell_key").from_(keys)
    query, values = decoded(keyed, splicer.study, keyed_axes(splicer.study))
    matched = matched_levels(splicer, query, values)
    named = [value.as_(name, quoted=True) for name, value in values.items()]
    query = query.select(*named, matched.as_("_matched"), "rated.reference_group as _reference_group")
    return with_reference_group(query, matched)


def variable_column(variable: Variable) -> exp.Expr:
    """In a query on `cells` joined to `cell_keys`."""
    on_grid = variable.role == "scale" and variable.name in GRID_SCALES
    return column(variable.name, "cells" if on_grid else "cell_keys")


def named_cells(cells: str, variables: list[Variable]) -> exp.Select:
    query = fragment(
        """select outcomes.outcome from cells
           join outcomes on cells.outcome_id = outcomes.outcome_id
           join cell_keys on cells.cell_key = cell_keys._cell_key"""
    )
    query = query.from_(table(cells).as_("cells"), copy=False)
    return query.select(*(variable_column(v).as_(v.name, quoted=True) for v in variables), copy=False)


def count_sum(workspace: Workspace | None, cells: str, name: str) -> exp.Expr:
    """Counts stay integers, unless a grouped table's have fractions."""
    whole = workspace is None or workspace.db.columns(cells)[name] == "BIGINT"
    return fragment("cast(sum($count) as bigint)", count=exp.column(name)) if whole else exact_sum(name)


def sums(workspace: Workspace | None, cells: str) -> dict[str, exp.Expr]:
    return {
        "person_years": exact_sum("person_years"),
        "observed": count_sum(workspace, cells, "observed"),
        "expected": exact_sum("expected"),
    }


def _study_cells(splicer: Splicer) -> exp.Query:
    query = cast(exp.Select, model("study_cells").bind(None, **sums(splicer.workspace, "outcome_cells")))
    if splicer.study.outline.has_trials:
        query = query.select(count_sum(splicer.workspace, "outcome_cells", "records").as_("records"))
    return query


def _person_time(study: Study) -> exp.Query:
    variables = tabulated(study)
    query = named_cells("study_cells", variables).select("cells.person_years", "cells.observed", "cells.expected")
    if study.outline.has_trials:
        query = query.select("cells.records")

    def beside(query: exp.Select, name: str, alias: str) -> exp.Select:
        keys = ("outcome_id", "cell_key", *GRID_SCALES)
        same = [exp.NullSafeEQ(this=column(key, "cells"), expression=column(key, alias)) for key in keys]
        return query.join(table(name).as_(alias), on=exp.and_(*same), join_type="left")

    for number, name in enumerate(study.references):
        query = beside(query, own(study.against(name), "study_cells"), f"rated_{number}")
        query = query.select(column("expected", f"rated_{number}").as_(f"expected_{name}", quoted=True))
    for number, variable in enumerate(v for v in variables if v.mean):
        alias = f"doses_{number}"
        query = beside(query, f"exposures.{variable.name}_integral", alias)
        # Rays that cancel leave a little rounding behind, which must not show as a dose.
        digits = _MEAN_DIGITS - ceil(log10(max(map(abs, variable.breaks)) or 1))
        mean = fragment(
            "case when $band is not null then round(coalesce($integral, 0) / cells.person_years, $digits) + 0 end",
            band=variable_column(variable),
            integral=column("dose_years", alias),
            digits=digits,
        )
        query = query.select(mean.as_(str(variable.mean), quoted=True))
    return query.order_by("cells.outcome_id", *map(variable_column, variables))


def _record_counts(study: Study) -> exp.Query:
    # A matched set is a handful of people, so cells by set would all but list them.
    variables = [variable for variable in tabulated(study) if variable.name not in study.outline.matched_sets]
    keys = [column("outcome_id", "cells"), *map(variable_column, variables)]
    sums = [f"cast(sum(cells.{name}) as {kind}) as {name}" for name, kind in _RECORD_FIGURES.items()]
    return named_cells("record_cells", variables).select(*sums).group_by("outcomes.outcome", *keys).order_by(*keys)


_RECORD_FIGURES = {"person_years": "double", "observed": "bigint", "expected": "double", "records": "bigint"}


def read_variables(study: Study, workspace: Workspace) -> dict[str, Variable]:
    """The outline's variables, with the bands that a grouped table or a population turned out to have."""
    found = dict(study.outline.variables)
    steps = {"grouped": ["grouped_rows"], "cases": ["age_places", "period_places"]}.get(study.design, [])
    for name, read in (each for step in steps for each in workspace.built[step].details["bands"].items()):
        fields: dict[str, Any] = {key: tuple(v) if isinstance(v, list) else v for key, v in read.items()}
        found[name] = replace(found[name], **fields)
    return found


def _without_events(study: Study, totals: Totals) -> Iterator[str]:
    without = [name for name, _, observed, _ in totals if not observed]
    # In a cohort of any size, some causes of a published list have no event.
    if study.causes and study.causes.map and not set(study.code_map.parts) <= set(without):
        without = [name for name in without if name in study.outcomes or name in study.causes.groups]
    if without:
        yield f"No event was counted for {listing(without)}. If some were expected, check the definition."


def _implausible(study: Study, totals: Totals) -> Iterator[str]:
    implausible = [
        (name, observed, expected)
        for name, _, observed, expected in totals
        if expected is not None
        and max(observed, expected) >= _EVENTS_TO_JUDGE_BY
        and not expected / _IMPLAUSIBLE_SMR <= observed <= expected * _IMPLAUSIBLE_SMR
    ]
    if implausible:
        (name, observed, expected), *others = implausible
        unit = f"per = {study.reference.per:.10g}" if study.reference and study.reference.per else "their unit"
        rates = study.placed("rates of [reference]") if study.reference_name else "reference rates"
        likewise = f", and so is that of {listing((other for other, _, _ in others), 5)}" if others else ""
        yield (
            f"{name}: {observed:,.0f} observed against {expected:,.4g} expected is a ratio beyond "
            f"{_IMPLAUSIBLE_SMR}-fold{likewise}. Check that the {rates} are right for {unit}."
        )


def expected_column(study: Study) -> str:
    """The column of person_time for the study's reference."""
    return f"expected_{study.reference_name}" if study.reference_name else "expected"


def _totals(study: Study, workspace: Workspace) -> Totals:
    sums = [exact_sum(name) for name in ("person_years", "observed", expected_column(study))]
    query = exp.select("outcome", *sums).from_(table(PERSON_TIME)).group_by("outcome")
    by_name = {row[0]: row for row in workspace.db.rows(query)}
    return [by_name.get(name, (name, 0, 0, None)) for name in study.events]


def _published(study: Study, workspace: Workspace) -> Built:
    variables = read_variables(study, workspace)
    comments = {**COMMON_COLUMNS, "records": "Rows."} | {n: variable_comment(v) for n, v in variables.items()}
    comments |= {v.mean: f"The person-time-weighted mean of {v.name}." for v in variables.values() if v.mean}
    comments |= {f"expected_{name}": f"Events expected at the rates of {name}." for name in study.references}
    doc = TableDoc(
        "Time at risk, observed and expected events for each outcome, in the study's finest cells.",
        {name: comments[name] for name in workspace.db.columns(PERSON_TIME)},
    )
    rows = _totals(study, workspace)
    warnings = [*_without_events(study, rows), *doubt_listing(study, workspace)]
    for seen in map(study.against, study.reference_names):
        warnings += _implausible(seen, rows if seen is study else _totals(seen, workspace))
    if study.references:
        warnings += shared_exclusions(study, workspace.db)
    totals = {
        "person_years": max(row[1] or 0 for row in rows),
        "observed": sum(row[2] for row in rows),
        "expected": sum(row[3] or 0 for row in rows),
    }
    details = {"variables": [asdict(with_reach(study, workspace, variable)) for variable in variables.values()]}
    return Built({PERSON_TIME: doc}, tuple(warnings), totals, details)


def _add_expected(plan: Plan, *, is_one_of_several: bool) -> None:
    study = plan.study
    cells = "record_cells" if study.records else "outcome_cells"
    description = "What each cell key stands for, and which reference rates it matches."
    plan.add_query("cell_keys", description, lambda splicer: _cell_keys(splicer, cells), "cells")
    if not study.records:
        edges = [add_edge_slivers(plan)] if study.cohort and study.reference else []

        def rated(splicer: Splicer) -> exp.Query:
            built = splicer.workspace.built if splicer.workspace else {}
            passed = [side for name in edges if name in built for side in built[name].details["passed"]]
            is_moved = study.reference and (is_one_of_several or passed)
            return model("rated_cells").bind({"outcome_cells": in_own_bands(study, passed)} if is_moved else None)

        plan.add_query(
            "rated_cells",
            model("rated_cells").description,
            rated,
            "view",
            also_reads=edges,
            checks=[one_rate_each(study)] if study.reference else [],
            finish=lambda workspace: zero_rate_doubts(study, workspace),
        )
        plan.add_query("study_cells", model("study_cells").description, _study_cells, "view")


def add_person_time(plan: Plan) -> None:
    study = plan.study
    for name in study.reference_names:
        _add_expected(plan_against(plan, name), is_one_of_several=bool(study.references))
    query = _record_counts(study) if study.records else _person_time(study)
    plan.add_query(
        PERSON_TIME,
        "Person-years, observed and expected events, with each variable under its own name.",
        lambda _: query,
        "cells",
        also_reads=["audit.flow"] if study.references else (),
        recipe=list(study.outline.variables.values()),
        finish=lambda workspace: _published(study, workspace),
    )
