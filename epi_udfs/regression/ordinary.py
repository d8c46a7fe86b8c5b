"""The ordinary Poisson and logistic models, which statsmodels fits. `newton` says what is left to it, and why."""

import warnings

import numpy as np

from epi_udfs.regression.likelihoods import Binomial, Poisson
from epi_udfs.regression.newton import Likelihood, Maximum

# Rows times columns squared. statsmodels starts with an SVD of the whole matrix, which past this size takes seconds.
_MOST_WORK = 1_000_000_000
_MOST_STEPS = 30
# The squared distance to the maximum, in standard errors, at which its answer is accepted.
_ARRIVED = 1e-14
# It clips fitted values near 0 and 1, which spoils its variances where a predictor is beyond this.
_CLIPPED = 25


def fit_ordinary(likelihood: Likelihood, matrix: np.ndarray) -> Maximum | None:
    """None for any other likelihood, for a very large matrix, and where statsmodels does not reach the maximum."""
    rows, columns = matrix.shape
    # A subclass has another link, so the type must be exact.
    if type(likelihood) not in (Poisson, Binomial) or not 0 < rows * columns**2 <= _MOST_WORK:
        return None
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    if isinstance(likelihood, Poisson):
        model = GLM(likelihood.events, matrix, families.Poisson(), exposure=likelihood.exposure, hasconst=False)
    else:
        counts = np.column_stack([likelihood.events, np.asarray(likelihood.non_events)])
        model = GLM(counts, matrix, families.Binomial(), hasconst=False)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # It takes a saturated model for separation, which has been ruled out, and its convergence is checked below.
        warnings.simplefilter("ignore")
        try:
            start = likelihood.start(matrix, 0.0)
            coefficients = model.fit(start, _MOST_STEPS, "newton", max_start_irls=0, ridge_factor=0).params
            information = -model.hessian(coefficients, observed=False)
            distance = (score := model.score(coefficients)) @ np.linalg.solve(information, score)
        except (ValueError, np.linalg.LinAlgError):
            return None
        # Its own log-likelihood counts a row of records as one binomial, and loses digits on large counts.
        loglik = likelihood.derivatives(matrix[:, :0], matrix @ coefficients)[0] + likelihood.constant()
    if not (0 <= distance <= _ARRIVED and np.abs(matrix @ coefficients).max() < _CLIPPED):
        return None
    return Maximum(coefficients, loglik, loglik, information, converged=True)
