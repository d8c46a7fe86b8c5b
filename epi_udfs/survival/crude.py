"""Crude probabilities of death, which part all deaths between a disease and other causes, and the years lost."""

import numpy as np


def crude_mortality(
    width: np.ndarray, survival: np.ndarray, lived: np.ndarray, expected_hazard: np.ndarray, variance: np.ndarray
) -> dict[str, np.ndarray]:
    """Cronin and Feuer's estimates at each interval's end. All are arrays of intervals by curves.

    `lived` is the share of the interval that is lived by those who begin it, `expected_hazard` the population's
    hazard summed over it, and `variance` that of the logarithm of the chance of surviving it.
    """
    before = np.concatenate([np.ones_like(survival[:1]), survival[:-1]])

    def while_alive(values: np.ndarray) -> np.ndarray:
        return np.where(before == 0, 0, values)

    alive, variance = while_alive(before * lived), while_alive(variance)
    other_step = while_alive(alive * expected_hazard)
    other = np.cumsum(other_step, axis=0)
    other_midway = other - other_step / 2
    disease = 1 - survival - other
    lost_step = width * (1 - alive - other_midway)
    lost = np.cumsum(lost_step, axis=0)
    time = np.cumsum(width, axis=0)

    def error(*products: tuple[np.ndarray | float, np.ndarray | float]) -> np.ndarray:
        """For an estimate that an interval moves by a sum of (factor of the estimate's, factor of the interval's)."""
        terms = (a * b * np.cumsum(variance * c * d, axis=0) for a, c in products for b, d in products)
        return np.sqrt(np.maximum(sum(terms), 0))

    spared = 1 - other_midway
    return {
        "risk_disease": disease,
        "risk_disease_error": error((1.0, spared), (disease, -1.0)),
        "risk_other": other,
        "years_lost_disease": lost,
        "years_lost_disease_error": error(
            (time, spared), (lost, -1.0), (1.0, lost - lost_step / 2 - (time - width / 2) * spared)
        ),
        "years_lost_other": np.cumsum(width * other_midway, axis=0),
    }
