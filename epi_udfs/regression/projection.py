"""From fitted rates to the chances of surviving, and of each of several causes coming first.

Rates are constant within short steps of time, and everything is exact for such rates.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from epi_udfs.regression.fitting import Fit

# Rates at which nobody lasts a step. Draws of a barely determined coefficient would otherwise overflow.
_HIGHEST_LOG_RATE = 50


class Lives(NamedTuple):
    """Some profiles as time passes."""

    # Their shares of the whole.
    weights: np.ndarray
    # For each fit, its design matrix by profile, step and column.
    rows: Sequence[np.ndarray]


def _standing(fit: Fit, rows: np.ndarray) -> np.ndarray:
    """1 where the fit gives a rate, 0 where that is 0 for want of events, and NaN where it gives none."""
    flat = rows.reshape(-1, rows.shape[-1])
    standing = np.where(fit.reduced.remaining_rank.determines(flat) & fit.converged, 1.0, np.nan)
    if fit.separated and fit.converged:
        direction = fit.reduced.direction
        falls = flat @ direction < -1e-9 * (np.abs(flat) @ np.abs(direction))
        standing[np.isnan(standing) & falls & fit.reduced.rank.determines(flat)] = 0
    return standing.reshape(rows.shape[:-1])


class Survival(NamedTuple):
    """At the end of each step."""

    estimate: np.ndarray
    # Its derivatives by the coefficients.
    gradient: np.ndarray
    # True once a rate of 0 has entered, whose uncertainty the limits leave out.
    eventless: np.ndarray


def survival(fit: Fit, lives: Iterable[Lives], widths: np.ndarray) -> Survival:
    estimate, gradient = np.zeros(len(widths)), np.zeros((len(widths), len(fit.coefficients)))
    eventless = np.zeros(len(widths), dtype=bool)
    for weights, (rows,) in lives:
        standing, predictor = _standing(fit, rows), rows @ fit.coefficients
        if fit.likelihood.multiplicative:
            hazard = slope = standing * widths * np.exp(np.minimum(predictor, _HIGHEST_LOG_RATE))
        else:
            slope = standing * widths
            hazard = slope * np.where(predictor > -fit.likelihood.resolution, predictor, np.nan)
        alive = weights[:, None] * np.exp(-np.cumsum(hazard, axis=1))
        estimate += alive.sum(axis=0)
        gradient -= np.einsum("ns,nsp->sp", alive, np.cumsum(slope[:, :, None] * rows, axis=1))
        eventless |= (standing == 0).any(axis=0)
    return Survival(estimate, gradient, np.logical_or.accumulate(eventless))


def survival_limits(estimate: np.ndarray, std_error: np.ndarray, quantile: float) -> tuple[np.ndarray, np.ndarray]:
    """Symmetric in the log of the cumulative rate."""
    with np.errstate(all="ignore"):
        factor = np.exp(quantile * np.where(std_error == 0, 0, std_error / np.abs(estimate * np.log(estimate))))
        return estimate**factor, estimate ** (1 / factor)


class Occupancy(NamedTuple):
    """By state, end of step and draw. State 0 is having had no event, and draw 0 is the estimate itself."""

    probability: np.ndarray
    sojourn: np.ndarray
    eventless: np.ndarray


def draw_coefficients(fits: Sequence[Fit], draws: int, seed: int) -> list[np.ndarray]:
    """A column for the estimates and one for each draw. The causes' likelihoods factorise, so they are independent."""
    random = np.random.default_rng(seed)
    drawn = []
    for fit in fits:
        noise = random.normal(size=(fit.spread.shape[1], draws))
        if 0 < fit.dispersion_df < np.inf:
            noise /= np.sqrt(random.chisquare(fit.dispersion_df, draws) / fit.dispersion_df)
        drawn.append(fit.coefficients[:, None] + np.pad(fit.spread @ noise, ((0, 0), (1, 0))))
    return drawn


def occupancy(
    fits: Sequence[Fit], coefficients: Sequence[np.ndarray], lives: Iterable[Lives], widths: np.ndarray
) -> Occupancy:
    shape = (len(fits) + 1, len(widths), coefficients[0].shape[1])
    # What each step adds to a state, and the time that those arrivals spend in it before the step ends.
    arrivals, stays = np.zeros(shape), np.zeros(shape)
    eventless, width = np.zeros(len(widths), dtype=bool), widths[:, None]
    for weights, matrices in lives:
        standings = [_standing(fit, rows) for fit, rows in zip(fits, matrices, strict=True)]
        hazards = [
            standing[:, :, None] * width * np.exp(np.minimum(rows @ drawn, _HIGHEST_LOG_RATE))
            for standing, rows, drawn in zip(standings, matrices, coefficients, strict=True)
        ]
        total = np.sum(hazards, axis=0)
        before = np.pad(np.cumsum(total[:, :-1], axis=1), ((0, 0), (1, 0), (0, 0)))
        entering, staying = weights[:, None, None] * np.exp(-before), exprel(-total)
        leaving, gone = entering * staying, entering * (1 - staying) / np.maximum(total, 1e-300)
        for state, hazard in enumerate(hazards, 1):
            arrivals[state] += np.einsum("nsd,nsd->sd", hazard, leaving)
            stays[state] += np.einsum("nsd,nsd->sd", hazard, gone) * width
        eventless |= (np.array(standings) == 0).any(axis=(0, 1))
    probability = np.cumsum(arrivals, axis=1)
    sojourn = np.cumsum((probability - arrivals) * width + stays, axis=1)
    probability[0] = np.maximum(1 - probability.sum(axis=0), 0)
    sojourn[0] = np.cumsum(width, axis=0) - sojourn.sum(axis=0)
    return Occupancy(probability, sojourn, np.logical_or.accumulate(eventless))
