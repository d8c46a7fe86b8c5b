"""Guesses at a cohort's birth, entry and exit, by the order of the times in each row as well as by their names."""

import re
from dataclasses import dataclass

from lexisflow.intake.drafting.guesses import BY_NAME, NEARLY_ALL, Guesses
from lexisflow.intake.drafting.moments import Moment, moments_of
from lexisflow.intake.drafting.names import suggests
from lexisflow.intake.drafting.profile import ColumnProfile, Profile
from lexisflow.intake.drafting.toml_lines import blank, expression, line, names_of

_PER_YEAR = {"days": 365.25, "weeks": 365.25 / 7, "months": 12, "years": 1}
_UNIT_WORDS = {"days": "day|_d$", "weeks": "week|wk", "months": "month|_mm$|_mo$", "years": "year|_yy$|yrs"}
_IN_YEARS = {"days": " / 365.25", "weeks": " * 7 / 365.25", "months": " / 12", "years": ""}
_LONGEST_LIFE = 125
# Times that lie this many years before all the others are births.
_ADULT = 15


@dataclass(frozen=True)
class Time:
    """One of birth, entry and exit."""

    text: str
    # SQL for it in years.
    years: str
    why: str
    is_doubtful: bool = False


def guess_follow_up(guesses: Guesses) -> str | None:
    """Gives SQL for the exit, or None when the main table holds no follow-up."""
    profile = guesses.main
    moments = moments_of(profile)
    born = _birth(profile, moments)
    later = [moment for moment in moments if moment is not born and (not born or born.precedes(moment))]
    times = _from_ages(guesses, born) or _from_times(guesses, later) or _from_lengths(guesses, later)
    if not times and later and any(moment.called("death", "exit") for moment in later):
        times = _unfinished(guesses, later)
    if not times:
        return None
    guesses.design = "cohort"
    entry, exit_ = times["entry"], times["exit"]
    if guesses.are_dates:
        guesses.spans["period"] = (entry.years, exit_.years)
        if "birth" not in times and (birth := _time_of_birth(guesses, born, entry)):
            times = {"birth": birth, **times}
    if "birth" in times:
        guesses.spans["age"] = (f"{entry.years} - {times['birth'].years}", f"{exit_.years} - {times['birth'].years}")
    person = profile.named("id")
    # Rows that all start at 0 are not the successive spells of one person.
    if (
        person
        and not person.missing
        and (profile.is_unique(person) or (entry.text != "0" and _follow_on(profile, person, entry, exit_)))
    ):
        guesses.take("id", person)
        guesses.person = person
    for key, time in times.items():
        guesses.lines["cohort"].append((blank if time.is_doubtful else line)(key, time.text, time.why))
    known = [time.years for time in times.values() if profile.value(f"count({time.years})")]
    in_order = " and ".join(f"{a} <= {b}" for a, b in zip(known, [*known[1:], *known[-1:]], strict=True)) or "true"
    guesses.has_invalid_rows = profile.share(f"coalesce({in_order}, false)") < 1
    return exit_.years


def _follow_on(profile: Profile, person: ColumnProfile, entry: Time, exit_: Time) -> bool:
    before = f"lag({exit_.years}) over (partition by {person.sql} order by {entry.years})"
    rows = f"select {entry.years} < {before} as is_early from {profile.table}"
    return not profile.db.value(f"select bool_or(is_early) from ({rows})")


def _birth(profile: Profile, moments: list[Moment]) -> Moment | None:
    complete = [moment for moment in moments if moment.is_complete]
    if named := [moment for moment in moments if moment.called("birth")]:
        return min(named, key=lambda moment: moment.is_rough)
    if len(complete) < 2 or complete[0].called("entry", "diagnosis"):
        return None
    first, second = complete[:2]
    ages = [column for column in profile.numbers if suggests(column.name, "age", "age_in", "age_out")]
    gives_an_age = any(
        profile.share(f"abs({other.years} - {first.years} - {age.size}) < 1.6") >= NEARLY_ALL
        for age in ages
        for other in complete[1:]
    )
    is_early = second.column.middle - first.column.middle > _ADULT and first.precedes(second)
    return first if gives_an_age or (is_early and (len(complete) > 2 or _length(profile))) else None


def _time(guesses: Guesses, moment: Moment, why: str, *, is_doubtful: bool = False) -> Time:
    return Time(moment.written(guesses), moment.years, why, is_doubtful)


def _time_of_birth(guesses: Guesses, born: Moment | None, entry: Time) -> Time | None:
    if born:
        return _time(guesses, born, BY_NAME if born.called("birth") else "it lies a lifetime before the others")
    age = guesses.main.named("age_in", guesses.main.numbers) or guesses.main.named("age", guesses.main.numbers)
    if not age or age.highest > _LONGEST_LIFE or age.lowest < 0:
        return None
    # Somebody of 60 completed years is 60.5 on average.
    half = " + 0.5" * (age.type == "BIGINT")
    why = f"{age.name} is the age at entry, in years"
    return Time(f"{entry.text} - years({expression(age)}{half})", f"({entry.years} - ({age.size}{half}))", why)


def _from_ages(guesses: Guesses, born: Moment | None) -> dict[str, Time]:
    ages = {
        key: guesses.main.named(role, guesses.main.numbers) for key, role in (("entry", "age_in"), ("exit", "age_out"))
    }
    if not (ages["entry"] and ages["exit"]):
        return {}
    birth = _time(guesses, born, BY_NAME) if born else Time("0", "0", "there are ages but no dates")
    times = {"birth": birth}
    for key, age in ages.items():
        assert age
        guesses.used.append(age)
        text = f"{birth.text} + years({expression(age)})" if born else expression(age)
        times[key] = Time(text, f"({birth.years} + {age.size})", "an age in years")
    return times


def _from_times(guesses: Guesses, later: list[Moment]) -> dict[str, Time]:
    complete = [moment for moment in later if moment.is_complete]
    ends = [m for m in complete if any(o.precedes(m) for o in complete if o is not m) and not m.called("entry")]
    ends = [m for m in ends if m.called("exit", "death") or all(o.precedes(m) for o in complete)]
    if ends:
        last = next((m for m in ends if m.called("exit")), ends[-1])
        starts = [moment for moment in complete if moment is not last and moment.precedes(last)]
        # A year beside a length of follow-up is seldom the exit.
        if last.is_rough and not last.called("exit", "death") and _length(guesses.main):
            return {}
        exit_ = _time(guesses, last, BY_NAME if last.called("exit") else "it is the last time in each row")
        died = next((m for m in later if m.called("death") and m is not last), None)
        if died and guesses.main.share(f"{died.years} < {last.years} - 0.01") > 1 - NEARLY_ALL:
            text = f"least({_peek(died, guesses)}, {exit_.text})"
            exit_ = Time(text, f"least({died.years}, {last.years})", "follow-up ends at death, if that comes first")
        return {"entry": _entry(guesses, starts), "exit": exit_}
    died, seen = (next((m for m in later if m.called(role) and m not in complete), None) for role in ("death", "exit"))
    if complete and died and seen and died is not seen:
        text = f"coalesce({_peek(died, guesses)}, {seen.written(guesses)})"
        exit_ = Time(text, f"coalesce({died.years}, {seen.years})", "death, or else the end of follow-up")
        return {"entry": _entry(guesses, complete), "exit": exit_}
    return {}


def _peek(moment: Moment, guesses: Guesses) -> str:
    """Its expression, leaving its column free to mark the event too."""
    text = moment.written(guesses)
    guesses.used.remove(moment.column)
    return text


def _entry(guesses: Guesses, starts: list[Moment]) -> Time:
    for role in ("entry", "diagnosis"):
        if named := [moment for moment in starts if moment.called(role)]:
            starts = named
            break
    if len(starts) > 1:
        doubt = f"follow-up could start at any of {names_of(moment.column for moment in starts)}"
        return _time(guesses, starts[-1], doubt, is_doubtful=True)
    return _time(guesses, starts[0], BY_NAME if starts[0].called("entry") else "it is the one start that every row has")


def _unfinished(guesses: Guesses, later: list[Moment]) -> dict[str, Time]:
    """A file with the ends of some people's follow-up, or with no entry, still is a cohort."""
    last = next(moment for moment in reversed(later) if moment.called("death", "exit"))
    starts = [moment for moment in later if moment is not last and moment.is_complete]
    text = _peek(last, guesses)
    if last.is_complete:
        exit_ = Time(text, last.years, BY_NAME)
    else:
        exit_ = Time(f"coalesce({text}, date 'YYYY-MM-DD')", "null", "write the day on which follow-up closed", True)
    unknown = Time("date 'YYYY-MM-DD'", "null", "no column gives it, so write the day on which follow-up began", True)
    return {"entry": _entry(guesses, starts) if starts else unknown, "exit": exit_}


def _length(profile: Profile) -> ColumnProfile | None:
    lengths = [c for c in profile.numbers if c.lowest >= 0 and not c.is_year and c.highest > 1]
    if named := [column for column in lengths if suggests(column.name, "duration", "exit")]:
        # Of the times to relapse and to death, follow-up is the longer.
        usual = [column for column in named if column.name in ("stop", "tstop", "exit", "futime", "time")]
        return usual[0] if usual else max(named, key=lambda column: column.middle)
    # Such as edrel beside rel.
    flags = [column.name for column in profile.columns if column.levels in ((0, 1), (False, True))]
    paired = (c for c in lengths if not c.levels and any(len(flag) > 2 and flag in c.name for flag in flags))
    return next(paired, None)


def _unit(length: ColumnProfile) -> tuple[str, str, bool]:
    """Its unit, the reason, and whether that is a coin toss."""
    if unit := next((unit for unit, words in _UNIT_WORDS.items() if re.search(words, length.name)), None):
        return unit, f"its name says {unit}", False
    if length.highest > 50 * _PER_YEAR["months"]:
        return "days", "lengths this large are days", False
    unit = "years" if length.highest <= 40 else "months"
    return unit, f"{length.name} is taken to be in {unit}, but could be in another unit", True


def _from_lengths(guesses: Guesses, later: list[Moment]) -> dict[str, Time]:
    profile = guesses.main
    if not (length := _length(profile)):
        return {}
    guesses.used.append(length)
    unit, why, is_doubtful = _unit(length)
    years = f"{length.size} / {_PER_YEAR[unit]}"
    begun = [c for c in profile.numbers if c != length and suggests(c.name, "entry") and not c.is_year]
    begun = [column for column in begun if profile.share(f"{column.size} <= {length.size}") >= NEARLY_ALL]
    starts = [moment for moment in later if moment.is_complete and not moment.called("exit", "death")]
    if starts and not begun:
        entry = _entry(guesses, starts)
        in_days = f"days({expression(length)})"
        text = f"{entry.text} + {in_days if unit == 'days' else f'years({expression(length)}{_IN_YEARS[unit]})'}"
        return {"entry": entry, "exit": Time(text, f"({entry.years} + {years})", why, is_doubtful)}
    entry = Time("0", "0", "no dates of entry were found")
    if begun:
        guesses.used.append(begun[0])
        text = expression(begun[0]) + _IN_YEARS[unit]
        entry = Time(
            text, f"({begun[0].size} / {_PER_YEAR[unit]})", f"it is on the clock of {length.name}", is_doubtful
        )
    return {"entry": entry, "exit": Time(expression(length) + _IN_YEARS[unit], f"({years})", why, is_doubtful)}
