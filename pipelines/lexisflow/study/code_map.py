"""A study's causes, gathered from its own `groups` and from files: their codes, and which include which."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import combinations
from typing import NamedTuple

from lexisflow.core.errors import Problem, StudyError, listing, raise_if_any, suggestion
from lexisflow.core.section import Invalid
from lexisflow.study.causes import Causes, Match
from lexisflow.study.codes import ANY_REVISION, code_range, spelled_revision
from lexisflow.study.fields import checked_name
from lexisflow.workflow.runner import digest

# Sorts after every character of a code.
_AND_LONGER = "~"


class Entry(NamedTuple):
    cause: str
    revision: str
    first_code: str
    last_code: str


@dataclass(frozen=True)
class CauseFiles:
    """What `map` and `parents` hold."""

    entries: list[Entry] = field(default_factory=list)
    # Each row's cause, with its parents.
    nesting: list[tuple[str, list[str]]] = field(default_factory=list)
    # Each file's stamp from before it was read, by its key.
    stamps: dict[str, str | None] = field(default_factory=dict)


@dataclass(frozen=True)
class CodeMap:
    match: Match
    residual: str | None
    entries: tuple[Entry, ...]
    # Every cause, in the order of the results, with those that it includes directly.
    parts: Mapping[str, tuple[str, ...]]
    stamps: Mapping[str, str | None]

    @cached_property
    def fingerprint(self) -> str:
        return digest(self.match, self.residual, self.entries, self.parts)

    @cached_property
    def within(self) -> Mapping[str, frozenset[str]]:
        """Each cause with itself and all that it includes, at any depth."""
        found: dict[str, frozenset[str]] = {}
        for name in TopologicalSorter(self.parts).static_order():
            found[name] = frozenset([name]).union(*(found[part] for part in self.parts[name]))
        return found

    @cached_property
    def coded(self) -> frozenset[str]:
        """The causes that take codes themselves, and not only through their parts."""
        return frozenset(entry.cause for entry in self.entries) | ({self.residual} if self.residual else set())

    def summands(self, name: str, has_rates: Callable[[str], bool]) -> tuple[str, ...]:
        """Causes with rates that share no code and together make up `name`. Empty if there are none such."""
        rated = [part for part in self.parts if part in self.within[name] and part != name and has_rates(part)]
        widest = [part for part in rated if not any(part in self.within[other] for other in rated if other != part)]
        codes = [self.within[part] & self.coded for part in widest]
        if frozenset().union(*codes) != self.within[name] & self.coded:
            return ()
        for one, other in combinations(codes, 2):
            if any(cause in other or self._sharing.get(cause, set()) & other for cause in one):
                return ()
        return tuple(widest)

    @cached_property
    def _sharing(self) -> Mapping[str, set[str]]:
        """For each cause, the others under which one of its own codes could be counted too."""
        sharing = defaultdict(set)
        for one, other in self._overlapping_entries():
            sharing[one].add(other)
            sharing[other].add(one)
        return dict(sharing)

    def _overlapping_entries(self) -> Iterator[tuple[str, str]]:
        def end(entry: Entry) -> str:
            is_exact = self.match == "exact" and entry.first_code == entry.last_code
            return entry.last_code if is_exact else entry.last_code + _AND_LONGER

        unclosed: list[Entry] = []
        for entry in sorted(self.entries, key=lambda entry: entry.first_code):
            unclosed = [earlier for earlier in unclosed if end(earlier) >= entry.first_code]
            for earlier in unclosed:
                if earlier.revision != entry.revision and ANY_REVISION not in (earlier.revision, entry.revision):
                    continue
                if earlier.first_code == entry.first_code:
                    one_is_narrower = end(earlier) != end(entry)
                else:
                    one_is_narrower = end(entry) <= end(earlier)
                if earlier.cause != entry.cause and not (self.match == "longest" and one_is_narrower):
                    yield earlier.cause, entry.cause
            unclosed.append(entry)


def code_map(causes: Causes, files: CauseFiles) -> CodeMap:
    entries = [*files.entries]
    for name, cause in causes.groups.items():
        for revision, patterns in cause.codes.items():
            entries += [Entry(name, spelled_revision(revision), *code_range(pattern)) for pattern in patterns]
    parts: dict[str, list[str]] = {}
    for name, parents in files.nesting:
        for parent in reversed(parents):
            parts.setdefault(parent, []).append(name)
        parts.setdefault(name, [])
    for entry in files.entries:
        parts.setdefault(entry.cause, [])
    written = [name for name in (*causes.groups, causes.residual) if name and name not in parts]
    parts |= {name: [] for name in written}
    for name, cause in causes.groups.items():
        parts[name] += cause.includes
    found = CodeMap(
        causes.match,
        causes.residual,
        tuple(dict.fromkeys(entries)),
        {name: tuple(dict.fromkeys(included)) for name, included in parts.items()},
        files.stamps,
    )
    raise_if_any(Problem(*fault, place="[causes]") for fault in _faults(causes, found, written))
    try:
        TopologicalSorter(found.parts).prepare()
    except CycleError as error:
        remedy = "Remove the circle from `includes` or `parents`."
        raise StudyError(Problem(f"'{error.args[1][0]}' includes itself", remedy, place="[causes]")) from None
    return found


def _faults(causes: Causes, found: CodeMap, written: Iterable[str]) -> Iterator[tuple[str, str]]:
    for name in written:
        try:
            checked_name(name)
        except Invalid as error:
            yield error.cause, error.remedy
    by_revision = next((entry.cause for entry in found.entries if entry.revision != ANY_REVISION), None)
    if by_revision and causes.revision is None:
        yield f"'{by_revision}' has codes by revision", "Add `revision`, to say which a row uses."
    for name, parts in found.parts.items():
        for part in (part for part in parts if part not in found.parts):
            yield f"'{name}' includes '{part}', which is no cause", suggestion(part, found.parts)
    if empty := [name for name, parts in found.parts.items() if not parts and name not in found.coded]:
        remedy = "Give it `codes` or `includes`."
        if causes.map:
            remedy = f"Spell it as in `map`, or leave it out. {suggestion(empty[0], sorted(found.coded))}"
        yield f"{listing(map(repr, empty), 5)} {'has' if len(empty) == 1 else 'have'} no codes", remedy
