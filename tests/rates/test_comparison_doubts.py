"""Comparisons that would mislead, each beside a sound one."""

from tests.rates.studies import warned
from tests.regression.fits import synthetic_sets
from tests.studies import run_study


def test_risks_in_a_case_control_sample_and_a_trend_over_a_code_for_unknown(tmp_path):
    study = """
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
