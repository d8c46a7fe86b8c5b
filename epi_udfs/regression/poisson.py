"""What is particular to a Poisson fit: its residuals, its variance, and how well it fits the cells."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, NamedTuple, cast

import numpy as np

from epi_udfs.numerics import ChiSquare
from epi_udfs.regression.comparison import FULL_CELL, NotedTest, cell_tests
from epi_udfs.regression.design import Design
from epi_udfs.regression.fitting import Fit, fit_model
from epi_udfs.regression.likelihoods import Poisson
from epi_udfs.regression.rank import rank_of, triangle

Variance = Literal["fixed", "pearson", "robust"]
_MOST_RESMOOTHINGS = 20


def fit_poisson(design: Design, likelihood: Poisson, variance: Variance = "fixed") -> Fit:
    fit = fit_model(design.matrix, likelihood, design.penalties)
    if variance == "fixed" or not fit.converged:
        return fit
    dispersion = pearson_dispersion(fit)
    if variance == "robust":
        spread = fit.spread * np.nan if np.isnan(dispersion) else _sandwich(design, fit)
        return replace(fit, spread=spread, robust=True, dispersion=np.nan if np.isnan(dispersion) else 1.0)
    # Smoothing chosen for Poisson noise would follow the extra noise too.
    for _ in range(_MOST_RESMOOTHINGS if design.penalties and dispersion > 0 else 0):
        fit, before = fit_model(design.matrix, likelihood, design.penalties, dispersion), dispersion
        if not abs((dispersion := pearson_dispersion(fit)) / before - 1) > 1e-4:
            break
    return replace(fit, spread=fit.spread * np.sqrt(dispersion), dispersion=dispersion, dispersion_df=residual_df(fit))


def _fitted(fit: Fit) -> tuple[Poisson, np.ndarray]:
    """The cells that are not fitted as exactly 0, and their means."""
    cells = cast(Poisson, fit.reduced.likelihood)
    return cells, np.maximum(cells.mean(fit.predictor), np.finfo(float).tiny)


def residual_df(fit: Fit) -> float:
    return float(len(fit.likelihood.events) - fit.freedom.sum() - fit.likelihood.eliminated)


def deviance(fit: Fit) -> float:
    cells, mean = _fitted(fit)
    return max(0.0, 2 * cells.half_deviance(mean)) if fit.converged else np.nan


def pearson(fit: Fit) -> float:
    return fit.reduced.likelihood.pearson(fit.predictor)


def pearson_dispersion(fit: Fit) -> float:
    """NaN when the model passes through every cell, since nothing is then left to estimate it from."""
    df, statistic = residual_df(fit), pearson(fit)
    return statistic / df if df > 1e-6 and statistic > 1e-7 else np.nan


def _sandwich(design: Design, fit: Fit) -> np.ndarray:
    """The spread of the HC0 variance, with each cell as a unit."""
    cells, mean = _fitted(fit)
    scores = (cells.events - mean) * cells.mean_slope(fit.predictor) / mean
    influence = (design.matrix[fit.reduced.rows] @ fit.spread) * scores[:, None]
    return np.asarray(fit.spread @ triangle(influence).T)


class PersonCells(NamedTuple):
    """A row for each person in each cell. People are numbered from 0, and cells as the rows of the design."""

    person: np.ndarray
    cell: np.ndarray
    events: np.ndarray
    # The person's part of the cell's person-years or expected events.
    share: np.ndarray


def clustered(design: Design, fit: Fit, batches: Iterable[PersonCells]) -> Fit:
    """With the HC0 sandwich variance that takes people as the units. Nobody is in two batches.

    statsmodels would need a row of the design for each person in each cell.
    """
    from scipy.sparse import csr_array

    cells, fitted = _fitted(fit)
    mean, weight = np.zeros((2, len(design.matrix)))
    mean[fit.reduced.rows], weight[fit.reduced.rows] = fitted, cells.mean_slope(fit.predictor) / fitted
    influence = (design.matrix @ fit.spread) * weight[:, None]
    root, people = influence[:0], 0
    for rows in batches:
        shape = rows.person.max(initial=-1) + 1, len(mean)
        residuals = csr_array((rows.events - rows.share * mean[rows.cell], (rows.person, rows.cell)), shape)
        root, people = triangle(np.vstack([root, residuals @ influence])), people + shape[0]
    # The people's scores sum to 0, so there is no variance to see unless they outnumber the terms.
    if people <= influence.shape[1]:
        return replace(fit, spread=fit.spread * np.nan, robust=True, dispersion=np.nan)
    return replace(fit, spread=fit.spread @ root.T, robust=True)


def misfit(fit: Fit, groups: np.ndarray | None = None) -> ChiSquare:
    """Pearson's statistic on the cells with enough fitted events, each counting for 1 less its leverage.

    With `groups`, on the cells summed within them.
    """
    cells, mean = _fitted(fit)
    scaled = fit.reduced.matrix * (cells.mean_slope(fit.predictor) / np.sqrt(mean))[:, None]
    rank = rank_of(scaled)
    leverage = np.sum((scaled[:, rank.kept] @ rank.whitener) ** 2, axis=1)
    group = np.arange(len(mean)) if groups is None else groups[fit.reduced.rows]
    events, mean, leverage = (np.bincount(group, values) for values in (cells.events, mean, leverage))
    full = mean >= FULL_CELL
    statistic = np.sum((events - mean)[full] ** 2 / mean[full])
    return ChiSquare(float(statistic), round(np.sum(np.maximum(1 - leverage[full], 0))))


def empty_share(fit: Fit) -> float:
    """The share of cells with under one fitted event. A stray event in such a cell sways Pearson's statistic."""
    return float(1 - np.sum(_fitted(fit)[1] >= 1) / len(fit.likelihood.events))


def exactly_fitted_cells(fit: Fit) -> int:
    """Cells with a term of their own. Their residual is 0, so the sandwich sees no variance in them."""
    return int(np.sum(np.sum(fit.reduced.matrix**2, axis=1) > 1 - 1e-8))


def goodness_of_fit(fit: Fit) -> dict[str, NotedTest]:
    return cell_tests(fit, deviance(fit), pearson(fit), residual_df(fit), _fitted(fit)[1])
