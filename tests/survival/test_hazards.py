"""Cox and Fine-Gray regression."""

from functools import partial

import numpy as np
import pytest

from epi_udfs.survival.timeline import Timeline
from lexisflow.core import limits
from lexisflow.core.errors import StudyError
from tests.r import run_r
from tests.survival.cohorts import (
    COEFFICIENTS,
    COHORT,
    DOSED,
    analyse,
    close,
    few,
    jobs_of,
    model,
    synthetic,
    warned,
)
from tests.variants import slow_but_first

cox = partial(model, "cox")


def statistics(result, name="m"):
    return result.table(f"results.{name}_tests").set_index("test")["statistic"]


def test_cox_by_hand(tmp_path):
    # The likelihood is r / (2 r + 1) * 1 / (r + 1), which is greatest at r = sqrt(1 / 2).
    people = few((0, 1, 1, "b"), (0, 2, 1, "a"), (0, 3, 0, "b"), (2, 4, 0, "a"), (0, 9, 1, None))
    result = analyse(tmp_path, people, cox("arm"))
    (term,) = result.table("results.m").itertuples()
    ratio = np.sqrt(0.5)
    assert (term.term, term.baseline) == ("arm=b", "arm=a")
    information = 2 * ratio / (2 * ratio + 1) ** 2 + ratio / (ratio + 1) ** 2
    close([term.ratio, term.std_error], [ratio, information**-0.5])
    fit = result.table("results.m_fit")[["persons", "person_years", "observed", "person_years_lost", "events_lost"]]
    close(fit, [[4, 8, 2, 9, 1]])


def test_a_small_risk_set_is_not_lost_in_the_rounding_of_a_large_one():
    timeline = Timeline.of(np.array([0, 0, 0, 2]), np.array([1, 1, 3, 3]), np.array([1, 0, 1, 0]))
    close(timeline.over_risk_sets(np.array([1e17, 3e16, 0.1, 0.2])), [1.3e17, 0.3], 1e-14)
    close(timeline.over_time_at_risk(np.array([1e17, 0.3]))[3], 0.3, 1e-14)


@pytest.mark.r
@pytest.mark.parametrize("tied", slow_but_first([True, False]))
def test_cox_with_entry_strata_and_a_changing_exposure_agrees_with_coxph(tmp_path, tied):
    people = synthetic(tied=tied).assign(began=lambda d: np.where(d["pid"] % 2, d["pid"] % 13 / 4, np.nan))
    cohort = COHORT + '[exposures]\ndrug = { kind = "state", initial = "no", changes = { yes = "1950 + began" } }'
    result = analyse(tmp_path, people, cox("x + arm + drug", ', strata = "site"'), cohort)
    r = run_r(
        """
        d$began[is.na(d$began)] <- 99
        e <- rbind(transform(d, drug = 0, t1 = pmin(t1, began), cause = cause * (t1 <= began)),
                   transform(d, drug = 1, t0 = pmax(t0, began)))
        m <- coxph(Surv(t0, t1, cause == 1) ~ x + arm + drug + strata(site), e[e$t1 > e$t0, ], x = TRUE)
        arm <- coef(m)[2:3]
        list(terms = coef(summary(m))[, c(1, 3, 5)], zph = cox.zph(m)$table[, 1], loglik = m$loglik,
             wald = drop(arm %*% solve(vcov(m)[2:3, 2:3], arm)))
        """,
        ["survival"],
        d=people,
    )
    close(result.table("results.m")[[*COEFFICIENTS, "p_value"]], r["terms"], 1e-6)
    tests = statistics(result)
    close(tests[[f"proportional_hazards{term}" for term in (" x", " arm", " drug", "")]], r["zph"], 1e-6)
    close(tests[["model", "without arm"]], [2 * np.diff(r["loglik"])[0], r["wald"]])
    close(result.table("results.m_fit")["log_likelihood"], r["loglik"][1:])


@pytest.mark.r
def test_a_growing_dose_is_taken_at_each_event_time(tmp_path):
    people = synthetic(200)
    jobs = jobs_of(people)
    result = analyse(tmp_path, people, cox("x + log(dose_mean + 1)", ', strata = "arm"'), DOSED, jobs=jobs)
    r = run_r(
        """
        e <- survSplit(Surv(t0, t1, event) ~ ., transform(d, event = as.integer(cause == 1)), cut = 1:200 / 4)
        e$dose <- e$level * pmax(pmin(e$t1, 3) - e$began, 0)
        m <- coxph(Surv(t0, t1, event) ~ x + log(dose + 1) + strata(arm), e, x = TRUE)
        list(terms = coef(summary(m))[, c(1, 3)], zph = cox.zph(m)$table[3, 1])
        """,
        ["survival"],
        d=people.merge(jobs),
    )
    close(result.table("results.m")[COEFFICIENTS], r["terms"], 1e-6)
    close(statistics(result)["proportional_hazards"], r["zph"], 1e-6)


def test_too_many_rows_for_a_growing_dose_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_SPLIT_EPISODES", 100)
    people = synthetic(100)
    with pytest.raises(StudyError, match="Use the dose's bands"):
        analyse(tmp_path, people, cox("dose_mean"), DOSED, jobs=jobs_of(people))


@pytest.mark.r
def test_recurrent_events_get_a_clustered_variance(tmp_path):
    people = synthetic(150)
    visits = people.loc[people.index.repeat(people["pid"] % 4), ["pid"]]
    visits["seen"] = np.random.default_rng(2).integers(1, 24, len(visits)) / 4
    visits = visits.drop_duplicates()
    dated = '{ source = "visits.csv", id = "pid", date = "1950 + seen", count = "all" }'
    result = analyse(tmp_path, people, cox("x + arm"), COHORT.replace('"cause = 1"', dated), visits=visits)
    r = run_r(
        """
        e <- tmerge(tmerge(d, d, id = pid, tstart = t0, tstop = t1), v, id = pid, visit = event(seen))
        coef(summary(coxph(Surv(tstart, tstop, visit) ~ x + arm, e, cluster = pid)))[, c(1, 4)]
        """,
        ["survival"],
        d=people,
        v=visits,
    )
    close(result.table("results.m")[COEFFICIENTS], r, 1e-6)


def test_a_level_with_no_events_is_named_and_the_rest_is_fitted_at_the_limit(tmp_path):
    people = synthetic(200)
    people.loc[people["arm"] == "c", "cause"] = 0
    result = analyse(tmp_path / "all", people, cox("x + arm"))
    table = result.table("results.m")
    without = analyse(tmp_path / "some", people.query("arm != 'c'"), cox("x + arm")).table("results.m")
    close(table[COEFFICIENTS][:2], without[COEFFICIENTS])
    assert (table["note"][2], table["ratio"][2]) == ("no events at this level", 0)
    assert warned(result, "relapse (arm=c): no events at this level")
    assert result.table("results.m_tests").set_index("test")["df"]["model"] == 3


def test_infinite_estimates_are_named(tmp_path):
    people = synthetic(200)
    people.loc[people["arm"] == "a", "cause"] = 0
    table = analyse(tmp_path, people, cox("x + arm", ', baseline = { arm = "a" }')).table("results.m")
    assert table["note"].fillna("").tolist() == ["", *["separation: the estimate is infinite"] * 2]
    assert table["estimate"].isna().tolist() == [False, True, True]


def test_a_covariate_that_orders_the_events_perfectly_gives_no_estimate(tmp_path):
    people = few(*[(0, 1 + i, 1, "a", -float(i * i)) for i in range(30)])
    (term,) = analyse(tmp_path, people, cox("x")).table("results.m").itertuples()
    assert np.isnan(term.estimate)
    assert term.note in ("separation: the estimate is infinite", "the fit did not converge")


def test_terms_that_the_scale_or_the_strata_account_for_are_aliased(tmp_path):
    cohort = COHORT + "[scales]\nage = { breaks = [0, 2, 4] }"
    analyses = cox("C(age) + site + x + I(2 * x)", ', strata = "site"')
    analyses += cox("x", ', strata = "site"', "plain")
    analyses += cox("site", ', strata = "site"', "nothing")
    result = analyse(tmp_path, synthetic(200), analyses, cohort)
    table = result.table("results.m")
    assert table["note"].str.startswith("aliased").tolist() == [True, True, True, False, True]
    close(table[COEFFICIENTS][3:4], result.table("results.plain")[COEFFICIENTS])
    close(*(statistics(result, name)["proportional_hazards"] for name in ("m", "plain")))
    assert result.table("results.nothing")["note"].str.startswith("aliased").all()


def test_an_outcome_with_no_events_does_not_stop_the_others(tmp_path):
    people = synthetic(80).replace({"cause": {2: 0}})
    analyses = 'm = { kind = "cox", formula = "x" }\nf = { kind = "fine_gray", formula = "x" }'
    result = analyse(tmp_path, people, analyses)
    for name in "mf":
        assert result.table(f"results.{name}")["outcome"].tolist() == ["relapse"]
        assert result.table(f"results.{name}_fit")["note"].fillna("").tolist() == ["", "no events"]


@pytest.mark.r
def test_fine_gray_agrees_with_crr_and_with_finegray_under_delayed_entry(tmp_path):
    people = synthetic()
    analyses = """
        together = { kind = "fine_gray", formula = "x + arm" }
        delayed = { kind = "fine_gray", formula = "x + arm", scale = "age" }
    """
    result = analyse(tmp_path, people, analyses)
    r = run_r(
        """
        x <- model.matrix(~ x + arm, d)[, -1]
        together <- lapply(1:2, function(k) summary(crr(d$t1 - d$t0, d$cause, x, failcode = k, gtol = 1e-10)))
        e <- finegray(Surv(t0, t1, factor(cause)) ~ ., d, id = pid)
        m <- coxph(Surv(fgstart, fgstop, fgstatus) ~ x + arm, e, fgwt, cluster = pid, ties = "breslow")
        list(together = rbind(together[[1]]$coef, together[[2]]$coef)[, c(1, 3)],
             delayed = coef(summary(m))[, c(1, 4)])
        """,
        ["survival", "cmprsk"],
        d=people,
    )
    close(result.table("results.together")[COEFFICIENTS], r["together"], 1e-6)
    close(result.table("results.delayed")[COEFFICIENTS][:3], r["delayed"], 1e-6)


def test_fine_gray_without_censoring_is_cox_with_the_competitors_kept_at_risk(tmp_path):
    people = synthetic(150, delayed=False, tied=False).query("cause > 0").drop_duplicates("t1")
    kept = people.assign(t1=people["t1"].where(people["cause"] == 1, 99))
    fine_gray = analyse(tmp_path / "f", people, 'm = { kind = "fine_gray", formula = "x" }')
    plain = analyse(tmp_path / "c", kept, cox("x"))
    close(fine_gray.table("results.m")["estimate"][:1], plain.table("results.m")["estimate"])


def test_fine_gray_names_a_risk_set_that_dies_out(tmp_path):
    people = few((0, 1, 2), (2, 3, 1, "a", 1.0), (2, 4, 1), (2, 5, 0, "a", 2.0))
    result = analyse(tmp_path, people, 'm = { kind = "fine_gray", formula = "x", scale = "age" }')
    assert result.table("results.m").empty
    assert warned(result, "set `start` to a later time")
