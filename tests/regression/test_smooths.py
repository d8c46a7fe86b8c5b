"""Smooths in two variables, and tests between penalised models, against mgcv."""

import numpy as np
import pandas as pd
import pytest

from lexisflow.core.errors import StudyError
from tests.r import run_r
from tests.regression.fits import close, poisson, synthetic_cells

CELLS = synthetic_cells().groupby(["age", "year"], as_index=False)[["observed", "person_years"]].sum()
BOTH = "s(age, k=8) + s(year, k=4)"


@pytest.fixture(scope="module")
def r():
    code = """
    fit <- function(f) gam(update(f, observed ~ . + offset(log(person_years))), poisson, cells, method = "REML")
    surface <- fit(~ s(age, year, k = 25))
    both <- fit(~ s(age, k = 8, bs = "cr") + s(year, k = 4, bs = "cr"))
    at <- predict(surface, data.frame(age = c(40, 71), year = 2003, person_years = 1000), se.fit = TRUE)
    data(testisDK)
    list(deviance = deviance(surface), df = sum(surface$edf), rate = exp(c(at$fit)), error = c(at$se.fit),
      fall = deviance(both) - deviance(surface), spent = sum(surface$edf1) - sum(both$edf1),
      testis = with(subset(testisDK, A >= 15 & A <= 64), list(age = A, period = P, observed = D, person_years = Y)))
    """
    return run_r(code, ["Epi", "mgcv"], cells=CELLS)


@pytest.mark.r
def test_a_surface_is_mgcvs(r):
    fit = poisson(CELLS, "s(age, year, k=25)", against=BOTH, predictions={"p": {"at": {"age": [40, 71], "year": 2003}}})
    close(fit.fit[["deviance", "parameters"]], [r["deviance"], r["df"]], 1e-4)
    close(fit.predictions["estimate"], r["rate"], 1e-4)
    close(np.log(fit.predictions["ci_high"] / fit.predictions["estimate"]) / 1.959964, r["error"], 1e-4)
    close(fit.tests.loc[f"against {BOTH}", ["statistic", "df"]], [max(r["fall"], 0), r["spent"]], 2e-3)


@pytest.mark.r
@pytest.mark.parametrize(
    ("formula", "by_reml", "by_default"),
    [
        ("s(age, k=15) + period", 2962.04, 2962.6),
        ("s(age, k=15) + s(period, k=5)", 2941.08, 2941.8),
        ("s(age, period, k=50)", 2827.53, 2829.5),
    ],
)
def test_danish_testis_cancer(r, formula, by_reml, by_default):
    """The deviances are mgcv's. By default it chooses smoothness by UBRE, and its 2,000 knots are another sample."""
    cells = pd.DataFrame(r["testis"])
    fit = poisson(cells, formula, {name: sorted(set(cells[name])) for name in ("age", "period")})
    assert fit.fit["deviance"] == pytest.approx(by_reml, abs=2 if "age, period" in formula else 0.01)
    assert fit.fit["deviance"] == pytest.approx(by_default, rel=0.0015)


def test_tiles_are_the_bands_with_data():
    cells = CELLS[CELLS["age"] + CELLS["year"] < 2080].rename(columns={"year": "period"})
    bands = {name: sorted(set(cells[name])) for name in ("age", "period")}
    fit = poisson(cells, "s(age, period, k=12)", bands, predictions={"p": {"at": {"age": 32, "period": 1995}}})
    assert len(fit.surface) == len(cells)
    assert fit.surface.loc[0, ["x_from", "x_to", "y_from", "y_to"]].tolist() == [1990, 2000, 30, 34]
    close(fit.surface.loc[0, "estimate"], fit.predictions.loc[0, "estimate"])


def test_a_shared_smooth_keeps_its_smoothing():
    tests = poisson(CELLS, "s(age) + year", against=["s(age)"]).tests
    close(tests.loc["against s(age)", ["statistic", "df"]], tests.loc["without year", ["statistic", "df"]])


def test_a_smooth_of_a_linear_term_is_not_nested():
    fit = poisson(CELLS, "s(age) + year", against=["age + s(year, k=4)"])
    assert "not nested" in fit.tests.loc["against age + s(year, k=4)", "note"]


def test_unlike_units_are_warned_of():
    assert "ranges are unlike" in "".join(poisson(CELLS, "s(age, year * 100, k=8)").warnings)
    assert "ranges are unlike" not in "".join(poisson(CELLS, "s(age, year, k=8)").warnings)


@pytest.mark.parametrize(
    ("formula", "keys", "message"),
    [
        ("s(age, 2 * age)", {}, "lie on one line"),
        ("s(age, year, k=100)", {}, "needs 100 different pairs"),
        ("s(age, 5)", {}, "wrong arguments"),
        ("age", {"against": "s(age)"}, "not nested"),
    ],
)
def test_refusals(formula, keys, message):
    with pytest.raises(StudyError, match=message):
        poisson(CELLS, formula, **keys)
