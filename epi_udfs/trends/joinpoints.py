"""Straight lines through the logarithms of rates, joined at points that a grid search finds.

No Python library searches for joinpoints under weights. The search is ours, and statsmodels fits its winner.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, islice
from math import comb, log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from epi_udfs.numerics import Estimate, Floats, tail_area

# The periods that lie between two joinpoints, and between one and either end, counting the end.
PERIODS_APART = 2
# What a joinpoint costs, in units of log(periods). Its place is searched for, so it costs more than Schwarz's 2.
PENALTY = 3
_AT_ONCE = 50_000


class Candidate(NamedTuple):
    """The best places for one number of joinpoints, as positions among the periods."""

    joinpoints: tuple[int, ...]
    chi_square: float
    criterion: float


def _places(periods: int, joinpoints: int) -> int:
    """Joinpoints that keep their distance are a free choice among this many places, spread out afterwards."""
    return periods - PERIODS_APART * (joinpoints + 1)


def most_joinpoints(periods: int) -> int:
    """Each segment needs two periods of its own, and one more must be left to judge the scatter by."""
    return max((periods - PERIODS_APART - 1) // (PERIODS_APART + 1), 0)


def arrangements(periods: int, joinpoints: int) -> int:
    """How many the search tries."""
    joinpoints = min(joinpoints, most_joinpoints(periods))
    return sum(comb(_places(periods, count), count) for count in range(1, joinpoints + 1))


def _grid(periods: int, joinpoints: int) -> Iterator[NDArray[np.intp]]:
    choices = combinations(range(_places(periods, joinpoints)), joinpoints)
    while batch := list(islice(choices, _AT_ONCE)):
        yield np.array(batch) + PERIODS_APART * np.arange(1, joinpoints + 1)


def _criterion(chi_square: float, periods: int, joinpoints: int) -> float:
    """-2 log-likelihood plus the penalty. Rates may scatter more than their standard errors say, but not less."""
    dispersion = max(chi_square / periods, 1)
    return chi_square / dispersion + periods * log(dispersion) + PENALTY * joinpoints * log(periods)


def search(time: Floats, log_rate: Floats, weights: Floats, joinpoints: int) -> list[Candidate]:
    """For each number from none to `joinpoints`, as far as the periods allow. `time` must rise."""
    periods, root = len(time), np.sqrt(weights)[:, None]
    line = np.linalg.qr(root * np.column_stack([np.ones(periods), time - time.mean()])).Q
    # With the line taken out of the rates and of every possible bend, each arrangement is one tiny solve.
    left = root * np.column_stack([log_rate, np.maximum(time[:, None] - time, 0)])
    left -= line @ (line.T @ left)
    products = left.T @ left
    total, with_rates, among_bends = products[0, 0], products[0, 1:], products[1:, 1:]
    found = [Candidate((), total, _criterion(total, periods, 0))]
    for count in range(1, min(joinpoints, most_joinpoints(periods)) + 1):
        most, best = -np.inf, ()
        for places in _grid(periods, count):
            shared = with_rates[places]
            bends = np.linalg.solve(among_bends[places[:, :, None], places[:, None, :]], shared[:, :, None])
            explained = (bends[:, :, 0] * shared).sum(axis=1)
            if explained.max() > most:
                most, best = explained.max(), tuple(places[explained.argmax()].tolist())
        chi_square = max(total - most, 0.0)
        found.append(Candidate(best, chi_square, _criterion(chi_square, periods, count)))
    return found


def chosen(candidates: list[Candidate]) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.criterion)


@dataclass(frozen=True)
class JoinedLines:
    # The positions of the first period, of each joinpoint and of the last period.
    edges: NDArray[np.intp]
    # Each segment's, and last their average, weighted by the segments' lengths.
    slopes: Floats
    slope_errors: Floats
    df: float
    fitted: Floats

    def annual_changes(self, confidence: float) -> tuple[Estimate, Floats]:
        """Per cent a year in each segment, and its p-value."""
        return self._per_cent(slice(-1), confidence)

    def average_change(self, confidence: float) -> tuple[Estimate, Floats]:
        return self._per_cent(slice(-1, None), confidence)

    def _per_cent(self, which: slice, confidence: float) -> tuple[Estimate, Floats]:
        slopes, errors = self.slopes[which], self.slope_errors[which]
        reach = special.stdtrit(self.df, tail_area(confidence)) * errors
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            p_value = 2 * special.stdtr(self.df, -np.abs(slopes) / errors)
            return Estimate(*(100 * np.expm1(each) for each in (slopes, slopes + reach, slopes - reach))), p_value


def fit_lines(time: Floats, log_rate: Floats, weights: Floats, joinpoints: tuple[int, ...] = ()) -> JoinedLines:
    """Needs two periods, and gives limits from three.

    Errors that took the joinpoints as known would be too small. So they come from separate lines through the
    periods between the joinpoints, which is the large-sample variance when the joinpoints are estimated too.
    """
    from statsmodels.regression.linear_model import WLS

    positions, edges = np.arange(len(time)), np.array([0, *joinpoints, len(time) - 1])
    lengths = np.diff(time[edges])
    spent = np.clip(time[:, None] - time[edges[:-1]], 0, lengths)
    joined = WLS(log_rate, np.column_stack([np.ones(len(time)), spent]), weights).fit()
    inside = np.searchsorted(joinpoints, positions)[:, None] == np.arange(len(lengths))
    separate, own = np.column_stack([inside, inside * spent]), ~np.isin(positions, joinpoints)
    apart = WLS(log_rate[own], separate[own], weights[own]).fit() if joinpoints else joined
    # The average slope is that of the straight line from the first fitted rate to the last.
    wanted = np.vstack([np.eye(2 * len(lengths))[len(lengths) :], (separate[-1] - separate[0]) / lengths.sum()])
    errors = np.sqrt(np.diag(apart.cov_params(wanted))) if apart.df_resid else np.full(len(wanted), np.nan)
    slopes = np.append(joined.params[1:], np.average(joined.params[1:], weights=lengths))
    return JoinedLines(edges, slopes, errors, apart.df_resid, np.exp(joined.fittedvalues))
