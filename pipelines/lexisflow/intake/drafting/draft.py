"""A commented study file, from the profiles of its data."""

from collections.abc import Sequence
from dataclasses import dataclass

from lexisflow.core.errors import Problem, StudyError, counted
from lexisflow.intake.drafting.code_maps import guess_causes
from lexisflow.intake.drafting.counts import count_of, guess_cases, guess_grouped, is_grouped, size_of
from lexisflow.intake.drafting.events import guess_event
from lexisflow.intake.drafting.follow_up import guess_follow_up
from lexisflow.intake.drafting.guesses import BY_NAME, Guesses
from lexisflow.intake.drafting.links import guess_link
from lexisflow.intake.drafting.moments import moments_of
from lexisflow.intake.drafting.pairs import paired
from lexisflow.intake.drafting.profile import Profile
from lexisflow.intake.drafting.rate_table import guess_reference, is_rate_table
from lexisflow.intake.drafting.toml_lines import CONFIRM, GUESS, comment, expression, line, name_for, source_of

_TYPE_WORDS = {
    "BIGINT": "whole numbers",
    "DOUBLE": "numbers",
    "VARCHAR": "text",
    "DATE": "dates",
    "TIMESTAMP": "dates with times",
    "BOOLEAN": "true or false",
    "NULL": "empty",
    None: "not settled",
}
_DESIGNS = {
    "cohort": "the cohort",
    "grouped": "grouped counts",
    "cases": "the cases",
    "records": "records without follow-up",
}
_TABLES = ("population", "covariates", "outcomes", "causes", "scales", "exposures", "reference")


@dataclass(frozen=True)
class Draft:
    text: str
    # What each file was used for.
    uses: dict[Profile, str]


def draft_study(profiles: Sequence[Profile], unread: Sequence[Problem] = ()) -> Draft:
    profiles = paired(profiles)
    guesses = _guess(profiles)
    opening = (
        f"Written by lexisflow init. Review each line marked {GUESS}. Where one is marked {CONFIRM}, put it right "
        "and remove its first #. Then run lexisflow check."
    )
    sections = [
        comment(opening),
        *(_description(profile, guesses.uses[profile]) for profile in profiles),
        *(comment(f"PROBLEM: left out {problem.text(with_cells=False)}") for problem in unread),
        _rule_of_time(guesses),
        *([f"[{name}]", *lines] for name in (guesses.design, *_TABLES) if (lines := guesses.lines[name])),
        *_analyses(guesses),
    ]
    text = "\n\n".join("\n".join(section) for section in sections if section) + "\n"
    return Draft(text, {profile: guesses.uses[profile] for profile in profiles})


def _guess(profiles: Sequence[Profile]) -> Guesses:
    guesses = _main_table(profiles)
    main, lines = guesses.main, guesses.lines
    guesses.uses[main] = _DESIGNS[guesses.design]

    def left() -> list[Profile]:
        return [profile for profile in profiles if profile not in guesses.uses]

    causes = guess_causes(guesses, left()) if guesses.design in ("cohort", "cases") else None
    for profile in filter(is_rate_table, left()):
        if lines["reference"]:
            guesses.uses[profile] = "nothing. It looks like a second table of rates, which [references.NAME] can take"
        else:
            guess_reference(guesses, profile, causes)
    # A table of rates by cause has none for all of them together.
    if causes and any(text.startswith("outcome =") for text in lines["reference"]):
        del guesses.events[0]
    for profile in left():
        guesses.uses[profile] = _why_unusable(profile, main) or guess_link(guesses, profile)
    # A file of events answers what the cohort's own columns did not.
    if len(guesses.events) > 1 and guesses.events[0].value == "..." and not lines["reference"]:
        del guesses.events[0]
    if guesses.has_invalid_rows:
        why = "some rows lack a value, or have their times out of order; without this they stop the run"
        lines[guesses.design].append(line("on_invalid", "exclude", why))
    lines[guesses.design].insert(0, line("source", source_of(main)))
    lines["outcomes"] = [event.written(event.name) for event in guesses.events]
    lines["covariates"], lines["scales"] = _covariates(guesses), _scales(guesses)
    return guesses


def _why_unusable(profile: Profile, main: Profile) -> str:
    if [column.name for column in profile.columns] == [column.name for column in main.columns]:
        return f"nothing. It has the columns of {main.path}, and a pattern such as part_*.csv in `source` reads both"
    if _has_counts_alone(profile):
        return "nothing. It has counts of events but no population, so give the file of the population too"
    if size_of(profile):
        return "nothing. It looks like a population, and no file has the deaths or the cases that go with it"
    return ""


def _has_counts_alone(profile: Profile) -> bool:
    is_table = profile.named("age") and not profile.times and not profile.named("id")
    count = count_of(profile)
    return bool(
        is_table
        and count
        and (count.highest > 1 or profile.layout != "long")
        and not is_grouped(profile)
        and not is_rate_table(profile)
    )


def _main_table(profiles: Sequence[Profile]) -> Guesses:
    def likeness(profile: Profile) -> tuple[bool, ...]:
        """To a table of people, failing that to one of counts. A tie goes to the first."""
        moments, person = moments_of(profile), profile.named("id")
        is_people = not (
            is_rate_table(profile) or is_grouped(profile) or size_of(profile) or _has_counts_alone(profile)
        )
        has_birth = any(moment.called("birth") for moment in moments)
        traits = (has_birth, bool(profile.sex or profile.named("status")), bool(person and profile.is_unique(person)))
        is_study = bool(moments or person or profile.named("age") or profile.named("status"))
        return (
            is_people and is_study,
            is_grouped(profile),
            _has_counts_alone(profile),
            is_people,
            *traits,
            len(moments) > 1,
        )

    main = max(profiles, key=likeness)
    guesses = Guesses(main)
    if is_grouped(main):
        guess_grouped(guesses)
        return guesses
    if is_rate_table(main) or size_of(main):
        kind = "rates" if is_rate_table(main) else "a population"
        cause = f"this looks like a table of {kind}, and no file holds the study's own data"
        raise StudyError(Problem(cause, "Give the cohort, the cases or the counts as well.", main.path))
    population = next((profile for profile in profiles if size_of(profile)), None)
    if population and guess_cases(guesses, population):
        return guesses
    if _has_counts_alone(main) and not main.named("duration"):
        raise StudyError(
            Problem("it has counts of events but no population", "Give the population's file too.", main.path)
        )
    is_matched = main.named("set") and main.named("status") and not main.times
    exit_years = None if is_matched else guess_follow_up(guesses)
    guesses.events.append(guess_event(guesses, exit_years))
    if exit_years:
        guesses.analyses["rates"] = {}
    return guesses


def _description(profile: Profile, use: str) -> list[str]:
    lines = comment(f"{profile.path}: {counted(profile.rows, 'row')}, used for {use}.")
    width = min(max((len(column.name) for column in profile.columns), default=0), 24)
    for column in profile.columns:
        in_years = column.is_time and not column.problems and column.type in ("BIGINT", "DOUBLE")
        facts = [("years" if column.is_year else "decimal years") if in_years else _TYPE_WORDS[column.type]]
        if column.common and (2 * len(column.common) > len(column.levels)):
            rarer = len(column.levels) - len(column.common)
            facts[0] += f": {', '.join(map(str, column.common))}" + f" and {rarer} rarer" * bool(rarer)
        elif column.distinct:
            facts.append(f"{column.distinct:,} distinct")
        if column.missing:
            facts.append(f"{column.missing:,} missing")
        lines += comment(f"{column.name:{width}}  {'; '.join(facts)}", "  ")
        for problem in column.problems:
            lines += comment(f"PROBLEM, if it is used: {problem.cause}. {problem.remedy}", "    ")
    return lines


def _rule_of_time(guesses: Guesses) -> list[str]:
    if guesses.design != "cohort" or not any(guesses.are_dates):
        return []
    if all(guesses.are_dates):
        return [line("time", "calendar") + "  # Real days, birthdays and calendar years."]
    return [line("time", "decimal") + "  # Some times are decimal years, which cannot be placed on a day."]


def _covariates(guesses: Guesses) -> list[str]:
    if guesses.main.sex:
        guesses.covariate(guesses.main.sex)
    lines = [line(name, expression(column), BY_NAME) for name, column in guesses.covariates.items()]
    others = [c for c in guesses.unused if len(c.levels) > 1 and not c.is_time and c not in guesses.covariates.values()]
    return lines + [f"# {line(name_for(column.name), expression(column))}" for column in others]


def _scales(guesses: Guesses) -> list[str]:
    if guesses.design != "cohort":
        return []
    lines = []
    if "age" in guesses.spans:
        lines.append(line("age", {"breaks": {"from": 0, "to": 85, "by": 5}}))
    if "period" in guesses.spans:
        lines.append(f"# {line('period', {'breaks': {'from': 1950, 'to': 2030, 'by': 5}})}")
    return [*lines, f"# {line('followup', {'breaks': [0, 1, 5, 10]})}"]


def _analyses(guesses: Guesses) -> list[list[str]]:
    if guesses.design == "records":
        return [["# [analyses.odds]", '# kind = "logistic"', '# formula = "..."']]
    by = ["sex"] if "sex" in guesses.covariates else []
    return [
        [f"[analyses.{name}]", *(line(key, value) for key, value in {"kind": name, "by": by, **keys}.items())]
        for name, keys in guesses.analyses.items()
    ]
