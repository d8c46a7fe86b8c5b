"""Excess rates and excess relative risks, against R and against the truth."""

import numpy as np
import pandas as pd
import pytest

from lexisflow.core.errors import StudyError
from tests.r import run_r
from tests.regression.fits import close, poisson, synthetic_cells

LIMITS = ["estimate", "ci_low", "ci_high"]
# The Montana smelter workers by years of arsenic exposure, as in Breslow and Day, Statistical Methods in Cancer
# Research II.
MONTANA = pd.DataFrame(
    {
        "hired": [1, 1, 1, 1, 2, 2, 2, 2],
        "observed": [51, 17, 13, 34, 100, 38, 15, 8],
        "expected": [21.47, 2.95, 2.76, 4.44, 74.12, 13.84, 6.83, 3.66],
        "dose": [0, 1, 2, 3, 0, 1, 2, 3],
    }
)


def with_excess(seed):
    cells = synthetic_cells()
    cells["expected"] = cells["person_years"] * 1e-4 * np.exp(cells["age"] / 15)
    excess = cells["person_years"] * 0.004 * np.exp(0.4 * (cells["sex"] == "M") - 0.03 * (cells["year"] - 2000))
    return cells.assign(observed=np.random.default_rng(seed).poisson(cells["expected"] + excess))


def irradiated(seed, slope=0.5, curvature=0.0, size=1.0):
    cells = (
        synthetic_cells()[["sex", "age"]].drop_duplicates().merge(pd.Series([0, 0.5, 1, 2, 4], name="dose"), "cross")
    )
    cells["person_years"] = size * 2000 / (1 + cells["dose"]) ** 2
    risk = 1 + slope * cells["dose"] + curvature * cells["dose"] ** 2
    mean = cells["person_years"] * 2e-4 * np.exp(cells["age"] / 20) * np.where(cells["sex"] == "M", 1.5, 1) * risk
    return cells.assign(observed=np.random.default_rng(seed).poisson(mean))


EXCESS, DOSED = with_excess(1), irradiated(1, curvature=0.1)


@pytest.fixture(scope="module")
def r():
    code = """
    link <- structure(list(linkfun = function(mu) log(pmax(mu - e$expected, 0.1)), name = "excess",
      linkinv = function(eta) e$expected + exp(eta), mu.eta = exp, valideta = function(eta) TRUE), class = "link-glm")
    tight <- glm.control(1e-12, 50)
    excess <- function(f) glm(f, poisson(link), e, offset = log(person_years), control = tight,
      etastart = log(0.004 * person_years))
    full <- excess(observed ~ sex + I(year - 2000))
    at <- function(b, f = observed ~ sex + age) {
      o <- log(d$person_years * (1 + b[1] * d$dose + b[2] * d$dose^2))
      glm.fit(model.matrix(f, d), d$observed, offset = o, family = poisson(), control = glm.control(1e-10))
    }
    best <- function(g, range) optimize(g, range, tol = 1e-7)
    linear <- function(f) {
      top <- best(function(b) deviance(at(c(b, 0), f)), c(0, 5))
      rise <- function(b) deviance(at(c(b, 0), f)) - top$objective - qchisq(0.95, 1)
      c(top$minimum, uniroot(rise, c(0, top$minimum), tol = 1e-9)$root,
        uniroot(rise, c(top$minimum, 5), tol = 1e-9)$root, top$objective, deviance(at(c(0, 0), f)) - top$objective)
    }
    b <- linear(observed ~ sex + age)
    d$w <- d$dose / (1 + b[1] * d$dose)
    information <- crossprod(model.matrix(~ sex + age + w, d) * sqrt(fitted(at(c(b[1], 0)))))
    given <- function(q) best(function(b) deviance(at(c(b, q))), c(-0.2, 3))
    lq <- best(function(q) given(q)$objective, c(-0.05, 1))
    bands <- glm(observed ~ sex + age + factor(dose), poisson, d, offset = log(person_years))
    list(excess = coef(summary(full))[, 1:2], deviance = deviance(full),
      sex = deviance(excess(observed ~ I(year - 2000))) - deviance(full),
      linear = b, background = coef(at(c(b[1], 0))), errors = sqrt(diag(solve(information))),
      stratified = linear(observed ~ interaction(sex, age)),
      lq = c(given(lq$minimum)$minimum, lq$minimum, b[4] - lq$objective,
        uniroot(function(q) given(q)$objective - lq$objective - qchisq(0.95, 1), c(lq$minimum, 1), tol = 1e-8)$root),
      bands = unname(exp(cbind(coef(bands), confint.default(bands)))[-(1:3), ]))
    """
    return run_r(code, e=EXCESS, d=DOSED)


@pytest.mark.r
def test_excess_rates_are_those_of_glm(r):
    fit = poisson(EXCESS, "sex + I(year - 2000)", link="excess", cells=["age", "job"])
    close(fit.terms[["estimate", "std_error"]], r["excess"], 1e-5)
    close([fit.fit["deviance"], fit.tests.loc["without sex", "statistic"]], [r["deviance"], r["sex"]])
    assert fit.warnings == []


def test_a_level_with_fewer_events_than_expected_has_no_excess():
    cells = pd.DataFrame({"job": [*"abc"], "observed": [50, 8, 30], "expected": 10.0, "person_years": 1000.0})
    fit = poisson(cells, "job", link="excess", predictions={"p": {"at": {"job": "c"}}})
    close(fit.terms["ratio"], [0.04, 0, 0.5])
    close(fit.predictions["estimate"], [20])
    assert "no more events than expected" in fit.terms.loc["job=b", "note"]
    assert 0 < fit.terms.loc["job=b", "ci_high"] < 0.2
    close(fit.fit["deviance"], 2 * (8 * np.log(0.8) + 2))
    pooled = 2 * np.sum(cells["observed"] * np.log(cells["observed"] / cells["observed"].mean()))
    close(fit.tests.loc["without job", "statistic"], pooled - fit.fit["deviance"])
    assert poisson(cells.assign(expected=99.0), "job", link="excess").terms["estimate"].isna().all()


def test_a_faint_excess_calls_for_profile_limits():
    cells = pd.DataFrame({"job": [*"ab"], "observed": [101, 200], "expected": 100.0, "person_years": 1000.0})
    assert 'set interval = "profile"' in "".join(poisson(cells, "job", link="excess").warnings)
    assert poisson(cells, "job", link="excess", interval="profile").terms.loc["job=b", "ci_low"] > 3


@pytest.mark.r
def test_a_linear_excess_relative_risk(r):
    fit = poisson(DOSED, "sex + age", relative_excess="dose")
    slope = fit.terms.loc["err:dose"]
    close([*slope[LIMITS], fit.fit["deviance"], fit.tests.loc["without err:dose", "statistic"]], r["linear"], 1e-5)
    close(fit.terms["estimate"][:3], r["background"], 1e-5)
    close(fit.terms["std_error"], r["errors"], 1e-5)
    close(fit.bands[["ratio", "ci_low", "ci_high"]][1:], r["bands"], 1e-5)
    close(fit.bands["fitted"], 1 + slope["estimate"] * np.array([0, 0.5, 1, 2, 4]))
    assert np.isnan(slope["ratio"])
    assert slope["p_value"] == fit.tests.loc["without err:dose", "p_value"]
    assert (fit.fit["parameters"], fit.fit["df"], fit.warnings) == (4, len(DOSED) - 4, [])


@pytest.mark.r
def test_linear_quadratic_terms(r):
    fit = poisson(DOSED, "sex + age", relative_excess="dose + I(dose^2)")
    square = "err:I(dose^2)"
    test = fit.tests.loc[f"without {square}", "statistic"]
    close([*fit.terms["estimate"][-2:], test, fit.terms.loc[square, "ci_high"]], r["lq"], 1e-4)
    assert fit.tests.loc["without relative_excess", "df"] == 2


@pytest.mark.r
def test_strata_are_a_background_with_a_term_for_each(r):
    fit = poisson(DOSED, "1", relative_excess="dose", strata=["sex", "age"])
    test = fit.tests.loc["without err:dose", "statistic"]
    close([*fit.terms.loc["err:dose", LIMITS], fit.fit["deviance"], test], r["stratified"], 1e-5)
    assert list(fit.terms.index) == ["err:dose"]


@pytest.mark.parametrize("keys", [{}, {"relative_excess": "dose"}])
def test_strata_without_events_change_nothing(keys):
    cells = irradiated(2, size=0.05)
    assert (cells.groupby("age")["observed"].sum() == 0).any()
    stratified, dense = (
        poisson(cells, "sex", strata="age", cells="dose", **keys),
        poisson(cells, "sex + C(age)", cells="dose", **keys),
    )
    shown = [*LIMITS, "std_error"]
    close(stratified.terms[shown], dense.terms.loc[stratified.terms.index, shown], 1e-5)
    close(stratified.fit[["deviance", "df", "aic"]], dense.fit[["deviance", "df", "aic"]])


def test_montana():
    fit = poisson(MONTANA, "C(hired)", relative_excess="dose", offset="expected")
    close(fit.terms.loc["err:dose", LIMITS], [0.5577705387, 0.3246710682, 0.8561581677], 1e-5)


def test_curves_take_in_the_excess():
    curve = {"at": {"dose": [2, -9], "sex": "M", "age": 60}}
    contrast = {"at": {"dose": 2}, "versus": {"dose": 0}}
    fit = poisson(DOSED, "sex + age", relative_excess="dose", predictions={"p": curve}, contrasts={"c": contrast})
    (level, male, age, slope), error = fit.terms["estimate"], fit.terms.loc["err:dose", "std_error"]
    risk = 1 + 2 * slope
    close(fit.predictions["estimate"], [1000 * np.exp(level + male + 60 * age) * risk, np.nan], 1e-5)
    close(fit.contrasts.loc[0, LIMITS], risk * np.exp(np.array([0, -1, 1]) * 1.959964 * 2 * error / risk), 1e-5)


def three_doses(*observed, excess="dose"):
    cells = pd.DataFrame({"dose": [0, 1, 4], "observed": observed, "person_years": 100.0})
    return poisson(cells, "1", relative_excess=excess)


def test_a_slope_at_its_boundary_is_named():
    fit = three_doses(20, 12, 0)
    slope = fit.terms.loc["err:dose"]
    close(slope[["estimate", "ci_low"]], [-0.25, -0.25])
    assert -0.25 < slope["ci_high"] < -0.2
    assert np.isnan(slope["std_error"])
    assert "the slope is at its boundary" in slope["note"]
    assert any("at its boundary" in warning for warning in fit.warnings)
    close(fit.terms.loc["intercept", "ratio"], 32 / 175)


def test_two_slopes_on_a_boundary():
    slopes = three_doses(20, 30, 0, excess="dose + I(dose^2)").terms[1:]
    close(slopes["estimate"], np.linalg.solve([[1, 1], [4, 16]], [0.5, -1]), 1e-5)
    assert (slopes["ci_low"] < slopes["estimate"]).all()
    assert (slopes["ci_high"] > slopes["estimate"]).all()


def test_an_infinite_slope_has_a_lower_limit_alone():
    fit = three_doses(0, 5, 20)
    slope = fit.terms.loc["err:dose"]
    assert slope[["estimate", "ci_high"]].isna().all()
    assert np.isnan(fit.terms.loc["intercept", "estimate"])
    assert "infinite" in slope["note"]
    shares = (risks := 1 + slope["ci_low"] * np.array([0, 1, 4])) / risks.sum()
    close(2 * (5 * np.log(0.2 / shares[1]) + 20 * np.log(0.8 / shares[2])), 3.841459, 1e-5)


def test_slopes_that_the_data_cannot_give():
    all_exposed = pd.DataFrame({"dose": [1, 2, 4], "observed": [3, 4, 7], "person_years": 100.0})
    assert "no limit" in poisson(all_exposed, "1", relative_excess="dose").terms.loc["err:dose", "note"]
    assert three_doses(0, 0, 0).terms.loc["err:dose", "note"] == "no events"
    assert "aliased" in poisson(DOSED, "C(dose)", relative_excess="dose").terms.loc["err:dose", "note"]


def test_each_level_of_a_modifier_has_its_slope_and_bands():
    fit = poisson(DOSED, "sex", strata="age", relative_excess="dose:sex")
    assert list(fit.terms.index) == ["sex=M", "err:dose:sex=F", "err:dose:sex=M"]
    assert fit.bands["profile"].tolist() == ["sex=F"] * 5 + ["sex=M"] * 5
    close(fit.bands["fitted"][[2, 7]], 1 + fit.terms["estimate"][1:])


def test_a_dose_with_many_values_is_banded():
    cells = DOSED.assign(dose=DOSED["dose"] * np.random.default_rng(1).uniform(0.7, 1.3, len(DOSED)))
    bands = poisson(cells, "sex + age", relative_excess="dose").bands
    assert len(bands) == 6
    assert bands["observed"].sum() == cells["observed"].sum()
    assert (bands["dose"] >= bands["dose_from"]).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"relative_excess": "1"}, "no variable"),
        ({"relative_excess": "s(dose)"}, "s\\(\\)"),
        ({"relative_excess": "dos"}, "Did you mean 'dose'"),
        ({"relative_excess": "dose", "link": "identity"}, "identity"),
        ({"relative_excess": "dose", "robust": True}, "robust"),
        ({"link": "excess", "offset": "expected"}, "person-years"),
        ({"strata": "sex"}, "in the formula too"),
        ({"strata": "age", "predictions": {"p": {}}}, "no one rate"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(StudyError, match=message):
        poisson(DOSED, "sex", **keys)


@pytest.mark.parametrize("strata", [[], ["hired"]])
def test_r_squared_counts_what_the_excess_explains(strata):
    keys = {"offset": "expected", "strata": strata, "cells": ["hired"]}
    fit = poisson(MONTANA.assign(person_years=1000.0), "1", relative_excess="dose", **keys)
    gain = fit.tests.loc["without err:dose", "statistic"]
    assert gain > 20
    close(fit.fit["r_squared"], 1 - np.exp(-gain / len(MONTANA)))
