"""Guesses at a table of population rates."""

from collections.abc import Iterator
from itertools import pairwise
from math import inf, log

from lexisflow.intake.bands import is_band, parse_bands
from lexisflow.intake.drafting.code_maps import CodeMap
from lexisflow.intake.drafting.counts import count_of, population_of, size_of
from lexisflow.intake.drafting.guesses import BY_NAME, Guesses
from lexisflow.intake.drafting.matching import axes_of, axis_lines, century_of, matched_lines
from lexisflow.intake.drafting.profile import ColumnProfile, Profile
from lexisflow.intake.drafting.toml_lines import blank, expression, line, names_of, source_of

_UNITS = (1, 1_000, 100_000, 1_000_000)
# Deaths from all causes in a year, at ages 55 to 69, to within a factor of three anywhere.
_USUAL_RATE = 0.018


def is_rate_table(profile: Profile) -> bool:
    if profile.times or profile.named("id") or "age" not in (axes := axes_of(profile)):
        return False
    if profile.named("rate") or profile.named("survival") or profile.named("risk"):
        return True
    if count_of(profile) or population_of(profile):
        return bool(count_of(profile) and population_of(profile))
    if size_of(profile) or not _figures(profile):
        return False
    return profile.layout != "long" or profile.is_unique(*axes.values(), *filter(None, [profile.sex]))


def _figures(profile: Profile) -> list[ColumnProfile]:
    taken = (*axes_of(profile).values(), profile.sex, population_of(profile))
    return [column for column in profile.numbers if column not in taken]


def guess_reference(guesses: Guesses, profile: Profile, causes: CodeMap | None) -> None:
    axes = axes_of(profile)
    if guesses.design == "records" or not set(axes) <= set(guesses.spans) or "smr" in guesses.analyses:
        lacking = (
            "expected counts of its own" if "smr" in guesses.analyses else f"no {' and '.join(axes)} to match them by"
        )
        guesses.uses[profile] = f"nothing. It looks like population rates, but {guesses.main.path} has {lacking}"
        return
    population = population_of(profile)
    cause = causes.column_in(profile) if causes else None
    lines = list(axis_lines(profile).values())
    settled = [*axes.values(), *filter(None, [cause])]
    lines += matched_lines(guesses, profile, settled, can_pool=bool(population))
    if causes and cause:
        lines.append(line("outcome", causes.named(cause), "it has the causes of the code map"))
    lines += _figure_lines(guesses, profile, cause)
    if population:
        lines.append(line("population", expression(population), BY_NAME))
    guesses.lines["reference"] = [line("source", source_of(profile)), *lines, *_edge_lines(guesses, profile)]
    guesses.uses[profile] = "the reference rates"
    guesses.analyses["smr"] = {}


def _figure_lines(guesses: Guesses, profile: Profile, cause: ColumnProfile | None) -> Iterator[str]:
    def figure(key: str, text: str, why: str, *, is_doubtful: bool = False) -> str:
        write = blank if is_doubtful else line
        return write(key.removesuffix("s"), text, why) if cause else write(key, {guesses.events[0].name: text}, why)

    figures = [column for column in _figures(profile) if column != cause]
    chances = [column for column in figures if column.lowest >= 0 and column.highest <= 1]
    count, rate = count_of(profile), profile.named("rate", figures)
    if count and population_of(profile):
        yield figure("counts", expression(count), "these events are the study's outcome")
        return
    if not rate and (chance := profile.named("risk", chances) or profile.named("survival", chances)):
        survives = chance.middle > 0.5
        yield figure("rates", expression(chance), f"the chance of {'surviving' if survives else 'dying in'} each band")
        yield from (line("given_as", "p" if survives else "q"), line("per", 1))
        return
    parts = [rate] if rate else _total_among(profile, figures) or figures
    if not parts:
        yield figure("rates", "...", "no column seems to hold the rates", is_doubtful=True)
        return
    why = "these are the rates of the study's outcome" if len(parts) == 1 else f"choose among {names_of(parts)}"
    yield figure("rates", " + ".join(map(expression, parts)), why, is_doubtful=len(parts) > 1)
    if profile.layout in ("hmd", "ratetable"):
        yield line("per", 1)
    else:
        # A wrong unit makes every SMR wrong, and nothing else shows it.
        yield blank("per", _unit(profile, parts, cause), "it is from their size alone, so look up their unit")


def _total_among(profile: Profile, figures: list[ColumnProfile]) -> list[ColumnProfile]:
    everything = " + ".join(column.size for column in figures)
    return [c for c in figures if profile.share(f"abs(2 * {c.size} - ({everything})) <= 0.02 * {c.size}") > 0.9][:1]


def _unit(profile: Profile, parts: list[ColumnProfile], cause: ColumnProfile | None) -> int:
    age, total = axes_of(profile)["age"], " + ".join(column.size for column in parts)
    rows = profile.db.rows(f"select {age.sql}, avg({total}) from {profile.table} group by 1")
    bands = parse_bands(label for label, _ in rows if is_band(label))
    usual = [rate for label, rate in rows if rate and label in bands and 55 <= bands[label][0] < 70]
    if not usual:
        # Death rates reach about 1 a year at the oldest ages.
        return next((unit for unit in _UNITS if max(c.highest for c in parts) <= 2 * unit), _UNITS[-1])
    rate = sum(usual) / len(usual) * (cause.distinct if cause else 1)
    return min(_UNITS, key=lambda unit: abs(log(abs(rate) / unit / _USUAL_RATE)))


def _edge_lines(guesses: Guesses, profile: Profile) -> Iterator[str]:
    beyond, is_uneven = [], False
    for axis, column in axes_of(profile).items():
        labels = [label for (label,) in profile.db.rows(f"select distinct {column.sql} from {profile.table}")]
        bands = sorted(set(parse_bands(filter(is_band, labels)).values()), key=lambda band: band[0])
        if not bands:
            continue
        widths = [b[0] - a[0] for a, b in pairwise(bands)]
        is_uneven |= column.is_number and len({round(w, 1) for w in widths[2 if widths[:2] == [1, 4] else 0 :]}) > 1
        first, last = bands[0][0], bands[-1][1] or bands[-1][0] + (widths[-1] if widths else 1)
        start, end = (f"{time} - {century_of(axis, column)}" for time in guesses.spans[axis])
        if guesses.main.share(f"{start} < {first}" + (f" or {end} > {last}" if last < inf else "")) > 0:
            beyond.append(axis)
    if is_uneven:
        yield line("uneven", True, "the bands differ in width, unless rows are missing")
    if beyond:
        why = f'follow-up goes beyond the table in {" and ".join(beyond)}; "exclude" would leave that time out'
        yield line("outside", dict.fromkeys(beyond, "nearest"), why)
