"""Chooses the sums to hide, by linear programming.

A piece is safe when some other counts, in which it is not small, give all the sums that are shown. Once every
piece is safe, no adding and subtracting of those sums can give a small count, or even bound one as small.
Hiding more never undoes that, so one pass is enough. The tools that do this job (tau-Argus, R's sdcTable)
cannot be installed with pip.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from lexisflow.report.disclosure.counts import TOLERANCE

# Coefficients given to the solver: about a minute's worth.
MOST_WORK = 30_000_000
_WORK_OF_A_CALL = 3_000
# The cover for one piece is sought among this many of its neighbours.
_NEIGHBOURS = 200
# Moving a piece costs no table a value, but it does cost person_time its cells.
_MOVING = 1e-4

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


class TooMuchWork(Exception):
    pass


def _solve(costs: Floats, matrix: sparse.sparray, rows: tuple[Floats, Floats], bounds: Bounds) -> Floats | None:
    found: Floats | None = milp(costs, constraints=LinearConstraint(matrix, *rows), bounds=bounds).x
    return found


def widest_solution(matrix: sparse.sparray, values: Sequence[float]) -> Floats | None:
    """Counts that give these sums, of which only those are zero that must be. None when there are none."""
    size = matrix.shape[1]
    # Scaled up at will, each count that can be positive can be at least 1. Its first 1 earns a reward.
    scaled = sparse.hstack([matrix, matrix, -np.array(values, dtype=float)[:, None]])
    zeros, ones = np.zeros(size), np.ones(size)
    bounds = Bounds(np.r_[zeros, zeros, 1], np.r_[ones, ones * np.inf, np.inf])
    found = _solve(np.r_[-ones, zeros, 1e-6], scaled, (np.zeros(len(values)),) * 2, bounds)
    if found is None:
        return None
    return np.where(found[:size] > TOLERANCE, (found[:size] + found[size:-1]) / found[-1], 0)


class Protection:
    """The rows of `matrix` beyond those of `costs` are identities, and always hold."""

    def __init__(self, matrix: sparse.csr_array, counts: Floats, costs: Floats, floors: Floats, min_count: int) -> None:
        """`costs` are those of hiding each sum: 0 for one that is hidden. A hidden sum is at least its floor."""
        identities = matrix.shape[0] - len(costs)
        self._matrix, self._columns, self._counts = matrix, matrix.tocsc(), counts
        self.costs = np.r_[costs, np.full(identities, np.inf)]
        self._room = np.maximum(matrix @ counts - np.r_[floors, np.zeros(identities)], 0)
        self._floored = np.r_[floors, np.zeros(identities)] > 0
        self._short = np.maximum(min_count - counts, 0)
        self._unsafe = self._short > TOLERANCE
        # The pieces whose counts the reader must not be told, because some piece's safety rests on them.
        self.moved = self._unsafe.copy()
        self._links, self._work = abs(matrix), 0

    def protect(self, hide: Callable[[list[int]], None]) -> None:
        """`hide` is given sums that must go, and brings `costs` up to date."""
        random = np.random.default_rng(0)
        for among_all in (False, True):
            while self._unsafe.sum() > 1 and self._raise_many(np.flatnonzero(self.moved | among_all), random):
                pass
        if self._unsafe.sum() * (2 * _WORK_OF_A_CALL + self._links.nnz // 20) > MOST_WORK:
            raise TooMuchWork
        for piece in np.argsort(-self._short, kind="stable"):
            if self._unsafe[piece]:
                change = self._raise_one(piece, self._neighbours(piece))
                if change is None:
                    change = self._raise_one(piece, np.arange(len(self._counts)))
                if change is None:
                    raise TooMuchWork
                hide(np.flatnonzero((abs(self._matrix @ change) > TOLERANCE) & (self.costs > 0)).tolist())
                self._note(change)

    def _note(self, change: Floats) -> int:
        reached = self._unsafe & (change >= self._short - TOLERANCE)
        if reached.any():
            self._unsafe &= ~reached
            self.moved |= abs(change) > TOLERANCE
        return int(reached.sum())

    def _part(self, pieces: NDArray[np.intp]) -> tuple[sparse.csr_array, NDArray[np.intp]]:
        """The sums that bind these pieces."""
        part = self._columns[:, pieces].tocsr()
        rows = np.flatnonzero((np.diff(part.indptr) > 0) & ((self.costs > 0) | self._floored))
        self._work += part.nnz + _WORK_OF_A_CALL
        if self._work > MOST_WORK:
            raise TooMuchWork
        return part[rows], rows

    def _raise_many(self, pieces: NDArray[np.intp], random: np.random.Generator) -> bool:
        """Most pieces are safe as things stand, and one program shows it for many. False when it no longer pays."""
        part, rows = self._part(pieces)
        shown, unsafe, counts = self.costs[rows] > 0, self._unsafe[pieces], self._counts[pieces]
        moving, rewards = _MOVING * ~self.moved[pieces], random.uniform(1, 2, len(pieces)) * unsafe
        # An unsafe piece earns its reward for each event up to the minimum, and loses it for each that it gives.
        found = _solve(
            np.r_[moving - rewards, moving],
            sparse.hstack([part, part @ sparse.diags_array(np.where(unsafe, 1.0, -1.0))]),
            (np.where(shown, 0, -self._room[rows]), np.where(shown, 0, np.inf)),
            Bounds(
                np.r_[-counts * unsafe, np.zeros(len(pieces))],
                np.r_[np.where(unsafe, self._short[pieces], np.inf), np.where(unsafe, np.inf, counts)],
            ),
        )
        if found is None:
            return False
        first, second = found.reshape(2, -1)
        change = np.zeros(len(self._counts))
        change[pieces] = np.where(unsafe, first + second, first - second)
        return self._note(change) > len(pieces) // (4 * _NEIGHBOURS)

    def _raise_one(self, piece: int, pieces: NDArray[np.intp]) -> Floats | None:
        """The change that makes a piece safe, and alters the least of what is shown."""
        part, rows = self._part(pieces)
        alterable, own = np.isfinite(self.costs[rows]), pieces == piece
        costs, moving = np.where(alterable, self.costs[rows], 0), _MOVING * np.where(self.moved[pieces], 0.1, 1)
        slack = sparse.eye_array(len(rows))
        rises, falls = np.where(alterable, np.inf, 0), self._room[rows] * alterable
        found = _solve(
            np.r_[moving, moving, costs, costs],
            sparse.hstack([part, -part, -slack, slack]),
            (np.zeros(len(rows)),) * 2,
            Bounds(
                np.r_[self._short[piece] * own, np.zeros(len(pieces) + 2 * len(rows))],
                np.r_[np.full(len(pieces), np.inf), self._counts[pieces] * ~own, rises, falls],
            ),
        )
        if found is None:
            return None
        change = np.zeros(len(self._counts))
        change[pieces] = found[: len(pieces)] - found[len(pieces) : 2 * len(pieces)]
        return change

    def _neighbours(self, piece: int) -> NDArray[np.intp]:
        """Those reached soonest by passing from piece to piece through their sums, the shortest first."""
        if len(self._counts) <= _NEIGHBOURS:
            return np.arange(len(self._counts))
        reach = np.zeros(len(self._counts))
        reach[piece] = 1
        links, sizes = self._links, np.maximum(np.diff(self._matrix.indptr), 1)
        for _ in range(3):
            reach = reach + links.T @ (links @ reach / sizes)
        self._work += links.nnz // 20
        return np.union1d(np.argsort(-reach, kind="stable")[:_NEIGHBOURS], [piece])
