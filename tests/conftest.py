import gc

import pytest

# As the command does: syntax trees are many small objects, and collecting them often is slow.
gc.set_threshold(100_000, 20, 20)


def pytest_make_parametrize_id(val, argname):
    """Bytes can hold the time, as gzip's do, and every worker must collect the same ids."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(autouse=True, scope="session")
def no_dagster_home():
    """So that no test writes to a developer's own Dagster instance."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("DAGSTER_HOME", raising=False)
        yield
