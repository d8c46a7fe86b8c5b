"""Under time = "calendar", a person is at risk for exit - entry + 1 days, and t years are floor(365.25 t) days."""

import numpy as np
import pandas as pd
import pytest

from lexisflow.core.errors import StudyError
from tests.r import run_r
from tests.studies import run_study
from tests.survival.cohorts import close
from tests.survival.test_relative import rates

STUDY = """
time = "calendar"

[cohort]
source = "people.csv"
id = "pid"
birth = "born"
entry = "entered"
exit = "exited"

[covariates]
sex = "sex"
old = "old"
chosen = { value = "pid % 3 = 0", tabulate = false }

[outcomes]
death = "cause = 1"
moved = "cause = 2"

[exposures]
drug = { kind = "state", initial = "no", changes = { yes = "treated" } }

[reference]
source = "rates.csv"
age = "A"
period = "P"
match = { sex = "sex" }
rates = { death = "rate" }
per = 1

[analyses]
"""
ANALYSES = """
km = { kind = "kaplan_meier", outcomes = "death", times = ["30 days", "6 months", 1], restricted_mean = [1] }
later = { kind = "kaplan_meier", outcomes = "death", start = "30 days", times = [1] }
dated = { kind = "kaplan_meier", outcomes = "death", scale = "period", start = 2004-01-01, times = [2004-12-31] }
actuarial = { kind = "life_table", outcomes = "death", times = [1, 2] }
risks = { kind = "cumulative_incidence", times = [1] }
states = { kind = "multistate", exposure = "drug", times = [1] }
cox = { kind = "cox", outcomes = "death", formula = "sex + drug", survival.s = { at = { sex = 1 }, times = [1] } }
fine = { kind = "fine_gray", formula = "sex" }
nested = { kind = "nested_case_control", outcomes = "death", formula = "sex" }
sub = { kind = "case_cohort", outcomes = "death", formula = "sex", subcohort = "chosen" }
net = { kind = "relative_survival", times = [1, 20], step = "1 week" }
smr = { kind = "smr" }
ages = { kind = "relative_survival", by = "old", times = [1] }
older = { kind = "relative_survival", standard = { 0 = 0, 65 = 1 }, times = [1] }
"""


def analysed(folder, people, analyses):
    return run_study(folder, STUDY + analyses, people=people, rates=rates())


@pytest.fixture(scope="module")
def people():
    """Diagnosed on or beside a 65th birthday, around a leap day. Many leave on or beside the days that are read."""
    random, size = np.random.default_rng(5), 360
    entered = pd.Timestamp("2003-12-20") + pd.to_timedelta(random.integers(0, 90, size), "D")
    birthday = entered + pd.to_timedelta(random.integers(-1, 2, size), "D")
    born = pd.Series(birthday - pd.DateOffset(years=65)).mask(np.arange(size) < 10, pd.Timestamp("1936-02-29"))
    days = np.where(
        random.random(size) < 0.3, random.choice([1, 30, 31, 365, 366], size), random.integers(1, 900, size)
    )
    began = random.integers(0, 700, size)
    frame = pd.DataFrame(
        {
            "pid": np.arange(size),
            "born": born,
            "entered": entered,
            "exited": entered + pd.to_timedelta(days - 1, "D"),
            "treated": entered + pd.to_timedelta(began, "D"),
            "cause": random.integers(0, 3, size),
            "sex": random.integers(0, 2, size),
        }
    )
    stamp = {name: frame[name].dt.strftime("%Y%m%d").astype(int) for name in ("born", "entered")}
    return frame.assign(days=days, began=began, old=stamp["entered"] - stamp["born"] >= 65_0000)


@pytest.fixture(scope="module")
def result(tmp_path_factory, people):
    return analysed(tmp_path_factory.mktemp("calendar"), people, ANALYSES)


@pytest.mark.r
def test_every_kind_agrees_with_r_on_whole_days(result, people):
    r = run_r(
        """
        km <- survfit(Surv(days, cause == 1) ~ 1, d)
        d$zero <- as.numeric(as.Date(d$entered) - as.Date("2004-01-01"))
        dated <- survfit(Surv(pmax(zero, 0), zero + days, cause == 1) ~ 1, d[d$zero + d$days > 0, ])
        e <- tmerge(d, d, id = pid, end = event(days, cause), drug = tdc(began))
        last <- !duplicated(e$pid, fromLast = TRUE)
        e$to <- factor(ifelse(last, c("none", "death", "moved")[e$end + 1], "yes"), c("none", "yes", "death", "moved"))
        states <- survfit(Surv(tstart, tstop, to) ~ 1, e, id = pid, istate = factor(c("no", "yes")[drug + 1]))
        cox <- coxph(Surv(tstart, tstop, end == 1) ~ sex + drug, e)
        d$chosen <- d$pid %% 3 == 0
        sub <- cch(Surv(days, cause == 1) ~ sex, d[d$chosen | d$cause == 1, ], ~chosen, ~pid, cohort.size = nrow(d))
        list(km = summary(km, times = c(30, 182, 365))$surv, mean = summary(km, rmean = 365.25)$table[["rmean"]],
             dated = summary(dated, times = 366)$surv,
             risks = summary(survfit(Surv(days, factor(cause)) ~ 1, d), times = 365)$pstate[2:3],
             states = as.vector(summary(states, times = 365)$pstate),
             sojourn = unname(summary(states, rmean = 365.25)$table[, "rmean"]),
             cox = unname(coef(cox)), curve = summary(survfit(cox, data.frame(sex = 1, drug = 0)), times = 365)$surv,
             fine = unname(crr(d$days, d$cause, d$sex)$coef), sub = unname(coef(sub)))
        """,
        ["survival", "cmprsk"],
        d=people,
    )

    def column(table, name):
        return result.table(f"results.{table}")[name]

    close(column("km", "survival"), r["km"])
    close(column("km_means", "restricted_mean") * 365.25, [r["mean"]])
    close(column("later", "survival"), [r["km"][2] / r["km"][0]])
    close(column("dated", "survival"), [r["dated"]])
    close(column("risks", "risk"), r["risks"])
    close(column("states", "probability"), r["states"])
    close(column("states", "sojourn") * 365.25, r["sojourn"])
    close(column("cox", "estimate"), r["cox"], 1e-6)
    close(column("cox_survival", "survival"), [r["curve"]], 1e-6)
    close(column("fine", "estimate")[0], r["fine"], 1e-4)
    close(column("sub", "estimate"), [r["sub"]], 1e-5)


def test_a_case_is_matched_among_all_who_are_followed_on_its_day(result, people):
    cases = pd.read_parquet(result.workspace.folder / "samples" / "nested.parquet").query("_case == 1")
    days = people["days"].to_numpy()
    close(cases["_time"] * 365.25, days[cases["_id"]])
    assert cases["_at_risk"].tolist() == [(days >= own).sum() for own in days[cases["_id"]]]


def test_the_life_table_counts_whole_days(result, people):
    first, early = result.table("results.actuarial").iloc[0], people[people["days"] <= 365]
    assert first["observed"] == (early["cause"] == 1).sum()
    assert first["withdrawn"] == ((early["cause"] != 1) & (early["days"] < 365)).sum()


def test_relative_survival_turns_on_true_birthdays_and_new_years(result):
    totals = ["observed", "expected"]
    close(result.table("results.net")[totals].sum(), result.table("results.smr")[totals].sum(), 1e-10)
    columns = [*totals, "net_survival"]
    close(result.table("results.older")[columns], result.query("select * from results.ages where old")[columns])
    assert 1 in result.table("results.net_curve")["time"].tolist()


def test_follow_up_known_to_the_year_gives_one_observed_survival(tmp_path, people):
    years = people["pid"] % 7 % 4
    yearly = people.assign(
        exited=[day + pd.DateOffset(years=n) for day, n in zip(people["entered"], years, strict=True)]
    )
    kinds = ("kaplan_meier", "life_table", "relative_survival")
    analyses = "".join(f'{kind} = {{ kind = "{kind}", outcomes = "death", times = [1, 2, 3] }}\n' for kind in kinds)
    result = analysed(tmp_path, yearly, analyses)
    km, *others = (result.table(f"results.{kind}")["survival"] for kind in kinds)
    close(others, [km, km])


def test_a_few_days_of_follow_up_make_no_empty_intervals(tmp_path, people):
    brief = people.assign(exited=people["entered"] + pd.to_timedelta(people["pid"] % 4, "D"))
    kinds = ("kaplan_meier", "life_table", "relative_survival")
    result = analysed(
        tmp_path, brief, "".join(f'{kind} = {{ kind = "{kind}", outcomes = "death" }}\n' for kind in kinds)
    )
    km, *others = (result.table(f"results.{kind}")["survival"] for kind in kinds)
    assert len(km) == len(result.table("results.kaplan_meier_curve")) - 1 == 4
    close(others, [km, km])


def test_two_times_on_one_day_are_refused(tmp_path):
    with pytest.raises(StudyError, match="same day"):
        analysed(tmp_path, "", 'l = { kind = "life_table", times = [1, 1.001] }')
