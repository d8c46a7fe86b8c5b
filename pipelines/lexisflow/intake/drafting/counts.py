"""Guesses at tables of counts: grouped data, and a registry's cases with their population."""

import re

from lexisflow.intake.drafting.guesses import BY_NAME, Event, Guesses
from lexisflow.intake.drafting.matching import axis_lines, matched_lines
from lexisflow.intake.drafting.moments import moments_of
from lexisflow.intake.drafting.names import suggests
from lexisflow.intake.drafting.profile import ColumnProfile, Profile
from lexisflow.intake.drafting.toml_lines import expression, line, name_for, names_of, source_of

# Registries write an unknown age so.
_UNKNOWN_AGES = (999, 9999)
_MALIGNANT = 3


def count_of(profile: Profile) -> ColumnProfile | None:
    return profile.named("count", profile.numbers)


def population_of(profile: Profile) -> ColumnProfile | None:
    """Beside a count such as deaths_1940, the population with the same number."""
    columns = [column for column in profile.numbers if suggests(column.name, "person_years")]
    number = re.sub(r"\D", "", count.name) if (count := count_of(profile)) else ""
    return next((column for column in columns if re.sub(r"\D", "", column.name) == number), next(iter(columns), None))


def is_grouped(profile: Profile) -> bool:
    if not (count := count_of(profile)) or profile.times or profile.named("id"):
        return False
    return bool(population_of(profile) or profile.named("expected", profile.numbers) or _trials(profile, count))


def _trials(profile: Profile, count: ColumnProfile) -> ColumnProfile | None:
    trials = profile.named("trials", profile.numbers)
    return trials if trials and profile.share(f"{count.sql} <= {trials.sql}") == 1 else None


def guess_grouped(guesses: Guesses) -> None:
    profile, guesses.design = guesses.main, "grouped"
    count, population = count_of(profile), population_of(profile)
    assert count
    name = "events" if count.name in ("observed", "obs", "count") or len(count.name) < 3 else name_for(count.name)
    others = [c for c in profile.numbers if suggests(c.name, "count") and c != count]
    why = f"the count of events; there is also {names_of(others)}" if others else "the count of events"
    guesses.events.append(Event(name, expression(count), why))
    guesses.used.append(count)
    expected, trials = profile.named("expected", profile.numbers), _trials(profile, count)
    if population:
        guesses.take("person_years", population)
        guesses.analyses["rates"] = {}
        has_no_time = f"{population.sql} = 0 and {count.sql} > 0"
        guesses.has_invalid_rows = profile.share(f"coalesce({has_no_time}, true) or {count.sql} is null") > 0
    elif trials and not expected:
        guesses.take("trials", trials, "the events are counted out of it")
        guesses.analyses["prevalence"] = {}
    for axis in ("age", "period"):
        if column := profile.named(axis):
            guesses.take(axis, column)
            guesses.spans[axis] = (column.size, column.size)
    if expected:
        guesses.lines["grouped"].append(line("expected", {name: expression(expected)}, BY_NAME))
        guesses.used.append(expected)
        guesses.analyses["smr"] = {}


def size_of(profile: Profile) -> ColumnProfile | None:
    """The people of a table that holds a population and no events."""
    if profile.times or profile.named("id") or not profile.named("age") or profile.named("rate"):
        return None
    if population := population_of(profile):
        return None if count_of(profile) else population
    figures = [c for c in profile.numbers if suggests(c.name, "value")]
    return figures[0] if figures and figures[0].middle > 100 and not count_of(profile) else None


def guess_cases(guesses: Guesses, population: Profile) -> bool:
    """False when the main table has no ages to place its rows in the population by."""
    profile, size = guesses.main, size_of(population)
    moments = moments_of(profile)
    born = next((moment for moment in moments if moment.called("birth")), None)
    later = [moment for moment in moments if moment is not born and moment.is_complete]
    arose = next((moment for moment in later if moment.called("diagnosis")), next(iter(later), None))
    age, period = profile.named("age"), profile.named("period")
    if not size or not (age or (born and arose)):
        return False
    guesses.design = "cases"
    if column := arose.column if arose else period:
        guesses.take("date", column, "when each case arose")
        guesses.spans["period"] = (column.size, column.size)
    if age:
        guesses.take("age", age, "completed years")
        if age.highest in _UNKNOWN_AGES:
            profile.source["missing"] = {age.name: int(age.highest)}
    elif born:
        guesses.lines["cases"].append(line("birth", born.written(guesses), BY_NAME))
    guesses.spans["age"] = ("null", "null")
    count = count_of(profile) or profile.named("trials", profile.numbers)
    if count and not profile.times:
        guesses.take("count", count, "each row is a count of cases")
    behaviour = profile.named("behaviour", profile.numbers)
    if behaviour and 0 < profile.share(f"{behaviour.sql} = {_MALIGNANT}") < 1:
        why = "ICD-O's code for malignant; without this, benign and in situ tumours count too"
        guesses.lines["cases"].append(line("where", f"{behaviour.sql} = {_MALIGNANT}", why))
    guesses.events.append(Event("cases", "true", "every row counts; [causes] would part them by their codes"))
    axes = axis_lines(population)
    lines = [*axes.values(), line("person_years", expression(size), "each year's mid-year population")]
    lines += matched_lines(guesses, population, list(axes), can_pool=None)
    guesses.lines["population"] = [line("source", source_of(population)), *lines]
    guesses.uses[population] = "the population"
    guesses.analyses |= {"rates": {"per": 100000}, "direct_standardization": {"standard": "world", "per": 100000}}
    return True
