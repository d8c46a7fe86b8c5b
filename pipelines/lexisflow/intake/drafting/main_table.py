"""Guesses at the study's main table: its design, its times and its outcome."""

from dataclasses import dataclass, field

from lexisflow.intake.drafting.names import suggests
from lexisflow.intake.drafting.profile import ColumnProfile, Profile
from lexisflow.intake.drafting.toml_lines import expression, line, name_for, source_of, sql_value

_EVENT_LEVELS = ("dead", "died", "death", "deceased", "d", "case", "yes", "y", "t")
_BY_NAME, _BY_ORDER = "from its name", "from the order of the file's times"


@dataclass
class MainTable:
    design: str
    lines: list[str]
    # Each outcome's value, and the reason for the guess.
    outcomes: dict[str, tuple[object, str]] = field(default_factory=dict)
    used: list[ColumnProfile] = field(default_factory=list)
    has_id: bool = False
    has_age: bool = False
    has_period: bool = False
    has_expected: bool = False

    def take(self, key: str, column: ColumnProfile, why: str = _BY_NAME) -> None:
        self.lines.append(line(key, expression(column), why))
        self.used.append(column)


def guess_main_table(profile: Profile) -> MainTable:
    table = MainTable("cohort", [line("source", source_of(profile))])
    if profile.named("count") and (profile.named("person_years") or profile.named("expected")):
        return _grouped(profile, table)
    if not _follow_up(profile, table):
        table = MainTable("records", [line("source", source_of(profile))])
    _outcome(profile, table)
    return table


def _grouped(profile: Profile, table: MainTable) -> MainTable:
    table.design = "grouped"
    for key in ("person_years", "age", "period"):
        if column := profile.named(key):
            table.take(key, column)
    count, expected = profile.named("count"), profile.named("expected")
    assert count
    name = name_for(count.name if count.name != "observed" else "events")
    table.outcomes[name] = (expression(count), "the count of events")
    table.used.append(count)
    if expected:
        table.lines.append(line("expected", {name: expression(expected)}, _BY_NAME))
        table.used.append(expected)
    table.has_age, table.has_period = bool(profile.named("age")), bool(profile.named("period"))
    table.has_expected = bool(expected)
    return table


def _follow_up(profile: Profile, table: MainTable) -> bool:
    if person := profile.named("id"):
        table.take("id", person)
        table.has_id = True
    birth = profile.named("birth", profile.times)
    whole = [c for c in profile.times if c is not birth and 10 * c.missing <= profile.rows]
    whole.sort(key=lambda column: column.middle or 0)
    why = _BY_NAME
    if birth is None and len(whole) > 2 and (whole[1].middle or 0) - (whole[0].middle or 0) > 15:
        birth, why = whole.pop(0), _BY_ORDER
    if birth:
        table.take("birth", birth, why)
    age_in, age_out = profile.named("age_in"), profile.named("age_out")
    if len(whole) > 1:
        last = profile.named("exit", whole) or whole[-1]
        others = [column for column in whole if column is not last]
        first = profile.named("entry", others) or others[0]
        for key, column in (("entry", first), ("exit", last)):
            table.take(key, column, _BY_NAME if suggests(column.name, key) else _BY_ORDER)
    elif birth and age_in and age_out:
        for key, age in (("entry", age_in), ("exit", age_out)):
            table.lines.append(line(key, f"{expression(birth)} + years({expression(age)})", "an age in years"))
    elif (duration := profile.named("duration")) and duration.is_number:
        unit = "days" if (duration.highest or 0) > 120 else "years"
        unit = next((named for named in ("days", "months", "years") if named in duration.name), unit)
        length = expression(duration) + {"days": " / 365.25", "months": " / 12", "years": ""}[unit]
        table.lines = [text for text in table.lines if not text.startswith("birth")]
        table.lines += [
            line("entry", "0", "no dates of entry were found"),
            line("exit", length, f"it is in {unit}"),
        ]
        return True
    else:
        return False
    table.has_age, table.has_period = birth is not None, True
    return True


def _outcome(profile: Profile, table: MainTable) -> None:
    few = [c for c in profile.columns if c.levels and len(c.levels) <= 5 and not c.is_time]
    flags = [c for c in few if c.levels in ((0, 1), (False, True)) and not suggests(c.name, "sex")]
    status = profile.named("status", few)
    died = profile.named("death", [column for column in profile.times if column not in table.used])
    if table.design == "cohort" and died and not status:
        table.outcomes["death"] = ({"date": expression(died)}, _BY_NAME)
    elif column := status or (flags[-1] if flags else None):
        usual = [level for level in column.levels if str(level).lower() in _EVENT_LEVELS]
        level = usual[0] if usual else 1 if len(column.levels) > 2 and 1 in column.levels else column.levels[-1]
        name = "death" if suggests(column.name, "death") else "event" if status else name_for(column.name)
        table.outcomes[name] = (f"{expression(column)} = {sql_value(level)}", "this value marks the event")
        table.used.append(column)
