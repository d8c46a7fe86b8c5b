"""Two files that are one table: a file for each sex, or deaths beside their population."""

import re
from collections.abc import Sequence
from itertools import permutations
from pathlib import PurePosixPath

from lexisflow.engines.quoting import identifier, literal
from lexisflow.intake.drafting.counts import count_of, population_of, size_of
from lexisflow.intake.drafting.names import SEXES
from lexisflow.intake.drafting.profile import Profile, profile_of
from lexisflow.intake.drafting.toml_lines import source_of


def paired(profiles: Sequence[Profile]) -> list[Profile]:
    found = list(profiles)
    for unite in (_by_sex, _with_population):
        for one, other in permutations([p for p in found if p.named("age") and not p.times and not p.named("id")], 2):
            if one in found and other in found and (both := unite(one, other)):
                found[found.index(one)] = both
                found.remove(other)
    return found


def _sex_of(profile: Profile) -> int | None:
    """Of a file that is about one sex: 0 for men and 1 for women."""
    words = re.findall("[a-z]+", PurePosixPath(profile.path).name.lower())
    if sex := profile.sex:
        words = [str(sex.levels[0]).lower()] if sex.distinct == 1 else []
    return next((number for number, spellings in enumerate(SEXES) if set(spellings) & set(words)), None)


def _by_sex(men: Profile, women: Profile) -> Profile | None:
    names = [[column.name for column in profile.columns] for profile in (men, women)]
    if names[0] != names[1] or (_sex_of(men), _sex_of(women)) != (0, 1):
        return None
    name = men.sex.name if men.sex and men.layout == "long" else "sex"
    kept = ", ".join(column.sql for column in men.columns if column != men.sex)
    query = " union all ".join(
        f"select {kept}, {literal(level)} as sex from {profile.table}" for level, profile in (("M", men), ("F", women))
    )
    keys = {key: value for key, value in men.source.items() if key != "path"}
    source = {"paths": {"M": men.path, "F": women.path}, "paths_to": "sex", **keys}
    if men.sex and men.layout == "long":
        # The files say which sex they hold, so the level that `paths` adds is not needed.
        source["paths_to"], query = "file_of_sex", query.replace(" as sex ", f" as file_of_sex, {identifier(name)} ")
    return profile_of(men, query, source)


def _with_population(deaths: Profile, people: Profile) -> Profile | None:
    size, count = size_of(people), count_of(deaths)
    if not size or population_of(deaths) or deaths.named("rate"):
        return None
    first, second, own_name = deaths.source, source_of(people), size.name
    if size.name == "value":
        # Such layouts do not say what they count.
        second, own_name = people.source | {"values_to": "population"}, "population"
        if not count and (count := deaths.named("value", deaths.numbers)) and count.middle < size.middle:
            first = first | {"values_to": "deaths"}
        elif not count or count.name == "value":
            return None
    elif size != population_of(people):
        return None
    theirs = {column.name for column in people.columns if column != size}
    shared = [column for column in deaths.columns if column.name in theirs and column.name not in ("flag", "unit")]
    # Counts that are finer than the population are a registry's cases.
    if not count or deaths.named("age") not in shared or not deaths.is_unique(*shared):
        return None
    same = " and ".join(f"deaths.{column.sql}::varchar = people.{column.sql}::varchar" for column in shared)
    renamed = "rename (value as deaths)" if count.name == "value" else ""
    query = f"""select deaths.*, people.{size.sql} as {identifier(own_name)}
        from (select * {renamed} from {deaths.table}) as deaths join {people.table} as people on {same}"""
    named = {"join_on": [column.name for column in shared]} if size.name == "value" else {}
    return both if (both := profile_of(deaths, query, first | {"join": second} | named)).rows else None
