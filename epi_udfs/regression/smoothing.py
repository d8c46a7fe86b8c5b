"""Chooses how smooth each penalised spline is, by Laplace-approximate REML (Wood 2011), as mgcv does."""

from collections.abc import Sequence

import numpy as np

from epi_udfs.regression.newton import Likelihood, Maximum

# Logs of the smoothing parameter, where 0 makes penalty and information about equal.
_BOUNDS = (-15.0, 22.0)
_FIRST_TRIES = (-3.0, 1.0, 5.0, 9.0, 13.0)
_NUDGE = 1e-4
_FAILED = 1e100


def choose_smoothing(
    likelihood: Likelihood, matrix: np.ndarray, roots: Sequence[np.ndarray], dispersion: float
) -> tuple[np.ndarray, bool]:
    """The factor by which to multiply each penalty's root, and whether the search converged."""
    from scipy.optimize import minimize

    start = likelihood.start(matrix, 0.0)
    size = np.trace(likelihood.derivatives(matrix, matrix @ start)[2]) / max(matrix.shape[1], 1) or 1.0
    units = np.array([np.sqrt(size * len(root)) / np.linalg.norm(root) for root in roots])
    ranks = np.array([len(root) for root in roots])

    def fit(logs: np.ndarray) -> tuple[float, Maximum, list[np.ndarray], np.ndarray]:
        nonlocal start
        scaled = [root * factor for root, factor in zip(roots, units * np.exp(logs / 2), strict=True)]
        penalty = np.vstack(scaled)
        found = likelihood.maximise(matrix, penalty, start=start)
        curvature = found.information + penalty.T @ penalty
        if not found.converged:
            return _FAILED, found, scaled, curvature
        start = found.coefficients
        misfit = (likelihood.constant() - found.objective) / dispersion
        return misfit + (np.linalg.slogdet(curvature)[1] - ranks @ logs) / 2, found, scaled, curvature

    def criterion(logs: np.ndarray) -> tuple[float, np.ndarray]:
        value, found, scaled, curvature = fit(logs)
        if not found.converged:
            return value, np.zeros(len(logs))
        b, inverse, slopes = found.coefficients, np.linalg.inv(curvature), []
        information = likelihood.derivatives(matrix, matrix @ b)[2]
        for root in scaled:
            # The coefficients move with the smoothing parameter, and the information with them.
            moved = b - _NUDGE * inverse @ ((root @ b) @ root)
            change = (likelihood.derivatives(matrix, matrix @ moved)[2] - information) / _NUDGE
            slopes.append(np.sum((root @ b) ** 2) / dispersion + np.sum(inverse * (root.T @ root + change)))
        return value, (np.array(slopes) - ranks) / 2

    # The criterion can have several minima, and is flat towards a straight line.
    first = min((np.full(len(roots), value) for value in _FIRST_TRIES), key=lambda logs: fit(logs)[0])
    options = {"gtol": 1e-4, "ftol": 1e-13}
    best = minimize(criterion, first, jac=True, method="L-BFGS-B", bounds=[_BOUNDS] * len(roots), options=options)
    free = (best.x > _BOUNDS[0]) & (best.x < _BOUNDS[1])
    return units * np.exp(best.x / 2), bool(best.fun < _FAILED and (np.abs(best.jac[free]) < 0.05).all())
