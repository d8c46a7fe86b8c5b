"""Comparisons that would mislead, each beside a sound one."""

import numpy as np
import pandas as pd

from tests.rates.studies import grouped, warned
from tests.regression.fits import synthetic_sets
from tests.studies import run_study


def test_risks_in_a_case_control_sample_and_a_trend_over_a_code_for_unknown(tmp_path):
    study = """
        accept = ["listing_people"]
        records = { source = "rows.csv" }
        outcomes = { ill = "ill = 1" }
        [covariates]
        exposed = "exposed"
        pair = "pair"
        job = "job"
        stage = "case job when 'a' then 1 when 'b' then 2 else 9 end"
        grade = "case job when 'a' then 1 when 'b' then 2 else 3 end"
        [analyses]
        sampled = { kind = "mantel_haenszel", exposure = "exposed", strata = "pair", measure = "risk" }
        odds = { kind = "mantel_haenszel", exposure = "exposed", strata = "pair" }
        risks = { kind = "mantel_haenszel", exposure = "exposed", strata = "job", measure = "risk" }
        coded = { kind = "mantel_haenszel", exposure = "stage" }
        ranked = { kind = "mantel_haenszel", exposure = "grade" }
    """
    rows = synthetic_sets(1, [(1, 2)] * 40).rename(columns={"case": "ill"})
    built = run_study(tmp_path, study, rows=rows).workspace.built
    assert {name for name in built if built[name].warnings} == {"results.sampled", "results.coded"}
    assert warned(built["results.sampled"], "exactly one case") and warned(built["results.coded"], "stage=9")


def test_the_sentence_says_when_age_would_change_a_crude_ratio(tmp_path):
    rows = [(job, shift, age) for job in ("new", "old") for shift in ("day", "night") for age in (40, 60)]
    cells = pd.DataFrame(rows, columns=["job", "shift", "age"])
    cells["years"] = np.where((cells["job"] == "old") == (cells["age"] == 60), 9000, 1000)
    cells["deaths"] = cells["years"] * np.where(cells["age"] == 60, 20, 2) // 1000
    analyses = """
        crude = { kind = "mantel_haenszel", exposure = "job" }
        adjusted = { kind = "mantel_haenszel", exposure = "job", strata = "age" }
        balanced = { kind = "mantel_haenszel", exposure = "shift" }
    """
    run = grouped(tmp_path, cells, analyses, covariates=["job", "shift"])
    assert {name for name, built in run.workspace.built.items() if built.doubts} == {"results.crude"}
    assert not run.warnings
