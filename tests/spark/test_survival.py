"""The survival models in sql/ give the same tables and samples on Spark."""

import pandas as pd
import pytest

from tests.studies import run_file, write_study
from tests.survival.cohorts import DOSED, jobs_of, model, synthetic

pytestmark = pytest.mark.system


@pytest.mark.parametrize("size", ["large"])
def test_spark_counts_the_same_risk_sets_and_draws_the_same_samples(tmp_path, on_spark):
    people = synthetic(300)
    people.loc[::40, "arm"] = None
    analyses = 'km = { kind = "kaplan_meier", outcomes = "relapse", by = "arm", scale = "age" }\n'
    analyses += model("nested_case_control", "x + dose_mean", ', match = "arm", controls = 1', "nested")
    analyses += model("case_cohort", "x", ", fraction = 0.3", "sub")
    analyses += 'states = { kind = "multistate", exposure = "health", by = "arm" }\n'
    analyses += 'alive = { kind = "prevalence", dates = 1953-06-30, within = [1], by = "arm" }\n'
    health = '[exposures.health]\nkind = "state"\ninitial = "well"\nchanges = { ill = "1951 + site" }\n'
    study = write_study(tmp_path, f"{DOSED}{health}[analyses]\n{analyses}", people=people, jobs=jobs_of(people))
    local = run_file(study, tmp_path / "duckdb")
    spark = run_file(study, tmp_path / "spark", on_spark)
    assert spark.warnings == local.warnings
    for name in (
        "km",
        "km_curve",
        "km_tests",
        "nested",
        "nested_fit",
        "sub",
        "sub_fit",
        "states",
        "states_moves",
        "alive",
    ):
        pd.testing.assert_frame_equal(spark.table(f"results.{name}"), local.table(f"results.{name}"))
    for name in ("nested", "sub"):
        samples = (pd.read_parquet(tmp_path / run / "samples" / f"{name}.parquet") for run in ("spark", "duckdb"))
        pd.testing.assert_frame_equal(*samples, check_dtype=False)
