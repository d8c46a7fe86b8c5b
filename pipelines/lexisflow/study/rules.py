"""Rules that span several tables of the study file."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

from lexisflow.analyses.base import Analysis
from lexisflow.core.errors import Problem, suggestion
from lexisflow.core.lengths import length_in_words
from lexisflow.core.limits import MOST_OUTCOMES
from lexisflow.core.outline import Variable
from lexisflow.core.tables import COMMON_COLUMNS
from lexisflow.study.case_rules import case_problems, population_problems
from lexisflow.study.definition import Study
from lexisflow.study.exposures import Cumulative, State
from lexisflow.study.scales import BIRTH_COHORT, BUILT_IN, Change

# Columns of the tables that most studies have. Those of other analyses only matter where they are used.
_ALWAYS_TAKEN = frozenset(
    [
        "outcome",
        "person_years",
        "observed",
        "expected",
        "rate",
        "smr",
        "ratio",
        "ci_low",
        "ci_high",
        "p_value",
        "std_error",
        "baseline",
        "excess_rate",
        "indirect_rate",
        "reference_group",
        "reference_age",
        "reference_period",
    ]
)
_MAIN_TABLES = ("", "_tests", "_fit")
_TABLE_OF_ROLE = {"covariate": "covariates", "scale": "scales", "exposure": "exposures"}


def study_problems(study: Study) -> list[Problem]:
    designs = [name for name in ("cohort", "grouped", "records", "cases") if getattr(study, name)]
    if len(designs) != 1:
        found = " and ".join(f"[{name}]" for name in designs) or "none"
        return [Problem(f"a study has one main table, and this has {found}", _ONE_DESIGN)]
    problems = [*_outcome_problems(study), *population_problems(study), *_name_problems(study)]
    problems += study.labels.problems(study.outline)
    for seen in map(study.against, study.reference_names):
        own = {"cohort": _cohort_problems, "cases": case_problems}.get(study.design, _tabulated_problems)(seen)
        problems += map(seen.placed_problem, (*own, *_reference_problems(seen)))
    for name, analysis in study.analyses.items():
        for problem in _analysis_problems(study, analysis):
            problems.append(replace(problem, place=f"[analyses.{name}] {problem.place}".strip()))
    return problems


def _analysis_problems(study: Study, analysis: Analysis) -> list[Problem]:
    if analysis.reference not in study.reference_names:
        cause = f"there is no [references.{analysis.reference}]"
        return [Problem(cause, suggestion(analysis.reference or "", study.references), place="reference")]
    seen = study.against(analysis.reference)
    if seen.references and analysis.needs_expected() and not seen.outline.with_expected:
        return [Problem("the analysis must name its reference", suggestion("", study.references), place="reference")]
    return [seen.placed_problem(problem) for problem in analysis.all_problems(seen.outline)]


_ONE_DESIGN = (
    "Give [cohort] for spells of follow-up, [grouped] for counts, [cases] for a registry's cases, "
    "or [records] for case-control rows."
)


def _outcome_problems(study: Study) -> Iterator[Problem]:
    if not study.events:
        yield Problem("there is no outcome", 'Add one, such as death = "dead = 1".', place="[outcomes]")
    if len(study.events) > MOST_OUTCOMES:
        yield Problem(f"there are more than {MOST_OUTCOMES:,} outcomes", "Split the study.", place="[outcomes]")
    yield from _repeats("outcome", [*study.outcomes, *(study.code_map.parts if study.causes else ())])
    for name in () if study.records else study.outline.measured:
        remedy = "Use [records], or give a condition."
        yield Problem(f"[{study.design}] data has no measured outcomes", remedy, place=f"[outcomes] {name}")
    if "outcome" in study.events:
        yield Problem("'outcome' is the name of a result column", "Rename it.", place="[outcomes] outcome")


def _cohort_problems(study: Study) -> Iterator[Problem]:
    assert study.cohort
    uses_birth = {
        "[scales] age": "age" in study.scales,
        f"[scales] {BIRTH_COHORT}": BIRTH_COHORT in study.scales and not study.scales[BIRTH_COHORT].origin,
        "[window] age": "age" in study.window,
        "[reference] age": bool(study.reference and study.reference.age),
    }
    for place in (place for place, used in uses_birth.items() if used and not study.cohort.birth):
        yield Problem("this needs each person's birth", "Add `birth` to [cohort].", place=place)
    linked = {f"[outcomes] {name}": part for name, part in study.outcomes.items()} | {"[causes]": study.causes}
    for place, part in (linked | {f"[exposures] {n}": e for n, e in study.exposures.items()}).items():
        if part and part.source and not study.cohort.id:
            yield Problem("a linked table joins by id", "Add `id` to [cohort].", place=place)
    for name in (name for name in study.exposures if name in BUILT_IN):
        yield Problem(f"'{name}' is the name of a built-in scale", "Rename it.", place=f"[exposures] {name}")
    if study.cohort.overlap == "merge" and not study.cohort.id:
        yield Problem("spells are merged by person", "Add `id` to [cohort].", place="[cohort] overlap")
    yield from _scale_problems(study)
    yield from _crossing_breaks(study)
    for name in study.window:
        known = [*BUILT_IN, *study.outline.time_scales]
        if name not in known:
            yield Problem(f"'{name}' is no scale that can have a window", suggestion(name, known), place="[window]")


def _crossing_breaks(study: Study) -> Iterator[Problem]:
    """A month is shorter than 30 days for some people and longer for others, so the two have no order."""
    timed = {
        f"[scales] {n}": s.breaks
        for n, s in study.scales.items()
        if n != "period" and study.outline.variables[n].changing
    }
    timed |= {
        f"[exposures] {n}": e.breaks for n, e in study.exposures.items() if isinstance(e, Cumulative) and e.is_time
    }
    timed |= {
        f"[exposures] {n}.window": e.window
        for n, e in study.exposures.items()
        if isinstance(e, Cumulative) and e.window
    }
    for place, breaks in timed.items():
        for low, high in pairwise(breaks):
            if not study.clock.offset(low).never_after(study.clock.offset(high)):
                cause = f"on the calendar, {length_in_words(low)} can be longer than {length_in_words(high)}"
                yield Problem(cause, "Write both in days, or remove one.", place=place)


def _scale_problems(study: Study) -> Iterator[Problem]:
    states = {name: e for name, e in study.exposures.items() if isinstance(e, State)}
    for name, scale in study.scales.items():
        place, origin = f"[scales] {name}", scale.origin
        if name in BUILT_IN and origin is not None:
            yield Problem(f"{name} has its origin built in", "Remove `origin`, or rename it.", place=place)
        elif name not in (*BUILT_IN, BIRTH_COHORT) and origin is None:
            remedy = f"Add `origin`, or name a built-in scale. {suggestion(name, (*BUILT_IN, BIRTH_COHORT))}"
            yield Problem("`origin` is missing", remedy, place=place)
        elif isinstance(origin, Change) and origin.exposure not in states:
            remedy = suggestion(origin.exposure, states)
            yield Problem(f"there is no state exposure '{origin.exposure}'", remedy, place=place)
        elif isinstance(origin, Change) and origin.level not in states[origin.exposure].levels:
            remedy = suggestion(origin.level, states[origin.exposure].levels)
            yield Problem(f"{origin.exposure} has no level '{origin.level}'", remedy, place=place)


def _tabulated_problems(study: Study) -> Iterator[Problem]:
    design, grouped = study.design, study.grouped
    unusable = ("exposures", "causes") if grouped else ("exposures", "causes", "scales", "window", "reference")
    for table in (table for table in unusable if getattr(study, table)):
        yield Problem(f"[{design}] data has no follow-up to apply this to", "Remove it.", place=f"[{table}]")
    for name, outcome in study.outcomes.items():
        if outcome.model_fields_set - {"value"} != {"when"}:
            remedy = "Give one expression: a count for [grouped], a condition for [records]."
            yield Problem(f"[{design}] data has no dated or limited outcomes", remedy, place=f"[outcomes] {name}")
    if not grouped:
        return
    axes = [axis for axis in ("age", "period") if getattr(grouped, axis)]
    wanted = [(f"[{table}] {name}", name) for table in ("scales", "window") for name in getattr(study, table)]
    wanted += [(f"[reference] {axis}", axis) for axis in ("age", "period") if getattr(study.reference, axis, None)]
    for place, name in wanted:
        if name not in axes or (name in study.scales and study.scales[name].origin):
            remedy = "Grouped data has only the scales that [grouped] gives as `age` and `period`."
            yield Problem(f"the table has no bands of {name}", remedy, place=place)
    yield from _unknown_outcomes(study, grouped.expected, "[grouped] expected")
    if study.reference and not grouped.person_years:
        yield Problem("`person_years` is missing", "Add it to [grouped].", place="[grouped]")
    for name in filter(study.has_rates, grouped.expected):
        yield Problem(f"'{name}' has rates in [reference] too", "Keep one.", place="[grouped] expected")
    for name in (name for name, covariate in study.covariates.items() if not covariate.tabulate):
        yield Problem("grouped data has no rows to fit", "Remove tabulate = false.", place=f"[covariates] {name}")


def _reference_problems(study: Study) -> Iterator[Problem]:
    if not (reference := study.reference):
        return
    for key in ("rates", "counts", "outcomes"):
        yield from _unknown_outcomes(study, getattr(reference, key) or (), f"[reference] {key}")
    variables = study.outline.variables.values()
    known = [v.name for v in variables if v.tabulated and (v.role != "scale" or v.name not in ("age", "period"))]
    for name in (name for name in reference.match if name not in known):
        cause = f"'{name}' is not a tabulated covariate or an exposure"
        yield Problem(cause, suggestion(name, known), place="[reference] match")


def _unknown_outcomes(study: Study, names: Iterable[str], place: str) -> Iterator[Problem]:
    for name in (name for name in names if name not in study.events):
        yield Problem(f"there is no outcome '{name}'", suggestion(name, study.events), place=place)


def _name_problems(study: Study) -> Iterator[Problem]:
    variables, tabulated = study.outline.variables, study.population if study.cases else study.grouped
    axes = [axis for axis in ("age", "period") if getattr(tabulated, axis, None) and axis not in study.scales]
    means = [variable.mean for variable in variables.values() if variable.mean]
    expected = [f"expected_{name}" for name in study.references]
    yield from _repeats("column", [*study.covariates, *study.scales, *axes, *study.exposures, *means, *expected])
    taken = _ALWAYS_TAKEN | ({"records"} if study.records or study.outline.has_trials else set())
    yield from (_taken(variable) for name, variable in variables.items() if name.lower() in taken)
    for analysis in study.analyses.values():
        columns = {*COMMON_COLUMNS, *analysis.columns}
        columns |= {f"{name}_ci_{end}" for name in columns for end in ("low", "high")}
        for key, names in analysis.variables().items():
            # A formula's variables become values of `term`, not columns.
            for name in (n for n in names if key != "formula" and n in variables and n.lower() in columns):
                yield _taken(variables[name])
    # An analysis's further tables give way to a name of the user's, with a warning.
    tables = [n + end for n, analysis in study.analyses.items() for end in analysis.suffixes if end in _MAIN_TABLES]
    transitions = [f"{name}_transitions" for name, e in study.exposures.items() if isinstance(e, State)]
    yield from _repeats("result table", ["person_time", *transitions, *tables])


def _taken(variable: Variable) -> Problem:
    place = f"[{_TABLE_OF_ROLE[variable.role]}] {variable.name}"
    return Problem(f"'{variable.name}' is the name of a result column", "Rename it.", place=place)


def _repeats(what: str, names: Iterable[str]) -> Iterator[Problem]:
    seen: set[str] = set()
    for name in names:
        if name.lower() in seen:
            remedy = "Rename one of them. SQL ignores letter case in names."
            yield Problem(f"more than one {what} would be called '{name}'", remedy)
        seen.add(name.lower())
