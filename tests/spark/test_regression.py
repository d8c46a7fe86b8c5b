"""The models in sql/regression give the same fits on Spark."""

import pandas as pd
import pytest

from tests.regression.test_people_and_values import RATES, STUDY, synthetic_cohort
from tests.studies import run_file, write_study

pytestmark = pytest.mark.system


def test_spark_divides_cells_by_value_and_by_person_alike(tmp_path, on_spark):
    study = write_study(tmp_path, STUDY, rates=RATES, **synthetic_cohort())
    local = run_file(study, tmp_path / "duckdb")
    spark = run_file(study, tmp_path / "spark", on_spark)
    assert spark.warnings == local.warnings
    for name in ("clustered", "ratios", "values"):
        pd.testing.assert_frame_equal(spark.table(f'results."{name}"'), local.table(f'results."{name}"'))
