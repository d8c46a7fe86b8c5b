"""Poisson fits that need more than person_time: errors clustered by person, doses at their own values, clocks."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest

from lexisflow.analyses.poisson import pieces
from tests.r import run_r
from tests.rates.studies import warned
from tests.regression.fits import close
from tests.studies import run_study

STUDY = """
cohort = { source = "people.csv", id = "id", birth = "born", entry = "entered", exit = "ended" }
covariates = { arm = "arm" }
scales = { age = { breaks = [30, 50, 60] } }
[outcomes]
death = "died = 1"
visit = { source = "visits.csv", id = "id", date = "seen", count = "all" }
[exposures]
dose = { kind = "cumulative", start = "entered + 1", intensity = "level", breaks = [0, 4] }
marker = { kind = "latest", date = "entered", value = "marker", breaks = [0, 1] }
[reference]
source = "rates.csv"
age = "age"
period = "period"
rates = { death = "rate", visit = "rate" }
per = 1
uneven = true
outside = "nearest"
[analyses]
clustered = { kind = "poisson", outcomes = "visit", formula = "arm + C(age)" }
ratios = { kind = "poisson", outcomes = "visit", formula = "arm + dose_mean", offset = "expected" }
independent = { kind = "poisson", outcomes = "visit", formula = "arm + C(age)", cluster = false }
scaled = { kind = "poisson", outcomes = "visit", formula = "arm + C(age) + marker_mean", dispersion = "pearson" }
values = { kind = "poisson", outcomes = "death", formula = "log(marker_mean) + dose_mean + arm" }
coarse = { kind = "poisson", outcomes = "death", formula = "log(marker_mean) + dose_mean + arm", means = "cells" }
rates = { kind = "rates" }
known = { kind = "smr", accept = "recurrence" }
"""
RATES = "age,period,rate\n0,1996,0.1\n45,1996,0.2\n55,1996,0.6\n0,2004,0.15\n45,2004,0.4\n55,2004,0.9\n"

# Every life is cut at each fiftieth of a year, on which all its times lie, and the dose is read in the middle.
R = """
n <- round((people$ended - people$entered) * 50)
s <- people[rep(seq_along(n), n), ]; s$step <- sequence(n); s$t <- s$entered + (s$step - 0.5) / 50
s$age <- cut(s$t - s$born, c(30, 50, 60, Inf)); s$dose <- pmax(s$t - s$entered - 1, 0) * s$level
s$death <- s$died * (s$step == rep(n, n))
s$visit <- tabulate(match(paste(visits$id, round(visits$seen * 50)), paste(s$id, round(s$t * 50 + 0.5))), nrow(s))
s$years <- 1 / 50
s$expected <- s$years * matrix(rates$rate, 3)[cbind(findInterval(s$t - s$born, c(0, 45, 55)), 1 + (s$t > 2004))]
describe <- function(m) {
  scores <- rowsum(model.matrix(m) * residuals(m, "response"), s$id)
  list(b = unname(coef(m)), se = unname(sqrt(diag(vcov(m)))),
       clustered = unname(sqrt(diag(vcov(m) %*% crossprod(scores) %*% vcov(m)))))
}
fit <- function(f) describe(glm(f, poisson, s, control = list(epsilon = 1e-12)))
list(clustered = fit(visit ~ arm + age + offset(log(years))),
     ratios = fit(visit ~ arm + dose + offset(log(expected))),
     values = fit(death ~ log(marker) + dose + arm + offset(log(years))))
"""


def synthetic_cohort(count=150):
    random = np.random.default_rng(7)
    marker, frailty = random.lognormal(0, 1, count).round(2), random.gamma(1, 1, count)
    steps = np.minimum(1 + random.exponential(300 / marker**0.7).astype(int), 400)
    people = {
        "id": range(count),
        "born": random.integers(1940, 1965, count),
        "entered": 2000.0,
        "ended": (2000 + steps / 50).round(2),
        "died": (steps < 400) * 1,
        "arm": random.choice(["a", "b"], count),
        "level": random.lognormal(0, 0.7, count).round(1),
        "marker": marker,
    }
    who = np.repeat(range(count), random.poisson(frailty * steps / 50))
    visits = pd.DataFrame({"id": who, "seen": (2000 + random.integers(1, steps[who] + 1) / 50).round(2)})
    return {"people": pd.DataFrame(people), "visits": visits.drop_duplicates()}


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pieces, "_ROWS_AT_ONCE", 2000)
        return run_study(tmp_path_factory.mktemp("people"), STUDY, rates=RATES, **synthetic_cohort())


@pytest.fixture(scope="module")
def glm():
    return run_r(R, rates=pd.read_csv(StringIO(RATES)), **synthetic_cohort())


def test_repeated_events_are_clustered_by_person_unless_told_otherwise(done, glm):
    close(done.table("results.clustered")["estimate"], glm["clustered"]["b"])
    close(done.table("results.clustered")["std_error"], glm["clustered"]["clustered"])
    close(done.table("results.independent")["std_error"], glm["clustered"]["se"])


def test_each_person_has_their_own_expected_events_at_each_dose(done, glm):
    ours = done.table("results.ratios")
    assert (abs(ours["estimate"] - glm["ratios"]["b"]) < 0.05 * ours["std_error"]).all()
    close(ours["std_error"], glm["ratios"]["clustered"], 0.01)


def test_a_slope_is_that_of_the_values_and_not_of_the_bands(done, glm):
    def errors(name):
        return abs(done.table(f"results.{name}")["estimate"] - glm["values"]["b"]) / glm["values"]["se"]

    assert errors("values").max() < 0.1 and errors("coarse").max() > 0.5
    assert done.rows("select observed from results.values_fit") == done.rows("select observed from results.coarse_fit")


def test_only_analyses_that_take_repeated_events_as_independent_are_warned_of(done):
    built = done.workspace.built
    assert {name for name in built if warned(built[name], "recurrence")} == {"results.scaled", "results.rates"}
    assert [outcome for outcome, _, _ in built["results.rates"].doubts] == ["visit"]
    assert {name for name in built if warned(built[name], "band_means")} == {"results.scaled"}
    assert not built["results.clustered"].warnings and not built["results.values"].warnings
