"""Survival and competing risks from fitted rates, against Epi and against closed forms."""

import numpy as np
import pandas as pd
import pytest

from lexisflow.core.errors import StudyError
from tests.r import run_r
from tests.regression.fits import close, poisson
from tests.studies import run_study

STUDY = """
cohort = { source = "people.csv", birth = "birth", entry = "entry", exit = "exit" }
covariates = { sex = "sex" }
outcomes = { death = "dead = 1", ill = { date = "ill" } }
exposures.health = { kind = "state", initial = "well", changes = { sick = "ill" } }
[scales]
followup = { breaks = { from = 0, to = 10, by = 1 } }
age = { breaks = { from = 40, to = 90, by = 5 } }
sick_for = { origin = { exposure = "health", level = "sick" }, breaks = [0, 2] }

[analyses.one]
kind = "poisson"
outcomes = ["death"]
formula = "sex + age + ns(followup, knots=[1, 4, 8])"
survival.aged_60 = { by = ["sex"], at = { age = 60 }, times = [0, 2, 5], versus = { sex = "F" } }
survival.everyone = { by = ["sex"], average = true, times = [2, 5], versus = { sex = "F" } }

[analyses.banded]
kind = "poisson"
outcomes = ["death"]
formula = "C(age)"
survival.life = { along = "age", start = 52, times = [61, 120] }

[analyses.clock]
kind = "poisson"
outcomes = ["death"]
formula = "health + C(sick_for)"
survival.both = { by = ["health"], at = { sick_for = 0 }, times = [5] }

[analyses.first]
kind = "poisson"
outcomes = ["ill", "death"]
formula = "sex + followup"
risks.men = { at = { sex = "M" }, times = [5], versus = { sex = "F" }, draws = 2000 }
risks.women = { at = { sex = "F" }, times = [5], draws = 100 }
risks.everyone = { average = true, times = [5], draws = 100 }
"""


@pytest.fixture(scope="module")
def people():
    random, count = np.random.default_rng(1), 800
    sex, age = random.choice(["F", "M"], count), random.uniform(45, 75, count)
    life = random.exponential(12 * np.exp((60 - age) / 20) / np.where(sex == "M", 1.5, 1))
    years, onset = np.minimum(life, 10).round(3) + 0.001, random.exponential(10, count).round(3) + 0.0005
    entry = {"sex": sex, "birth": (2000 - age).round(3), "entry": 2000.0, "exit": 2000 + years - 0.0013 * (life > 10)}
    return pd.DataFrame(
        {**entry, "dead": (life < 9.99) * 1, "ill": np.where(onset < years - 0.01, 2000 + onset, np.nan)}
    )


@pytest.fixture(scope="module")
def done(people, tmp_path_factory):
    return run_study(tmp_path_factory.mktemp("risks"), STUDY, people=people)


@pytest.fixture(scope="module")
def r(people, done):
    code = """
    one <- glm(observed ~ sex + age + Ns(followup, knots = c(1, 4, 8)), poisson, cells, offset = log(person_years))
    t <- seq(0.005, 5.005, 0.01)
    rows <- function(sex, age) cbind(1, sex == "M", age + t, Ns(t, knots = c(1, 4, 8)))
    man <- ci.surv(one, rows("M", 60), intl = 0.01)[c(201, 501), ]
    mean_of <- function(b, sex) {
      hazard <- sum(exp(rows(sex, 0) %*% b)[1:500]) * 0.01
      mean(exp(-hazard * exp(b[3] * (p$entry - p$birth))))
    }
    gap <- function(b) mean_of(b, "M") - mean_of(b, "F")
    slope <- sapply(1:5, function(j) (gap(coef(one) + 1e-7 * (1:5 == j)) - gap(coef(one))) / 1e-7)
    p$end <- pmin(p$exit, p$ill, na.rm = TRUE) - p$entry
    p$how <- factor(ifelse(!is.na(p$ill), "ill", ifelse(p$dead, "death", "no")), c("no", "ill", "death"))
    p$sex <- as.numeric(p$sex == "M")
    split <- survSplit(Surv(end, how) ~ sex, p, cut = 1:9)
    split <- transform(split, followup = tstart + 0.5, y = end - tstart)
    fits <- lapply(c(ill = "ill", death = "death"), function(cause) {
      split$d <- as.numeric(split$how == cause)
      glm(cbind(d, y) ~ sex + followup, poisreg, split)
    })
    set.seed(1)
    risks <- ci.Crisk(fits, data.frame(followup = seq(0, 5, 0.1), sex = 1), nB = 1000)
    list(man = man, average = mean_of(coef(one), "M"), gap = gap(coef(one)),
      gap_error = sqrt(drop(slope %*% vcov(one) %*% slope)), terms = unname(unlist(lapply(fits, coef))),
      risks = risks$Crisk[51, , ], years = risks$Stime[dim(risks$Stime)[1], , ])
    """
    cells = done.query(
        """select sex, age + 2.5 as age, followup + 0.5 as followup, sum(observed) as observed,
           sum(person_years) as person_years from results.person_time where outcome = 'death' group by all"""
    )
    return run_r(code, ["Epi", "survival"], p=people, cells=cells)


def rows(done, table, curve):
    return done.query(f"select * from results.{table} where curve = '{curve}'")


def crude_rates(done, variable):
    cells = done.query("select * from results.person_time where outcome = 'death'").groupby(variable)
    return (cells["observed"].sum() / cells["person_years"].sum()).to_numpy()


def limits(name):
    return [name, f"{name}_ci_low", f"{name}_ci_high"]


@pytest.mark.r
def test_a_profile_survives_as_in_ci_surv(done, r):
    table = rows(done, "one_survival", "aged_60")
    women, men = (table[table["profile"] == f"sex={sex}, age=60"] for sex in "FM")
    close(men[["survival", "ci_high", "ci_low"]], [[1, 1, 1], *r["man"]], 1e-5)
    close(men["difference"], men["survival"].to_numpy() - women["survival"])
    assert table["note"].isna().all()


@pytest.mark.r
def test_curves_averaged_over_the_cohort(done, r):
    men = rows(done, "one_survival", "everyone").iloc[-1]
    assert (men["profile"], men["versus"], men["time"]) == ("sex=M", "sex=F", 5)
    close(men["survival"], r["average"], 1e-4)
    close(men[limits("difference")], r["gap"] + 1.959964 * r["gap_error"] * np.array([0, -1, 1]), 1e-3)


def test_bands_are_integrated_exactly(done):
    rates = crude_rates(done, "age")
    table = done.table("results.banded_survival")
    close(table["survival"][0], np.exp(-rates[1:4] @ [3, 5, 1]))
    assert table["note"].fillna("").tolist() == ["", "beyond the range of the data"]


def test_a_clock_runs_only_in_the_state_that_starts_it(done):
    well, early, late = crude_rates(done, "sick_for")
    close(done.table("results.clock_survival")["survival"], np.exp([-2 * early - 3 * late, -5 * well]))


@pytest.mark.r
def test_competing_risks_are_those_of_ci_crisk(done, r):
    """Deaths after illness are in person_time, and must not be in this model."""
    close(done.table("results.first")["estimate"], r["terms"], 1e-5)
    men = rows(done, "first_risks", "men")
    risks = [men.loc[0, limits("event_free")], *men[["risk", "ci_low", "ci_high"]].to_numpy()]
    years = [men.loc[0, limits("event_free_years")], *men[limits("years_lost")].to_numpy()]
    # Both are simulated.
    np.testing.assert_allclose(np.array(risks, dtype=float), r["risks"], atol=0.006)
    np.testing.assert_allclose(np.array(years, dtype=float), r["years"], atol=0.025)


def test_risks_and_years_add_up(done, people):
    men, women, everyone = (rows(done, "first_risks", curve) for curve in ("men", "women", "everyone"))
    close([men["risk"].sum() + men["event_free"][0], men["years_lost"].sum() + men["event_free_years"][0]], [1, 5])
    close(men["difference"], men["risk"] - women["risk"])
    share = (people["sex"] == "M").mean()
    close(everyone["risk"], share * men["risk"] + (1 - share) * women["risk"], 1e-4)


def two_causes(first, second, **keys):
    cells = pd.DataFrame({"outcome": [*"aabb"], "sex": [*"FMFM"], "observed": [*first, *second], "person_years": 100.0})
    return poisson(cells, "sex", outcomes=["a", "b"], risks={"r": {"by": "sex", "times": [4], **keys}}).risks


def test_constant_rates_give_the_closed_forms():
    women = two_causes([10, 5], [30, 5])[:2]
    gone = 1 - np.exp(-1.6)
    close(women["risk"], np.array([0.25, 0.75]) * gone)
    close(women["years_lost"], np.array([0.25, 0.75]) * (4 - gone / 0.4))


def test_a_cause_with_no_events_at_a_level_leaves_the_others_their_risks():
    men = two_causes([10, 0], [30, 5])[2:]
    close(men["risk"], [0, 1 - np.exp(-0.2)])
    assert men["note"].str.contains("no events").all()
    close(two_causes([0, 0], [30, 5])["risk"], [0, 1 - np.exp(-1.2), 0, 1 - np.exp(-0.2)])


def test_the_seed_fixes_the_limits():
    first, again, other = (two_causes([10, 5], [30, 5], seed=seed)["ci_low"].tolist() for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"risks": {"r": {"times": [1]}}}, "which outcomes compete"),
        ({"survival": {"s": {"times": [1], "average": True}}}, "no people to average"),
        ({"survival": {"s": {"times": [1], "along": "aeg"}}}, "no time scale 'aeg'"),
        ({"survival": {"s": {"times": [0]}}}, "no time comes after"),
        ({"survival": {"s": {"times": [1]}}, "offset": "expected"}, "cannot be combined"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(StudyError, match=message):
        poisson(pd.DataFrame({"observed": [1], "person_years": [1.0]}), "1", **keys)


@pytest.mark.slow
@pytest.mark.r
def test_danish_diabetes_patients_start_tablets_or_die_first(tmp_path):
    people = pd.DataFrame(run_r("data(DMlate); DMlate[c('dodm', 'dodth', 'dooad', 'dox')]", ["Epi"]))
    study = """
    cohort = { source = "people.csv", entry = "dodm", exit = "dox", where = "dooad is null or dooad > dodm" }
    outcomes = { death = "dodth is not null", tablets = { date = "dooad" } }
    scales.followup = { breaks = { from = 0, to = 15, by = 0.25 } }
    [analyses.m]
    kind = "poisson"
    outcomes = ["tablets", "death"]
    formula = "ns(followup, knots=[0, 0.5, 1, 3, 6, 10])"
    risks.all = { times = [10], draws = 100 }
    """
    table = run_study(tmp_path, study, people=people).table("results.m_risks")
    np.testing.assert_allclose([table["event_free"][0], *table["risk"]], [0.282, 0.507, 0.212], atol=0.001)
