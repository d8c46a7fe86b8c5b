"""Finds the rows that infinite coefficients would fit exactly, by linear programming and not by thresholds.

An iterative fit just stops somewhere on its way to infinity, and reports -16 with a standard error of 2995.
"""

import numpy as np

from epi_udfs.regression.rank import rank_of

_TOLERANCE = 1e-9
_POSITIVE = 1e-7


def separable(level: np.ndarray, rising: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Among directions d with level @ d = 0 and rising @ d >= 0: the rows of `rising` that can be positive,
    and one direction in which all of those are. Together the two matrices have full column rank."""
    if not rising.size or not (free := rank_of(level).null).size:
        return np.zeros(len(rising), dtype=bool), np.zeros(rising.shape[1])
    moves = rising @ free
    moves[np.abs(moves) <= _TOLERANCE * (np.abs(rising) @ np.abs(free))] = 0
    # The usual case, a level with no events, is a direction that moves all its rows one way.
    plain = ((moves >= 0).all(axis=0) * 1.0 - (moves <= 0).all(axis=0)) / np.abs(moves).max(axis=0).clip(1e-300)
    found = moves @ plain > 0
    rest = ~found & moves.any(axis=1)
    if not rest.any():
        return found, free @ plain
    others, step = _search(moves[rest])
    enough = 1 + 2 * np.max(-(moves[found] @ step) / (moves[found] @ plain), initial=0)
    found[rest] = others
    return found, free @ (enough * plain + step)


def _search(moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `separable`, with nothing held level and no row of zeros."""
    rank = rank_of(moves)
    unit = moves[:, rank.kept] @ rank.whitener
    unit /= np.linalg.norm(unit, axis=1)[:, None]
    found, constraints = np.zeros((2, len(unit)), dtype=bool)
    direction = np.zeros(moves.shape[1])
    while not found.all():
        step = _furthest(unit, unit[~found].sum(axis=0), constraints)
        if not (fresh := (unit @ step > _POSITIVE) & ~found).any():
            break
        found |= fresh
        direction[rank.kept] += rank.whitener @ step
    return found, direction


def _furthest(moves: np.ndarray, aim: np.ndarray, constraints: np.ndarray) -> np.ndarray:
    """The d in the unit cube that goes furthest along `aim` with moves @ d >= 0.

    A few rows decide the answer, so only those found violated join `constraints`.
    """
    from scipy.optimize import linprog

    step = np.sign(aim)
    while True:
        if constraints.any():
            solved = linprog(
                -aim / (np.abs(aim).max() or 1),
                A_ub=-moves[constraints],
                b_ub=np.zeros(constraints.sum()),
                bounds=(-1, 1),
                options={"primal_feasibility_tolerance": _TOLERANCE},
            )
            if not solved.success:
                return np.zeros(len(aim))  # If there is separation after all, the fit will not converge.
            step = solved.x
        slack = moves @ step
        violated = np.flatnonzero((slack < -_TOLERANCE) & ~constraints)
        if not len(violated):
            return np.asarray(step)
        # Equal rows have equal slack. An even spread of the rest closes the cone sooner than the worst do.
        distinct = violated[np.unique(slack[violated], return_index=True)[1]]
        constraints[distinct[:: 1 + len(distinct) // (50 + 4 * len(aim))]] = True
