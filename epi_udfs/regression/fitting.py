"""Fits a likelihood after setting aside aliased columns and the rows that infinite estimates fit exactly."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epi_udfs.regression.design import Penalty
from epi_udfs.regression.newton import Likelihood
from epi_udfs.regression.ordinary import fit_ordinary
from epi_udfs.regression.rank import Rank, rank_of
from epi_udfs.regression.smoothing import choose_smoothing


@dataclass(frozen=True)
class Reduced:
    """The part of a model that has one finite maximum."""

    likelihood: Likelihood
    rows: np.ndarray
    # Orthonormal columns, which keep a cubic in calendar year as accurate as any other model.
    matrix: np.ndarray
    # Turns coefficients of `matrix` into those of the original columns.
    expand: np.ndarray
    # Of all rows, and of `rows`.
    rank: Rank
    remaining_rank: Rank
    # The way in which the original coefficients run off to infinity.
    direction: np.ndarray


def reduce_model(
    matrix: np.ndarray, likelihood: Likelihood, penalty: np.ndarray, *, may_separate: bool = True
) -> Reduced:
    seen = likelihood.visible(matrix)
    fixed = penalty / np.maximum(np.linalg.norm(penalty, axis=1, keepdims=True), 1e-300)
    rank = remaining = rank_of(np.vstack([seen, fixed]) if len(fixed) else seen)
    rows, direction = np.ones(len(matrix), dtype=bool), np.zeros(matrix.shape[1])
    if may_separate:
        columns = seen if rank.kept.all() else seen[:, rank.kept]
        rows, direction[rank.kept] = likelihood.separation(columns, fixed[:, rank.kept])
    if not rows.all():
        likelihood = likelihood.subset(rows)
        seen = likelihood.visible(matrix[rows])
        remaining = rank_of(np.vstack([seen, fixed]))
    expand = np.zeros((matrix.shape[1], remaining.kept.sum()))
    expand[remaining.kept] = remaining.whitener
    return Reduced(likelihood, rows, seen @ expand, expand, rank, remaining, direction)


@dataclass(frozen=True)
class Fit:
    likelihood: Likelihood
    reduced: Reduced
    # The roots of the penalties as they were applied, stacked.
    penalty: np.ndarray
    # 0 for a column that was set aside. See `finite` for the ones that mean something.
    coefficients: np.ndarray
    # The covariance is spread @ spread.T. Variances from this form lose no digits to cancellation.
    spread: np.ndarray
    # The linear predictor of `reduced.rows`.
    predictor: np.ndarray
    loglik: float
    objective: float
    # What each column adds to the model's degrees of freedom: 1, 0 if aliased, or less if penalised.
    freedom: np.ndarray
    # Their sum as tests count it, which for a penalised model is tr(2F - FF) and not tr(F).
    test_freedom: float
    converged: bool
    on_boundary: bool
    # What the model's own variances were multiplied by; NaN where that is undefined.
    dispersion: float = 1.0
    # The degrees of freedom on which `dispersion` is estimated. Limits and tests then use t and F.
    dispersion_df: float = np.inf
    robust: bool = False

    @property
    def separated(self) -> bool:
        return not self.reduced.rows.all()

    @property
    def finite(self) -> np.ndarray:
        """True for each coefficient that has one finite value, once the aliased ones are taken as 0."""
        kept, remaining = self.reduced.rank.kept, self.reduced.remaining_rank
        return np.asarray(kept & ~remaining.null[:, kept[~remaining.kept]].any(axis=1))

    def std_errors(self, combinations: np.ndarray | None = None) -> np.ndarray:
        spread = self.spread if combinations is None else combinations @ self.spread
        return np.asarray(np.linalg.norm(spread, axis=1))


def fit_model(
    matrix: np.ndarray, likelihood: Likelihood, penalties: Sequence[Penalty] = (), dispersion: float = 1.0
) -> Fit:
    """`dispersion` only guides the smoothing: the variances are the likelihood's own."""
    roots = [np.zeros((len(penalty.root), matrix.shape[1])) for penalty in penalties]
    for root, penalty in zip(roots, penalties, strict=True):
        root[:, penalty.columns] = penalty.root
    stacked = np.vstack([np.zeros((0, matrix.shape[1])), *roots])
    reduced = reduce_model(matrix, likelihood, stacked)
    if not roots:
        return _fit(likelihood, reduced, stacked, first=True)
    inner = [root @ reduced.expand for root in roots]
    factors, settled = choose_smoothing(reduced.likelihood, reduced.matrix, inner, dispersion)
    applied = np.vstack([root * factor for root, factor in zip(roots, factors, strict=True)])
    return _fit(likelihood, reduced, applied, settled=settled)


def refit(matrix: np.ndarray, fit: Fit, penalty: np.ndarray | None = None) -> Fit:
    """A model nested in `fit`, on the same rows. It cannot be separated unless `fit` is."""
    penalty = np.zeros((0, matrix.shape[1])) if penalty is None else penalty[penalty.any(axis=1)]
    return _fit(fit.likelihood, reduce_model(matrix, fit.likelihood, penalty, may_separate=fit.separated), penalty)


def _fit(
    likelihood: Likelihood,
    reduced: Reduced,
    penalty: np.ndarray,
    *,
    first: bool = False,
    settled: bool = True,
) -> Fit:
    inner = penalty @ reduced.expand
    rest = reduced.likelihood
    found = (None if len(inner) else fit_ordinary(rest, reduced.matrix)) or rest.maximise(reduced.matrix, inner)
    converged = found.converged and settled and bool(np.isfinite(found.loglik) or not first)
    try:
        lower = np.linalg.cholesky(found.information + inner.T @ inner)
        spread = reduced.expand @ np.linalg.inv(lower).T
    except np.linalg.LinAlgError:
        spread, converged = np.full(reduced.expand.shape, np.nan), converged and found.on_boundary
    shrinkage = spread @ (penalty @ spread).T @ penalty
    freedom = reduced.rank.kept - (np.diag(shrinkage) if len(penalty) else 0.0)
    test_freedom = reduced.rank.kept.sum() - (np.sum(shrinkage * shrinkage.T) if len(penalty) else 0.0)
    return Fit(
        likelihood=likelihood,
        reduced=reduced,
        penalty=penalty,
        coefficients=reduced.expand @ found.coefficients,
        spread=spread,
        predictor=reduced.matrix @ found.coefficients,
        loglik=found.loglik,
        objective=found.objective,
        freedom=freedom,
        test_freedom=float(test_freedom),
        converged=converged,
        on_boundary=found.on_boundary,
    )
