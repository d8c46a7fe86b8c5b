import numpy as np
import pytest

from benchmarks import model_coverage

pytestmark = pytest.mark.slow

COSTLY = ("excess_relative_risk", "surface", "penalised_test")


@pytest.mark.parametrize("simulation", model_coverage.SIMULATIONS, ids=lambda simulation: simulation.__name__)
def test_limits_hold_the_truth_as_often_as_they_claim(simulation):
    samples = 30 if simulation.__name__ in COSTLY else 150
    assert model_coverage.coverage(simulation, samples) == pytest.approx(0.95, abs=2.5 * np.sqrt(0.0475 / samples))
