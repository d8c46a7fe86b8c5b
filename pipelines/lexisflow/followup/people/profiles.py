"""Profiles: one integer for each distinct way that a row can be classed, so that later SQL needs no names."""

from collections.abc import Sequence
from typing import cast

from sqlglot import exp

from lexisflow.core.clock import Clock
from lexisflow.core.errors import Problem
from lexisflow.core.limits import MOST_STRATA
from lexisflow.engines.models import fragment, model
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


def _band_of(clock: Clock, birth: exp.Expr, bounds: Sequence[float]) -> exp.Expr:
    """A search by halves, so that a hundred birth cohorts cost seven comparisons."""
    if len(bounds) == 1:
        return fragment("cast($text as double)", text=repr(bounds[0]))
    half = len(bounds) // 2
    return fragment(
        "case when $birth < $bound then $below else $above end",
        birth=birth,
        bound=clock.point(bounds[half]),
        below=_band_of(clock, birth, bounds[:half]),
        above=_band_of(clock, birth, bounds[half:]),
    )


def _traits(splicer: Splicer) -> dict[str, exp.Expr]:
    """The values that make up a row's profile."""
    study = splicer.study
    traits = {}
    for name, key in fixed_variables(study).items():
        if name in study.covariates:
            traits[key] = splicer.get(f"[covariates] {name}")
        else:
            bounds = [float("-inf"), *study.scales[name].breaks]
            traits[key] = _band_of(study.clock, splicer.get("[cohort] birth"), bounds)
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


def may_end(splicer: Splicer) -> exp.Expr:
    """False only for a row of the main table that ends with no outcome, and quick to tell."""
    study, exits = splicer.study, _exit_outcomes(splicer.study)
    if len(exits) > _FEW_OUTCOMES or (study.causes and not study.causes.date):
        return exp.true()
    return exp.or_(*(splicer.get(f"[outcomes] {name}.when") for name in exits)) if exits else exp.false()


def _outcome_inputs(study: Study) -> list[str]:
    return sorted({c for name in _exit_outcomes(study) for c in columns_in(study.outcomes[name].when or "")})


def with_profile(splicer: Splicer, **columns: exp.Expr) -> exp.Select:
    """The main table's rows as `columns`, each with its profile and whether `where` includes it."""
    varying = {name: trait for name, trait in _traits(splicer).items() if trait.find(exp.Column)}
    same = [exp.NullSafeEQ(this=column(name, "classed"), expression=column(name, "profiles")) for name in varying]
    query = model("cohort_rows").bind(
        {"classed": splicer.select(None, **columns, **varying)},
        columns=[column(name, "classed") for name in columns],
        same_traits=exp.and_(*same) if same else exp.true(),
    )
    return cast(exp.Select, query)


def _profiles(splicer: Splicer) -> exp.Query:
    traits = _traits(splicer)
    # With no covariate, any value that all rows share makes them one stratum.
    covariates = [column(key) for key in fixed_variables(splicer.study).values()] or [fragment("spells > 0")]
    classed = {"classed": splicer.select(None, **traits)}
    return model("profiles").bind(classed, traits=[column(name) for name in traits], covariates=covariates)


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
    return model("profile_outcomes").bind({"endings": found})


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
        ((strata,),) = workspace.engine.rows("select max(stratum) from profiles")
        return Built(totals={"strata": strata or 0})

    plan.add_query(
        "profiles",
        model("profiles").description,
        _profiles,
        "rows",
        finish=count_strata,
        checks=[Check("strata_within_limit", "The covariates can be tabulated.", _strata_are_few_enough)],
    )
    plan.add_model("strata", values={"covariates": [column(key) for key in fixed_variables(study).values()]})
    if study.causes:
        add_code_map(plan)
    if not study.grouped:
        plan.add_query("profile_outcomes", model("profile_outcomes").description, _profile_outcomes, "rows")
    if study.cohort:
        groups = range(len(risk_groups(study)[0]))
        branches = [exp.If(this=exp.convert(n), true=column(f"eligible_{n}")) for n in groups]
        eligible = exp.Case(this=fragment("listed.risk_group"), ifs=branches)
        plan.add_model("profile_groups", values={"eligible": eligible})
