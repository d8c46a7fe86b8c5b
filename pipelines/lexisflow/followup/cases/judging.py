"""The step of the flow at which each case ends, and the check that none is left without a population."""

from dataclasses import replace
from math import inf

from lexisflow.core.errors import Problem, counted, listing
from lexisflow.core.limits import OLDEST_AGE
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.sources import FIRST_ROWS, row_problem
from lexisflow.followup.cells.given_bands import unknown_ages_left_out
from lexisflow.followup.people.profiles import fixed_variables
from lexisflow.followup.rates.matching import MISSING_LEVEL, describe_match
from lexisflow.workflow.built import Built
from lexisflow.workflow.step import Check, Verdict
from lexisflow.workflow.workspace import Workspace

_SET_ASIDE = 'Or set on_invalid = "exclude" in [cases] to set them aside.'
_INVALID = f"the date or a count is missing, a count is negative, or the age is not from 0 to {OLDEST_AGE},"
# Each risk group has every case, and a case that one of them leaves out for `only` may be at fault in another.
_ROWS = """select max(spells) from (
    select sum(spells) as spells from judged_cases where outcome_id is null and step = ? group by risk_group)"""


def _lacking(plan: Plan, workspace: Workspace) -> tuple[str, str, str]:
    """What the population lacks, the remedy, and the cases' own values, which must reach no log."""
    study, db = plan.study, workspace.db
    assert study.population
    match = list(study.population.match)
    lost = "from judged_cases join strata using (stratum) where outcome_id is null and step = 'no_population'"
    keys = [fixed_variables(study)[name] for name in match]
    if levels := db.rows(f"select distinct {', '.join(keys) or 1} {lost} and matched is null order by all"):
        theirs = (
            ", ".join(describe_match(match, key))
            for (key,) in db.rows("select distinct matched from population_years order by 1")
        )
        own = (", ".join(MISSING_LEVEL if level is None else str(level) for level in row) for row in levels)
        remedy = f"The population has {listing((f'({each})' for each in theirs), 6)}. "
        remedy += "Make `match` give the cases' own levels, or leave these cases out with `where`."
        return f"their levels of {listing(match)}", remedy, f"They have {listing((f'({each})' for each in own), 6)}."
    if years := db.rows(f"select distinct cast(year as bigint) {lost} and top is null order by 1"):
        ((first, end),) = db.rows("select min(period), max(period_end) from period_places")
        remedy = f"The population runs from {first or 0:g} to {(end or 1) - 1:g}" if first else "Add to the population"
        remedy += ", since a year needs the next year's 1 January" * bool(study.population.on_1_january)
        remedy += ". Add the missing years, or leave them out with [window] period."
        return "their years", remedy, f"They are of {listing(year for (year,) in years)}."
    ages = [age for (age,) in db.rows(f"select distinct age {lost} order by 1")]
    names = {-inf: "younger than the first band", inf: "older than the last band", None: "of unknown age"}
    remedy = "Correct the population, use wider bands in it, or leave these ages out with [window] age."
    return "their ages", remedy, f"They are {listing(names.get(age) or f'in the band from {age:g}' for age in ages)}."


def add_judged_cases(plan: Plan) -> None:
    cases = plan.study.cases
    assert cases

    def tally(workspace: Workspace) -> Built:
        rows = {step: workspace.db.value(_ROWS, [step]) or 0 for step in ("invalid", "no_population", "unknown_age")}
        reasons = {"invalid": "as invalid", "no_population": "for want of a population"}
        warnings = [f"Set aside {why}: {counted(rows[step], 'row')}." for step, why in reasons.items() if rows[step]]
        if rows["unknown_age"]:
            warnings.append(unknown_ages_left_out(rows["unknown_age"]))
        return Built(warnings=tuple(warnings), details={"rows": rows})

    def run(workspace: Workspace) -> Verdict:
        counts = workspace.built["judged_cases"].details["rows"]

        def problem(step: str, cause: str, remedy: str) -> Problem:
            first = (
                "select distinct first_row from judged_cases where outcome_id is null and step = ? order by 1 limit ?"
            )
            rows = [row for (row,) in workspace.db.rows(first, [step, FIRST_ROWS])]
            return row_problem(plan, workspace, None, rows, counts[step], cause, f"{remedy} {_SET_ASIDE}")

        problems = []
        if cases.on_invalid == "error" and counts["invalid"]:
            remedy = "Correct them, or declare a code for unknown age, as in missing = { age = 999 } in the source."
            problems.append(problem("invalid", _INVALID, remedy))
        if cases.on_invalid == "error" and counts["no_population"]:
            what, remedy, cells = _lacking(plan, workspace)
            problems.append(
                replace(problem("no_population", f"cases have no population at {what},", remedy), cells=cells)
            )
        return Verdict(f"{counted(counts['invalid'] + counts['no_population'], 'row')} at fault", tuple(problems))

    check = Check("cases_have_a_population", "Every case is valid, and has a population under it.", run)
    plan.add_model("judged_cases", recipe=cases.on_invalid, finish=tally, checks=[check])
