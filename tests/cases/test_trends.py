"""Trends and age-period-cohort models against R, and on series whose truth is known."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.joinpoints import simulate
from epi_udfs import standard_population
from epi_udfs.trends import joinpoints
from tests.r import run_r
from tests.studies import run_study

TABLE = 'grouped = { source = "table.csv", age = "age", period = "year", person_years = "people" }\n'
KNOTS = "{ age = [20, 27, 33, 40, 55], period = [1950, 1965, 1980, 1992], cohort = [1905, 1925, 1940, 1950, 1965] }"
PEERS = """
    data(testisDK)
    testis <- subset(testisDK, A >= 15 & A < 65)
    middles <- transform(testis, A = A + 0.5, P = P + 0.5)
    knots <- list(A = c(20, 27, 33, 40, 55), P = c(1950, 1965, 1980, 1992), C = c(1905, 1925, 1940, 1950, 1965))
    told <- function(fit) list(
        effects = rbind(fit$Age, fit$Per, fit$Coh), drift = fit$Drift, deviance = fit$Anova[c(1, 2, 3, 5, 4), 4],
        df = fit$Anova[c(1, 2, 3, 5, 4), 3], aic = fit$Anova[c(1, 2, 3, 5, 4), 2], p = fit$Anova[-1, 7])
    given <- apc.fit(middles, npar = knots, ref.c = 1940, parm = "ACP", scale = 1e5, print.AOV = FALSE)
    placed <- apc.fit(middles, ref.p = 1970, parm = "APC", scale = 1e5, print.AOV = FALSE)

    yearly <- do.call(rbind, lapply(split(bent, bent$year), function(rows) with(rows, data.frame(
        year = year[1], rate = ageadjust.direct(n, people, stdpop = weight)[["adj.rate"]],
        variance = sum((weight / sum(weight) / people)^2 * n)))))
    yearly$w <- yearly$rate^2 / yearly$variance
    line <- lm(log(rate) ~ year, yearly, weights = w)
    turns <- 2002:2027
    squares <- sapply(turns, function(at) deviance(lm(log(rate) ~ year + pmax(year - at, 0), yearly, weights = w)))
    turn <- turns[which.min(squares)]
    joined <- lm(log(rate) ~ pmin(year, turn) + pmax(year, turn), yearly, weights = w)
    apart <- lm(log(rate) ~ 0 + side + side:year, transform(yearly, side = factor(year > turn))[yearly$year != turn, ],
                weights = w)
    ends <- c(-1, 1, -2000, 2029) / 29
    average <- diff(fitted(joined)[c(1, 30)]) / 29
    per_cent <- function(slope, error) 100 * expm1(slope + c(0, -1, 1) * qt(0.975, df.residual(apart)) * error)
    free <- segmented(line, seg.Z = ~year, psi = 2015)
    list(
        testis = testis, given = told(given), placed = told(placed),
        line = c(100 * expm1(c(coef(line)[2], confint(line)[2, ])), coef(summary(line))[2, 4]),
        turn = turn, squares = c(deviance(line), min(squares)), fitted = fitted(joined),
        segments = rbind(per_cent(coef(joined)[2], sqrt(vcov(apart)[3, 3])),
                         per_cent(coef(joined)[3], sqrt(vcov(apart)[4, 4]))),
        average = per_cent(average, sqrt(drop(ends %*% vcov(apart) %*% ends))),
        free_turn = free$psi[1, "Est."], free_segments = slope(free, APC = TRUE)$year, free_average = aapc(free)[[1]])
"""


def series(changes, seed=3, people=400_000):
    """Thirty years from 2000. `changes` gives the per cent a year from each year on."""
    table = pd.MultiIndex.from_product([range(2000, 2030), range(0, 90, 5)], names=["year", "age"]).to_frame(
        index=False
    )
    slopes = pd.Series(changes).reindex(range(2000, 2029)).ffill()
    trend = np.append(1, np.cumprod(1 + slopes / 100))[table["year"] - 2000]
    table["people"] = people + 50 * table["age"] * (table["year"] - 2000) - 2000 * table["age"] * (people > 200_000)
    table["n"] = np.random.default_rng(seed).poisson(table["people"] * trend * 1e-5 * np.exp(table["age"] / 20))
    return table.assign(weight=table["age"].map(standard_population("world")))


def trend(folder, table, most):
    keys = f'{{ kind = "trend", standard = "world", joinpoints = {most}, per = 1 }}'
    plain = '{ kind = "trend", standard = "world" }'
    return run_study(folder, f'{TABLE}outcomes.cancer = "n"\nanalyses = {{ t = {keys}, line = {plain} }}', table=table)


@pytest.fixture(scope="module")
def peers():
    return run_r(PEERS, ["Epi", "epitools", "segmented"], bent=series({2000: 3, 2012: -2}))


@pytest.fixture(scope="module")
def bent(tmp_path_factory):
    return trend(tmp_path_factory.mktemp("bent"), series({2000: 3, 2012: -2}), 3)


def figures(finished, table, columns="annual_change, ci_low, ci_high"):
    return np.array(finished.rows(f"select {columns} from results.{table}"), dtype=float)


@pytest.mark.r
def test_one_line_is_that_of_lm(bent, peers):
    assert figures(bent, "line", "annual_change, ci_low, ci_high, p_value")[0] == pytest.approx(peers["line"])
    assert figures(bent, "line_average")[0] == pytest.approx(peers["line"][:3])


@pytest.mark.r
def test_the_joinpoint_and_the_limits_are_those_of_a_search_with_lm(bent, peers):
    assert bent.rows("select period_from, period_to from results.t") == [(2000, peers["turn"]), (peers["turn"], 2029)]
    assert figures(bent, "t") == pytest.approx(np.array(peers["segments"]))
    assert figures(bent, "t_average")[0] == pytest.approx(peers["average"])
    assert figures(bent, "t_fit", "chi_square")[:2, 0] == pytest.approx(peers["squares"])
    assert np.log(figures(bent, "t_rates", "fitted")[:, 0]) == pytest.approx(peers["fitted"])
    assert bent.warnings == []


@pytest.mark.r
def test_segmented_finds_the_same_trend(bent, peers):
    # Its joinpoint may lie between two years, so the figures are close and not equal.
    assert bent.rows("select period_to from results.t")[0][0] == pytest.approx(peers["free_turn"], abs=0.5)
    assert figures(bent, "t") == pytest.approx(np.array(peers["free_segments"]), abs=0.1)
    assert np.log1p(figures(bent, "t_average")[0, 0] / 100) == pytest.approx(peers["free_average"], abs=2e-4)


def test_two_joinpoints_are_found_where_they_are(tmp_path):
    finished = trend(tmp_path, series({2000: -4, 2008: 6, 2021: 0}, people=4_000_000), 4)
    assert figures(finished, "t", "period_from, annual_change") == pytest.approx(
        np.array([[2000, -4], [2008, 6], [2021, 0]]), abs=0.3
    )
    assert finished.rows("select joinpoints, places from results.t_fit where chosen") == [(2, "2008, 2021")]


def test_a_straight_line_seldom_gets_a_joinpoint():
    shares = simulate(periods=20, cases=200, scatter=0, bends=False, runs=200)
    assert shares["too_many"] <= 0.04
    assert 0.91 <= shares["average_covered"] <= 0.99


def test_joinpoints_keep_their_distance_however_few_the_periods():
    for periods in range(2, 13):
        time = np.arange(periods, dtype=float)
        for found in joinpoints.search(time, np.sin(time * 2), np.ones(periods), 5)[1:]:
            assert min(np.diff([-1, *found.joinpoints, periods])) >= 3
            assert joinpoints.fit_lines(time, np.sin(time * 2), np.ones(periods), found.joinpoints).df >= 1


@pytest.mark.parametrize(
    ("years", "note"),
    [(range(2001, 2030), "periods with no events"), ([2000, 2009], "no limits"), ([2004], "no trend")],
)
def test_periods_without_events_are_not_passed_over_in_silence(tmp_path, years, note):
    table = series({2000: 0})
    finished = trend(tmp_path, table.assign(n=table["n"] * table["year"].isin(years)), 1)
    assert note in finished.rows("select note from results.t")[0][0]
    assert note in finished.warnings[0]


@pytest.mark.r
@pytest.mark.parametrize(
    ("name", "keys"), [("given", f"knots = {KNOTS}, baseline = 1940"), ("placed", 'drift = "period", baseline = 1970')]
)
def test_age_period_cohort_is_that_of_apc_fit(tmp_path, peers, name, keys):
    table = pd.DataFrame(peers["testis"]).rename(columns={"A": "age", "P": "year", "Y": "people"})
    text = f'{TABLE}outcomes.testis = "D"\nanalyses.apc = {{ kind = "age_period_cohort", per = 100000, {keys} }}'
    finished, theirs = run_study(tmp_path, text, table=table), peers[name]
    effects = figures(finished, "apc_effects", "midpoint, estimate, ci_low, ci_high")
    assert np.nan_to_num(effects, nan=1) == pytest.approx(np.array(theirs["effects"]), rel=1e-5)
    drifts = figures(finished, "apc", "drift, ci_low, ci_high, linear_drift, linear_drift_ci_low, linear_drift_ci_high")
    assert drifts[0] == pytest.approx(np.ravel(theirs["drift"]))
    fits = figures(finished, "apc_fit", "deviance, df, aic")
    assert pytest.approx(np.array([theirs["deviance"], theirs["df"], theirs["aic"]])) == fits.T
    assert figures(finished, "apc_tests", "p_value")[:, 0] == pytest.approx(theirs["p"], rel=1e-4)


def test_a_site_too_rare_for_the_model_does_not_stop_the_others(tmp_path):
    table = series({2000: 2}).assign(rare=lambda rows: (rows.index == 100).astype(int))
    text = f'{TABLE}outcomes = {{ common = "n", rare = "rare" }}\nanalyses.apc = {{ kind = "age_period_cohort" }}'
    finished = run_study(tmp_path, text, table=table)
    assert finished.rows("select drift from results.apc") == [(pytest.approx(1.02, abs=0.002),), (None,)]
    assert "rare: the events lie in too few bands" in finished.warnings[0]


@pytest.mark.parametrize("breaks", [[2000, 2005, 2010, 2015], [1997, 2002, 2007, 2012, 2017, 2022]])
def test_a_period_that_the_data_partly_fills_stands_at_the_middle_of_that_part(tmp_path, breaks):
    rows = [(age, year, round(1e4 * 1.05 ** (year - 2000)), 1e7) for year in range(2000, 2016) for age in (50, 55)]
    study = f"""{TABLE}outcomes = {{ cases = "n" }}
        scales = {{ period = {{ breaks = {breaks} }} }}
        [analyses]
        trend = {{ kind = "trend", standard = {{ 50 = 1, 55 = 1 }} }}
        model = {{ kind = "poisson", formula = "period" }}"""
    finished = run_study(tmp_path, study, table=pd.DataFrame(rows, columns=["age", "year", "n", "people"]))
    assert finished.rows("select annual_change from results.trend") == [(pytest.approx(5, abs=0.02),)]
    (warning,) = (each for each in finished.warnings if "enters at its midpoint" in each)
    assert ("2017.5" in warning and "2015.5" in warning) if breaks[0] == 2000 else "is 2001," in warning
