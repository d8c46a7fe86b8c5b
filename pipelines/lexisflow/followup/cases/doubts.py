"""Signs that the cases and the population are not about the same people."""

from collections.abc import Iterator
from itertools import takewhile
from math import inf, sqrt

from lexisflow.core.cautions import caution
from lexisflow.core.errors import listing
from lexisflow.engines.database import Database
from lexisflow.followup.cases.ages import AgeBands
from lexisflow.followup.people.profiles import fixed_variables
from lexisflow.intake.words import is_sex_heading
from lexisflow.study.definition import Study
from lexisflow.study.expressions import columns_in
from lexisflow.workflow.workspace import Workspace

# Where the study's crude rate gives this many cases, chance does not give none.
_TOO_MANY_TO_MISS = 20
# A first or last period with less than this of its neighbour's rate, by this many standard errors, is incomplete.
_INCOMPLETE, _SURELY = 0.7, 5
# So many cases for each level of a variable show a pattern that is no accident.
_CASES_FOR_A_PATTERN = 15
_COUNTED = "included and in_window and not invalid and cases > 0"


def _where_reads(study: Study, *texts: str | None) -> bool:
    read = {name for text in texts if text for name in columns_in(text)}
    return bool(read & columns_in(study.main.where or "true"))


def of_ages(study: Study, workspace: Workspace, ages: AgeBands, *, beyond: bool) -> Iterator[str]:
    assert study.population
    label = study.population.source.label
    if beyond and ages.end == inf:
        yield caution(
            "population_bands",
            f"{label}: its ages seem to end at {ages.apparent_end:g}, and older cases are counted in its last band. "
            "If that band does not hold everyone older, give [window] age. Ages must be years, not numbers of bands.",
        )
    cases, off_fives = workspace.db.rows(f"select sum(cases), bool_or(off_fives) from case_counts where {_COUNTED}")[0]
    breaks = study.scales["age"].breaks if "age" in study.scales else ages.lows
    if off_fives is False and cases >= _CASES_FOR_A_PATTERN and any(point % 5 for point in breaks):
        yield caution(
            "population_bands",
            "Every case's age is a multiple of 5, as if it began a band, and the population's bands are narrower. "
            "Give [scales] age the cases' own breaks.",
        )


def unregistered_periods(study: Study, workspace: Workspace) -> tuple[list[float], tuple[str, ...]]:
    """The population's first and last periods, where the cases plainly do not cover them, and the warning."""
    assert study.cases
    periods = workspace.db.rows(
        f"""with periods as (
                select period, period_end, sum(person_years) as person_years from population_years
                group by 1, 2 having sum(person_years) > 0
            )
            select period, any_value(person_years), coalesce(sum(cases) filter ({_COUNTED}), 0), coalesce(sum(cases), 0)
            from periods left join case_counts on year >= period and year < period_end group by 1 order by 1"""
    )
    covered = [row for row in periods if row[2]]
    if not covered:
        return [], ()
    rate = sum(row[2] for row in covered) / sum(row[1] for row in covered)
    unused: list[float] = []
    for inwards in (periods, periods[::-1]):
        edge = list(takewhile(lambda row: not row[2], inwards))
        chosen_away = _where_reads(study, study.cases.date) and any(row[3] for row in edge)
        if chosen_away or rate * sum(row[1] for row in edge) >= _TOO_MANY_TO_MISS:
            unused += [row[0] for row in edge]
    warning = (
        f"The population's periods {listing((f'{low:g}' for low in sorted(unused)), 6)} lie before or after all the "
        "cases, and are left out. Give [window] period, to confirm that or to keep them."
    )
    return unused, (warning,) if unused else ()


def _tally(db: Database, key: str) -> list[tuple[object, float, float, float]]:
    """By level: person-years, cases kept and cases that `where` removed, in the risk group that has the most."""
    return db.rows(
        f"""with entries as (
                select risk_group, stratum, age, period, person_years, 0 as kept, 0 as removed
                from judged_population where step = 'kept'
                union all
                select risk_group, stratum, age, period, 0, if(step = 'kept', events, 0), if(step = 'where', events, 0)
                from judged_cases where outcome_id is null
            ), sums as (
                select {key} as level, sum(person_years) as years, sum(kept) as kept, sum(removed) as removed
                from entries join strata using (stratum) group by level, risk_group
            )
            select level, max(years), max(kept), max(removed) from sums group by 1 having max(years) > 0 order by 1"""
    )


def _shown(level: object) -> str:
    return f"{level:g}" if isinstance(level, float) else str(level)


def of_coverage(study: Study, db: Database) -> Iterator[str]:
    """Parts of the population that are in the denominators, though their cases are not in the file."""
    assert study.cases and study.population
    fixed = fixed_variables(study)
    keys = {name: (fixed[name], [study.covariates[name].value]) for name in study.population.match}
    parts: dict[str, tuple[str, list[str | None]]] = {name: (key, [*texts]) for name, (key, texts) in keys.items()}
    parts |= {"period": ("period", [study.cases.date]), "age": ("age", [study.cases.age, study.cases.birth])}
    parts |= {
        f"{n} and period": (f"{key} || ' in ' || try_cast(period as integer)", []) for n, (key, _) in keys.items()
    }
    for name, (key, texts) in parts.items():
        rows = _tally(db, key)
        years = sum(row[1] for row in rows if row[2])
        rate = sum(row[2] for row in rows) / years if years and name != "age" else 0
        chosen = _where_reads(study, *texts)
        empty = [
            _shown(level)
            for level, years, kept, removed in rows
            if not kept and ((chosen and removed) or rate * years >= _TOO_MANY_TO_MISS)
        ]
        if empty:
            yield caution(
                "population_without_cases",
                f"The population with {name} {listing(empty, 6)} is in the denominators, but no case of it is kept, "
                "so rates that include it are too low. Leave it out with [window], or with `where` in [population].",
            )
            return
    periods = _tally(db, "period")
    for (period, years, cases, _), (_, next_years, next_cases, _) in (
        (periods[:2], periods[:-3:-1]) if len(periods) > 2 else ()
    ):
        expected = next_cases * years / next_years
        if cases < _INCOMPLETE * expected and expected - cases > _SURELY * sqrt(expected * (1 + years / next_years)):
            yield caution(
                "population_without_cases",
                f"The crude rate in {_shown(period)} is {100 * cases / expected:.0f}% of that in the period beside it. "
                "If its cases are incomplete, leave it out with [window] period.",
            )


def of_outcomes(study: Study, db: Database) -> Iterator[str]:
    """Outcomes that a part of the population cannot have, as men cannot have cervical cancer."""
    assert study.population
    fixed = fixed_variables(study)
    for name in study.population.match:
        found = db.rows(
            f"""with years as (
                    select risk_group, {fixed[name]} as level, sum(person_years) as years
                    from judged_population join strata using (stratum) where step = 'kept' group by 1, 2
                ), counts as (
                    select outcome_id, {fixed[name]} as level, sum(events) as cases
                    from judged_cases join strata using (stratum) where step = 'kept' and events > 0 group by 1, 2
                ), rated as (
                    select outcome_id, outcome, level, cases,
                        years * sum(cases) over own / sum(years) filter (cases > 0) over own as expected
                    from outcomes join years using (risk_group) left join counts using (outcome_id, level)
                    where level in (select level from counts)
                    window own as (partition by outcome_id)
                )
                select outcome, level from rated
                where cases is null and expected >= {_TOO_MANY_TO_MISS} order by outcome_id, level"""
        )
        if found:
            told = listing((f"{outcome} with {name} {_shown(level)}" for outcome, level in found), 4)
            yield caution(
                "population_without_cases",
                f"There is no case of {told}, yet that population is in the denominators, so rates that include it "
                "are too low. If those people are not at risk, give the outcome `only`.",
            )


def of_unmatched(study: Study, workspace: Workspace, population_columns: list[str]) -> Iterator[str]:
    """Covariates that have the whole population under each level, though they seem to divide it."""
    assert study.population
    fixed, match = fixed_variables(study), study.population.match
    dividers = {name: fixed[name] for name in match} | {"age": "age", "period": "year"}
    for name in (name for name in fixed if name not in match):
        own = {name.lower(), *columns_in(study.covariates[name].value)}
        used = {each for text in (study.population.age, study.population.period) if text for each in columns_in(text)}
        if own & (set(population_columns) - used) or is_sex_heading(name):
            sign = "It seems to divide the population too: add it to `match` in [population]."
        elif follows := [other for other, key in dividers.items() if _follows_from(workspace.db, fixed[name], key)]:
            remedy = "add it to `match` in [population]" if follows[0] in match else "give it as breaks in [scales]"
            sign = f"It follows from {follows[0]}, which divides the population: {remedy}."
        else:
            continue
        yield caution("unmatched_covariate", f"Each level of {name} has the whole population under it. {sign}")


def _follows_from(db: Database, covariate: str, other: str) -> bool:
    return bool(
        db.value(
            f"""select count(distinct {covariate}) > 1
                    and count(distinct ({covariate}, {other})) = count(distinct {other})
                    and sum(cases) >= {_CASES_FOR_A_PATTERN} * count(distinct {other})
                from case_counts where {_COUNTED} and {covariate} is not null and {other} is not null"""
        )
    )
