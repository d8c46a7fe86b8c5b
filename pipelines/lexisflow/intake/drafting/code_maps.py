"""Guesses at a file that gives each code its cause, and at one that groups the causes."""

from collections.abc import Sequence
from dataclasses import dataclass

from lexisflow.intake.drafting.guesses import BY_NAME, NEARLY_ALL, Guesses
from lexisflow.intake.drafting.names import suggests
from lexisflow.intake.drafting.profile import ColumnProfile, Profile
from lexisflow.intake.drafting.toml_lines import expression, line, name_for, source_of

_CODE = r"[A-Z]?\d{1,4}([.]\w{0,2})?"
_ENTRY = rf"{_CODE}( ?[-,;] ?{_CODE})*"


@dataclass(frozen=True)
class CodeMap:
    profile: Profile
    cause: ColumnProfile

    def named(self, column: ColumnProfile) -> str:
        """The name of a cause, from any file's column of them."""
        return _as_name(column, self.cause)

    def column_in(self, other: Profile) -> ColumnProfile | None:
        """The column of another file that lists the same causes."""
        alike = [
            column
            for column in other.columns
            if column.type == self.cause.type
            and not suggests(column.name, "age", "period", "sex")
            and self.profile.found_in(self.cause, other, column) >= NEARLY_ALL
        ]
        return min(alike, key=lambda column: (column.name != self.cause.name, column.distinct), default=None)


def _as_name(column: ColumnProfile, like: ColumnProfile) -> str:
    return f"'{name_for(like.name)}_' || {expression(column)}" if like.is_number else expression(column)


def guess_causes(guesses: Guesses, others: Sequence[Profile]) -> CodeMap | None:
    main = guesses.main
    coded = [c for c in main.columns if suggests(c.name, "code") and not c.is_time and c.distinct]
    for profile in (p for p in others if not p.times and not p.named("id") and not p.named("age")):
        revision = profile.named("revision")
        entries = [c for c in profile.columns if c != revision and _are_entries(profile, c)]
        entries.sort(key=lambda column: (not suggests(column.name, "code"), -column.distinct))
        causes = [c for c in profile.columns if c not in (revision, *entries[:1]) and c.distinct and c.type != "DOUBLE"]
        if not (coded and entries and causes):
            continue
        entry = entries[0]
        code = max(coded, key=lambda column: (main.found_in(column, profile, entry), column.distinct))
        if not main.found_in(code, profile, entry) and not suggests(entry.name, "code"):
            continue
        # A column of descriptions has a value for each code.
        found = CodeMap(profile, max(causes, key=lambda column: (column.distinct < entry.distinct, column.distinct)))
        keys = {"source": source_of(profile), "code": expression(entry), "cause": found.named(found.cause)}
        lines = [line("code", expression(code), "the map has its codes")]
        if revision:
            keys["revision"] = expression(revision)
            own = main.named("revision")
            lines.append(line("revision", expression(own) if own else "10", BY_NAME if own else "no column gives it"))
            guesses.used += [own] if own else []
        if guesses.design != "cases" and isinstance(guesses.events[0].value, str):
            lines.append(guesses.events[0].written("when"))
        lines += [line("match", "longest", "the most specific entry counts"), line("map", keys, "from its values")]
        guesses.lines["causes"] = [*lines, *_parents(guesses, found, others)]
        guesses.used.append(code)
        guesses.uses[profile] = "the cause of each code"
        return found
    return None


def _are_entries(profile: Profile, column: ColumnProfile) -> bool:
    if column.type is None or (column.type == "BIGINT" and not suggests(column.name, "code")):
        return False
    return profile.share(f"regexp_full_match(upper({column.sql}::varchar), '{_ENTRY}')") >= NEARLY_ALL


def _parents(guesses: Guesses, found: CodeMap, others: Sequence[Profile]) -> list[str]:
    for profile in (p for p in others if p is not found.profile and not p.named("age") and not p.named("id")):
        if not (cause := found.column_in(profile)) or not profile.is_unique(cause):
            continue
        if coarser := [c for c in profile.columns if 1 < c.distinct <= cause.distinct / 2 and c.type != "DOUBLE"]:
            parent = max(coarser, key=lambda column: column.distinct)
            keys = {"source": source_of(profile), "cause": found.named(cause), "parent": _as_name(parent, parent)}
            guesses.uses[profile] = "the groups of causes"
            return [line("parents", keys, "it has each cause once, and fewer groups")]
    return []
