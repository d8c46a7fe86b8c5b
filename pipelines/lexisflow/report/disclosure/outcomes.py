"""Finds outcomes that hold others, such as all deaths beside each cause of death.

The study file need not say so, since its outcomes are free expressions. So this goes by the counts.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from lexisflow.report.disclosure.counts import TOLERANCE

MOST_TRIES = 200
# In fewer cells than this, one outcome may lie within another by chance.
FEWEST_CELLS = 8

Counts = NDArray[np.float64]


def remainder_of(outcome: str) -> str:
    return f"{outcome} (the rest)"


class Outcomes:
    """Each outcome as a sum of `basic` ones, which are other outcomes, or what is left beside those."""

    def __init__(self, counts: Mapping[str, Counts], *, nest: bool) -> None:
        """`counts` are each outcome's, in the same finest cells."""
        self.counts = dict(counts)
        self.parts: dict[str, list[str]] = {}
        self._basic: dict[str, frozenset[str]] = {}
        ascending = sorted((name for name in counts if counts[name].any()), key=lambda name: counts[name].sum())
        for position, whole in enumerate(ascending if nest else ()):
            inside = [name for name in ascending[:position][::-1] if _fits(counts[name], counts[whole])]
            parts = self._exact_parts(whole, inside)
            if not parts and inside and (whole == ascending[-1] or _is_evident(counts[inside[0]], counts[whole])):
                parts = self._parts_with_a_remainder(whole, inside)
            if parts:
                self.parts[whole] = parts
                self._basic[whole] = frozenset().union(*map(self.basic, parts))

    def basic(self, outcome: str) -> frozenset[str]:
        return self._basic.get(outcome, frozenset([outcome]))

    def families(self) -> dict[str, frozenset[str]]:
        """For each outcome that holds or lies within another, the basic outcomes of all that it is tied to."""
        found: dict[str, frozenset[str]] = {}
        for basics in self._basic.values():
            family = basics.union(*(found.get(name, ()) for name in basics))
            found |= dict.fromkeys(family, family)
        return found | {whole: found[min(basics)] for whole, basics in self._basic.items()}

    def _is_apart(self, name: str, chosen: list[str]) -> bool:
        return all(self.basic(name).isdisjoint(self.basic(other)) for other in chosen)

    def _exact_parts(self, whole: str, candidates: list[str]) -> list[str]:
        """A depth-first search, largest first, so that groups of causes are tried before single causes."""
        stack: list[tuple[int, Counts, list[str]]] = [(0, self.counts[whole], [])]
        for _ in range(len(candidates) + MOST_TRIES):
            if not stack:
                break
            position, left, chosen = stack.pop()
            if left.max() < TOLERANCE:
                return chosen
            if position < len(candidates):
                stack.append((position + 1, left, chosen))
                name = candidates[position]
                if self._is_apart(name, chosen) and _fits(self.counts[name], left):
                    stack.append((position + 1, left - self.counts[name], [*chosen, name]))
        return []

    def _parts_with_a_remainder(self, whole: str, candidates: list[str]) -> list[str]:
        left, chosen = self.counts[whole], list[str]()
        for name in candidates:
            if self._is_apart(name, chosen) and _fits(self.counts[name], left):
                left, chosen = left - self.counts[name], [*chosen, name]
        self.counts[remainder_of(whole)] = np.where(left < TOLERANCE, 0, left)
        return [*chosen, remainder_of(whole)]


def _fits(part: Counts, whole: Counts) -> bool:
    return bool((part <= whole + TOLERANCE).all())


def _is_evident(part: Counts, whole: Counts) -> bool:
    return bool(2 * part.sum() >= whole.sum() and np.count_nonzero(part) >= FEWEST_CELLS)
