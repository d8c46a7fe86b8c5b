import numpy as np
import pandas as pd
import pytest

from epi_udfs.life_expectancy import life_expectancy
from lexisflow.core.errors import StudyError
from tests.r import run_r
from tests.regression.fits import close
from tests.studies import run_study

AGES = np.arange(40, 95, 10)
TIME = np.array([9000, 8000, 6000, 4000, 1500, 200.0])
RATES = 1e-4 * np.exp((AGES + 5) / 12.5)
WIDTHS = np.diff([*AGES, np.inf])
CELLS = pd.DataFrame({"age": AGES, "years": TIME, "dead": np.round(TIME * RATES), "expected": TIME * RATES / 2})


def run(folder, cells=CELLS, **analyses):
    study = """
    grouped = { source = "cells.csv", age = "age", person_years = "years", expected = { death = "expected" } }
    outcomes = { death = "dead" }
    """
    study += "".join(f'analyses.{name} = {{ kind = "life_expectancy"{keys} }}\n' for name, keys in analyses.items())
    return run_study(folder, study, cells=cells)


@pytest.mark.r
def test_it_is_the_area_under_epis_survival_curve(tmp_path):
    code = """
    left <- function(rate, from, to) {
      curve <- surv1(0.01, rate[findInterval(seq(from + 0.005, to, 0.01), cells$age)], age.in = from)[, 2]
      sum(curve[-1] + curve[-length(curve)]) * 0.005
    }
    rate <- cells$dead / cells$years
    slope <- sapply(1:6, function(j) (left(rate + 1e-8 * (1:6 == j), 40, 250) - left(rate, 40, 250)) / 1e-8)
    list(ages = sapply(cells$age, function(age) left(rate, age, 250)), part = left(rate, 45, 75),
      reference = left(cells$expected / cells$years, 40, 250), error = sqrt(sum(slope^2 * rate / cells$years)))
    """
    r, done = run_r(code, ["Epi"], cells=CELLS), run(tmp_path, whole="", part=", start = 45, until = 75")
    close(done.table("results.whole_ages")["life_expectancy"], r["ages"], 1e-5)
    whole, part = (done.table(f"results.{name}").iloc[0] for name in ("whole", "part"))
    close(whole["ci_high"] - whole["life_expectancy"], 1.959964 * r["error"], 1e-4)
    close(whole["years_lost"], r["reference"] - r["ages"][0], 1e-5)
    close(part[["age_from", "age_to", "life_expectancy"]], [45, 75, r["part"]], 1e-5)
    assert done.warnings == []


def test_a_table_that_stops_young_gives_no_whole_life(tmp_path):
    done = run(tmp_path, CELLS[:2], whole="", part=", until = 60")
    assert done.rows("select life_expectancy from results.whole") == [(None,)]
    assert any("set `until`" in warning for warning in done.warnings)
    assert 18 < done.rows("select life_expectancy from results.part")[0][0] < 20


def test_last_bands_without_deaths_are_pooled(tmp_path):
    cells = CELLS.assign(dead=[*CELLS["dead"][:-1], 0])
    last = run(tmp_path, cells, whole="").table("results.whole_ages").iloc[-1]
    close(last[["age_from", "life_expectancy"]], [80, TIME[-2:].sum() / cells["dead"][4]])
    assert "pooled" in last["note"]


def test_a_band_without_time_leaves_a_gap(tmp_path):
    cells = CELLS.copy()
    cells.loc[1, ["years", "dead", "expected"]] = 0
    ages = run(tmp_path, cells, whole="").table("results.whole_ages")
    assert ages["life_expectancy"].isna().tolist() == [True, True, False, False, False, False]


def test_ages_outside_the_bands_are_refused(tmp_path):
    with pytest.raises(StudyError, match="not within the study's bands"):
        run(tmp_path, whole=", start = 20")


def test_the_limits_cover():
    truth = life_expectancy(TIME * RATES, TIME, WIDTHS).years[0]
    found = [
        life_expectancy(deaths, TIME, WIDTHS) for deaths in np.random.default_rng(1).poisson(TIME * RATES, (2000, 6))
    ]
    assert np.mean([abs(f.years[0] - truth) < 1.959964 * f.std_error[0] for f in found]) == pytest.approx(
        0.95, abs=0.015
    )
