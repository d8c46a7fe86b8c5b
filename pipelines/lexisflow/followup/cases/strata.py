"""The cases' combinations of covariates, the population under each, and the outcomes that each is at risk of."""

from collections.abc import Iterable

from sqlglot import exp

from lexisflow.core.errors import Problem, listing
from lexisflow.core.limits import MOST_STRATA
from lexisflow.engines.models import fragment, model
from lexisflow.engines.quoting import column
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.followup.cells.population import level_columns
from lexisflow.followup.people.outcomes import risk_groups
from lexisflow.followup.people.profiles import fixed_variables
from lexisflow.followup.rates.matching import describe_match
from lexisflow.study.case_rules import covariates_read_by
from lexisflow.workflow.step import Check, Verdict
from lexisflow.workflow.workspace import Workspace


def same_levels(columns: Iterable[str], one: str, other: str) -> exp.Expr:
    same: list[exp.Expr] = [exp.NullSafeEQ(this=column(name, one), expression=column(name, other)) for name in columns]
    return exp.and_(*same or [exp.true()])


def _population_levels(splicer: Splicer) -> exp.Select:
    """In the types of the cases' own levels, so that 01 meets 1."""
    types = splicer.workspace.db.columns("case_counts") if splicer.workspace else {}
    matched = level_columns(splicer.study)
    query = fragment("select distinct matched, true as anyone from population_rows where step = 'kept'")
    for name, key in fixed_variables(splicer.study).items():
        level = column(matched[name]) if name in matched else exp.null()
        typed = exp.TryCast(this=level, to=exp.DataType.build(types.get(key, "varchar"), dialect="duckdb"))
        query = query.select(typed.as_(key), copy=False)
    return query


def _strata(splicer: Splicer) -> exp.Query:
    fixed, matched = fixed_variables(splicer.study), level_columns(splicer.study)
    others: list[exp.Expr] = [
        column(key, "levels").is_(exp.null()) for name, key in fixed.items() if name not in matched
    ]
    cases = exp.select("true as anyone", *fixed.values()).distinct().from_("case_counts")
    return model("case_strata").bind(
        {"case_levels": cases, "population_levels": _population_levels(splicer)},
        in_order=exp.Tuple(expressions=[column(key, "levels") for key in ("anyone", *fixed.values())]),
        no_other_value=exp.and_(*others or [exp.true()]),
        same_matched_levels=same_levels((fixed[name] for name in matched), "levels", "population_levels"),
    )


def _levels_agree(plan: Plan) -> Check:
    study = plan.study
    assert study.population
    label, fixed = study.population.source.label, fixed_variables(study)

    def run(workspace: Workspace) -> Verdict:
        db, problems = workspace.db, []
        for name, key in level_columns(study).items():
            spellings = db.rows(
                f"""select {fixed[name]}, list(distinct {key} order by {key})
                    from population_rows join strata using (matched) where step = 'kept' and {key} is not null
                    group by 1 having {fixed[name]} is null or count(distinct {key}) > 1"""
            )
            for level, written in spellings:
                how = "are not of the kind that the cases have" if level is None else "are the same level"
                remedy = "Make `match` give the cases' own levels, or leave these rows out with `where`."
                problems.append(Problem(f"the levels {listing(written)} of {name} {how}", remedy, label))
        if (strata := db.value("select count(*) from strata")) > MOST_STRATA:
            cause = f"the covariates have {strata:,} combinations, and the limit is {MOST_STRATA:,}"
            problems.append(Problem(cause, "Group continuous covariates into bands.", place="[covariates]"))
        return Verdict(f"{strata:,} combinations of covariates", tuple(problems))

    return Check("levels_agree", "Each level of the population is one that a case could have.", run)


def _eligible_strata(splicer: Splicer) -> exp.Query:
    study, selects = splicer.study, []
    for number, group in enumerate(risk_groups(study)[0]):
        keys, levels = [], fragment("select true as eligible")
        if only := splicer.uses.get(group.only_place):
            keys = [fixed_variables(study)[name] for name in covariates_read_by(study, only.text)]
            levels = exp.select(f"eligible_{number} as eligible", *keys).distinct().from_("case_counts")
        same = same_levels(keys, "strata", "cases")
        selects.append(model("eligible_strata").bind({"eligible_levels": levels}, risk_group=number, same_levels=same))
    return selects[0] if len(selects) == 1 else exp.union(*selects, distinct=False, copy=False)


def _only_is_decided(plan: Plan) -> Check:
    study = plan.study

    def run(workspace: Workspace) -> Verdict:
        undecided = workspace.db.rows(
            """select risk_group, list(matched order by matched) from eligible_strata join strata using (stratum)
               where holds_population and eligible is null group by 1 order by 1"""
        )
        problems = []
        for group, keys in undecided:
            levels = (f"({', '.join(describe_match(list(level_columns(study)), key))})" for key in keys)
            cause = f"the cases do not show whether `only` holds for the population with {listing(levels, 4)}"
            remedy = "If no case has these levels, leave them out with `where` in [population]. "
            remedy += "Otherwise make `only` follow from the matched covariates."
            problems.append(Problem(cause, remedy, study.path.name, risk_groups(study)[0][group].only_place))
        return Verdict("`only` holds or fails for each population as a whole", tuple(problems))

    return Check("only_is_decided", "Each population is at risk of each outcome, or is not.", run)


def add_strata(plan: Plan) -> None:
    plan.add_query("strata", model("case_strata").description, _strata, "cells", checks=[_levels_agree(plan)])
    description = model("eligible_strata").description
    plan.add_query("eligible_strata", description, _eligible_strata, "cells", checks=[_only_is_decided(plan)])
