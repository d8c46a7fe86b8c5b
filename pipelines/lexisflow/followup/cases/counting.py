"""The one pass over the cases, and the outcomes of what it counted."""

from math import inf

from sqlglot import exp

from lexisflow.core.errors import Problem, StudyError
from lexisflow.engines.models import fragment, model
from lexisflow.engines.quoting import column
from lexisflow.followup.binding.date_arithmetic import is_date, is_null, is_number
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.followup.cases.ages import ages_are_text
from lexisflow.followup.cases.strata import same_levels
from lexisflow.followup.people.causes import add_code_map, coded_columns
from lexisflow.followup.people.outcomes import outcome_ids, risk_groups
from lexisflow.followup.people.profiles import fixed_variables
from lexisflow.study.case_rules import on_the_calendar
from lexisflow.study.definition import Study
from lexisflow.study.expressions import bare_column, columns_in

# Past this many, outcomes are evaluated once for each distinct value of their columns, and not for each case.
_FEW_OUTCOMES = 8
_NO_CODES = "select '' as code, '' as revision, 0 as outcome_id where false"


def _double(value: float) -> exp.Expr:
    return fragment("cast($text as double)", text={inf: "Infinity", -inf: "-Infinity"}.get(value, repr(value)))


def _time(splicer: Splicer, key: str) -> tuple[exp.Expr, str]:
    place = f"[cases] {key}"
    kind = splicer.type_at(place)
    if not (is_date(kind) or is_number(kind) or is_null(kind)):
        remedy = "Declare the column's `date_format` or `types` in its source."
        raise StudyError(Problem("this must be a date or a year", remedy, splicer.study.path.name, place))
    return splicer.get(place), kind


def _year(splicer: Splicer) -> exp.Expr:
    assert splicer.study.population
    if not splicer.study.population.period:
        return _double(-inf)
    date, kind = _time(splicer, "date")
    return fragment("cast(year($x) as double)" if is_date(kind) else "cast(floor($x) as double)", x=date)


def _age_from_birth(splicer: Splicer) -> exp.Expr:
    (date, date_kind), (birth, birth_kind) = _time(splicer, "date"), _time(splicer, "birth")
    if is_date(date_kind) and is_date(birth_kind):
        before_birthday = "100 * month($date) + day($date) < 100 * month($birth) + day($birth)"
        template = f"year($date) - year($birth) - case when {before_birthday} then 1 else 0 end"
        return fragment(template, date=date, birth=birth)
    in_years = "year($x) + (dayofyear($x) - 1) / dayofyear(make_date(year($x), 12, 31))"
    if is_date(birth_kind):
        birth = fragment(in_years, x=birth)
    if is_date(date_kind) or "INT" in date_kind:
        # A case known only by its year arose, on average, in the middle of it.
        date = fragment(in_years if is_date(date_kind) else "$x + 0.5", x=date)
    return fragment("$date - $birth", date=date, birth=birth)


def _written_age(splicer: Splicer) -> exp.Expr:
    """As case_ages has it."""
    study = splicer.study
    assert study.cases and study.population
    if not study.population.age:
        return fragment("0")
    if ages_are_text(splicer):
        return splicer.get("[cases] age")
    age = _age_from_birth(splicer) if study.cases.birth else splicer.get("[cases] age")
    template = "case when $x between 0 and 1000 then cast(floor($x) as integer) when $x is not null then -1 end"
    return fragment(template, x=age)


def _outcome_inputs(study: Study) -> list[str] | None:
    """The columns to count the cases by, where that is cheaper than counting by each outcome's value."""
    assert study.cases
    inputs = {name for outcome in study.outcomes.values() for name in columns_in(outcome.when or "")}
    dates = {name for text in (study.cases.date, study.cases.birth) if text for name in columns_in(text)}
    return sorted(inputs) if len(study.outcomes) > _FEW_OUTCOMES and not inputs & dates else None


def _counts(splicer: Splicer) -> dict[str, str]:
    """The places of the expressions that count cases, each with its text."""
    uses = splicer.uses.values()
    return {use.place: use.text for use in uses if use.role == "number" and use.place.startswith(("[outc", "[cases]"))}


def _traits(splicer: Splicer) -> dict[str, exp.Expr]:
    study = splicer.study
    traits = {key: splicer.get(f"[covariates] {name}") for name, key in fixed_variables(study).items()}
    for number, group in enumerate(risk_groups(study)[0]):
        traits[f"eligible_{number}"] = splicer.get(group.only_place, "true")
    if (inputs := _outcome_inputs(study)) is None:
        traits |= {f"counts_{n}": splicer.get(f"[outcomes] {name}.when") for n, name in enumerate(study.outcomes)}
    else:
        traits |= {f"input {name}": column(name) for name in inputs}
    return traits | (coded_columns(splicer) if study.causes else dict.fromkeys(("code", "revision"), exp.convert("")))


def _case_counts(splicer: Splicer) -> exp.Query:
    traits, year = _traits(splicer), _year(splicer)
    faults = [fragment("$year_of is null", year_of=year)]
    for place, text in _counts(splicer).items():
        # A blank cell is a count that was withheld. An expression may give NULL for what it does not count.
        blank_is_fine = place != "[cases] count" and not bare_column(text)
        template = "not coalesce($x >= 0 and isfinite($x), $fine)"
        faults.append(fragment(template, x=splicer.get(place), fine=blank_is_fine))
    rows = splicer.select(
        None,
        _row=exp.column("_row"),
        included=splicer.get("[cases] where", "true"),
        faulty=exp.or_(*faults),
        year=year,
        written_age=_written_age(splicer),
        weight=splicer.get("[cases] count", "cast(1 as double)"),
        **traits,
    )
    first, end = map(_double, on_the_calendar(splicer.study.window.get("period", (-inf, inf))))
    query = model("case_counts").bind({"case_rows": rows}, first_year=first, end_year=end)
    assert isinstance(query, exp.Select)
    return query.select(*map(column, traits), copy=False).group_by(*map(column, traits), copy=False)


def add_case_counts(plan: Plan) -> None:
    plan.add_query("case_counts", model("case_counts").description, _case_counts, "cells")
    if plan.study.causes:
        codes = fragment("select code, revision, case when included then cases else 0 end as spells from case_counts")
        plan.add_query("profiles", "The cases that have each code.", lambda _: codes, "view")
        add_code_map(plan)


def _case_outcomes(splicer: Splicer) -> exp.Query:
    study = splicer.study
    per_case, counted = [], []
    for number, name in enumerate(study.outcomes):
        place = f"[outcomes] {name}.when"
        value: exp.Expr = column(f"counts_{number}")
        if _outcome_inputs(study) is not None:
            value = splicer.get(place, guarded=False).transform(
                lambda node: column(f"input {node.name}") if isinstance(node, exp.Column) else node
            )
        per_case.append(fragment("cast($x as double)", x=value))
        counted.append(bool(bare_column(splicer.uses[place].text)) and splicer.uses[place].role == "number")
    # Where the outcomes are columns of counts, a row of zeros holds no case and needs no population.
    holds_a_case = exp.or_(*(fragment("$x > 0", x=x) for x in per_case), exp.false())
    only_counts = counted and all(counted) and not study.causes
    return model("case_outcomes").bind(
        None if study.causes else {"code_outcomes": fragment(_NO_CODES)},
        same_levels=same_levels(fixed_variables(study).values(), "counts", "strata"),
        outcome_ids=exp.convert([outcome_ids(study)[name] for name in study.outcomes] or [0]),
        per_case=exp.Array(expressions=per_case or [exp.convert(0)]),
        any_outcome=fragment("case when $x then 1 else 0 end", x=holds_a_case) if only_counts else 1,
    )


def add_case_outcomes(plan: Plan) -> None:
    plan.add_query("case_outcomes", model("case_outcomes").description, _case_outcomes, "cells")
