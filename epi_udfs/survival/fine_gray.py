"""Fine and Gray's regression on the subdistribution hazard. No well-kept Python library has it."""

from dataclasses import dataclass

import numpy as np

from epi_udfs.numerics import share
from epi_udfs.survival.cox import HazardsFit, fit_hazards
from epi_udfs.survival.risk_sets import RiskSets, running_total
from epi_udfs.survival.timeline import Timeline

_FEW_AT_RISK, _MANY_TIMES_MORE = 30, 4


class RiskSetExhausted(ValueError):
    """Everybody at risk had an event before others entered, so the weights are undefined."""


@dataclass(frozen=True)
class _Subdistribution(Timeline):
    """Those with a competing event at s stay in the risk set at t, with the weight K(t) / K(s).

    The weight is a product of a row's part and a time's, so no row has to be repeated.
    """

    time_weight: np.ndarray
    # 0 for a row with no competing event.
    row_weight: np.ndarray

    @property
    def ever_at_risk(self) -> np.ndarray:
        return (self.first < self.end) | ((self.row_weight > 0) & (self.end < len(self.times)))

    def over_risk_sets(self, values: np.ndarray) -> np.ndarray:
        staying = np.cumsum(np.bincount(self.end, values * self.row_weight, len(self.times) + 1))
        return super().over_risk_sets(values) + self.time_weight * staying[:-1]

    def over_time_at_risk(self, values: np.ndarray) -> np.ndarray:
        return super().over_time_at_risk(values) + self.row_weight * _remaining(values * self.time_weight)[self.end]


def _remaining(values: np.ndarray) -> np.ndarray:
    """Sums from each row to the last, and then a row of zeros."""
    return running_total(values[::-1])[::-1]


def thin_until(start: np.ndarray, stop: np.ndarray, cause: np.ndarray) -> int | None:
    """The last time of a competing event among few people, with many still to enter. None if there is none.

    Such a person stays in every later risk set, with the weight of all the later entrants that they stand for.
    """
    sets = RiskSets.from_episodes(start, stop, cause, causes=2)
    still_to_come = np.maximum.accumulate(sets.at_risk[::-1])[::-1]
    thin = (sets.at_risk < _FEW_AT_RISK) & (still_to_come > _MANY_TIMES_MORE * sets.at_risk)
    times = np.intersect1d(sets.time[thin], stop[cause == 2])
    return int(times[-1]) if len(times) else None


def fit_fine_gray(
    start: np.ndarray,
    stop: np.ndarray,
    cause: np.ndarray,
    persons: np.ndarray,
    matrix: np.ndarray,
    without_hazard: np.ndarray | None = None,
) -> HazardsFit:
    """`cause` is 1 for the event of interest, 2 for a competing one and 0 for none. Ties are Breslow's.

    When all start together this is cmprsk's crr. With delayed entry the weights are Geskus's, as in
    survival's finegray, and the variance takes them as known.
    """
    sets = RiskSets.from_episodes(start, stop, cause, causes=2)
    together = start.min() == start.max()
    if together:
        observable = np.concatenate([[1], np.cumprod(1 - share(sets.censored, sets.at_risk))])[:-1]
    elif sets.survival[-2] == 0:
        raise RiskSetExhausted
    else:
        observable = sets.at_risk / sets.survival[:-1]
    plain = Timeline.of(start, stop, (cause == 1).astype(int))
    timeline = _Subdistribution(
        **vars(plain),
        time_weight=observable[sets.before(plain.times)],
        row_weight=(cause == 2) / observable[sets.before(stop)],
    )
    fit = fit_hazards(timeline, matrix, without_hazard=without_hazard, efron=False)
    if not fit.converged:
        return fit
    residuals = fit.likelihood.score_residuals()
    if together:
        residuals += _censoring_residuals(fit, timeline, sets, stop, cause == 0)
    return fit.clustered(persons, residuals)


def _censoring_residuals(
    fit: HazardsFit, timeline: _Subdistribution, sets: RiskSets, stop: np.ndarray, censored: np.ndarray
) -> np.ndarray:
    """What each row adds to the score by way of the estimated censoring curve: Fine and Gray's psi."""
    likelihood, own = fit.likelihood, sets.before(stop)
    staying = likelihood.risk * timeline.row_weight
    hazard = timeline.time_weight[timeline.case_times] / likelihood.totals
    next_event = np.searchsorted(timeline.times[timeline.case_times], sets.time, "left")

    def earlier(values: np.ndarray) -> np.ndarray:
        return running_total(np.bincount(own, values, len(sets.time)))[:-1]

    residuals = np.empty_like(likelihood.matrix)
    stayed, to_come = earlier(staying), _remaining(hazard)[next_event]
    for index, (column, mean) in enumerate(zip(likelihood.matrix.T, likelihood.means.T, strict=True)):
        # A censoring at u lowers the weights from u on, of those whose competing event came before u.
        effect = earlier(staying * column) * to_come - stayed * _remaining(hazard * mean)[next_event]
        effect = share(effect, sets.at_risk)
        residuals[:, index] = censored * effect[own] - np.cumsum(effect * share(sets.censored, sets.at_risk))[own]
    return residuals
