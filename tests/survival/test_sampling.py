"""Nested case-control and case-cohort samples, and their analyses."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chisquare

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


def sample_of(tmp_path, name="m"):
    (path,) = tmp_path.rglob(f"{name}.parquet")
    return pd.read_parquet(path)


def test_controls_are_at_risk_matched_and_as_they_stood_at_the_index_time(tmp_path):
    people = synthetic(1500)
    people.loc[people["pid"] % 50 == 0, "arm"] = None
    jobs = jobs_of(people)
    analysis = model("nested_case_control", "x + dose_mean", ', controls = 3, match = "arm"')
    result = analyse(tmp_path, people, analysis, DOSED, jobs=jobs)
    sample = sample_of(tmp_path)
    rows = sample.merge(people.merge(jobs), left_on="_id", right_on="pid", suffixes=("", "_source"))
    assert ((rows["t0"] < rows["_time"]) & (rows["_time"] <= rows["t1"])).all()
    close(rows["dose_mean"], rows["level"] * (rows["_time"].clip(upper=3) - rows["began"]).clip(lower=0))
    cases = people.query("cause == 1")
    assert sorted(rows.query("_case == 1")["pid"]) == cases.dropna()["pid"].tolist()
    for _, members in rows.groupby("_set"):
        ((arm, time),) = set(zip(members["arm_source"], members["_time"], strict=True))
        at_risk = ((people["arm"] == arm) & (people["t0"] < time) & (time <= people["t1"])).sum()
        assert set(members["_at_risk"]) == {at_risk}
        assert len(members) == members["pid"].nunique() == min(4, at_risk)
    (fit,) = result.table("results.m_fit").itertuples()
    assert fit.observed + fit.events_lost == len(cases)
    assert warned(result, "where arm is missing")


@pytest.mark.slow
@pytest.mark.parametrize("size", [12, 150])
def test_everybody_at_risk_is_equally_likely_to_be_a_control(tmp_path, size):
    # Short-lived cases one after another, among people who stay, people who have left and people yet to come.
    staying = [(i / 1000, 50 + i / 100, 0) for i in range(size)]
    cases = [(2 + i / 100, 2.005 + i / 100, 1) for i in range(1500)]
    analyse(tmp_path, few(*staying, *cases), model("nested_case_control", "x", ", controls = 2"))
    controls = sample_of(tmp_path).query("_case == 0")
    counts = controls["_id"].value_counts()
    assert sorted(counts.index) == list(range(size))
    assert counts.sum() == 3000
    assert 0.001 < chisquare(counts).pvalue < 0.9999


def test_the_seed_alone_decides_the_sample(tmp_path):
    draws = {"first": ("x", 5), "same": ("arm", 5), "other": ("x", 6)}
    analyses = (model("nested_case_control", x, f", seed = {seed}", name) for name, (x, seed) in draws.items())
    analyse(tmp_path, synthetic(200), "".join(analyses))
    first, same, other = (sample_of(tmp_path, name)[["_set", "_id"]] for name in draws)
    assert first.equals(same)
    assert not first.equals(other)


def test_sampling_everybody_gives_the_cox_model(tmp_path):
    people = synthetic(120, tied=False).drop_duplicates("t1")
    formula = "x + dose_mean"
    analyses = model("cox", formula)
    analyses += model("nested_case_control", formula, ", controls = 500", "nested")
    analyses += model("case_cohort", formula, ", fraction = 1", "whole")
    result = analyse(tmp_path, people, analyses, DOSED, jobs=jobs_of(people))
    for name in ("nested", "whole"):
        close(result.table(f"results.{name}")[COEFFICIENTS], result.table("results.m")[COEFFICIENTS], 1e-6)


@pytest.mark.slow
def test_the_odds_ratio_recovers_the_rate_ratio_of_a_common_outcome(tmp_path):
    """Forty independent cohorts. Most people become cases: a cumulative odds ratio would be 4.8."""
    random, size, cohorts, ratio = np.random.default_rng(8), 150, 40, 2.0
    exposed = random.integers(0, 2, size * cohorts)
    entry, wait = random.uniform(0, 2, len(exposed)), random.exponential(3 / ratio**exposed)
    people = pd.DataFrame({"t0": entry, "t1": entry + np.minimum(wait, 4) + 1e-4, "cause": 1 * (wait < 4)})
    people = people.assign(pid=people.index, arm="a", x=exposed, site=people.index // size)
    analyses = model("nested_case_control", "x:C(site)", ', match = "site", controls = 2')
    analyses += model("nested_case_control", "x", ', match = "site", controls = 2', "all")
    analyses += 'cohort = { kind = "poisson", outcomes = "relapse", formula = "exposed" }'
    result = analyse(tmp_path, people, analyses, COHORT.replace("[outcomes]", 'exposed = "x"\n[outcomes]'))
    each, (pooled,) = result.table("results.m"), result.table("results.all").itertuples()
    assert ((each["ci_low"] < ratio) & (ratio < each["ci_high"])).sum() >= 35
    assert pooled.ci_low < result.table("results.cohort")["ratio"][1] < pooled.ci_high
    assert abs(pooled.ratio - ratio) < 0.15


@pytest.mark.r
def test_the_analyses_of_drawn_samples_agree_with_clogit_and_cch(tmp_path):
    # Censored at one time, so that the subcohort is at risk for every event.
    people = synthetic(600).assign(cause=lambda d: d["cause"] * (d["t1"] <= 5), t1=lambda d: d["t1"].clip(upper=5))
    analyses = model("nested_case_control", "x + arm")
    analyses += model("case_cohort", "x + arm", ", fraction = 0.3", "sub")
    result = analyse(tmp_path, people, analyses)
    sets, sample = (sample_of(tmp_path, name).rename(columns=lambda c: c.lstrip("_")) for name in ("m", "sub"))
    r = run_r(
        """
        k <- cch(Surv(time_from, time, case) ~ x + arm, s, subcoh = ~subcohort, id = ~id, cohort.size = 600)
        list(sets = coef(summary(clogit(case ~ x + arm + strata(set), d)))[, c(1, 3)],
             cch = cbind(coef(k), sqrt(diag(k$var))))
        """,
        ["survival"],
        d=sets,
        s=sample.astype({"subcohort": int}),
    )
    close(result.table("results.m")[COEFFICIENTS], r["sets"], 1e-6)
    close(result.table("results.sub")[COEFFICIENTS], r["cch"], 1e-6)


def test_one_subcohort_serves_every_outcome(tmp_path):
    people = synthetic(2000)
    result = analyse(tmp_path, people, 'm = { kind = "case_cohort", formula = "x", fraction = 0.2 }')
    sample = sample_of(tmp_path)
    relapse, death = (set(sample.query(f"outcome == '{o}' and _subcohort")["_id"]) for o in ("relapse", "death"))
    assert relapse == death
    assert 340 < len(relapse) < 460
    assert sample["_case"].sum() == (people["cause"] > 0).sum()
    close(result.table("results.m_fit")[["subcohort", "cohort_size"]], [[len(relapse), 2000]] * 2)


@pytest.mark.slow
def test_a_file_of_only_the_sample_needs_the_size_of_the_cohort(tmp_path):
    people = synthetic(400).assign(site=lambda d: 1 * (d["site"] == 0))
    only = people.query("site == 1 or cause == 1")
    marked = model("case_cohort", "x", ', subcohort = "site"')
    with pytest.raises(StudyError, match="Give `cohort_size`"):
        analyse(tmp_path / "a", only, marked)
    with pytest.raises(StudyError, match="Give `cohort_size`"):
        analyse(tmp_path / "with_other_cases", people.query("site == 1 or cause > 0"), marked)
    sized = analyse(tmp_path / "b", only, marked.replace(" }", ", cohort_size = 400 }"))
    whole = analyse(tmp_path / "c", people, marked)
    close(sized.table("results.m")[COEFFICIENTS], whole.table("results.m")[COEFFICIENTS])
    with pytest.raises(StudyError, match="not true or false"):
        analyse(tmp_path / "d", people, marked.replace('"site"', '"arm"'))


def test_samples_with_no_cases_say_so(tmp_path):
    analyses = model("nested_case_control", "x", ', match = "arm"')
    analyses += model("case_cohort", "x", ", fraction = 0.5", "sub")
    result = analyse(tmp_path, synthetic(30).assign(cause=0), analyses)
    assert result.table("results.m").empty
    assert result.table("results.sub").empty
    assert len(warned(result, "there is no model")) == 2
