"""Every model that has no published figure is compared with R. One call of R serves each group of tests."""

import numpy as np
import pandas as pd
import pytest

from tests.r import run_r
from tests.regression.fits import close, logistic, poisson, synthetic_cells, synthetic_sets

pytestmark = pytest.mark.r

CELLS = synthetic_cells()
NOISY = synthetic_cells(seed=2, extra_variation=0.3)
SETS = synthetic_sets(3, [(1, 1), (1, 4), (2, 3), (4, 2), (3, 1), (1, 2), (2, 0), (0, 2)] * 15 + [(12, 30)])
ALL = ["sex", "job", "age", "year"]
FORMULAS = {
    "sex * job + age": "sex * job + age",
    "0 + sex + job": "0 + sex + job",
    "sex / age + C(year)": "sex / age + factor(year)",
    "(sex + job + year)^2": "(sex + job + year)^2",
    "poly(age, 3) + log(year)": "poly(age, 3) + log(year)",
    "poly(age, 2, raw=true) + I((year - 2000)^2 / 10)": "poly(age, 2, raw=TRUE) + I((year - 2000)^2 / 10)",
    "age + pmax(age - 60, 0) + I(year > 2000)": "age + pmax(age - 60, 0) + I(year > 2000)",
    "sex * ns(age, knots=[35, 50, 60, 80])": "sex * Ns(age, knots = c(35, 50, 60, 80))",
    "ns(age, df=4)": "Ns(age, knots = quantile(rep(age, observed), (1:5 - 0.5) / 5))",
}
HELPERS = """
tight <- glm.control(1e-13, 100)
fit <- function(terms, data = cells, family = poisson)
  glm(as.formula(paste("observed ~ offset(log(person_years)) +", terms)), family, data, control = tight)
describe <- function(m) list(b = unname(coef(m)), se = unname(sqrt(diag(vcov(m)))), deviance = deviance(m),
  df = df.residual(m), aic = AIC(m), pearson = sum(residuals(m, "pearson")^2))
"""


def same_fit(ours, theirs, tolerance=1e-6):
    close(ours.terms["estimate"], theirs["b"], tolerance)
    close(ours.terms["std_error"], theirs["se"], tolerance)
    for name in ("deviance", "df", "aic", "pearson"):
        if theirs.get(name) is not None:
            close(ours.fit[name], theirs[name], tolerance)


@pytest.fixture(scope="module")
def glm():
    code = """
    main <- fit("sex * job + age"); additive <- fit("sex + job + age")
    quasi <- fit("sex + age", noisy, quasipoisson)
    plain <- fit("sex + age", noisy); x <- model.matrix(plain)
    robust <- vcov(plain) %*% crossprod(x * residuals(plain, "response")) %*% vcov(plain)
    limits <- function(m, j, scale = 1) sapply(c(-1, 1), function(side) {
      x <- model.matrix(m); b <- coef(m)[j]
      rise <- function(v) glm.fit(x[, -j], m$y, offset = m$offset + v * x[, j], family = poisson(),
        control = tight)$deviance - deviance(m) - scale * qf(0.95, 1, if (scale == 1) Inf else df.residual(m))
      exp(uniroot(rise, sort(b + c(0, side * 4 * sqrt(vcov(m)[j, j]))), tol = 1e-12)$root) })
    curve <- fit("sex * Ns(age, knots = c(35, 50, 60, 80)) + year")
    at <- function(sex, age) data.frame(sex = factor(sex, c("F", "M")), age, year = 2000,
      person_years = 1000)
    years <- with(cells, model.matrix(~ sex + job + year) * person_years)
    list(
      formulas = lapply(formulas$r, function(f) describe(fit(f))),
      interaction = drop1(main, test = "Chisq")["sex:job", ], main = drop1(additive, test = "Chisq")["job", ],
      model = main$null.deviance - deviance(main), nested = deviance(fit("sex")) - deviance(main),
      r_squared = 1 - exp(-2 * c(logLik(main) - logLik(fit("1"))) / nrow(cells)),
      quasi = describe(quasi), quasi_test = drop1(quasi, test = "Chisq")["sex", "scaled dev."],
      quasi_p = summary(quasi)$coefficients[, 4], quasi_f = anova(update(quasi, ~ . - sex, data = noisy,
        family = quasipoisson), quasi, test = "F")[2, "Pr(>F)"],
      quasi_limits = limits(quasi, 2, summary(quasi)$dispersion), robust = unname(sqrt(diag(robust))),
      limits = lapply(1:5, function(j) limits(additive, j)), confint = unname(exp(confint(additive))),
      rates = unname(ci.pred(curve, at("M", c(20, 45, 70)))),
      ratios = unname(ci.exp(curve, list(at("M", c(20, 45, 70)), at("F", c(20, 45, 70))))),
      identity = describe(glm(observed ~ 0 + years, poisson("identity"), cells, start = c(0.004, 0, 0, 0, 0),
        control = tight)))
    """
    formulas = pd.DataFrame({"r": list(FORMULAS.values())})
    return run_r(HELPERS + code, ["Epi"], cells=CELLS, noisy=NOISY, formulas=formulas)


@pytest.mark.parametrize("formula", FORMULAS)
def test_formulas_give_the_coefficients_of_glm(glm, formula):
    same_fit(poisson(CELLS, formula, cells=ALL), glm["formulas"][list(FORMULAS).index(formula)])


def test_likelihood_ratio_tests_and_r_squared(glm):
    ours = poisson(CELLS, "sex * job + age", cells=ALL, against=["sex"])
    for test, theirs in {"without sex:job": glm["interaction"], "without job": glm["main"]}.items():
        want = np.ravel([theirs["LRT"], theirs["Df"], theirs["Pr(>Chi)"]])
        close(ours.tests.loc[test, ["statistic", "df", "p_value"]], want)
    close(ours.tests.loc["model", ["statistic", "df"]], [glm["model"], 6])
    close(ours.tests.loc["against sex", ["statistic", "df"]], [glm["nested"], 5])
    close(ours.fit["r_squared"], glm["r_squared"])


def test_pearson_scaling_is_quasipoisson(glm):
    ours = poisson(NOISY, "sex + age", cells=ALL, dispersion="pearson", interval="profile")
    same_fit(ours, glm["quasi"])
    close(ours.tests.loc["without sex", "statistic"], glm["quasi_test"])
    close(ours.terms.loc["sex=M", ["ci_low", "ci_high"]], glm["quasi_limits"])
    close(ours.terms["p_value"], glm["quasi_p"], 1e-5)
    close(ours.tests.loc["without sex", "p_value"], glm["quasi_f"], 1e-5)


def test_robust_errors_are_the_sandwich(glm):
    ours = poisson(NOISY, "sex + age", cells=ALL, robust=True)
    close(ours.terms["std_error"], glm["robust"])
    close(ours.tests.loc["without sex", "p_value"], ours.terms.loc["sex=M", "p_value"])


def test_profile_limits(glm):
    limits = poisson(CELLS, "sex + job + age", cells=ALL, interval="profile").terms[["ci_low", "ci_high"]]
    close(limits, glm["limits"])
    close(limits, glm["confint"], 1e-4)  # confint() interpolates.


def test_predictions_and_contrasts_are_those_of_epi(glm):
    curve = {"along": "age", "at": {"age": [20, 45, 70], "sex": "M", "year": 2000}}
    formula = "sex * ns(age, knots=[35, 50, 60, 80]) + year"
    ours = poisson(CELLS, formula, predictions={"p": curve}, contrasts={"c": {**curve, "versus": {"sex": "F"}}})
    close(ours.predictions[["estimate", "ci_low", "ci_high"]], glm["rates"], 1e-5)
    close(ours.contrasts[["estimate", "ci_low", "ci_high"]], glm["ratios"], 1e-5)


def test_additive_rates(glm):
    same_fit(poisson(CELLS, "sex + job + year", cells=ALL, link="identity"), glm["identity"], 1e-4)


SMOOTHS = {
    "s(age) + sex": 's(age, bs = "cr") + sex',
    "s(age, k=6) + s(year, k=4) + sex": 's(age, bs = "cr", k = 6) + s(year, bs = "cr", k = 4) + sex',
    "sex + sex:s(age)": 'sex + s(age, bs = "cr", by = sex)',
}


@pytest.fixture(scope="module")
def gam():
    code = """
    cells$sex <- factor(cells$sex); noisy$sex <- factor(noisy$sex)
    smooth <- function(terms, data = cells, ...) gam(
      as.formula(paste("observed ~ offset(log(person_years)) +", terms)),
      poisson, data, method = "REML", control = list(newton = list(conv.tol = 1e-9)), ...)
    at <- data.frame(age = c(25, 40, 61, 86), sex = "M", year = 2001, person_years = 1000)
    curve <- function(m, df = Inf) with(predict(m, at, se.fit = TRUE),
      list(rate = c(exp(fit)), low = c(exp(fit - qt(0.975, df) * se.fit)),
        edf = sum(m$edf), sex = coef(m)[["sexM"]]))
    scale <- 1
    for (i in 1:6) {
      m <- gam(observed ~ offset(log(person_years)) + s(age, bs = "cr") + sex, quasipoisson, noisy,
        method = "REML", scale = scale)
      scale <- sum(residuals(m, "pearson")^2) / df.residual(m)
    }
    odds <- gam(case ~ s(dose, bs = "cr") + exposed, binomial, people, method = "REML")
    list(curves = lapply(formulas$r, function(f) curve(smooth(f))), scaled = curve(m, df.residual(m)),
      odds = c(coef(odds)[["exposedyes"]], sum(odds$edf)))
    """
    formulas = pd.DataFrame({"r": list(SMOOTHS.values())})
    return run_r(code, ["mgcv"], cells=CELLS, noisy=NOISY, formulas=formulas, people=bent_odds())


def bent_odds():
    people = synthetic_sets(5, [(300, 300)])
    return people.assign(dose=(5 + (people["dose"] - 5) * (1 + people["case"] / 2)).round(2))


def same_curve(cells, formula, theirs, **keys):
    at = {"age": [25, 40, 61, 86], "sex": "M", **({"year": 2001} if "year" in formula else {})}
    ours = poisson(cells, formula, cells=ALL, predictions={"p": {"along": "age", "at": at}}, **keys)
    close(ours.predictions["estimate"], theirs["rate"], 2e-4)
    close(ours.predictions["ci_low"], theirs["low"], 2e-4)
    close(ours.terms.loc["sex=M", "estimate"], theirs["sex"], 2e-4)
    close(ours.fit["parameters"], theirs["edf"], 1e-3)


@pytest.mark.parametrize("formula", SMOOTHS)
def test_penalised_splines_are_those_of_mgcv(gam, formula):
    same_curve(CELLS, formula, gam["curves"][list(SMOOTHS).index(formula)])


def test_smoothing_allows_for_overdispersion(gam):
    same_curve(NOISY, "s(age) + sex", gam["scaled"], dispersion="pearson")


def test_penalised_logistic(gam):
    ours = logistic(bent_odds(), "s(dose) + exposed")
    close([ours.terms.loc["exposed=yes", "estimate"], ours.fit["parameters"]], gam["odds"], 1e-3)


@pytest.fixture(scope="module")
def odds():
    code = """
    plain <- glm(case ~ exposed * job + poly(round(dose), 2), binomial, people, control = tight)
    matched <- clogit(case ~ exposed + job + dose + strata(pair), people, method = "exact")
    simpler <- clogit(case ~ exposed + dose + strata(pair), people, method = "exact")
    list(plain = describe(plain), limits = unname(exp(confint(plain))),
      matched = list(b = unname(coef(matched)), se = unname(sqrt(diag(vcov(matched)))), aic = AIC(matched)),
      model = 2 * diff(matched$loglik), job = 2 * (matched$loglik[2] - simpler$loglik[2]))
    """
    return run_r(HELPERS + code, ["survival"], people=SETS)


def test_logistic_is_glm_on_the_records(odds):
    ours = logistic(SETS.assign(dose=SETS["dose"].round()), "exposed * job + poly(dose, 2)", interval="profile")
    same_fit(ours, odds["plain"])
    close(ours.terms[["ci_low", "ci_high"]], odds["limits"], 5e-3)


def test_conditional_logistic_is_clogit_on_sets_of_any_shape(odds):
    ours = logistic(SETS, "exposed + job + dose", sets="pair")
    same_fit(ours, odds["matched"])
    close(ours.tests.loc[["model", "without job"], "statistic"], [odds["model"], odds["job"]])
    assert ours.fit["sets"] == 91
    assert ours.warnings == ["Left out sets with no case or no control: y lost 60 records and 30 events."]
