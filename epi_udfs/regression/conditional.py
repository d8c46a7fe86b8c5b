"""The exact conditional likelihood of matched sets, computed for all sets of one shape at a time."""

from typing import Self

import numpy as np

from epi_udfs.regression.errors import FitError
from epi_udfs.regression.newton import Derivatives, Likelihood, Shift, least_squares, weighted_square
from epi_udfs.regression.separation import separable

_MOST_PAIR_VALUES = 100_000_000
_VALUES_AT_ONCE = 2_000_000


class Conditional(Likelihood):
    """`cases` is 1 or 0 for each row, and `sets` its set, in any order. Concordant sets add nothing."""

    def __init__(self, cases: np.ndarray, sets: np.ndarray) -> None:
        self.events = np.asarray(cases, dtype=float)
        self.non_events = 1 - self.events
        _, self._first, self._sets = np.unique(sets, return_index=True, return_inverse=True)
        order = np.lexsort((self.non_events, self._sets))
        sizes = np.bincount(self._sets)
        counts = np.bincount(self._sets, self.events).astype(int)
        starts = np.cumsum(sizes) - sizes
        shapes = sizes * (len(order) + 1) + counts
        discordant = (counts > 0) & (counts < sizes)
        self._informative = discordant[self._sets]
        # For each shape: how many cases, and the rows of each such set with its cases first.
        self._shapes = [
            (int(count), order[starts[shapes == shape, None] + np.arange(size)])
            for shape in np.unique(shapes[discordant])
            for size, count in [divmod(shape, len(order) + 1)]
        ]

    def visible(self, matrix: np.ndarray) -> np.ndarray:
        return np.asarray((matrix - matrix[self._first[self._sets]]) * self._informative[:, None])

    def derivatives(self, matrix: np.ndarray, predictor: np.ndarray) -> Derivatives:
        width = matrix.shape[1]
        loglik, score, information = 0.0, np.zeros(width), np.zeros((width, width))
        for count, all_rows in self._shapes:
            size, sign = all_rows.shape[1], 1
            if 2 * count > size:
                # Choosing the controls, with the predictor's sign turned, is the same and less work.
                count, all_rows, sign = size - count, all_rows[:, ::-1], -1
            step = 1 + _VALUES_AT_ONCE // (size * count * max(width, 1))
            for start in range(0, len(all_rows), step):
                rows = all_rows[start : start + step]
                x, eta = matrix.take(rows, axis=0), sign * predictor[rows]
                log_total, mean, variance = _one_chosen(x, eta) if count == 1 else _some_chosen(x, eta, count)
                loglik += float(np.sum(eta[:, :count].sum(axis=1) - log_total))
                score += sign * (x[:, :count].sum(axis=1) - mean).sum(axis=0)
                information += variance
        return loglik, score, information

    def start(self, matrix: np.ndarray, shift: Shift) -> np.ndarray:
        return least_squares(matrix, np.zeros(len(matrix)) - shift, np.ones(len(matrix)))

    def separation(self, matrix: np.ndarray, fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A row stays when it is in a pair of case and control that no direction can part."""
        pairs = sum(len(rows) * count * (rows.shape[1] - count) for count, rows in self._shapes)
        if pairs > len(matrix) and pairs * matrix.shape[1] > _MOST_PAIR_VALUES:
            raise FitError(
                f"the sets hold {pairs:,} pairs of case and control, too many for the exact likelihood",
                "With sets this large, drop the key sets and put C() of that variable in the formula.",
                "sets",
            )
        case, control = np.hstack(
            [np.zeros((2, 0), dtype=int)]
            + [
                np.reshape(np.broadcast_arrays(rows[:, :count, None], rows[:, None, count:]), (2, -1))
                for count, rows in self._shapes
            ]
        )
        parted, direction = separable(fixed, matrix[case] - matrix[control])
        stays = ~self._informative
        stays[case[~parted]] = stays[control[~parted]] = True
        return stays, direction

    def subset(self, rows: np.ndarray) -> Self:
        return type(self)(self.events[rows], self._sets[rows])


Moments = tuple[np.ndarray, np.ndarray, np.ndarray]


def _one_chosen(x: np.ndarray, eta: np.ndarray) -> Moments:
    """Each set's log of the summed odds and its mean of x, and the variance of x summed over the sets."""
    highest = eta.max(axis=1, keepdims=True)
    odds = np.exp(eta - highest)
    total = odds.sum(axis=1, keepdims=True)
    chance = odds / total
    mean = np.einsum("sn,snp->sp", chance, x)
    spread = (x - mean[:, None]).reshape(eta.size, x.shape[2])
    return (highest + np.log(total))[:, 0], mean, weighted_square(spread, chance.ravel())


def _some_chosen(x: np.ndarray, eta: np.ndarray, count: int) -> Moments:
    """The same over all ways to choose `count` members, built up one member at a time.

    State k after member i is "k chosen so far". The variance is the sum, over states, of the variance that
    choosing or skipping that member adds, weighted by the chance of passing through the state.
    """
    sets, size, width = x.shape
    log_total = np.full((sets, count + 1), -np.inf)
    log_total[:, 0] = 0
    mean = np.zeros((sets, count + 1, width))
    chosen, gap = np.zeros((size, sets, count)), np.zeros((size, sets, count, width))
    for i in range(size):
        top = min(i + 1, count)
        with_it = log_total[:, :top] + eta[:, i, None]
        log_total[:, 1 : top + 1] = np.logaddexp(log_total[:, 1 : top + 1], with_it)
        chosen[i, :, :top] = np.exp(with_it - log_total[:, 1 : top + 1])
        gap[i] = mean[:, :-1] + x[:, i, None] - mean[:, 1:]
        mean[:, 1:] += chosen[i, :, :, None] * gap[i]
    through = np.zeros((sets, count + 1))
    through[:, count] = 1
    weights = np.empty_like(chosen)
    for i in reversed(range(size)):
        moved = through[:, 1:] * chosen[i]
        weights[i] = moved * (1 - chosen[i])
        through[:, 1:] -= moved
        through[:, :-1] += moved
    variance = weighted_square(gap.reshape(weights.size, width), weights.ravel())
    return log_total[:, count], mean[:, count], variance
