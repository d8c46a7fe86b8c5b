"""Which columns the others already account for, and which combinations of coefficients the data determine."""

from dataclasses import dataclass

import numpy as np

# A column is aliased when less than this share of its length lies outside the earlier columns. R's glm uses
# 1e-11, its lm 1e-7; a raw cubic in calendar year stands at about 1e-7, and rounding at about 1e-14.
_ALIASED = 1e-10
_ZERO = 1e-6
_VALUES_AT_ONCE = 4_000_000


def triangle(matrix: np.ndarray) -> np.ndarray:
    """The R of a QR decomposition, a block of rows at a time so that nothing large is copied."""
    width = matrix.shape[1]
    step = max(_VALUES_AT_ONCE // max(width, 1), 4 * width)
    upper = np.zeros((0, width))
    for start in range(0, len(matrix), step):
        upper = np.asarray(np.linalg.qr(np.vstack([upper, matrix[start : start + step]]), mode="r"))
    return upper


@dataclass(frozen=True)
class Rank:
    # False for a column that is a combination of earlier ones.
    kept: np.ndarray
    # One column for each that is not kept: a change of the coefficients that changes no row.
    null: np.ndarray
    # Each column's length (1 for an empty one), which makes tolerances free of units.
    lengths: np.ndarray
    # matrix[:, kept] @ whitener has orthonormal columns.
    whitener: np.ndarray

    def determines(self, combinations: np.ndarray) -> np.ndarray:
        """Whether each row of `combinations`, times the coefficients, has one value."""
        drift = np.abs(combinations @ self.null)
        return np.asarray((drift <= _ZERO * (np.abs(combinations) @ np.abs(self.null))).all(axis=1))


def rank_of(matrix: np.ndarray) -> Rank:
    """Columns are taken in order, as in R; LAPACK's pivoting would take the longest first."""
    upper = triangle(matrix)
    lengths = np.linalg.norm(upper, axis=0)
    lengths[lengths == 0] = 1
    unit = upper / lengths
    width = unit.shape[1]
    kept = np.ones(width, dtype=bool)
    if len(unit) < width or (np.abs(np.diag(unit)) <= _ALIASED).any():
        basis, count = np.zeros((len(unit), len(unit)), order="F"), 0
        for column in range(width):
            rest = unit[:, column]
            for _ in range(2):  # The second pass removes the rounding of the first.
                rest = rest - basis[:, :count] @ (rest @ basis[:, :count])
            kept[column] = (length := np.linalg.norm(rest)) > _ALIASED
            if kept[column]:
                basis[:, count] = rest / length
                count += 1
    orthogonal, square = np.linalg.qr(unit[:, kept])
    inverse = np.linalg.inv(square)
    null = np.zeros((width, width - kept.sum()))
    null[kept] = -inverse @ (orthogonal.T @ unit[:, ~kept])
    null[~kept] = np.eye(null.shape[1])
    null[np.abs(null) < 1e-9 * np.abs(null).max(axis=0, initial=0)] = 0
    return Rank(kept, null / lengths[:, None], lengths, inverse / lengths[kept, None])


def within(matrix: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Each row less the first of its group: all that a model with a free level for each group can see."""
    _, first, position = np.unique(groups, return_index=True, return_inverse=True)
    return np.asarray(matrix - matrix[first[position]])
