"""Published tables and figures, through the whole pipeline. The values are R's."""

import pandas as pd
import pytest

from tests.r import run_r
from tests.regression.fits import DOCTORS, HEART, close
from tests.studies import run_study


def grouped(covariate, analyses, scales='age = "age"'):
    return f"""
    [grouped]
    source = "cells.csv"
    person_years = "person_years"
    {scales}
    [covariates]
    {covariate}
    [outcomes]
    event = "observed"
    [analyses]
    {analyses}
    """


def test_british_doctors(tmp_path):
    analyses = """
    model = { kind = "poisson", formula = "smoker + C(age)" }
    scaled = { kind = "poisson", formula = "smoker + C(age)", dispersion = "pearson" }
    """
    done = run_study(tmp_path, grouped('smoker = "smoker"', analyses), cells=DOCTORS)
    terms = done.table("results.model").set_index("term")
    assert list(terms.index) == ["intercept", "smoker=yes", "age=45", "age=55", "age=65", "age=75"]
    close(terms["estimate"], [-7.919325712, 0.3545356373, 1.484007006, 2.627505118, 3.350492785, 3.700096452])
    close(
        terms.loc["smoker=yes", ["std_error", "ratio", "ci_low", "ci_high"]],
        [0.1073741, 1.425519, 1.154984, 1.759421],
    )
    assert terms.loc["smoker=yes", "baseline"] == "smoker=no"
    close(done.rows("select deviance, pearson, df from results.model_fit")[0], [12.1323664, 11.1553332, 4])
    close(done.rows("select std_error from results.scaled where term = 'smoker=yes'")[0], [0.1793126331])
    (warning,) = done.warnings
    assert "dispersion 2.8 on 4 df" in warning


def test_heart_disease_with_additive_rates_and_linear_bands(tmp_path):
    analyses = """
    additive = { kind = "poisson", formula = "exposed + C(age)", link = "identity" }
    linear = { kind = "poisson", formula = "exposed + age" }
    """
    done = run_study(tmp_path, grouped('exposed = "exposed"', analyses), cells=HEART)
    additive = done.table("results.additive")
    close(additive["estimate"], [0.005175840586, 0.008431573635, -0.001002801572, 0.00485033862], 1e-5)
    close(additive["std_error"], [0.002717812456, 0.003137733018, 0.003130380273, 0.003910601139], 1e-5)
    close(additive.loc[1, "ci_low"], 0.008431573635 - 1.959964 * 0.003137733018, 1e-5)
    assert additive["ratio"].isna().all()
    close(done.table("results.linear")["estimate"], [-7.440337135, 0.8648919133, 0.04112415225])


@pytest.fixture(scope="module")
def epi():
    code = """
    data(testisDK, bdendo)
    testis <- subset(testisDK, A >= 15 & A <= 64)
    list(testis = with(testis, list(A = A, P = P, observed = D, person_years = Y)),
      endometrial = bdendo[c("set", "d", "gall", "hyp", "est")])
    """
    return run_r(code, ["Epi"])


@pytest.mark.r
def test_danish_testis_cancer_by_age_and_period(tmp_path, epi):
    analyses = """
    [analyses.m]
    kind = "poisson"
    formula = "ns(age, knots=[20, 30, 40, 55]) + period"
    per = 100000
    predictions.rates = { along = "age", at = { age = [20, 35, 60], period = 1970 } }
    contrasts.trend = { along = "period", at = { period = 1970 }, percent_change = true }
    """
    study = grouped("", analyses, 'age = "A"\nperiod = "P"')
    done = run_study(tmp_path, study, cells=pd.DataFrame(epi["testis"]))
    close(done.table("results.m_fit")["deviance"], [3049.35], 2e-6)
    close(done.rows("select ratio from results.m where term = 'period'")[0], [1.025563])
    close(done.table("results.m_predictions")["estimate"], [5.037461, 15.574288, 3.439883])
    close(done.table("results.m_contrasts")["estimate"], [2.5563], 2e-5)


@pytest.mark.r
def test_endometrial_cancer_matched_and_unmatched(tmp_path, epi):
    study = """
    records = { source = "people.csv" }
    covariates = { matched = '"set"', gall = "gall", hyp = "hyp", est = "est" }
    outcomes = { cancer = "d = 1" }
    [analyses]
    matched = { kind = "logistic", formula = "gall + hyp + est", sets = "matched" }
    unmatched = { kind = "logistic", formula = "gall + est" }
    """
    people = pd.DataFrame(epi["endometrial"])
    done = run_study(tmp_path, study, people=people)
    close(done.table("results.matched")["estimate"], [1.276107569, -0.0401078058, 2.124387815], 1e-5)
    close(done.table("results.matched")["std_error"], [0.4110315821, 0.3431251991, 0.4473236672], 1e-5)
    close(done.table("results.unmatched")["estimate"], [-3.049417879, 1.156456764, 2.021290518], 1e-5)
