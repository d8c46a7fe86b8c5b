import gc
import os

import pytest

# Set before NumPy loads. On matrices this small, further threads only spin on the core that another worker needs.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# As the command does: syntax trees are many small objects, and collecting them often is slow.
gc.set_threshold(1_000_000, 20, 20)


def pytest_make_parametrize_id(val, argname):
    """Bytes can hold the time, as gzip's do, and every worker must collect the same ids."""
    return argname if isinstance(val, bytes) else None


def pytest_collection_finish():
    """The libraries that are now imported stay alive, so the collector need not look through them again."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True, scope="session")
def no_dagster_home():
    """So that no test writes to a developer's own Dagster instance."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("DAGSTER_HOME", raising=False)
        yield
