"""Tests that groups share one curve: the log-rank test, and Gray's for cumulative incidence.

Each group's risk sets must be exact at the event times of all the groups.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from epi_udfs.numerics import UNDEFINED, ChiSquare, share
from epi_udfs.survival.risk_sets import RiskSets, running_total

# Times are taken in blocks, so that a table of times by groups stays about this size.
_BLOCK_CELLS = 1_000_000


def log_rank(groups: Sequence[RiskSets]) -> ChiSquare:
    """Observed against expected events in each group, with the hypergeometric variance."""
    return quadratic_test(*_log_rank_score(groups))


def stratified_log_rank(strata: Iterable[Mapping[int, RiskSets]], groups: int) -> ChiSquare:
    """Scores and variances summed over strata. Each has the risk sets of some of the groups 0, 1, 2..."""
    score, variance = np.zeros(groups), np.zeros((groups, groups))
    for stratum in strata:
        if len(present := list(stratum)) > 1:
            own_score, own_variance = _log_rank_score(list(stratum.values()))
            score[present] += own_score
            variance[np.ix_(present, present)] += own_variance
    return quadratic_test(score, variance)


def _log_rank_score(groups: Sequence[RiskSets]) -> tuple[np.ndarray, np.ndarray]:
    score = np.array([sets.all_events.sum() for sets in groups])
    variance = np.zeros((len(groups), len(groups)))
    all_times = event_times(groups)
    for times in np.array_split(all_times, 1 + len(all_times) * len(groups) // _BLOCK_CELLS):
        at_risk = np.column_stack([sets.at_risk_at(times) for sets in groups])
        events = np.sum([sets.events_at(times).sum(axis=1) for sets in groups], axis=0)
        total = at_risk.sum(axis=1)
        fraction = at_risk / total[:, None]
        weight = events * share(total - events, total - 1)
        score -= events @ fraction
        variance -= (fraction.T * weight) @ fraction
    # Each row sums to zero. Filling the diagonal from that leaves an exact 0 for a group that meets no other.
    np.fill_diagonal(variance, 0)
    np.fill_diagonal(variance, -variance.sum(axis=1))
    return score, variance


def gray_test(groups: Sequence[RiskSets], cause: int) -> ChiSquare:
    """Gray's (1988) test with rho = 0, for groups that are all followed from one starting time."""
    count = len(groups)
    incidence = [running_total(g.survival[:-1] * share(g.events[:, cause - 1], g.at_risk)) for g in groups]
    times = event_times(groups)
    positions = [sets.before(times) for sets in groups]
    # Each group's size had nobody been censored yet, and the part of that still free of this cause.
    size = np.column_stack(
        [share(g.at_risk_at(times), g.survival[at]) for g, at in zip(groups, positions, strict=True)]
    )
    free = size * np.column_stack([1 - risk[at] for risk, at in zip(incidence, positions, strict=True)])
    own = np.column_stack([sets.events_at(times)[:, cause - 1] for sets in groups])
    events, total = own.sum(axis=1), size.sum(axis=1)
    score = own.sum(axis=0) - share(events, free.sum(axis=1)) @ free

    pooled = running_total(events / total)
    pooled_hazard = share(events / total, 1 - pooled[:-1])
    variance = np.zeros((count, count))
    for k, sets in enumerate(groups):
        at_risk, before, after = (
            sets.at_risk_at(times),
            sets.survival[positions[k]],
            sets.survival[sets.through(times)],
        )
        others = sets.events_at(times).sum(axis=1) - own[:, k]
        # How an event in group k moves each group's score: at once, and through all later risk sets.
        at_once = -size * (size[:, k] / total)[:, None]
        at_once[:, k] += size[:, k]
        so_far = np.cumsum(at_once * pooled_hazard[:, None], axis=0)
        later = so_far[-1:] - so_far
        odds = share(1 - pooled[1:], after)
        of_cause = at_once + later * (1 - odds)[:, None]
        ties = 1 - share(np.maximum(events - 1, 0), total * before - 1)
        variance += (of_cause.T * (ties * share(before * events, total * at_risk))) @ of_cause
        ties = 1 - share(np.maximum(others - 1, 0), at_risk - 1)
        variance += (later.T * (ties * others * (odds * share(before, at_risk)) ** 2)) @ later
    return quadratic_test(score, variance)


def event_times(groups: Sequence[RiskSets]) -> np.ndarray:
    times = np.sort(np.concatenate([sets.time[sets.all_events > 0] for sets in groups]), kind="stable")
    return np.delete(times, np.flatnonzero(times[1:] == times[:-1]))


def quadratic_test(score: np.ndarray, variance: np.ndarray) -> ChiSquare:
    """By a generalised inverse, so that what cannot be compared takes no degree of freedom."""
    informed = np.diag(variance) > 0
    spread = np.sqrt(np.diag(variance)[informed])
    values, vectors = np.linalg.eigh(variance[np.ix_(informed, informed)] / np.outer(spread, spread))
    kept = values > 1e-9
    if not kept.any():
        return UNDEFINED
    return ChiSquare(
        float((((score[informed] / spread) @ vectors[:, kept]) ** 2 / values[kept]).sum()), int(kept.sum())
    )
