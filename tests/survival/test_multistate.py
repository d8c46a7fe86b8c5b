"""Aalen-Johansen probabilities and sojourns over a state exposure."""

import numpy as np
import pandas as pd
import pytest

from lexisflow.core.errors import StudyError
from tests.r import run_r
from tests.survival.cohorts import COHORT, analyse, close, few, synthetic, warned
from tests.variants import slow_but_first

STATES = (
    COHORT
    + """[exposures]
health = { kind = "state", initial = "well", changes = { ill = "1950 + fell", better = "1950 + mended" } }
"""
)
SPELLS = f"""{COHORT}[exposures]
drug = {{ kind = "state", initial = "off", during = "on", start = "1950 + fell", stop = "1950 + mended" }}
"""
ANALYSES = """
    states = { kind = "multistate", exposure = "drug", scale = "age", times = [1, 4], by = "arm" }
    later = { kind = "multistate", exposure = "drug", scale = "age", times = [4], start = 1 }
"""


def with_illness(people):
    random = np.random.default_rng(2)
    fell = np.round(random.exponential(3, len(people)) * 4) / 4
    return people.assign(fell=fell, mended=fell + np.ceil(random.exponential(2, len(people)) * 4) / 4)


def test_a_small_cohort_by_hand(tmp_path):
    people = few((0, 4, 0), (0, 3, 2), (0, 2, 2), (0, 4, 0)).assign(fell=[None, 1, 2, 0], mended=[None, None, None, 9])
    analysis = 'm = { kind = "multistate", exposure = "health", outcomes = "death", times = [0, 2, 4, 5] }'
    result = analyse(tmp_path, people, analysis, STATES)
    table = result.table("results.m")
    wide = table.pivot(index="state", columns="time").loc[["well", "ill", "better", "death"]]
    # The third person falls ill at the moment of death, and so dies from the state before.
    close(wide["probability"][[0, 2, 4]] * 4, [[3, 1, 1], [1, 2, 1], [0, 0, 0], [0, 1, 2]])
    close(wide["sojourn"][4] * 4, [7, 6, 0, 3])
    close(wide["std_error"][4], np.sqrt([3 / 64, 3 / 64, 0, 4 / 64]))
    assert wide["at_risk"][0].tolist()[:3] == [3, 1, 0]
    assert wide["observed"][2].tolist() == [0, 1, 0, 1]
    assert set(wide["note"][5]) == {"after the end of follow-up"}
    moves = result.rows("select state_from, state_to, person_years, observed from results.m_moves where observed > 0")
    assert moves == [("well", "ill", 7, 1), ("well", "death", 7, 1), ("ill", "death", 6, 1)]
    hazards = result.query("select cumulative_hazard from results.m_hazards where time = 4")
    close(hazards["cumulative_hazard"], [1 / 3, 1 / 2, 1 / 2])
    assert not result.workspace.built["results.m"].warnings


def test_a_change_in_a_gap_between_spells_is_no_move(tmp_path):
    people = few((0, 1, 0), (2, 3, 0), (0, 3, 0)).assign(pid=[0, 0, 1], fell=[1.5, 1.5, None], mended=9)
    analyses = """
        m = { kind = "multistate", exposure = "health", times = [3] }
        none = { kind = "multistate", exposure = "health", start = 50, by = "arm" }
    """
    result = analyse(tmp_path, people, analyses, STATES)
    assert result.table("results.m")["probability"].tolist() == [1, 0, 0, 0, 0]
    assert not result.table("results.m_moves")["observed"].any()
    assert result.table("results.none").empty
    assert warned(result, "nobody is at risk")


@pytest.mark.r
@pytest.mark.parametrize("delayed", slow_but_first([False, True]))
def test_agrees_with_survfit(tmp_path, delayed):
    people = with_illness(synthetic(900, delayed=delayed))
    result = analyse(tmp_path, people, ANALYSES, SPELLS)
    r = run_r(
        """
        e <- tmerge(d, d, id = pid, tstart = t0, tstop = t1, end = event(t1, cause), a = tdc(fell), b = tdc(mended))
        e$state <- factor(ifelse(e$a > e$b, "on", "off"))
        last <- !duplicated(e$pid, fromLast = TRUE)
        to <- ifelse(last, c("none", "relapse", "death")[e$end + 1], c(as.character(e$state[-1]), NA))
        e$to <- factor(to, c("none", "off", "on", "relapse", "death"))
        fit <- function(rows) survfit(Surv(tstart, tstop, to) ~ 1, rows, id = pid, istate = state)
        parts <- function(f, times) {
          s <- summary(f, times = times, rmean = 4)
          list(p = as.vector(s$pstate), se = as.vector(s$std.err), years = unname(s$table[, "rmean"]))
        }
        list(arms = lapply(split(e, e$arm), function(rows) parts(fit(rows), c(1, 4))),
             later = parts(fit(transform(e[e$tstop > 1, ], tstart = pmax(tstart, 1))), 4))
        """,
        ["survival"],
        d=people,
    )
    for arm, table in result.table("results.states").groupby("arm"):
        close(table["probability"], r["arms"][arm]["p"])
        close(table.loc[table["time"] == 4, "sojourn"], r["arms"][arm]["years"])
        # R's variance is the infinitesimal jackknife's.
        close(table["std_error"], r["arms"][arm]["se"], 0.15 if delayed else 0.05)
    later = result.table("results.later")
    close(later["probability"], r["later"]["p"])
    close(later["sojourn"].sum(), 3)


def test_with_no_moves_it_is_the_cumulative_incidence(tmp_path):
    analyses = """
        m = { kind = "multistate", outcomes = ["relapse", "death"], exposure = "health", scale = "age", times = [2, 6] }
        risks = { kind = "cumulative_incidence", outcomes = ["relapse", "death"], scale = "age", times = [2, 6] }
        km = { kind = "kaplan_meier", outcomes = "either", scale = "age", restricted_mean = [2, 6] }
    """
    study = STATES.replace("[exposures]", 'either = "cause > 0"\n[exposures]')
    result = analyse(tmp_path, synthetic().assign(fell=500, mended=600), analyses, study)
    table, limits = result.table("results.m"), ["std_error", "ci_low", "ci_high"]
    close(table[6:][["probability", *limits]], result.table("results.risks")[["risk", *limits]])
    means = result.table("results.km_means")
    close(table["sojourn"][:2], means["restricted_mean"])
    errors = np.log(table["sojourn"] / table["sojourn_ci_low"]) * table["sojourn"] / 1.959964
    close(errors[:2], means["std_error"], 1e-6)


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (STATES.replace('"well"', '"death"'), "both an outcome and a level"),
        (COHORT.replace('site = "site"', 'health = "site"'), "is not a state"),
    ],
)
def test_bad_keys_are_refused(tmp_path, study, message):
    with pytest.raises(StudyError, match=message):
        analyse(tmp_path, pd.DataFrame(), 'm = { kind = "multistate", exposure = "health" }', study)
