"""Life expectancy from death rates that are constant within bands of age."""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel, gammainc


class Expectancy(NamedTuple):
    """At the start of each band. NaN from any band back that has no rate, or is open and has a rate of 0."""

    survival: np.ndarray
    years: np.ndarray
    std_error: np.ndarray


def life_expectancy(events: np.ndarray, person_years: np.ndarray, widths: np.ndarray) -> Expectancy:
    """The last width may be infinite. Errors are by the delta method, with Poisson counts."""
    is_open = np.isinf(widths)
    width = np.where(is_open, 0, widths)
    with np.errstate(divide="ignore", invalid="ignore"):
        rate = np.where((person_years > 0) & ((events > 0) | ~is_open), events / person_years, np.nan)
        hazard = rate * width
        passing = np.where(is_open, 0, np.exp(-hazard))
        lived = np.where(is_open, 1 / rate, width * exprel(-hazard))
        # How fast `lived` falls as the rate rises. It does not matter at a rate of 0, which has no variance.
        fall = np.where(is_open, 1, gammainc(2, hazard)) / np.where(rate > 0, rate, 1) ** 2
        rate_variance = rate / person_years
    years, variance = np.zeros((2, len(rate) + 1))
    for band in reversed(range(len(rate))):
        later = passing[band] * years[band + 1]
        years[band] = lived[band] + later
        own = (fall[band] + width[band] * later) ** 2 * rate_variance[band]
        variance[band] = own + passing[band] ** 2 * variance[band + 1]
    return Expectancy(np.cumprod(np.append(1, passing[:-1])), years[:-1], np.sqrt(variance[:-1]))
