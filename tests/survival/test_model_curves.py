"""What Cox models say of profiles, restricted means, and the stratified log-rank test."""

import numpy as np
import pytest

from lexisflow.core.errors import StudyError
from tests.r import run_r
from tests.survival.cohorts import DOSED, analyse, close, few, synthetic, warned

ANALYSES = """
[analyses.km]
kind = "kaplan_meier"
outcomes = "relapse"
scale = "age"
by = "arm"
strata = "site"
restricted_mean = [4, 500]
baseline = { arm = "b" }

[analyses.plain]
kind = "cox"
outcomes = "relapse"
scale = "age"
formula = "arm + ns(x, knots = [-1, 0, 1])"
contrasts.shape = { along = "x", at = { x = [-0.5, 1.5, 9] }, versus = { x = 0 } }
survival.one = { by = "arm", at = { x = 0.5 }, times = [2, 6, 500] }
survival.later = { at = { x = 0.5 }, start = 2, times = [6] }
survival.everybody = { by = "arm", average = true, versus = { arm = "a" }, times = [2, 6] }

[analyses.layered]
kind = "cox"
outcomes = "relapse"
scale = "age"
formula = "x * arm"
strata = "arm"
contrasts.slope = { by = "arm", at = { x = 1 }, versus = { x = 0 } }
contrasts.unknown = { at = { x = 0, arm = "b" }, versus = { arm = "a" } }
survival.one = { at = { x = 0.5 }, times = [2, 6] }
survival.own = { at = { x = 1 }, average = true, times = [2, 6] }
survival.moved = { at = { arm = "c" }, average = true, versus = { arm = "a" }, times = [2, 6] }
"""


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return analyse(tmp_path_factory.mktemp("curves"), synthetic(), ANALYSES)


@pytest.fixture(scope="module")
def r():
    return run_r(
        """
        d$y <- with(d, Surv(t0, t1, cause == 1))
        spline <- function(x) splines::ns(x, knots = 0, Boundary.knots = c(-1, 1))
        plain <- coxph(y ~ arm + spline(x), d)
        layered <- coxph(y ~ x + I(x * (arm == "b")) + I(x * (arm == "c")) + strata(arm), d)
        at <- function(fit, new, times = c(2, 6), ...) summary(survfit(fit, new, ...), times = times)
        parts <- function(s) sapply(s[c("surv", "std.err", "lower", "upper")], as.vector)
        mean_of <- function(fit, new) rowMeans(matrix(at(fit, new, se.fit = FALSE)$surv, 2))
        profiles <- data.frame(arm = c("a", "b", "c"), x = 0.5)
        moved <- cbind(0, 0, sweep(spline(c(-0.5, 1.5, 9)), 2, spline(0)[1, ]))
        list(
          one = parts(at(plain, profiles)), later = at(plain, profiles[1, ])$surv,
          everybody = sapply(profiles$arm, function(a) mean_of(plain, transform(d, arm = a))),
          shape = Epi::ci.exp(plain, ctr.mat = moved),
          slope = Epi::ci.exp(layered, ctr.mat = cbind(1, diag(3)[, -1])),
          layered = parts(at(layered, profiles)), own = mean_of(layered, transform(d, x = 1)),
          moved = sapply(c("c", "a"), function(a) mean_of(layered, transform(d, arm = a))),
          means = summary(survfit(y ~ arm, d), rmean = 4)$table[, c("rmean", "se(rmean)")]
        )
        """,
        ["survival", "Epi"],
        d=synthetic(),
    )


def curve(result, analysis, name, table="survival"):
    return result.query(f"select * from results.{analysis}_{table} where curve = '{name}'")


SURVIVAL = ["survival", "std_error", "ci_low", "ci_high"]


@pytest.mark.r
def test_curves_for_profiles_agree_with_survfit(result, r):
    one = curve(result, "plain", "one")
    close(one.loc[one["time"] < 500, SURVIVAL], r["one"], 1e-6)
    assert one["profile"][3] == "arm=b, x=0.5"
    assert one["note"][2] == "after the end of follow-up"
    close(curve(result, "plain", "later")["survival"], [r["later"][1] / r["later"][0]], 1e-6)
    close(curve(result, "layered", "one")[SURVIVAL], r["layered"], 1e-6)


@pytest.mark.r
def test_averaged_curves_are_the_means_of_those_of_survfit(result, r):
    table, means = curve(result, "plain", "everybody"), np.array(r["everybody"]).T
    close(table["survival"], means.ravel(), 1e-6)
    close(table["difference"][2:], (means[1:] - means[0]).ravel(), 1e-6)
    assert table["difference"][:2].isna().all()
    close(curve(result, "layered", "own")["survival"], r["own"], 1e-6)
    moved, (first, second) = curve(result, "layered", "moved"), np.array(r["moved"]).T
    close(moved[["survival", "difference"]].T, [first, first - second], 1e-6)


@pytest.mark.r
def test_contrasts_agree_with_ci_exp(result, r):
    shape = curve(result, "plain", "shape", "contrasts")
    close(shape[["estimate", "ci_low", "ci_high"]], r["shape"], 1e-5)
    assert shape["note"][2] == "beyond the range of the data"
    close(curve(result, "layered", "slope", "contrasts")[["estimate", "ci_low", "ci_high"]], r["slope"], 1e-5)


def test_a_contrast_between_strata_has_no_estimate(result):
    assert curve(result, "layered", "unknown", "contrasts")["estimate"].isna().all()
    assert warned(result, "contrasts.unknown has points with the note 'it rests on an aliased term")


def test_a_level_with_no_events_has_no_curve_of_its_own_and_no_hazard_in_an_average(tmp_path):
    people = few((0, 1, 1, "a"), (0, 2, 1, "a"), (0, 3, 0, "a"), (0, 3, 0, "b"))
    curves = "each = { by = 'arm', times = [2] }, mean = { average = true, times = [2] }"
    keys = f'kind = "cox", outcomes = "relapse", formula = "arm", survival = {{ {curves} }}'
    table = analyse(tmp_path, people, f"m = {{ {keys} }}").table("results.m_survival")
    alone = np.exp(-1 / 3 - 1 / 2)
    close(table["survival"], [alone, np.nan, (3 * alone + 1) / 4])


@pytest.mark.r
def test_restricted_means_agree_with_survfit(result, r):
    table = result.query("select * from results.km_means where time = 4")
    close(table[["restricted_mean", "std_error"]], r["means"])
    mean, error = np.array(r["means"]).T
    close(table["difference"], [mean[0] - mean[1], np.nan, mean[2] - mean[1]])
    close(table["difference_ci_high"][0] - table["difference"][0], 1.959964 * np.hypot(*error[:2]), 1e-6)
    assert set(table["baseline"]) == {"arm=b"}


def test_a_restricted_mean_ends_with_follow_up_unless_all_had_the_event(tmp_path):
    people = few((0, 1, 1, "a"), (0, 3, 1, "a"), (0, 1, 1, "b"), (0, 3, 0, "b"))
    analysis = 'km = { kind = "kaplan_meier", outcomes = "relapse", by = "arm", restricted_mean = [2, 5] }'
    table = analyse(tmp_path, people, analysis).table("results.km_means")
    close(table["restricted_mean"], [1.5, 2, 1.5, np.nan])
    assert table["note"][3] == "after the end of follow-up"


@pytest.mark.r
def test_the_stratified_log_rank_test_agrees_with_survdiff(tmp_path):
    people = synthetic(delayed=False)
    people.loc[people["site"] == 3, "arm"] = "a"
    people["site"] = people["site"].astype("Int64").mask(people["pid"] < 5)
    analysis = 'km = { kind = "kaplan_meier", outcomes = "relapse", by = "arm", strata = "site" }'
    result = analyse(tmp_path, people, analysis)
    code = (
        "sapply(c(Surv(t1, cause == 1) ~ arm, Surv(t1, cause == 1) ~ arm + strata(site)), \\(f) survdiff(f, d)$chisq)"
    )
    tests = result.table("results.km_tests")
    close(tests["statistic"], run_r(code, ["survival"], d=people))
    assert tests[["test", "df"]].to_numpy().tolist() == [["log_rank", 2], ["stratified_log_rank", 2]]
    assert warned(result, "where site is missing")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('kind = "cox", formula = "arm + dose_mean", survival.s = { average = true }', "changes during follow-up"),
        ('kind = "cox", formula = "arm", survival.s = { by = "site" }', "not in the formula"),
        ('kind = "cox", formula = "x", survival.s = { along = "x" }', "run along its `scale`"),
        ('kind = "cox", formula = "x", survival.s = { times = [2001-01-01] }', "a time is a date"),
        ('kind = "cox", formula = "age", survival.s = { at = { age = 1 } }', "would hold it still"),
        ('kind = "kaplan_meier", strata = "site"', "Add `by`"),
        ('kind = "kaplan_meier", start = 2, restricted_mean = [1]', "not after the curve's beginning"),
    ],
)
def test_bad_keys_are_refused(tmp_path, keys, message):
    with pytest.raises(StudyError, match=message):
        analyse(tmp_path, "", f"m = {{ {keys} }}", DOSED + "[scales]\nage = { breaks = [0, 2] }", jobs="")
