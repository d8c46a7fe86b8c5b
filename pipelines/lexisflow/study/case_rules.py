"""Rules that tie [cases] and [population] to the rest of the study file."""

from collections.abc import Iterable, Iterator

from lexisflow.core.errors import Problem, in_words, suggestion
from lexisflow.study.definition import Study
from lexisflow.study.expressions import columns_in

AXES = ("age", "period")


def on_the_calendar(points: Iterable[float]) -> tuple[float, ...]:
    """Breaks of period for cases. As decimal years, 31 December and 1 January are a day or two from a whole one."""
    return tuple(round(point, 0) if abs(point - round(point, 0)) < 0.006 else point for point in points)


def covariates_read_by(study: Study, condition: str) -> list[str]:
    """The matched covariates that share a column with a condition on the cases."""
    assert study.population
    columns = columns_in(condition)
    matched = (name for name in study.population.match if name in study.covariates)
    return [name for name in matched if columns & columns_in(study.covariates[name].value)]


def population_problems(study: Study) -> Iterator[Problem]:
    if not study.population:
        if study.cases:
            yield Problem(
                "cases need a population", "Add [population], with `source` and `person_years`.", "", "[cases]"
            )
        return
    if not (study.cases or study.cohort):
        yield Problem(f"[{study.design}] data has no use for this", "Remove it, or give [cases].", place="[population]")
    known = [name for name, covariate in study.covariates.items() if covariate.tabulate]
    for name in (name for name in study.population.match if name not in known):
        yield Problem(f"'{name}' is not a tabulated covariate", suggestion(name, known), place="[population] match")


def case_problems(study: Study) -> Iterator[Problem]:
    cases, population = study.cases, study.population
    if not (cases and population):
        return
    if study.exposures:
        yield Problem("[cases] data has no follow-up to apply this to", "Remove it.", place="[exposures]")
    for axis, key, given in (("age", "age", cases.age or cases.birth), ("period", "date", cases.date)):
        if getattr(population, axis) and not given:
            yield Problem(f"`{key}` is missing", f"Add it, or remove `{axis}` from [population].", place="[cases]")
    wanted = [(f"[{table}] {name}", name) for table in ("scales", "window") for name in getattr(study, table)]
    wanted += [(f"[reference] {axis}", axis) for axis in AXES if getattr(study.reference, axis, None)]
    for place, name in wanted:
        if name not in AXES or not getattr(population, name) or (name in study.scales and study.scales[name].origin):
            remedy = "Cases have only the scales that [population] gives as `age` and `period`."
            yield Problem(f"the population has no bands of {name}", remedy, place=place)
    for name in (name for name, covariate in study.covariates.items() if not covariate.tabulate):
        yield Problem("[cases] data has no rows to fit", "Remove tabulate = false.", place=f"[covariates] {name}")
    for name in study.reference.match if study.reference else ():
        if name in study.covariates and name not in population.match:
            cause = f"the population is not divided by {name}, so its levels have no expected counts of their own"
            yield Problem(cause, "Add it to `match` in [population], or remove it here.", place="[reference] match")
    yield from _outcome_problems(study)


def _outcome_problems(study: Study) -> Iterator[Problem]:
    parts = {f"[outcomes] {name}": outcome for name, outcome in study.outcomes.items()} | {"[causes]": study.causes}
    for place, part in parts.items():
        if part and (keys := sorted(part.model_fields_set & {"source", "date", "count", "latency", "washout"})):
            yield Problem(f"a case has no follow-up, so `{keys[0]}` does not apply", "Remove it.", place=place)
    for name, events in study.events.items():
        if not events.only:
            continue
        read = [columns_in(study.covariates[each].value) for each in covariates_read_by(study, events.only)]
        if others := sorted(columns_in(events.only).difference(*read)):
            yield Problem(
                f"`only` limits the population too, which is not divided by {in_words(others)}",
                "Let it read only what the matched covariates read. To choose among cases, use `when` or `where`.",
                place=f"[{'outcomes' if name in study.outcomes else 'causes'}] {name}",
            )
