import pytest

from lexisflow.engines import spark as spark_engine
from lexisflow.engines.database import Database
from lexisflow.engines.spark import SparkEngine

TWO_EXECUTORS = "local-cluster[2,1,1024]"


@pytest.fixture(scope="package")
def spark(tmp_path_factory):
    """One cluster of two executor processes, which each test's engine borrows."""
    owner = SparkEngine(Database(), TWO_EXECUTORS, tmp_path_factory.mktemp("cluster"))
    with pytest.MonkeyPatch.context() as patch:
        # In each of the three processes, Java's optimising compiler would cost more than it saves.
        patch.setenv("JAVA_TOOL_OPTIONS", "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=240m -XX:+UseSerialGC")
        session = owner.session
    yield session
    owner.close()


@pytest.fixture
def size():
    """A test that gives this as "large" has its few rows spread and shuffled, as a large study's are."""
    return "small"


@pytest.fixture
def on_spark(spark, size, monkeypatch):
    if size == "large":
        monkeypatch.setattr(spark_engine, "_FEW_ROWS", 0)
    engines = []

    def make_engine(db, folder):
        engines.append(SparkEngine(db, TWO_EXECUTORS, folder))
        return engines[-1]

    yield make_engine
    for engine in engines:
        engine.close()
