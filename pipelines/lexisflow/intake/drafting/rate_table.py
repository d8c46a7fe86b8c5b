"""Guesses at a table of population rates."""

from lexisflow.intake.drafting.main_table import MainTable
from lexisflow.intake.drafting.profile import ColumnProfile, Profile
from lexisflow.intake.drafting.toml_lines import expression, line, source_of, sql_value

_SEXES = (("1", "m", "male", "males", "man", "men"), ("2", "f", "female", "females", "w", "woman", "women"))
_UNITS = (1, 1_000, 100_000, 1_000_000)


def is_rate_table(profile: Profile) -> bool:
    if profile.times or profile.named("id"):
        return False
    has_figures = profile.named("rate") or (profile.named("count") and profile.named("person_years"))
    return bool(profile.named("age") and (has_figures or profile.named("period"))) or "layout" in profile.source


def reference_lines(profile: Profile, table: MainTable, sex: ColumnProfile | None) -> list[str]:
    lines = [line("source", source_of(profile))]
    axes = {key: column for key in ("age", "period") if (column := profile.named(key))}
    for key, column in axes.items():
        if key == "period" and column.is_number and (column.highest or 0) < 200:
            lines.append(line(key, f"1900 + {expression(column)}", "years since 1900"))
        else:
            lines.append(line(key, expression(column), "from its name"))
    own_sex = profile.named("sex")
    if sex and own_sex:
        lines.append(line("match", {"sex": _recoded(own_sex, sex)}, "check which code is which sex"))
    outcome = next(iter(table.outcomes))
    count, population = profile.named("count"), profile.named("person_years")
    others = [c for c in profile.columns if c.is_number and c not in (*axes.values(), own_sex, population)]
    if count and population:
        lines.append(line("counts", {outcome: expression(count)}, "these events are the study's outcome"))
    elif rate := profile.named("rate") or next(iter(others), None):
        lines.append(line("rates", {outcome: expression(rate)}, "these are the rates of the study's outcome"))
        # Death rates from all causes reach about 1 a year, at the oldest ages.
        per = next((unit for unit in _UNITS if (rate.highest or 0) <= 2 * unit), _UNITS[-1])
        if profile.source.get("layout") == "hmd":
            lines.append(line("per", 1))
        else:
            # Left for the user to confirm, because a wrong unit makes every SMR wrong and nothing else shows it.
            lines.append("# " + line("per", per, "from their size alone. Look up the unit, then remove the first #"))
    if population:
        lines.append(line("population", expression(population), "from its name"))
    return [
        *lines,
        '# outside = "nearest"  # or "exclude", for follow-up beyond the ages and years of the table',
    ]


def _recoded(own: ColumnProfile, wanted: ColumnProfile) -> str:
    """The rate table's sex in the cohort's codes."""
    pairs = [
        (mine, theirs)
        for words in _SEXES
        for mine in own.levels
        for theirs in wanted.levels
        if str(mine).lower() in words and str(theirs).lower() in words
    ]
    if set(own.levels) >= set(wanted.levels) or not pairs:
        return expression(own)
    cases = " ".join(f"when {sql_value(mine)} then {sql_value(theirs)}" for mine, theirs in pairs)
    return f"case {expression(own)} {cases} end"
