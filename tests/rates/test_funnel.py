import numpy as np
import pandas as pd
import pytest

from epi_udfs.funnel import Funnel, fit_funnel
from lexisflow.core.errors import StudyError
from tests.r import run_r
from tests.studies import run_study

STUDY = """
grouped = { source = "cells.csv", age = "age", person_years = "years", expected = { death = "expected" } }
outcomes = { death = "deaths" }
covariates = { area = "area", sex = "sex" }
[analyses]
additive = { kind = "funnel", units = "area", winsorize = 0 }
multiplicative = { kind = "funnel", units = "area", winsorize = 0, overdispersion = "multiplicative" }
none = { kind = "funnel", units = "area", target = 1, overdispersion = "none" }
robust = { kind = "funnel", units = "area" }
internal = { kind = "funnel", units = "area", strata = ["age"], by = ["sex"], totals = ["sex"] }
two = { kind = "funnel", units = "sex" }
"""
PEER = """
a <- aggregate(cbind(deaths, expected) ~ area, cells, sum); y <- a$deaths; e <- a$expected
quasi <- glm(y ~ offset(log(e)), quasipoisson, control = list(epsilon = 1e-14)); mu <- fitted(quasi)
judged <- function(p, d) {
  mid <- function(k, i) p(k, i) - d(k, i) / 2
  limit <- function(q) sapply(seq_along(y), function(i) approx(mid(0:3000, i), 0:3000, q, rule = 2, ties = min)$y) / e
  own <- mid(y, seq_along(y))
  list(p_value = 2 * pmin(own, 1 - own), inner_low = limit(.025), inner_high = limit(.975),
       outer_low = limit(.001), outer_high = limit(.999))
}
nb <- function(size)
  judged(function(k, i) pnbinom(k, size[i], mu = mu[i]), function(k, i) dnbinom(k, size[i], mu = mu[i]))
theta <- as.numeric(theta.mm(y, mu, length(y) - 1, limit = 100, eps = 1e-12)); phi <- summary(quasi)$dispersion
kept <- integrate(function(z) pmin(z^2, qnorm(ppoints(40, 3 / 8)[36])^2) * dnorm(z), -Inf, Inf, rel.tol = 1e-10)$value
square <- function(sd) {
  z <- (y - mu) / sqrt(mu + (sd * mu)^2); q <- sort(z)[c(5, 36)]
  sum(pmin(pmax(z, q[1]), q[2])^2) / kept - (length(y) - 1)
}
robust <- uniroot(square, c(0, 2), tol = 1e-12)$root
known <- cells[!is.na(cells$area), ]
internal <- function(d)
  as.numeric(tapply(fitted(glm(deaths ~ factor(age) + offset(log(years)), poisson, d)), d$area, sum))
list(theta = theta, phi = phi, target = exp(coef(quasi))[[1]], sd = robust,
     additive = nb(rep(theta, length(y))), multiplicative = nb(mu / (phi - 1)), robust = nb(rep(robust^-2, length(y))),
     none = judged(function(k, i) ppois(k, e[i]), function(k, i) dpois(k, e[i])),
     internal = c(internal(known[known$sex == "F", ]), internal(known[known$sex == "M", ]), internal(known)))
"""


@pytest.fixture(scope="module")
def cells():
    random = np.random.default_rng(4)
    cells = pd.MultiIndex.from_product([range(41), ["F", "M"], (50, 70)], names=["area", "sex", "age"]).to_frame(
        index=False
    )
    cells["years"] = np.geomspace(20, 8000, 41)[cells["area"]] * random.uniform(0.5, 1.5, len(cells))
    cells["expected"] = cells["years"] * np.where(cells["age"] == 50, 0.004, 0.02)
    risk = random.gamma(25, 1.2 / 25, 41) * np.where(np.arange(41) == 35, 3, 1)
    cells["deaths"] = random.poisson(cells["expected"] * risk[cells["area"]])
    return cells.assign(area=cells["area"].astype("Int64").mask(cells["area"] == 20))


@pytest.fixture(scope="module")
def study(cells, tmp_path_factory):
    return run_study(tmp_path_factory.mktemp("funnel"), STUDY, cells=cells)


def test_limits_and_overdispersion_are_those_of_r(study, cells):
    peer = run_r(PEER, ["MASS"], cells=cells)
    for name in ("additive", "multiplicative", "none", "robust"):
        table = study.table(f"results.{name}").dropna(subset="area")
        for column, values in peer[name].items():
            assert table[column].tolist() == pytest.approx(values, rel=1e-6, abs=1e-9), (name, column)
    fits = {name: study.table(f"results.{name}_fit").iloc[0] for name in ("additive", "multiplicative", "robust")}
    assert fits["additive"]["between_sd"] ** -2 == pytest.approx(peer["theta"])
    assert fits["additive"]["target"] == pytest.approx(peer["target"])
    assert fits["multiplicative"]["variance_factor"] == pytest.approx(peer["phi"])
    assert fits["robust"]["between_sd"] == pytest.approx(peer["sd"])
    expected = study.table("results.internal").dropna(subset="area")["expected"]
    assert expected.tolist() == pytest.approx(peer["internal"], rel=1e-6)


def test_only_the_true_outlier_stands_out_once_overdispersion_is_allowed_for(study):
    assert study.rows("select area from results.robust where standing like 'far%'") == [(35,)]
    assert len(study.rows("from results.none where standing like 'far%'")) > 5
    for name in ("none", "robust"):
        table = study.table(f"results.{name}").dropna(subset="area")
        assert (table["standing"] != "within").equals(table["p_value"] < 0.05)
        assert table["standing"].str.startswith("far").equals(table["p_value"] < 0.002)
    assert not study.warnings


def test_an_unknown_unit_is_counted_but_not_judged_and_two_units_do_not_excuse_each_other(study, cells):
    assert study.table("results.robust")["observed"].sum() == cells["deaths"].sum()
    ((standing, note),) = study.rows("select standing, note from results.robust where area is null")
    assert standing is None and "unknown" in note
    assert study.rows("select between_sd from results.two_fit") == [(0,)]
    assert study.table("results.two")["note"].str.startswith("too few units").all()


@pytest.mark.parametrize(("smallest", "sd"), [(20, 0), (20, 0.2), (2, 0.2)])
def test_about_one_unit_in_twenty_falls_outside_the_inner_limits(smallest, sd):
    random, expected, p_values = np.random.default_rng(1), np.geomspace(smallest, 500, 100), []
    for _ in range(60):
        observed = random.poisson(expected * np.exp(random.normal(0, sd, 100)))
        p_values.append(fit_funnel(observed, expected).p_value(observed, expected))
    assert 0.035 < np.mean(np.array(p_values) < 0.05) < 0.065


def test_a_tiny_unit_is_not_flagged_for_having_no_events():
    low, high = Funnel(1, 1).limits([1e-4, 0.5], 0.95)
    assert low.tolist() == [0, 0] and (high > 1).all()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (', expected = { death = "expected" }', "", "compare the units with one another"),
        ('strata = ["age"]', 'strata = ["area"]', "'area' is what is compared"),
        ('units = "sex"', 'units = "sx"', "Did you mean 'sex'"),
    ],
)
def test_a_mistake_gets_its_remedy(tmp_path, cells, old, new, message):
    with pytest.raises(StudyError, match=message):
        run_study(tmp_path, STUDY.replace(old, new), cells=cells)
