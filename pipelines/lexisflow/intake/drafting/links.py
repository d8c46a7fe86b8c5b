"""Guesses at files that are about the cohort's people: their events and their histories."""

from math import floor, log10
from pathlib import PurePosixPath

from lexisflow.intake.drafting.guesses import Event, Guesses
from lexisflow.intake.drafting.moments import Moment, moments_of
from lexisflow.intake.drafting.names import suggests
from lexisflow.intake.drafting.profile import ColumnProfile, Profile
from lexisflow.intake.drafting.toml_lines import expression, line, name_for, source_of

_YEARS = [0, 1, 5, 10]


def guess_link(guesses: Guesses, profile: Profile) -> str:
    """Adds the file as an outcome or an exposure, and says what became of it."""
    main, moments = guesses.main, moments_of(profile)
    moments = [moment for moment in moments if not moment.called("birth")]
    if guesses.design != "cohort" or not guesses.person:
        return f"nothing. It is no table of rates or codes, and {main.path} is no cohort with ids to link it by"
    if not (person := _person(guesses, profile)):
        return f"nothing. It is no table of rates or codes, and no column holds the ids of {main.path}"
    if not moments or "period" not in guesses.spans:
        undated = main.path if moments else "it"
        return f"nothing. It has the cohort's ids, but {undated} has no dates to place its rows by"
    name = name_for(PurePosixPath(profile.path).name.partition(".")[0])
    taken = [*(event.name for event in guesses.events), *(name_for(column.name) for column in main.columns)]
    name += "_linked" * (name in taken)
    parts = [column for moment in moments for column in (moment.column, *moment.parts)]
    numbers = [c for c in profile.numbers if c not in (person, *parts) and c.levels not in ((1,), (0, 1))]
    numbers = [column for column in numbers if not suggests(column.name, "code", "id", "age", "sex", "revision")]
    first = next((moment for moment in moments if moment.called("entry")), moments[0])
    last = next((m for m in reversed(moments) if m is not first and first.precedes(m)), None)
    if last and not (first.called("entry") or last.called("exit")) and profile.named("code"):
        last = None
    guesses.has_invalid_rows |= bool(first.column.missing or (last and profile.share(f"{first.years} > {last.years}")))
    keys, use = _history(guesses, profile, first, last, numbers)
    link = {"source": source_of(profile), "id": expression(person)}
    if "kind" not in keys:
        guesses.events.append(Event(name, link | keys, "each row is an event; add `when` to choose among them"))
    else:
        guesses.lines["exposures"].append(
            line(name, {"kind": keys["kind"], **link, **keys}, f"{use}; choose the breaks")
        )
        guesses.analyses[f"by_{name}"] = {"kind": "rates", "by": [name]}
    return f"{use} ({name})"


def _person(guesses: Guesses, profile: Profile) -> ColumnProfile | None:
    assert guesses.person
    own = guesses.person
    # Small whole numbers are found among any ids that count from 1.
    candidates = [c for c in profile.columns if suggests(c.name, "id") or (not c.is_time and not c.levels)]
    shares = {column: profile.found_in(column, guesses.main, own) for column in candidates if column.type != "DOUBLE"}
    likely = [column for column, share in shares.items() if share > (0 if column.name == own.name else 0.5)]
    return max(likely, key=lambda c: (c.name == own.name, suggests(c.name, "id"), c.distinct), default=None)


def _history(
    guesses: Guesses, profile: Profile, first: Moment, last: Moment | None, numbers: list[ColumnProfile]
) -> tuple[dict[str, object], str]:
    start = first.written(guesses)
    amount = profile.named("amount", numbers)
    if last or amount:
        keys: dict[str, object] = {"kind": "cumulative", "start": start}
        keys |= {"stop": last.written(guesses)} if last else {}
        dose = amount or profile.named("intensity", numbers) or (numbers[0] if len(numbers) == 1 else None)
        if not dose:
            return keys | {"breaks": _YEARS}, "a history, summed into years of exposure"
        guesses.has_invalid_rows |= bool(dose.missing or dose.lowest < 0)
        keys |= {"amount" if amount else "intensity": expression(dose), "breaks": _round_breaks(dose)}
        return keys, "a history, summed into a dose"
    if numbers and not profile.named("code") and not first.called("death", "diagnosis"):
        keys = {"kind": "latest", "date": start, "value": expression(numbers[0]), "same_date": "mean"}
        return keys | {"breaks": _round_breaks(numbers[0])}, "measurements, each carried forward"
    return {"date": start}, "dated events"


def _round_breaks(column: ColumnProfile) -> list[float]:
    """Powers of ten, so that no break is anybody's value."""
    power = floor(log10(column.middle)) if column.middle > 0 else 0
    return [0, *(10 ** (power + step) for step in range(3))]
