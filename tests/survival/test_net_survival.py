"""Standardised and conditional net survival, and crude mortality."""

import numpy as np
import pandas as pd
import pytest

from epi_udfs.standard_populations import ICSS_AGES, SURVIVAL_STANDARDS
from lexisflow.core.errors import StudyError
from tests.r import run_r
from tests.survival.cohorts import analyse, close, warned
from tests.survival.test_relative import REGISTRY, patients, rates, worse_when_old

BY_AGE = REGISTRY.replace('sex = "sex"\n', 'sex = "sex"\nold = "dx - born >= 70"\n', 1)
ANALYSES = """
    plain = { kind = "relative_survival", times = [1, 5] }
    km = { kind = "kaplan_meier", times = [1, 5] }
    ages = { kind = "relative_survival", by = ["sex", "old"], times = [1, 5] }
    own = { kind = "relative_survival", by = "sex", times = [1, 5], standard = { 0 = 1, "70+" = 3 } }
    old = { kind = "relative_survival", by = "sex", times = [1, 5], standard = { 0 = 0, 70 = 1 } }
    unweighted = { kind = "relative_survival", by = "sex", times = [1, 5], standard = { 70 = 1 } }
    icss = { kind = "relative_survival", times = [1, 5, 20], standard = "icss_1" }
    later = { kind = "relative_survival", start = 1, times = [5] }
    later_by_default = { kind = "relative_survival", start = 1 }
    too_late = { kind = "relative_survival", start = 30 }
"""


@pytest.fixture(scope="module")
def people():
    return patients(1500, worse_when_old)


@pytest.fixture(scope="module")
def result(tmp_path_factory, people):
    return analyse(tmp_path_factory.mktemp("net"), people, ANALYSES, BY_AGE, rates=rates())


def test_a_standardised_estimate_is_the_weighted_mean_over_ages_at_diagnosis(result):
    for suffix, names in (
        ("", ["net_survival", "relative_survival"]),
        ("_crude", ["risk_disease", "years_lost_other"]),
    ):
        ages, own = result.table(f"results.ages{suffix}"), result.table(f"results.own{suffix}")
        young, old = (ages[ages["old"] == level].reset_index() for level in (False, True))
        close(own[names], young[names] / 4 + old[names] * 3 / 4)
        close(own["observed"], young["observed"] + old["observed"])
    errors = result.table("results.ages")["std_error"].to_numpy().reshape(2, 2, 2)
    close(result.table("results.own")["std_error"], np.hypot(errors[:, 0] / 4, errors[:, 1] * 3 / 4).ravel())


def test_ages_outside_the_standard_are_accounted_for_unless_given_the_weight_0(result):
    pd.testing.assert_frame_equal(result.table("results.old"), result.table("results.unweighted"))
    assert len(warned(result, "outside the standard's, 70 and over")) == 1


def test_an_empty_age_band_gives_no_standardised_estimate(result):
    table = result.table("results.icss")
    assert table["net_survival"].isna().all()
    assert "diagnosed at ages 15 to under 45" in table["note"][0]
    assert table["note"][2] == "after the end of follow-up"
    assert warned(result, "give `standard` wider bands")


def test_conditional_net_survival_is_a_ratio_of_the_whole_curve(result):
    whole, later = result.table("results.plain"), result.table("results.later")
    first, last = whole["net_survival"]
    close(later["net_survival"], [last / first])
    close((later["std_error"] / later["net_survival"]) ** 2, np.diff((whole["std_error"] / whole["net_survival"]) ** 2))
    assert later["observed"][0] == whole["observed"][1]
    assert result.table("results.later_by_default")["time"].min() > 1
    assert result.table("results.too_late").empty


def test_crude_probabilities_add_up_to_all_deaths(result):
    crude = result.table("results.plain_crude")
    close(crude["risk_disease"] + crude["risk_other"], 1 - result.table("results.km")["survival"])


@pytest.mark.r
def test_agrees_with_popepi_and_relsurv(result, people):
    r = run_r(
        """
        lexis <- Lexis(entry = list(fot = 0, age = dx - born, per = dx), duration = years_lived,
                       exit.status = died, data = transform(d, old = factor(dx - born >= 70)), notes = FALSE)
        s <- survtab(Surv(fot, lex.Xst) ~ sex + adjust(old), lexis, breaks = list(fot = 0:60 / 12),
                     pophaz = data.frame(age = h$A, per = h$P, sex = h$sex, haz = h$rate),
                     weights = list(old = c(1, 3)), relsurv.method = "pp", conf.type = "log")
        chances <- function(s) with(h[h$sex == s, ], rbind(matrix(1, 40, 16), exp(-tapply(rate, list(A, P), mean))))
        table <- transrate(unname(chances(0)), unname(chances(1)), yearlim = c(2000, 2015), int.length = 1)
        days <- with(d, data.frame(time = years_lived * 365.241, died, age = (dx - born) * 365.241, sex = sex + 1,
                                   year = as.Date("1970-01-01") + round((dx - 1970) * 365.25)))
        crude <- cmp.rel(Surv(time, died) ~ 1, days, ratetable = table, tau = 5 * 365.241, precision = 10)
        last <- function(part) c(tail(part$est, 1), sqrt(tail(part$var, 1)), part$area)
        list(standardised = as.data.frame(s)[s$surv.int %in% c(12, 60), ], icss = ICSS,
             disease = last(crude[[1]]), other = last(crude[[2]]))
        """,
        ["Epi", "popEpi", "relsurv"],
        d=people,
        h=rates(),
    )
    theirs, ours = pd.DataFrame(r["standardised"]), result.table("results.own")
    close(ours["net_survival"], theirs["r.pp.as"], 5e-3)
    close(ours["std_error"], theirs["SE.r.pp.as"], 2e-2)
    icss = pd.DataFrame(r["icss"])
    pooled = icss.groupby(np.searchsorted(ICSS_AGES, icss["age"], "right")).sum()[1:]
    for number in "123":
        close(SURVIVAL_STANDARDS[f"icss_{number}"].weights, pooled[f"ICSS{number}"] / 1000)
    crude = result.table("results.plain_crude").iloc[-1]
    error = (crude["risk_disease_ci_high"] - crude["risk_disease"]) / 1.959964
    close([crude["risk_disease"], error, crude["years_lost_disease"]], r["disease"], 1e-2)
    close(crude[["risk_other", "years_lost_other"]], r["other"][::2], 1e-2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('standard = "world"', "icss_1, icss_2, icss_3"),
        ("standard = [1, 2]", "2 weights for 5 age bands"),
        ("standard = { 15 = -1 }", "numbers of at least 0"),
        ("start = 1, times = [1, 5]", "survival at time 1 is 1"),
    ],
)
def test_bad_keys_are_refused(tmp_path, keys, message):
    with pytest.raises(StudyError, match=message):
        analyse(tmp_path, "", f'net = {{ kind = "relative_survival", {keys} }}', REGISTRY, rates="")
