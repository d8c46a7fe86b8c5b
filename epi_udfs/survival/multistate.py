"""The Aalen-Johansen estimate of the chance of being in each of several states, and of the time spent there.

Written here because no Python library takes counted risk sets, or gives the variance of the time in a state.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from epi_udfs.numerics import share
from epi_udfs.survival.rank_tests import event_times
from epi_udfs.survival.risk_sets import RiskSets

# Times are taken in blocks, so that their matrices hold about this many values.
_BLOCK_VALUES = 500_000


@dataclass(frozen=True)
class Occupancy:
    """Arrays of times by states. Sojourns are in the unit of the times."""

    probability: np.ndarray
    probability_error: np.ndarray
    sojourn: np.ndarray
    sojourn_error: np.ndarray


def occupancy(
    sets: Mapping[int, RiskSets], states: int, begin: int, times: np.ndarray, *, setting_out: int
) -> Occupancy:
    """At each of `times`, none of which is before `begin`.

    `sets` has the risk sets of each state that anybody is at risk in, with a cause for each of the `states` that
    they could move to. They must be exact at every move and at `setting_out`, when those who are there from the
    beginning are first at risk. The covariance is Greenwood's, carried from move to move with the sojourns'.
    """
    moves = event_times(list(sets.values()))
    first = _initial_counts(sets, states, setting_out, moves)
    value = np.concatenate([first / first.sum(), np.zeros(states)])
    covariance = (np.diag(value) - np.outer(value, value)) / first.sum()

    steps = np.union1d(moves[moves <= times.max(initial=begin)], times)
    wanted = np.isin(steps, times).tolist()
    found = []
    for keep, (change, noise) in zip(wanted, _changes(sets, states, begin, steps), strict=True):
        covariance = change.T @ covariance @ change
        covariance[:states, :states] += noise @ value[:states] ** 2
        value = value @ change
        if keep:
            found.append((value, covariance.diagonal()))
    rows = np.searchsorted(np.unique(times), times)
    values, variances = np.array(found).reshape(-1, 2, 2 * states)[rows].transpose(1, 0, 2)
    errors = np.sqrt(np.maximum(variances, 0))
    return Occupancy(values[:, :states], errors[:, :states], values[:, states:], errors[:, states:])


def _initial_counts(sets: Mapping[int, RiskSets], states: int, setting_out: int, moves: np.ndarray) -> np.ndarray:
    """How many begin in each state: those who set out together, or with delayed entry those at the first move."""
    counts = np.zeros(states)
    for state, own in sets.items():
        counts[state] = own.at_risk_at(np.array([setting_out]))[0]
    entrants = sum(own.entered.sum() - own.events[:, list(sets)].sum() for own in sets.values())
    if not counts.any() or (counts.sum() < entrants and len(moves)):
        for state, own in sets.items():
            counts[state] = own.at_risk_at(moves[:1])[0] if len(moves) else own.entered.sum()
    return counts


def _changes(
    sets: Mapping[int, RiskSets], states: int, begin: int, steps: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each step, the matrix that carries (probabilities, sojourns) through it, and the covariances of its rows.

    The last axis of the covariances is the state that is left.
    """
    lengths, own = np.diff(steps, prepend=begin), np.arange(states)
    size = max(_BLOCK_VALUES // states**3, 1)
    for low in range(0, len(steps), size):
        times = steps[low : low + size]
        chance, at_risk = np.zeros((len(times), states, states)), np.zeros((len(times), states))
        for state, counted in sets.items():
            at_risk[:, state] = counted.at_risk_at(times)
            chance[:, state] = share(counted.events_at(times), at_risk[:, state, None])
        chance[:, own, own] = np.maximum(1 - chance.sum(axis=2), 0)
        change = np.tile(np.eye(2 * states), (len(times), 1, 1))
        change[:, :states, :states] = chance
        change[:, own, states + own] = lengths[low : low + size, None]
        by_origin = chance.transpose(0, 2, 1)
        noise = -by_origin[:, :, None] * by_origin[:, None]
        noise[:, own, own] += by_origin
        yield from zip(change, noise * share(1, at_risk)[:, None, None], strict=True)
