"""Which solver fits which model, and that the two agree where both can."""

import pytest

from epi_udfs.regression import newton, ordinary
from tests.regression.fits import close, logistic, poisson, synthetic_cells, synthetic_sets

MODELS = {
    "poisson": lambda: poisson(synthetic_cells(), "sex * job + poly(year, 3, raw=true) + ns(age, df=3)"),
    "logistic": lambda: logistic(synthetic_sets(1, [(1, 3)] * 60), "exposed * job + dose"),
    "grouped logistic": lambda: logistic(synthetic_sets(1, [(1, 3)] * 60), "exposed + job"),
}


@pytest.mark.parametrize("model", MODELS)
def test_statsmodels_alone_fits_the_ordinary_models_and_our_solver_agrees(model, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(newton, "climb")
        theirs = MODELS[model]()
    monkeypatch.setattr(ordinary, "_MOST_STEPS", 1)
    ours = MODELS[model]()
    close(theirs.terms[["estimate", "std_error"]], ours.terms[["estimate", "std_error"]])
    close(theirs.tests["statistic"], ours.tests["statistic"])
    close(theirs.fit["log_likelihood"], ours.fit["log_likelihood"], 1e-12)
