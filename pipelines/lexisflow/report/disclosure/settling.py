"""Settles which releases are hidden, in all of a study's tables at once."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from lexisflow.report.disclosure.cells import FinestCells
from lexisflow.report.disclosure.counts import is_small
from lexisflow.report.disclosure.protection import Flags, Protection, TooMuchWork
from lexisflow.report.disclosure.sums import Release, Sum
from lexisflow.report.disclosure.system import Contradiction, System

Holders = dict[Sum, list[Release]]


@dataclass(frozen=True)
class Settled:
    thing: str
    system: System
    # The pieces whose counts must stay unknown.
    moved: Flags


def settle(cells: FinestCells, releases: Sequence[Release], min_count: int) -> list[Settled]:
    """Hides those with a small count, and enough others that none follows from the rest."""
    for release in releases:
        release.hidden |= any(is_small(count, min_count) for count in release.counts.values())
    families = {thing: outcomes.families() for thing, outcomes in cells.things.items()}
    related: defaultdict[tuple[str, frozenset[str]], Holders] = defaultdict(lambda: defaultdict(list))
    for release in releases:
        for each in release.counts:
            family = families.get(each.thing, {}).get(each.outcome, frozenset([each.outcome]))
            related[each.thing, family][each].append(release)
    found = (_settle_related(cells, holders, family, min_count) for (_, family), holders in related.items())
    return [settled for settled in found if settled]


def _settle_related(cells: FinestCells, holders: Holders, family: frozenset[str], min_count: int) -> Settled | None:
    for each, own in holders.items():
        if np.ptp([release.counts[each] for release in own]) > 1e-3:
            _hide(own)
    # A sum that is hidden everywhere tells nothing, unless that it is not zero.
    while holders := {each: own for each, own in holders.items() if any(not r.hidden or r.told_from_zero for r in own)}:
        try:
            return _protect(
                System(cells, {each: own[0].counts[each] for each, own in holders.items()}, family), holders, min_count
            )
        except Contradiction as error:
            tables = [release.table for each in error.sums for release in holders[each]]
            given_up = [release for each in error.sums for release in holders[each] if release.table == tables[-1]]
        except TooMuchWork:
            live = [r for own in holders.values() for r in own if not r.hidden or r.told_from_zero]
            ((longest, _),) = Counter(release.table for release in live).most_common(1)
            given_up = [release for release in live if release.table == longest]
        _hide(given_up)
        gone = set(given_up)
        holders = {each: [r for r in own if r not in gone] for each, own in holders.items()}
    return None


def _hide(releases: Iterable[Release]) -> None:
    for release in releases:
        release.hidden = True


def _protect(system: System, holders: Holders, min_count: int) -> Settled:
    sums = system.sums
    numbers = {each: number for number, each in enumerate(sums)}
    values = np.array([holders[each][0].counts[each] for each in sums])
    floors = np.minimum(values, [any(release.told_from_zero for release in holders[each]) for each in sums])
    # Large counts are kept by preference. No two cost quite the same, so that any solver makes the same choice.
    sizes = (values + 1) * np.random.default_rng(0).uniform(1, 1.001, len(sums))

    def cost(number: int) -> float:
        return float(sizes[number] * sum(release.worth for release in holders[sums[number]] if not release.hidden))

    def hide(chosen: list[int]) -> None:
        releases = [release for number in chosen for release in holders[sums[number]] if not release.hidden]
        _hide(releases)
        for number in {numbers[each] for release in releases for each in release.counts if each in numbers}:
            protection.costs[number] = cost(number)

    costs = np.array([cost(number) for number in range(len(sums))])
    protection = Protection(system.matrix, system.counts, costs, floors, min_count)
    protection.protect(hide)
    return Settled(sums[0].thing, system, protection.moved)
