"""Decides whether showing a sum would let a hidden sum be worked out, by Gaussian elimination.

Each cell of each table is a sum of the same finest counts. A hidden cell can be worked out by adding and
subtracting exactly when it is a linear combination of the cells that are shown. The tools that do this job
(R's GaussSuppression, tau-Argus) cannot be installed with pip.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping

# Arithmetic modulo a prime is exact, and its numbers do not grow.
PRIME = 2**31 - 1
# Coefficient updates, some seconds' worth. Past it nothing more is shown, which errs on the safe side.
MOST_WORK = 50_000_000


class Elimination:
    def __init__(self, sums: Mapping[Hashable, dict[int, int]]) -> None:
        """`sums` gives each cell's finest counts, by number, with their coefficients. It is used up."""
        self._numbers = {cell: number for number, cell in enumerate(sums)}
        # What is still unknown about each cell, given the cells shown so far.
        self._unknown = list(sums.values())
        self._holders: defaultdict[int, set[int]] = defaultdict(set)
        for number, terms in enumerate(self._unknown):
            for term in terms:
                self._holders[term].add(number)
        self._protected: set[int] = set()
        self._work = 0

    def protect(self, cell: Hashable) -> bool:
        """False when it is too late, because the cell already follows from those shown."""
        number = self._numbers[cell]
        self._protected.add(number)
        return bool(self._unknown[number])

    def show(self, cell: Hashable) -> bool:
        """Count the cell as shown, unless that would give away a protected one."""
        number = self._numbers[cell]
        terms = self._unknown[number]
        if not terms:
            return True
        if self._work > MOST_WORK:
            return False
        holders = self._holders
        pivot = min(terms, key=lambda term: len(holders[term]))
        others = holders[pivot] - {number}
        if any(_proportional(terms, self._unknown[other], pivot) for other in others & self._protected):
            return False
        inverse = pow(terms[pivot], -1, PRIME)
        for other in others:
            target = self._unknown[other]
            factor = target[pivot] * inverse % PRIME
            for term, coefficient in terms.items():
                if term not in target:
                    target[term] = -factor * coefficient % PRIME
                    holders[term].add(other)
                elif left := (target[term] - factor * coefficient) % PRIME:
                    target[term] = left
                else:
                    del target[term]
                    holders[term].remove(other)
        for term in terms:
            holders[term].remove(number)
        self._work += len(terms) * len(others)
        terms.clear()
        return True


def _proportional(first: dict[int, int], second: dict[int, int], pivot: int) -> bool:
    return len(first) == len(second) and all(
        (coefficient * second[pivot] - second.get(term, 0) * first[pivot]) % PRIME == 0
        for term, coefficient in first.items()
    )
