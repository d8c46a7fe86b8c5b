"""The thin-plate regression spline of two variables (Wood 2003), which is mgcv's s(x, y). statsmodels has none."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import xlogy

_MOST_KNOTS = 2_000
# Up to this size all the eigenvectors cost no more than a few.
_SMALL = 500
_POINTS_AT_ONCE = 1_000


def _bending(points: np.ndarray, knots: np.ndarray) -> np.ndarray:
    from scipy.spatial.distance import cdist

    squares = cdist(points, knots, "sqeuclidean")
    return np.asarray(xlogy(squares, squares) / (16 * np.pi))


def _leading_eigenvectors(matrix: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    from scipy.sparse.linalg import eigsh

    if len(matrix) > _SMALL:
        values, vectors = eigsh(matrix, count, v0=np.random.default_rng(0).normal(size=len(matrix)))
    else:
        values, vectors = np.linalg.eigh(matrix)
    order = np.argsort(-np.abs(values))[:count]
    # An eigenvector's sign is arbitrary, and must not differ between machines.
    return values[order], vectors[:, order] * np.sign(np.cos(np.arange(len(matrix))) @ vectors[:, order])


@dataclass(frozen=True)
class ThinPlate:
    """Bent columns, and then a plane, without a constant. Points are rows of two numbers."""

    knots: np.ndarray
    # Turns the bending about each knot into the columns.
    mixture: np.ndarray
    root: np.ndarray
    centre: np.ndarray

    @classmethod
    def of(cls, distinct: np.ndarray, size: int) -> Self:
        """`size` counts the constant too, as mgcv's k does. The points may not lie on one line."""
        knots = distinct
        if len(knots) > _MOST_KNOTS:
            knots = knots[np.random.default_rng(0).choice(len(knots), _MOST_KNOTS, replace=False)]
        values, vectors = _leading_eigenvectors(_bending(knots, knots), size)
        plane = np.column_stack([np.ones(len(knots)), knots - knots.mean(axis=0)])
        bent = np.linalg.qr(vectors.T @ plane, mode="complete").Q[:, 3:]
        bent = bent * np.sqrt(len(knots)) / np.linalg.norm(values[:, None] * bent, axis=0)
        root = np.linalg.cholesky(bent.T * values @ bent).T
        return cls(knots, vectors @ bent, np.pad(root, ((0, 0), (0, 2))), np.zeros(size - 1))

    def centred(self, points: np.ndarray, weights: np.ndarray) -> Self:
        return replace(self, centre=self.centre + np.average(self(points), axis=0, weights=weights))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        distinct, position = np.unique(points, axis=0, return_inverse=True)
        parts = np.array_split(distinct, 1 + len(distinct) // _POINTS_AT_ONCE)
        bent = np.vstack([_bending(part, self.knots) @ self.mixture for part in parts])
        return np.asarray(np.hstack([bent, distinct])[position.ravel()] - self.centre)

    def roughness_root(self) -> np.ndarray:
        """R of full row rank, such that |R b|^2 is the surface's bending energy."""
        return self.root
