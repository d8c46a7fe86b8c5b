"""Polynomial and spline bases.

formulaic has its own, but they span the same curves with other coefficients than R's, and give no penalty.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np


@dataclass(frozen=True)
class OrthogonalPolynomial:
    """R's poly(), by the three-term recurrence. `weights` count the rows that each value stands for."""

    centres: tuple[float, ...]
    norms: tuple[float, ...]

    @classmethod
    def of(cls, x: np.ndarray, degree: int, weights: np.ndarray) -> Self:
        centres, norms = [], [1.0, float(weights.sum())]
        before, current = np.zeros_like(x), np.ones_like(x)
        for _ in range(degree):
            centres.append(float((weights * x) @ current**2 / norms[-1]))
            before, current = current, (x - centres[-1]) * current - norms[-1] / norms[-2] * before
            norms.append(float(weights @ current**2))
        return cls(tuple(centres), tuple(norms))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        columns = [np.zeros_like(x), np.ones_like(x)]
        for i, centre in enumerate(self.centres):
            columns.append((x - centre) * columns[-1] - self.norms[i + 1] / self.norms[i] * columns[-2])
        return np.column_stack(columns[2:]) / np.sqrt(self.norms[2:])


@dataclass(frozen=True)
class NaturalSpline:
    """Cubic between the knots and linear beyond the outer two, without a constant."""

    knots: np.ndarray
    curves: Any
    centre: np.ndarray

    @classmethod
    def of(cls, knots: np.ndarray) -> Self:
        """The basis of R's splines::ns(), so that coefficients agree too."""
        from scipy.interpolate import BSpline

        padded = np.pad(knots, 3, mode="edge")
        but_first = np.eye(len(knots) + 2)[:, 1:]
        bend_at_ends = BSpline(padded, but_first, 3)(knots[[0, -1]], 2)
        straight = np.linalg.qr(bend_at_ends.T, mode="complete").Q[:, 2:]
        return cls(knots, BSpline(padded, but_first @ straight, 3), np.zeros(len(knots) - 1))

    def centred(self, x: np.ndarray, weights: np.ndarray) -> Self:
        return type(self)(self.knots, self.curves, self.centre + np.average(self(x), axis=0, weights=weights))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        inside = np.clip(x, self.knots[0], self.knots[-1])
        return np.asarray(self.curves(inside) + (x - inside)[:, None] * self.curves(inside, 1) - self.centre)

    def roughness_root(self) -> np.ndarray:
        """R of full row rank, such that |R b|^2 is the integral of the curve's squared second derivative."""
        # The second derivative is linear between knots and 0 at the outer two, so the integral is exact.
        gaps = np.diff(self.knots)
        beside = np.diag(gaps[1:-1] / 6, 1)
        overlap = np.diag((gaps[:-1] + gaps[1:]) / 3) + beside + beside.T
        return np.asarray(np.linalg.cholesky(overlap).T @ self.curves(self.knots[1:-1], 2))


def event_quantiles(x: np.ndarray, events: np.ndarray, count: int) -> np.ndarray:
    """Knots with equally many events between them: quantile(rep(x, events), (1:count - 0.5) / count)."""
    order = np.argsort(x[events > 0])
    values, reached = x[events > 0][order], np.cumsum(events[events > 0][order])
    if not len(values):
        return values
    position = max(reached[-1] - 1, 0) * (np.arange(count) + 0.5) / count
    below, above = (
        values[np.minimum(np.searchsorted(reached, rank, side="right"), len(values) - 1)]
        for rank in (np.floor(position), np.ceil(position))
    )
    return np.asarray(below + (position - np.floor(position)) * (above - below))
