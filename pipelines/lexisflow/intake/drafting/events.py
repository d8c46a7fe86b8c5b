"""Guesses at what marks the event. A code whose meaning nothing shows is left for the user to confirm."""

import re
from collections.abc import Sequence
from typing import Any

from lexisflow.intake.drafting.guesses import BY_NAME, NEARLY_ALL, Event, Guesses
from lexisflow.intake.drafting.moments import Moment, moments_of
from lexisflow.intake.drafting.names import DEAD, suggests
from lexisflow.intake.drafting.profile import ColumnProfile, Profile
from lexisflow.intake.drafting.toml_lines import expression, name_for, names_of, sql_value

_YES = ("1", "true", "yes", "y", "t", "case", "event", "ja")
_NO = ("0", "false", "no", "n", "f", "control", "censored", "nej", "nein")
_NOT_DEAD = r"\b(not|no|non|alive|without|unknown)\b"
# A code this small, or one of these words, tells nothing of whoever has it.
_PLAIN = re.compile(rf"-?\d{{1,2}}|[a-z]|{'|'.join((*_YES, *_NO))}|{DEAD}|alive", re.IGNORECASE)
_FEWEST_AT_CLOSE = 5


def guess_event(guesses: Guesses, exit_years: str | None) -> Event:
    profile = guesses.main
    few = [c for c in guesses.unused if c.levels and not c.is_time and not c.is_year and c.type != "DOUBLE"]
    named = sorted((c for c in few if suggests(c.name, "status")), key=lambda c: not suggests(c.name, "death"))
    dated = [m for m in moments_of(profile) if m.called("death") and m.column not in guesses.used] if exit_years else []
    for column in (*named, *few):
        if event := _by_words(column):
            guesses.used.append(column)
            return event
    if dated and exit_years:
        return _by_date(guesses, dated[0], exit_years)
    if named:
        guesses.used.append(named[0])
        return _by_code(guesses, named[0], exit_years)
    flags = [column for column in few if _yes(column) is not None]
    # Such as rel beside edrel.
    timed = [flag for flag in flags if any(flag.name in used.name for used in guesses.used)]
    if flags := timed or flags:
        guesses.used.append(flag := flags[-1])
        why = "the length of follow-up is named after it" if timed else f"it may be a yes in {names_of(flags)}"
        return Event(name_for(flag.name), _condition(flag, [_yes(flag)]), why, len(timed) != 1)
    if code := profile.named("code", guesses.unused):
        return Event("event", _has_code(code, expression(code)), "every row with a code is taken for an event", True)
    if exit_years and (rare := [m for m in moments_of(profile) if m.column not in guesses.used and not m.is_complete]):
        doubt = f"it may be dated by {names_of(moment.column for moment in rare)}"
        return Event("event", {"date": rare[0].written(guesses)}, doubt, True)
    return Event("event", "...", "no column seems to mark it, so write the condition that does", True)


def _yes(column: ColumnProfile) -> Any:
    """The level that says yes, in a column that says only yes and no."""
    spelt = {str(level).lower(): level for level in column.levels}
    yes = [level for word, level in spelt.items() if word in _YES]
    return yes[0] if len(yes) == 1 and set(spelt) <= {*_YES, *_NO} else None


def _may_be_written(column: ColumnProfile, levels: Sequence[Any]) -> bool:
    return all(level in column.common or _PLAIN.fullmatch(str(level)) for level in levels)


def _condition(column: ColumnProfile, levels: Sequence[Any]) -> str:
    if not _may_be_written(column, levels):
        return f"{expression(column)} = '...'"
    values = ", ".join(map(sql_value, levels))
    return f"{expression(column)} = {values}" if len(levels) == 1 else f"{expression(column)} in ({values})"


def _has_code(column: ColumnProfile, written: str) -> str:
    return f"{written} > 0" if column.is_number else f"{written} is not null"


def _by_words(column: ColumnProfile) -> Event | None:
    if column.type != "VARCHAR":
        return None
    spelt = {level: level.lower() for level in column.levels}
    mention = [level for level, words in spelt.items() if re.search(DEAD, words)]
    dead = [level for level in mention if not re.search(_NOT_DEAD, spelt[level].partition(":")[0].partition(",")[0])]
    if not dead and (suggests(column.name, "status") or set(spelt.values()) == {"a", "d"}):
        dead = [level for level, words in spelt.items() if words == "d"]
    if not dead:
        return None
    if _may_be_written(column, dead):
        return Event("death", _condition(column, dead), "these values speak of death")
    condition = f"regexp_matches(lower({expression(column)}), '{DEAD}')"
    return Event("death", condition, "check that every value with such a word is a death", dead != mention)


def _by_date(guesses: Guesses, died: Moment, exit_years: str) -> Event:
    if guesses.main.share(f"abs({died.years} - {exit_years}) < 0.002", unknown=1) == 1:
        guesses.used.append(died.column)
        return Event("death", f"{expression(died.column)} is not null", "follow-up ends then, wherever it is given")
    return Event("death", {"date": died.written(guesses)}, BY_NAME)


def _by_code(guesses: Guesses, column: ColumnProfile, exit_years: str | None) -> Event:
    profile, levels = guesses.main, column.levels
    name = "death" if suggests(column.name, "death") or re.search("alive|vital", column.name) else "event"
    if (yes := _yes(column)) is not None and "cens" not in column.name:
        marks = [level for level in levels if level != yes] if "alive" in column.name else [yes]
        return Event(name, _condition(column, marks or [0]), "this value marks the event")
    if with_cause := _levels_with_a_cause(guesses, column):
        return Event("death", _condition(column, with_cause), "only these rows have a cause")
    censored = _level_at_close(profile, column, exit_years) if exit_years else None
    others = [level for level in levels if level != censored]
    if censored is not None and len(others) == 1:
        return Event(name, _condition(column, others), "the other value is that of those followed to the close")
    offer = others[-1] if len(levels) == 2 else next((level for level in others if level != 0), others[0])
    return Event(name, _condition(column, [offer]), "nothing shows which of its values mark the event", True)


def _levels_with_a_cause(guesses: Guesses, column: ColumnProfile) -> list[Any]:
    profile = guesses.main
    causes = [c for c in guesses.unused if re.search("cause|ucod|^cod$", c.name) and c.type]
    if not causes:
        return []
    shares = profile.db.rows(
        f"""select {column.sql}, avg(coalesce({_has_code(causes[0], causes[0].sql)}, false)::integer)
            from {profile.table} where {column.sql} is not null group by 1 order by 1"""
    )
    is_clear = all(share >= NEARLY_ALL or share <= 1 - NEARLY_ALL for _, share in shares)
    with_cause = [level for level, share in shares if share >= NEARLY_ALL]
    return with_cause if is_clear and len(with_cause) < len(shares) else []


def _level_at_close(profile: Profile, column: ColumnProfile, exit_years: str) -> Any:
    """The level of those whose follow-up ends on the last day, if they are many and agree."""
    last = f"(select max({exit_years}) from {profile.table})"
    counts = profile.db.rows(
        f"select {column.sql}, count(*) from {profile.table} where {exit_years} = {last} group by 1 order by 2 desc"
    )
    enough = max(_FEWEST_AT_CLOSE, NEARLY_ALL * sum(rows for _, rows in counts))
    return counts[0][0] if counts and counts[0][1] >= enough else None
