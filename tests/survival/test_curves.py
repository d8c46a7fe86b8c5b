"""Kaplan-Meier, cumulative incidence and the life table, from a study file to the published tables."""

import numpy as np
import pytest

from lexisflow.core.errors import StudyError
from tests.r import run_r
from tests.studies import run_study
from tests.survival.cohorts import COHORT, analyse, close, few, synthetic, warned
from tests.variants import slow_but_first

NAN = np.nan


def test_kaplan_meier_by_hand(tmp_path):
    # The one who enters at 2 is not at risk for the event at 2; the one censored at 2 is.
    people = few((0, 1, 1), (0, 2, 1), (0, 2, 0), (0, 4, 1), (2, 5, 0))
    result = analyse(tmp_path, people, 'km = { kind = "kaplan_meier", scale = "age", times = [0, 1, 2, 4.5, 6] }')
    table = result.table("results.km").query("outcome == 'relapse'")
    assert table["at_risk"].tolist() == [4, 4, 3, 1, 0]
    assert table["observed"].tolist() == [0, 1, 1, 1, 0]
    close(table["survival"], [1, 3 / 4, 1 / 2, 1 / 4, NAN])
    close(table["std_error"].iloc[2], np.sqrt(1 / 12 + 1 / 6) / 2)
    assert table["note"].iloc[-1] == "after the end of follow-up"
    # The curve rests on one half from 2 to 4.
    close(result.table("results.km_summary")["median"], [3, NAN])
    assert result.table("results.km_tests").empty
    assert not warned(result, "competing outcome death")


def test_log_rank_by_hand_leaves_out_the_missing_level(tmp_path):
    people = few((0, 1, 1, "a"), (0, 3, 1, "a"), (0, 2, 1, "b"), (0, 4, 0, "b"), (0, 1.5, 1, None))
    result = analyse(tmp_path, people, 'km = { kind = "kaplan_meier", by = "arm", outcomes = "relapse" }')
    (test,) = result.table("results.km_tests").itertuples()
    close([test.statistic, test.df], [(2 - 1 / 2 - 1 / 3 - 1 / 2) ** 2 / (1 / 4 + 2 / 9 + 1 / 4), 1])
    assert result.table("results.km_summary")["arm"].isna().tolist() == [False, False, True]
    assert warned(result, "lost 1.5 person-years and 1 event")
    # Everybody in arm a has had the event by 3, so that curve is known afterwards too.
    assert result.rows("select survival from results.km where arm = 'a' and time = 4") == [(0,)]


@pytest.mark.r
@pytest.mark.parametrize("tied", slow_but_first([True, False]))
def test_curves_with_delayed_entry_agree_with_r(tmp_path, tied):
    people = synthetic(tied=tied)
    result = analyse(
        tmp_path,
        people,
        """
        km = { kind = "kaplan_meier", outcomes = "relapse", by = "arm", scale = "age", times = [1, 2.5, 5] }
        late = { kind = "kaplan_meier", outcomes = "relapse", scale = "age", start = 2, times = [3, 6] }
        risks = { kind = "cumulative_incidence", by = "arm", scale = "age", times = [1, 2.5, 5] }
        """,
    )
    r = run_r(
        """
        fit <- survfit(Surv(t0, t1, cause == 1) ~ arm, d); at <- summary(fit, times = c(1, 2.5, 5))
        late <- survfit(Surv(pmax(t0, 2), t1, cause == 1) ~ 1, d[d$t1 > 2, ])
        risks <- summary(survfit(Surv(t0, t1, factor(cause)) ~ arm, d, id = pid), times = c(1, 2.5, 5))
        list(km = cbind(at$n.event, at$surv, at$std.err, at$lower, at$upper), medians = at$table[, 7:9],
             late = summary(late, times = c(3, 6))$surv, risk = c(risks$pstate[, 2:3]),
             error = c(risks$std.err[, 2:3]),
             score = coxph(Surv(t0, t1, cause == 1) ~ arm, d, ties = "breslow")$score)
        """,
        ["survival"],
        d=people,
    )
    table = result.table("results.km")
    close(table[["observed", "survival", "std_error", "ci_low", "ci_high"]], r["km"])
    for row in table.itertuples():
        assert row.at_risk == len(people.query("arm == @row.arm and t0 < @row.time <= t1"))
    close(result.table("results.km_summary")[["median", "median_ci_low", "median_ci_high"]], r["medians"])
    close(result.table("results.late")["survival"], r["late"])
    close(result.table("results.risks")["risk"], r["risk"])
    # With delayed entry R's jackknife and the delta method agree only in large samples.
    close(result.table("results.risks")["std_error"], r["error"], 0.08)
    if not tied:
        close(result.table("results.km_tests")["statistic"], [r["score"]], 1e-3)
    assert warned(result, "Gray's test does not allow for delayed entry")


@pytest.mark.r
def test_curves_from_one_start_agree_with_survival_and_cmprsk(tmp_path):
    people = synthetic(delayed=False)
    result = analyse(
        tmp_path,
        people,
        """
        km = { kind = "kaplan_meier", outcomes = "relapse", by = ["arm", "site"] }
        risks = { kind = "cumulative_incidence", by = "arm", times = [1, 2.5, 5] }
        """,
        "confidence = 0.9\n" + COHORT,
    )
    r = run_r(
        """
        s <- summary(survfit(Surv(t1, factor(cause)) ~ arm, d, conf.int = 0.9), times = c(1, 2.5, 5))
        list(risks = sapply(s[c("pstate", "std.err", "lower", "upper")], function(m) c(m[, 2:3])),
             gray = cuminc(d$t1, d$cause, d$arm)$Tests,
             log_rank = survdiff(Surv(t1, cause == 1) ~ arm + site, d)$chisq)
        """,
        ["survival", "cmprsk"],
        d=people,
    )
    close(result.table("results.risks")[["risk", "std_error", "ci_low", "ci_high"]], r["risks"])
    close(result.table("results.risks_tests")[["statistic", "p_value", "df"]], r["gray"])
    close(result.table("results.km_tests")[["statistic", "df"]], [[r["log_rank"], 11]])


def test_risks_and_survival_sum_to_one_and_the_grid_is_bounded(tmp_path):
    people = synthetic(2000, tied=False)
    result = analyse(
        tmp_path,
        people,
        """
        km = { kind = "kaplan_meier", outcomes = "either", scale = "period", times = [1952, 1955-07-01] }
        risks = { kind = "cumulative_incidence", outcomes = ["relapse", "death"], scale = "period" }
        overlapping = { kind = "cumulative_incidence" }
        """,
        COHORT + 'either = "cause > 0"',
    )
    drawn = result.table("results.km_curve")
    close(drawn["survival"] + result.table("results.risks_curve").groupby("time")["risk"].sum().to_numpy(), 1)
    assert 80 <= len(drawn) <= 202
    assert drawn["time"].iloc[0] == 1950
    assert drawn["observed"].sum() == (people["cause"] > 0).sum()
    close(result.table("results.km")["time"], [1952, 1970 - 5298 / 365.25])
    assert len(warned(result, "more than one of")) == 1
    assert not warned(result, "competing outcome ")


@pytest.mark.parametrize(
    ("other", "competes"),
    slow_but_first(
        [
            ('"cause = 2"', True),
            ('{ date = "case when cause = 2 then 1950 + t1 end" }', True),
            # Part of the outcome itself, and an event after which follow-up goes on.
            ('"cause = 1 and x > 0"\nvisit = { date = "1950 + (t0 + t1) / 2" }', False),
        ]
    ),
)
def test_an_outcome_competes_when_it_ends_the_follow_up_of_others(tmp_path, other, competes):
    km = 'km = { kind = "kaplan_meier", outcomes = "relapse" }'
    result = analyse(tmp_path, synthetic(60), km, COHORT.replace('"cause = 2"', other))
    assert len(warned(result, "treats the competing outcome")) == competes


def test_an_early_event_among_few_is_warned_of_until_start_passes_it(tmp_path):
    people = few((0, 1, 1), *[(2, 3 + i, i % 2) for i in range(8)])
    km = '{} = {{ kind = "kaplan_meier", outcomes = "relapse", scale = "age", times = [4]{} }}\n'
    result = analyse(tmp_path, people, km.format("early", "") + km.format("late", ", start = 2"))
    assert "Set `start`" in result.workspace.built["results.early"].warnings[0]
    assert not result.workspace.built["results.late"].warnings
    close([result.table(f"results.{name}")["survival"] for name in ("early", "late")], [[0], [6 / 7]])


def test_time_before_an_origin_or_with_none_is_reported(tmp_path):
    people = few((0, 3, 1, "a", 1.0), (0, 5, 0, "a", 2.0), (0, 4, 1, "a", None))
    cohort = COHORT + '[scales]\nsince = { origin = "1950 + x", breaks = [0] }'
    km = 'km = { kind = "kaplan_meier", outcomes = "relapse", scale = "since", times = [2] }'
    result = analyse(tmp_path, people, km, cohort)
    assert result.rows("select at_risk, survival from results.km") == [(2, 0.5)]
    assert warned(result, "relapse lost 7 person-years and 1 event")


def test_life_table_by_hand(tmp_path):
    people = few((0, 0.5, 1), (0, 0.7, 0), (0, 1, 1), (0, 1, 0), (0, 1.5, 1), (0, 2.5, 0), (1, 3, 1), (1.2, 3, 0))
    analyses = """
        table = { kind = "life_table", outcomes = "relapse", scale = "age", times = [1, 2, 3, 4] }
        default = { kind = "life_table", outcomes = "relapse" }
    """
    result = analyse(tmp_path, people, analyses)
    table = result.table("results.table")
    close(
        table[["time_from", "time", "at_risk", "entered", "withdrawn", "observed", "effective_at_risk"]],
        [[0, 1, 6, 0, 1, 2, 5.5], [1, 2, 3, 1, 0, 1, 3.5], [2, 3, 3, 0, 1, 1, 2.5], [3, 4, 0, 0, 0, 0, 0]],
    )
    close(table["survival"], np.cumprod([3.5 / 5.5, 2.5 / 3.5, 1.5 / 2.5, NAN]))
    close(table["std_error"][1], 2.5 / 5.5 * np.sqrt(2 / (5.5 * 3.5) + 1 / (3.5 * 2.5)))
    assert table["note"][3] == "nobody is at risk"
    assert result.table("results.default")["observed"].sum() == 4


@pytest.mark.r
def test_life_table_agrees_with_popepi(tmp_path):
    people = synthetic(delayed=False, tied=False)
    analysis = 'table = { kind = "life_table", outcomes = "relapse", times = [1, 2, 3, 5] }'
    table = analyse(tmp_path, people, analysis).table("results.table")
    r = run_r(
        """
        lexis <- Lexis(exit = list(fot = t1), exit.status = as.integer(cause == 1), data = d, notes = FALSE)
        s <- survtab(Surv(fot, lex.Xst) ~ 1, lexis, breaks = list(fot = c(0, 1, 2, 3, 5)),
                     surv.type = "surv.obs", surv.method = "lifetable", conf.type = "log")
        cbind(s$n, s$d, s$surv.obs, s$SE.surv.obs, s$surv.obs.lo)
        """,
        ["Epi", "popEpi"],
        d=people,
    )
    close(table[["at_risk", "observed", "survival", "std_error", "ci_low"]], r)


def test_no_follow_up_gives_empty_tables_and_a_warning(tmp_path):
    analyses = {
        f"{kind}_{len(by)}": f'{{ kind = "{kind}", outcomes = "death", by = {by}, start = 500 }}'
        for kind in ("kaplan_meier", "cumulative_incidence", "life_table")
        for by in ([], ["arm"])
    }
    result = analyse(tmp_path, synthetic(20), "\n".join(map(" = ".join, analyses.items())))
    assert all(result.table(f"results.{name}").empty for name in analyses)
    assert len(warned(result, "nobody is at risk")) == 6


REFUSING = (
    COHORT
    + """visits = { date = "1950 + t1", count = "all" }
[scales]
age = { breaks = [0, 2] }
[exposures]
treated = { kind = "state", initial = "no", changes = { yes = "1951" } }
"""
)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('kind = "kaplan_meier", by = "treated"', "'treated' changes during follow-up"),
        ('kind = "cumulative_incidence", by = "age"', "'age' changes during follow-up"),
        ('kind = "fine_gray", formula = "treated"', "'treated' changes during follow-up"),
        ('kind = "fine_gray", formula = "arm", outcomes = "death"', "nothing to compete with"),
        ('kind = "kaplan_meier", outcomes = "visits"', "can happen more than once"),
        ('kind = "kaplan_meier", scale = "folowup"', "Did you mean 'followup'"),
        ('kind = "kaplan_meier", times = [2, 1]', "do not ascend"),
        ('kind = "kaplan_meier", times = ["30d"]', "is not a length of time"),
        ('kind = "kaplan_meier", times = []', "there are 0 times"),
        ('kind = "kaplan_meier", times = [nan]', "times"),
        ('kind = "kaplan_meier", times = [2001-01-01]', "a date"),
        ('kind = "kaplan_meier", times = [1], start = 2', "before `start`"),
        ('kind = "life_table", times = [0]', "no interval"),
        ('kind = "relative_survival"', "no outcome has expected counts"),
        ('kind = "cox", formula = "1"', "has no variable"),
        ('kind = "nested_case_control", formula = "arm", match = "arm"', "is matched on"),
        ('kind = "case_cohort", formula = "arm"', "exactly one subcohort"),
        ('kind = "case_cohort", formula = "arm", subcohort = "sight"', "Did you mean 'site'"),
        ('kind = "case_cohort", formula = "arm", fraction = 0.1, cohort_size = 9', "known cohort"),
    ],
)
def test_refusals(tmp_path, keys, message):
    with pytest.raises(StudyError, match=message):
        run_study(tmp_path, f"{REFUSING}[analyses]\na = {{ {keys} }}", people=synthetic(10))
