"""Counts out of a total, and linear regression, through the whole pipeline and against R."""

import numpy as np
import pandas as pd
import pytest

from lexisflow.core.errors import StudyError
from tests.r import run_r
from tests.regression.fits import close, logistic, synthetic_cells
from tests.studies import run_study

LIMITS = ["estimate", "ci_low", "ci_high"]
TABLE = """
grouped = { source = "cells.csv", trials = "n", age = "age" }
covariates = { sex = "sex" }
outcomes = { ill = "observed" }
[analyses]
share = { kind = "prevalence", by = ["sex"], per = 100 }
"""
MODELS = """
odds = { kind = "logistic", formula = "sex + age", per = 100, predictions.p.at = { sex = "M", age = 50 } }
risk = { kind = "logistic", formula = "sex + age", link = "log", predictions.p.at = { sex = "M", age = 50 } }
"""
BABIES = """
records = { source = "babies.csv" }
covariates = { sex = "sex", weeks = "weeks" }
outcomes = { weight = { value = "weight" }, small = "weight < 3000" }
[analyses.shares]
kind = "prevalence"
[analyses.smooth]
kind = "linear"
formula = "sex + s(weeks, k=6)"
[analyses.line]
kind = "linear"
formula = "sex * weeks"
against = ["weeks"]
predictions.p.at = { sex = "M", weeks = 38 }
contrasts.c = { at = { sex = "M", weeks = 38 }, versus = { sex = "F" } }
"""


@pytest.fixture(scope="module")
def cells():
    table = synthetic_cells(rate=0.05)
    return table.assign(n=table["person_years"].round().astype(int))


@pytest.fixture(scope="module")
def babies():
    random = np.random.default_rng(1)
    sex, weeks = random.choice(["F", "M"], 60), random.integers(30, 43, 60)
    weight = 3400 + 150 * (sex == "M") - 9 * (weeks - 42) ** 2 + random.normal(0, 200, 60)
    return pd.DataFrame({"sex": sex, "weeks": weeks, "weight": np.where(np.arange(60) < 3, np.nan, weight.round())})


@pytest.fixture(scope="module")
def r(cells, babies):
    code = """
    cells <- aggregate(cbind(observed, n) ~ sex + age, transform(cells, age = age + 2), sum)
    binomials <- lapply(c(odds = "logit", risk = "log"), function(link) {
      fit <- glm(cbind(observed, n - observed) ~ sex + age, binomial(link), cells, epsilon = 1e-12)
      at <- predict(fit, data.frame(sex = "M", age = 50), se.fit = TRUE)
      list(terms = coef(summary(fit))[, 1:2], at = family(fit)$linkinv(at$fit + c(0, -1, 1) * qnorm(0.975) * at$se.fit),
        fit = c(deviance(fit), sum(residuals(fit, "pearson")^2), df.residual(fit)))
    })
    line <- lm(weight ~ sex * weeks, babies)
    smooth <- gam(weight ~ sex + s(weeks, k = 6, bs = "cr"), data = babies, method = "REML")
    data(pr)
    c(binomials, list(
      terms = unname(cbind(coef(summary(line))[, c(1, 2, 4)], confint(line))),
      fit = c(deviance(line), df.residual(line), sigma(line), AIC(line), summary(line)$r.squared),
      p = anova(lm(weight ~ weeks, babies), line)[2, 6],
      at = c(predict(line, data.frame(sex = "M", weeks = 38), interval = "confidence")),
      gap = unname(confint(lm(weight ~ sex * I(weeks - 38), babies))[2, ]),
      smooth = c(sum(smooth$edf), sqrt(smooth$sig2), coef(smooth)[[2]]), danes = subset(pr, sex == "M")))
    """
    return run_r(code, ["Epi", "mgcv"], cells=cells, babies=babies)


@pytest.fixture(scope="module")
def tabulated(cells, tmp_path_factory):
    return run_study(tmp_path_factory.mktemp("table"), TABLE + MODELS, cells=cells)


@pytest.fixture(scope="module")
def weighed(babies, tmp_path_factory):
    return run_study(tmp_path_factory.mktemp("babies"), BABIES, babies=babies)


@pytest.mark.r
@pytest.mark.parametrize(("name", "per"), [("odds", 100), ("risk", 1000)])
def test_counts_out_of_a_total_are_fitted_as_by_glm(tabulated, r, name, per):
    close(tabulated.table(f"results.{name}")[["estimate", "std_error"]], r[name]["terms"], 1e-5)
    close(tabulated.rows(f"select deviance, pearson, df from results.{name}_fit")[0], r[name]["fit"])
    close(tabulated.table(f"results.{name}_predictions").loc[0, LIMITS] / per, r[name]["at"])


def test_prevalence_of_a_table(tabulated, cells):
    sums, table = cells.groupby("sex")[["observed", "n"]].sum(), tabulated.table("results.share")
    assert table["records"].tolist() == sums["n"].tolist()
    close(table["prevalence"], 100 * sums["observed"] / sums["n"])


@pytest.mark.r
def test_diabetes_in_danish_men(tmp_path, r):
    study = """
    grouped = { source = "men.csv", trials = "N", age = "A" }
    outcomes = { diabetes = "X" }
    [analyses.m]
    kind = "logistic"
    formula = "ns(age, knots=[10, 30, 50, 60, 70, 80, 90])"
    per = 100
    predictions.curve = { along = "age", at = { age = [50, 70, 80] } }
    """
    done = run_study(tmp_path, study, men=pd.DataFrame(r["danes"]))
    close(done.table("results.m_predictions")["estimate"], [5.0713, 16.6322, 19.0000], 1e-5)
    close(done.rows("select deviance, df from results.m_fit")[0], [458.80, 93], 2e-5)


def test_more_cases_than_trials_are_invalid(tmp_path):
    with pytest.raises(StudyError, match="more events than trials"):
        run_study(tmp_path, TABLE, cells="sex,age,n,observed\nF,40,10,2\nM,40,10,11\n")
    with pytest.raises(StudyError, match="Give `trials`"):
        run_study(tmp_path, TABLE.replace("trials", "person_years"), cells="sex,age,n,observed\nF,40,10,2\n")


def test_a_risk_of_one_is_a_boundary():
    people = pd.DataFrame({"job": [*"aaaabbbb"], "case": [1, 0, 0, 0, 1, 1, 1, 1]})
    term = logistic(people, "job", link="log").terms.loc["job=b"]
    close(term["ratio"], 4)
    assert term["ci_low"] < 4 < term["ci_high"]
    assert "a fitted risk is 1" in term["note"]


@pytest.mark.r
def test_linear_regression_is_that_of_lm(weighed, r):
    close(weighed.table("results.line")[["estimate", "std_error", "p_value", "ci_low", "ci_high"]], r["terms"])
    close(weighed.rows("select deviance, df, sigma, aic, r_squared from results.line_fit")[0], r["fit"])
    close(weighed.rows("select p_value from results.line_tests where test = 'against weeks'")[0], [r["p"]])
    close(weighed.table("results.line_predictions").loc[0, LIMITS], r["at"])
    close(weighed.table("results.line_contrasts").loc[0, LIMITS[1:]], r["gap"])


@pytest.mark.r
def test_a_smooth_mean_is_mgcvs(weighed, r):
    (fit,), ((male,),) = (
        weighed.rows("select parameters, sigma from results.smooth_fit"),
        weighed.rows("select estimate from results.smooth where term = 'sex=M'"),
    )
    close([*fit, male], r["smooth"], 1e-3)


def test_measurements_and_cases_each_go_to_their_own_kinds(weighed):
    assert weighed.rows("select distinct outcome from results.shares") == [("small",)]
    assert weighed.rows("select outcome, observed from results.line_fit") == [("weight", 57)]
    assert "Left out where the value is missing: weight lost 3 records." in weighed.warnings


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('kind = "prevalence"', 'kind = "prevalence"\noutcomes = "weight"', "is a measurement"),
        ('against = ["weeks"]', 'outcomes = "small"', "has no `value`"),
        ('weight = { value = "weight" }, ', "", "no outcome has a `value`"),
    ],
)
def test_refusals(tmp_path, babies, old, new, message):
    with pytest.raises(StudyError, match=message):
        run_study(tmp_path, BABIES.replace(old, new), babies=babies)
