"""Guesses at how a table of rates or of a population meets the study: its bands, and the levels that it shares."""

from collections.abc import Sequence

from lexisflow.intake.drafting.guesses import BY_NAME, Guesses
from lexisflow.intake.drafting.names import SEXES, suggests
from lexisflow.intake.drafting.profile import ColumnProfile, Profile
from lexisflow.intake.drafting.toml_lines import blank, expression, line, names_of, sql_value
from lexisflow.intake.words import may_be_total


def axes_of(profile: Profile) -> dict[str, ColumnProfile]:
    years = next((column for column in profile.columns if column.is_year and column.distinct < profile.rows), None)
    found = {"age": profile.named("age"), "period": profile.named("period") or years}
    return {axis: column for axis, column in found.items() if column}


def century_of(axis: str, column: ColumnProfile) -> int:
    return 1900 if axis == "period" and column.is_number and column.highest < 200 else 0


def axis_lines(profile: Profile) -> dict[ColumnProfile, str]:
    return {
        column: line(axis, f"1900 + {expression(column)}", "years since 1900")
        if century_of(axis, column)
        else line(axis, expression(column), BY_NAME)
        for axis, column in axes_of(profile).items()
    }


def matched_lines(
    guesses: Guesses, table: Profile, settled: Sequence[ColumnProfile], *, can_pool: bool | None
) -> list[str]:
    """`match`, and what deals with any other column by which the table is divided.

    `settled` are the columns that name its cells so far. `can_pool` is None where finer rows are simply added up.
    """
    main, match, keys = guesses.main, {}, list(settled)
    by_name = {column.name: column for column in main.columns if column.levels and column not in guesses.used}
    lines, unmatched = [], []
    for column in (
        c for c in table.columns if c not in settled and (c.type == "VARCHAR" or (c.type == "BIGINT" and c.levels))
    ):
        own = main.sex if column == table.sex else by_name.get(column.name)
        if own and (column == table.sex or main.found_in(own, table, column) > 0.5):
            match[guesses.covariate(own)] = _recoded(column, own)
            keys.append(column)
        elif column.distinct > 1:
            unmatched.append(column)
    if match:
        lines.append(line("match", match, "check that the codes mean the same in both files"))
    dividing = [column for column in unmatched if not suggests(column.name, "count", "person_years", "rate", "value")]
    cells = _cells(table, [*keys, *dividing])
    for column in reversed(dividing.copy()):
        if _cells(table, [*keys, *(other for other in dividing if other != column)]) == cells:
            dividing.remove(column)
    if not dividing:
        return lines
    totals = {c: next((x for x in c.levels if may_be_total(x)), None) for c in dividing}
    if all(total is not None for total in totals.values()):
        where = " and ".join(f"{expression(column)} = {sql_value(total)}" for column, total in totals.items())
        return [*lines, line("where", where, "the rows for everyone")]
    if can_pool:
        return [*lines, line("pool", list(map(expression, dividing)), "the study has no such column")]
    if can_pool is None:
        return lines
    where = " and ".join(f"{expression(c)} = {sql_value(c.common[0] if c.common else '...')}" for c in dividing)
    return [*lines, blank("where", where, f"the table is also divided by {names_of(dividing)}, so choose its rows")]


def _cells(table: Profile, columns: Sequence[ColumnProfile]) -> int:
    return int(table.value(f"count(distinct row({', '.join(column.sql for column in columns) or '1'}))"))


def _recoded(own: ColumnProfile, wanted: ColumnProfile) -> str:
    """The table's sex in the study's codes."""
    if set(map(str, own.levels)) >= set(map(str, wanted.levels)):
        return expression(own)
    pairs = [
        (mine, theirs) for mine, sex in _sexes(own).items() for theirs, same in _sexes(wanted).items() if sex == same
    ]
    cases = " ".join(f"when {sql_value(mine)} then {sql_value(theirs)}" for mine, theirs in pairs)
    return f"case {expression(own)} {cases} end" if pairs else expression(own)


def _sexes(column: ColumnProfile) -> dict[object, int]:
    """0 for each level that is taken for men, and 1 for women."""
    if column.levels == (0, 1):
        return {0: 0, 1: 1}
    return {level: sex for level in column.levels for sex, words in enumerate(SEXES) if str(level).lower() in words}
