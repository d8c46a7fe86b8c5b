import pytest

from lexisflow.engines.database import Database
from lexisflow.engines.spark import SparkEngine

TWO_EXECUTORS = "local-cluster[2,1,1024]"


@pytest.fixture(scope="package")
def spark(tmp_path_factory):
    """One cluster of two executor processes, which each test's engine borrows."""
    owner = SparkEngine(Database(), TWO_EXECUTORS, tmp_path_factory.mktemp("cluster"))
    yield owner.session
    owner.close()


@pytest.fixture
def on_spark(spark):
    engines = []

    def make_engine(db, folder):
        engines.append(SparkEngine(db, TWO_EXECUTORS, folder))
        return engines[-1]

    yield make_engine
    for engine in engines:
        engine.close()
