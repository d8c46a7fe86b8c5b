"""Profiles: one integer for each distinct way that a row can be classed, so that later SQL needs no names."""

from collections.abc import Sequence

from sqlglot import exp

from lexisflow.core.errors import Problem
from lexisflow.core.limits import MOST_STRATA
from lexisflow.core.ticks import calendar_ticks, duration_ticks
from lexisflow.engines.models import fragment
from lexisflow.engines.quoting import column
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.followup.people.causes import add_code_map, coded_columns
from lexisflow.followup.people.outcomes import outcome_ids, risk_groups
from lexisflow.study.definition import Study
from lexisflow.study.expressions import columns_in
from lexisflow.study.scales import BIRTH_COHORT
from lexisflow.workflow.built import Built
from lexisflow.workflow.step import Check, Verdict
from lexisflow.workflow.workspace import Workspace

# Past this many, outcomes are evaluated once for each distinct value of their columns, and not for each row.
_FEW_OUTCOMES = 8


def fixed_variables(study: Study) -> dict[str, str]:
    """The tabulated variables that never change during a spell, each with its column in `strata`."""
    names = [name for name, covariate in study.covariates.items() if covariate.tabulate]
    if BIRTH_COHORT in study.scales and study.scales[BIRTH_COHORT].origin is None:
        names.append(BIRTH_COHORT)
    return {name: f"fixed_{number}" for number, name in enumerate(names)}


def _exit_outcomes(study: Study) -> list[str]:
    return [] if study.grouped else [name for name, outcome in study.outcomes.items() if not outcome.date]


def _band_of(birth: exp.Expr, bounds: Sequence[float]) -> exp.Expr:
    """A search by halves, so that a hundred birth cohorts cost seven comparisons."""
    if len(bounds) == 1:
        return fragment("cast($text as double)", text=repr(bounds[0]))
    half = len(bounds) // 2
    return fragment(
        "case when $birth < $bound then $below else $above end",
        birth=birth,
        bound=calendar_ticks(bounds[half]),
        below=_band_of(birth, bounds[:half]),
        above=_band_of(birth, bounds[half:]),
    )


def _traits(splicer: Splicer) -> dict[str, exp.Expr]:
    """The values that make up a row's profile."""
    study = splicer.study
    traits = {}
    for name, key in fixed_variables(study).items():
        if name in study.covariates:
            traits[key] = splicer.get(f"[covariates] {name}")
        else:
            traits[key] = _band_of(splicer.get("[cohort] birth"), [float("-inf"), *study.scales[name].breaks])
    traits["included"] = splicer.get(f"[{study.design}] where", "true")
    for number, group in enumerate(risk_groups(study)[0]):
        traits[f"eligible_{number}"] = splicer.get(group.only_place, "true")
    exits = _exit_outcomes(study)
    if len(exits) <= _FEW_OUTCOMES:
        traits |= {f"ends_{n}": splicer.get(f"[outcomes] {name}.when") for n, name in enumerate(exits)}
    else:
        traits |= {f"input {name}": column(name) for name in _outcome_inputs(study)}
    if study.causes and not study.causes.date:
        traits |= coded_columns(splicer)
    return traits


def _outcome_inputs(study: Study) -> list[str]:
    return sorted({c for name in _exit_outcomes(study) for c in columns_in(study.outcomes[name].when or "")})


def with_profile(splicer: Splicer, **columns: exp.Expr) -> exp.Select:
    """The main table's rows as `columns`, each with its profile and whether `where` includes it."""
    varying = {name: trait for name, trait in _traits(splicer).items() if trait.find(exp.Column)}
    rows = splicer.select(None, **columns, **varying).subquery("classed")
    same: list[exp.Expr] = [
        exp.NullSafeEQ(this=column(n, "classed"), expression=column(n, "profiles")) for n in varying
    ]
    chosen: list[exp.Expr | str] = [
        *(column(name, "classed") for name in columns),
        "profiles.profile",
        "profiles.included",
    ]
    return exp.select(*chosen).from_(rows, copy=False).join("profiles", on=exp.and_(*same or [exp.true()]))


def _profiles(splicer: Splicer) -> exp.Query:
    traits = _traits(splicer)
    names = [column(name) for name in traits]
    distinct = exp.select(*names, "count(*) as spells").from_(splicer.select(None, **traits).subquery("classed"))

    def numbered(by: Sequence[exp.Expr]) -> exp.Expr:
        rank = exp.Window(this=exp.DenseRank(), order=exp.Order(expressions=[exp.Ordered(this=c.copy()) for c in by]))
        return fragment("cast($rank as integer)", rank=rank if by else 1)

    fixed = [column(key) for key in fixed_variables(splicer.study).values()]
    query = exp.select("*", numbered(names).as_("profile"), numbered(fixed).as_("stratum"))
    return query.from_(distinct.group_by(*names, copy=False).subquery("tallied"), copy=False)


def _profile_groups(study: Study) -> exp.Query:
    template = """select profile, stratum, cast($number as smallint) as risk_group, $eligible as eligible,
        cast($latency as bigint) as latency from profiles"""
    selects = [
        fragment(template, number=n, eligible=column(f"eligible_{n}"), latency=duration_ticks(group.latency))
        for n, group in enumerate(risk_groups(study)[0])
    ]
    return selects[0] if len(selects) == 1 else exp.union(*selects, distinct=False, copy=False)


def _profile_outcomes(splicer: Splicer) -> exp.Query:
    study = splicer.study
    ids, exits = outcome_ids(study), _exit_outcomes(study)
    endings = []
    for number, name in enumerate(exits):
        happened: exp.Expr = column(f"ends_{number}")
        if len(exits) > _FEW_OUTCOMES:
            happened = splicer.get(f"[outcomes] {name}.when", guarded=False).transform(
                lambda node: column(f"input {node.name}") if isinstance(node, exp.Column) else node
            )
        endings.append(fragment("case when $happened then $id end", happened=happened, id=ids[name]))
    listed = exp.Array(expressions=endings or [fragment("cast(null as integer)")])
    found = fragment("select profile, unnest($listed) as outcome_id from profiles", listed=listed)
    if study.causes and not study.causes.date:
        coded = fragment("select profile, outcome_id from profiles join code_outcomes using (code, revision)")
        found = exp.union(found, coded, distinct=False, copy=False)
    query = fragment("select profile, outcome_id, risk_group from found join outcomes using (outcome_id)")
    return query.from_(found.subquery("found"), copy=False)


def _strata_are_few_enough(workspace: Workspace) -> Verdict:
    strata = int(workspace.built["profiles"].totals["strata"])
    if strata <= MOST_STRATA:
        return Verdict(f"{strata:,} combinations of covariates")
    cause = f"the covariates have {strata:,} combinations, and the limit is {MOST_STRATA:,}"
    remedy = "Group continuous covariates into bands, or give them tabulate = false."
    return Verdict(cause, (Problem(cause, remedy, place="[covariates]"),))


def add_profiles(plan: Plan) -> None:
    study = plan.study

    def count_strata(workspace: Workspace) -> Built:
        ((strata, rows),) = workspace.engine.rows("select max(stratum), sum(spells) from profiles")
        warnings = []
        if study.cohort and rows and rows > 100 and strata > rows / 2:
            warnings.append(
                "The covariates give most spells a stratum of their own, so results.person_time comes close "
                "to listing people. Group them into bands, or give them tabulate = false."
            )
        return Built(warnings=tuple(warnings), totals={"strata": strata or 0})

    plan.add_query(
        "profiles",
        "Each distinct combination of covariates, eligibility and way of ending, numbered.",
        _profiles,
        "rows",
        finish=count_strata,
        checks=[Check("strata_within_limit", "The covariates can be tabulated.", _strata_are_few_enough)],
    )
    strata = exp.select("stratum", *fixed_variables(study).values()).from_("profiles").distinct()
    plan.add_query("strata", "Each combination of covariates, numbered.", lambda _: strata, "cells")
    if study.causes:
        add_code_map(plan)
    if not study.grouped:
        description = "The outcomes with which each profile's spells end."
        plan.add_query("profile_outcomes", description, _profile_outcomes, "rows")
    if study.cohort:
        description = "Whether, and after what latency, each profile is in each risk group."
        plan.add_query("profile_groups", description, lambda _: _profile_groups(study), "rows")
