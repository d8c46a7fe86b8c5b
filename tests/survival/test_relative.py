"""Relative and net survival."""

import numpy as np
import pandas as pd
import pytest

from epi_udfs.survival.relative import Patients, RateTable, relative_survival
from tests.r import run_r
from tests.survival.cohorts import analyse, close, warned
from tests.variants import slow_but_first

REGISTRY = """
[cohort]
source = "people.csv"
birth = "born"
entry = "dx"
exit = "dx + years_lived"

[covariates]
sex = "sex"

[outcomes]
death = "died = 1"

[reference]
source = "rates.csv"
age = "A"
period = "P"
match = { sex = "sex" }
rates = { death = "rate" }
per = 1
"""
EXCESS = 0.1


def population_rate(age, year, sex):
    return 0.01 * np.exp(0.09 * (np.floor(age) - 60) - 0.02 * (np.floor(year) - 2000) + 0.4 * sex)


def rates():
    cells = pd.MultiIndex.from_product([range(40, 105), range(2000, 2016), [0, 1]], names=["A", "P", "sex"])
    table = cells.to_frame(index=False)
    return table.assign(rate=population_rate(table["A"], table["P"], table["sex"]))


def worse_when_old(age):
    return np.where(age > 75, 0.4, 0.02)


def patients(size, excess=lambda age: EXCESS):
    """Each dies of the disease, or at the population's rates, or is censored."""
    random = np.random.default_rng(3)
    age, dx, sex = random.uniform(50, 90, size), random.uniform(2000, 2005, size), random.integers(0, 2, size)
    weeks = np.arange(0.01, 8, 0.02)
    hazard = 0.02 * population_rate(age[:, None] + weeks, dx[:, None] + weeks, sex[:, None]).cumsum(axis=1)
    other = 0.02 * ((hazard < random.exponential(size=(size, 1))).sum(axis=1) + random.random(size))
    death = np.minimum(other, random.exponential(size=size) / excess(age))
    end = random.uniform(3, 8, size)
    columns = {
        "born": dx - age,
        "dx": dx,
        "years_lived": np.minimum(death, end) + 1e-3,
        "died": 1 * (death < end),
    }
    return pd.DataFrame({**columns, "sex": sex}).round(5)


def test_the_hazard_along_a_life_line_crosses_cells_and_holds_beyond_the_edges():
    table = RateTable(np.array([50.0, 51]), np.array([2000.0, 2001]), np.array([[[1.0, 10], [100, 1000]]]))
    age, period, length = np.array([[50.5, 2000.25, 1], [49, 1999, 5], [51, 2000, 0.5]]).T
    close(table.hazard(np.zeros(3, int), age, period, length), [0.5 + 25 + 250, 2 + 3000, 50])


def test_the_weight_counts_time_before_entry_and_in_earlier_rate_groups():
    table = RateTable(np.array([0.0]), np.array([0.0]), np.array([[[0.1]], [[0.5]]]))
    # Person 0 changes rate group at 1, and person 1 enters then. Both are followed to 2, where person 0 dies.
    columns = [
        [0, 0, 1],
        [0.0, 1, 1],
        [1.0, 2, 2],
        [False, True, False],
        [60.0] * 3,
        [2000.0] * 3,
        [0, 1, 1],
        [0] * 3,
    ]
    values = relative_survival(Patients(*map(np.array, columns)), table, np.array([0.0, 1, 2]), 1)
    moved, late = np.exp(0.1 + 0.25), np.exp(0.5 + 0.25)
    close(values["net_survival"][:, 0], [np.exp(0.1), np.exp(0.1 + 0.5) * late / (moved + late)])
    close(values["expected_survival"][:, 0], np.exp([-0.1, -0.6]))


@pytest.mark.r
def test_agrees_with_survtab(tmp_path):
    people = patients(1000, worse_when_old)
    analysis = 'net = { kind = "relative_survival", by = "sex", times = [1, 3, 5] }'
    table = analyse(tmp_path, people, analysis, REGISTRY, rates=rates()).table("results.net")
    r = run_r(
        """
        lexis <- Lexis(entry = list(fot = 0, age = dx - born, per = dx), duration = years_lived,
                       exit.status = died, data = d, notes = FALSE)
        lexis <- splitMulti(lexis, age = 40:105, per = 2000:2016)
        fit <- function(method) {
          s <- survtab(Surv(fot, lex.Xst) ~ sex, lexis, breaks = list(fot = 0:60 / 12), conf.type = "log",
                       pophaz = data.frame(age = h$A, per = h$P, sex = h$sex, haz = h$rate),
                       relsurv.method = method)
          as.data.frame(s)[s$surv.int %in% c(12, 36, 60), ]
        }
        list(e2 = fit("e2"), pp = fit("pp"))
        """,
        ["Epi", "popEpi"],
        d=people,
        h=rates(),
    )
    ederer, perme = pd.DataFrame(r["e2"]), pd.DataFrame(r["pp"])
    close(table[["survival", "survival_ci_low"]], ederer[["surv.obs", "surv.obs.lo"]], 1e-6)
    ours = ["expected_survival", "relative_survival", "relative_survival_ci_low", "relative_survival_ci_high"]
    close(
        table[ours],
        ederer.assign(expected=ederer["surv.obs"] / ederer["r.e2"])[["expected", "r.e2", "r.e2.lo", "r.e2.hi"]],
        1e-6,
    )
    # popEpi takes most weights one interval earlier. That moves the estimate far less than weighting does.
    assert (table["relative_survival"] / table["net_survival"]).max() > 1.03
    close(table[["net_survival", "ci_low", "ci_high"]], perme[["r.pp", "r.pp.lo", "r.pp.hi"]], 5e-3)
    close(table["std_error"], perme["SE.r.pp"], 1e-2)


@pytest.mark.slow
def test_pohar_perme_recovers_net_survival_where_ederer_does_not(tmp_path):
    people = patients(20_000, worse_when_old)
    analyses = """
        net = { kind = "relative_survival", times = [5, 20] }
        smr = { kind = "smr" }
    """
    result = analyse(tmp_path, people, analyses, REGISTRY, rates=rates())
    table = result.table("results.net")
    truth = np.exp(-5 * worse_when_old(people["dx"] - people["born"])).mean()
    assert table["ci_low"][0] < truth < table["ci_high"][0] < table["relative_survival"][0]
    assert table["note"][1] == "after the end of follow-up"
    close(table[["observed", "expected"]].sum(), result.table("results.smr")[["observed", "expected"]].sum())


def test_a_scale_that_nobody_reaches_gives_empty_tables(tmp_path):
    cohort = REGISTRY + '[scales]\nlater = { origin = "dx + 50", breaks = [0] }'
    analysis = 'net = { kind = "relative_survival", by = "sex", scale = "later" }'
    result = analyse(tmp_path, patients(20), analysis, cohort, rates=rates())
    assert result.table("results.net").empty
    assert warned(result, "nobody is at risk")


@pytest.mark.slow
def test_a_period_window_is_period_analysis(tmp_path):
    analysis = 'net = { kind = "relative_survival", times = [3], step = 0.0833 }'
    people = patients(4000)
    recent = analyse(tmp_path / "a", people, analysis, REGISTRY + "[window]\nperiod = [2003, 2005]", rates=rates())
    (row,) = recent.table("results.net").itertuples()
    assert row.ci_low < np.exp(-3 * EXCESS) < row.ci_high
    assert len(recent.table("results.net_curve")) == 36
    # Nobody was diagnosed in this window, so the first intervals are empty.
    late = analyse(tmp_path / "b", people, analysis, REGISTRY + "[window]\nperiod = [2006, 2008]", rates=rates())
    assert late.table("results.net")["net_survival"].isna().all()
    assert warned(late, "nobody was at risk in an earlier interval")


SAME_TIMES = """
    net = { kind = "relative_survival", times = [1, 2, 5] }
    km = { kind = "kaplan_meier", times = [1, 2, 5] }
    actuarial = { kind = "life_table", times = [1, 2, 3, 4, 5] }
"""


@pytest.mark.parametrize("grain", slow_but_first([1, 12]))
def test_times_known_to_the_year_or_month_give_the_kaplan_meier_curve(tmp_path, grain):
    people = patients(600, lambda age: 0.4)
    people["years_lived"] = np.ceil(people["years_lived"] * grain) / grain
    result = analyse(tmp_path, people, SAME_TIMES, REGISTRY, rates=rates())
    net, km = result.table("results.net"), result.table("results.km")
    close(net[["survival", "survival_ci_low", "at_risk"]], km[["survival", "ci_low", "at_risk"]])
    close(net["relative_survival"], km["survival"] / net["expected_survival"])
    if grain == 1:
        close(result.table("results.actuarial")["survival"][[0, 1, 4]], km["survival"])


@pytest.mark.slow
def test_so_do_dates_on_the_fifteenth_which_fall_just_beside_the_intervals_ends(tmp_path):
    people = patients(600, lambda age: 0.8)
    began = np.datetime64("2001-01") + np.arange(600) % 36
    ended = began + np.ceil(people["years_lived"] * 12).to_numpy(int)
    people = people.assign(born=1940, dx=[f"{m}-15" for m in began], left_on=[f"{m}-15" for m in ended])
    result = analyse(tmp_path, people, SAME_TIMES, REGISTRY.replace('"dx + years_lived"', '"left_on"'), rates=rates())
    close(result.table("results.net")["survival"], result.table("results.km")["survival"])


def test_when_all_have_died_net_survival_is_0(tmp_path):
    people = patients(3).assign(years_lived=[0.4, 1.4, 2.4], died=1)
    result = analyse(tmp_path, people, SAME_TIMES, REGISTRY, rates=rates())
    table = result.table("results.net")
    close(table["survival"], [2 / 3, 1 / 3, 0])
    assert table.loc[2, ["net_survival", "relative_survival"]].tolist() == [0, 0]
    assert table.loc[2, ["std_error", "ci_high", "expected_survival"]].isna().all()
    assert table["note"][2] == "the estimate is 0, so it has no limits"
    assert not result.warnings
