import pytest

from lexisflow.core.errors import StudyError
from lexisflow.engines import spark as spark_engine
from lexisflow.engines.database import Database
from tests.followup.small import COHORT, DEATH
from tests.studies import run_file, write_study

pytestmark = pytest.mark.system

PEOPLE = [(n, 1950.0, 2000.0, 2000.0 + n, n % 2) for n in range(1, 5)]
COLUMNS = "ID long, born double, entry double, exit double, dead int"


def on_cluster(source):
    return COHORT.replace('"people.csv"', source) + DEATH


def test_a_catalog_table_is_tabulated_where_it_is(tmp_path, spark, on_spark):
    spark.createDataFrame(PEOPLE, COLUMNS).repartition(3).write.saveAsTable("registry")
    study = on_cluster('{ spark_table = "registry" }')
    finished = run_file(write_study(tmp_path, study), tmp_path / "private", on_spark)
    assert finished.rows("select person_years, observed from results.person_time") == [(10, 2)]
    assert finished.rows("select count(*) from sources.cohort") == [(0,)]
    assert spark.sparkContext._jsc.sc().getExecutorMemoryStatus().size() == 1 + 2


def test_invalid_rows_of_parquet_on_the_cluster_are_named(tmp_path, spark, on_spark):
    rows = [*PEOPLE, (5, 1950.0, 2000.0, 1999.0, 0)]
    spark.createDataFrame(rows, COLUMNS).coalesce(1).write.parquet(str(tmp_path / "people"))
    study = on_cluster(f"{{ spark_path = '{tmp_path / 'people'}' }}")
    with pytest.raises(StudyError, match="row 5: exit is before entry"):
        run_file(write_study(tmp_path, study), tmp_path / "private", on_spark)


@pytest.mark.parametrize("size", ["large"])
def test_sums_of_ticks_do_not_overflow_and_large_tables_go_up_whole(tmp_path, on_spark, monkeypatch):
    monkeypatch.setattr(spark_engine, "_ROWS_IN_AN_UPLOAD", 2)
    for is_local in (True, False):
        engine = on_spark(Database(), tmp_path)
        assert engine.session
        engine._is_local = is_local
        engine.db.build("big", "select 4000000000000000000 as ticks from range(5)")
        assert engine.rows("select cast(sum(ticks) as hugeint) from big") == [(2 * 10**19,)]
