"""A small study takes one job a statement. Nothing that makes it so may outlast it, or reach a large study."""

import os
from contextlib import contextmanager
from uuid import uuid4

import pytest

import lexisflow
from lexisflow.commands.main import exit_status
from lexisflow.core.errors import StudyError
from lexisflow.engines import spark as spark_engine
from lexisflow.engines.database import Database
from tests.followup.small import COHORT, DEATH
from tests.studies import write_study

pytestmark = pytest.mark.system

GROUPED = "select k % 2 as odd, sum(one.v * other.v) from one join other using (k) group by 1 order by 1"


@pytest.fixture
def engine(tmp_path, on_spark):
    engine = on_spark(Database(), tmp_path)
    for name in ("one", "other"):
        engine.db.build(name, "select range as k, range + 1 as v from range(4)")
    return engine


@contextmanager
def jobs_of(spark):
    group, jobs = uuid4().hex, []
    spark.sparkContext.setJobGroup(group, "counted")
    yield jobs
    # The tracker hears of jobs from a queue.
    spark.sparkContext._jsc.sc().listenerBus().waitUntilEmpty()
    jobs += spark.sparkContext.statusTracker().getJobIdsForGroup(group)


def test_a_statement_is_one_job_until_a_table_grows_long(spark, engine, monkeypatch):
    monkeypatch.setattr(spark_engine, "_FEW_ROWS", 4)
    with jobs_of(spark) as jobs:
        engine.build("kept", "select k, count(*) as n from one join other using (k) group by k", "rows")
        assert engine.rows(GROUPED) == [(0, 10), (1, 20)]
    assert len(jobs) == 2
    engine.build("pairs", "select one.k from one cross join other", "rows")
    with jobs_of(spark) as jobs:
        assert engine.rows(GROUPED) == [(0, 10), (1, 20)]
    assert len(jobs) > 1


@pytest.mark.parametrize("size", ["small", "large"])
def test_a_join_to_a_table_that_turns_out_empty_is_dropped(spark, engine):
    engine.build("repeated", "select k, count(*) as n from one group by k having count(*) > 1", "rows")
    engine.build("joined", "select k, n from one left join repeated using (k)", "view")
    assert engine.rows("select count(*), count(n) from joined") == [(4, 0)]
    assert "Join" not in spark.table("lexisflow_joined")._jdf.queryExecution().optimizedPlan().toString()


def test_a_statement_with_too_many_joins_for_one_task_is_spread_out(engine):
    joins = " ".join(f"left join (select k, v + {n} as v from other) as t{n} on one.k = t{n}.k" for n in range(40))
    total = " + ".join(f"t{n}.v" for n in range(40))
    assert engine.rows(f"select sum({total}) from one {joins}") == [(40 * 10 + 4 * sum(range(40)),)]


def test_a_borrowed_session_keeps_its_settings_even_after_a_failure(spark, engine):
    before = spark.conf.getAll
    assert before["spark.sql.shuffle.partitions"] != "1"
    assert "spark.sql.adaptive.enabled" not in before
    with pytest.raises(StudyError, match="cannot be evaluated on Spark"):
        engine.build("faulty", "select v / k as ratio from one", "rows")
    assert spark.conf.getAll == before


@pytest.mark.parametrize(
    ("as_command", "most_rows", "is_brief"), [(True, 2, True), (True, 1, False), (False, 2, False)]
)
def test_java_is_tuned_only_for_a_command_on_short_sources(tmp_path, monkeypatch, as_command, most_rows, is_brief):
    from pyspark.sql import SparkSession

    options = []

    def refuse(_builder):
        options.extend(os.environ["SPARK_SUBMIT_OPTS"].split())
        raise OSError("not in this test")

    monkeypatch.setattr(SparkSession, "getActiveSession", lambda: None)
    monkeypatch.setattr(SparkSession.Builder, "getOrCreate", refuse)
    monkeypatch.setattr(spark_engine, "_ROWS_OF_A_BRIEF_RUN", most_rows)
    monkeypatch.setenv("SPARK_SUBMIT_OPTS", "-Dusers=own")
    people = "id,born,entry,exit,dead\n1,1950,2000,2001,0\n2,1950,2000,2002,1\n"
    study = write_study(tmp_path, f'{COHORT}{DEATH}\n[run]\nengine = "spark"', people=people)
    if as_command:
        assert exit_status(["run", str(study), "--quiet"]) == 1
    else:
        with pytest.raises(lexisflow.RunError, match="Spark did not start"):
            lexisflow.run(study, quiet=True)
    assert ("-XX:TieredStopAtLevel=1" in options) == is_brief
    assert options[-1] == "-Dusers=own"
