"""Mantel-Haenszel methods for cases among people. Strata run along the first axis of every argument.

In a stratum, a and b are the cases at a level and at the baseline, c and d the others, and n1 and n0 all.
statsmodels' StratifiedTable takes one table at a time, and has no interval for a risk ratio or difference.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from epi_udfs.level_tests import slope_test
from epi_udfs.numerics import (
    UNDEFINED,
    ChiSquare,
    Estimate,
    Floats,
    divide,
    log_interval,
    normal_interval,
    rising_root,
    share,
    tail_area,
)
from epi_udfs.stratified_rates import LOG_RANGE, shared_strata, with_limits_for_no_events


def _shared(*table: ArrayLike) -> tuple[Floats, ...]:
    a, n1, b, n0 = shared = shared_strata(*table)
    if np.any((a > n1) | (b > n0)):
        raise ValueError("there cannot be more cases than the total")
    return shared


def _highest_odds_ratio(a: Floats, n1: Floats, b: Floats, n0: Floats, tail: Floats) -> float:
    """Where each stratum's a is as low as its margins allow: the odds ratio that gives this chance `tail`."""
    tables, repeats = np.unique(np.column_stack([a, n1 - a, b, n0 - b]), axis=0, return_counts=True)
    # Moving k cases from the baseline to the level keeps the margins. These are the terms for k = 0, 1...
    sizes = np.minimum(tables[:, 1], tables[:, 2]).astype(int) + 1
    starts = np.cumsum(sizes) - sizes
    moved = np.arange(sizes.sum()) - np.repeat(starts, sizes)
    cells = np.repeat(tables, sizes, axis=0)
    shifted = cells + moved[:, None] * np.array([1, -1, -1, 1])
    log_weight = (special.gammaln(cells + 1) - special.gammaln(shifted + 1)).sum(axis=1)

    def surprise(log_ratio: Floats) -> Floats:
        return np.log(tail) + np.logaddexp.reduceat(log_weight + moved * log_ratio, starts) @ repeats

    return float(np.exp(rising_root(surprise, -LOG_RANGE, LOG_RANGE)))


def mh_odds_ratio(
    cases: ArrayLike,
    total: ArrayLike,
    baseline_cases: ArrayLike,
    baseline_total: ArrayLike,
    *,
    confidence: float = 0.95,
) -> Estimate:
    """The Mantel-Haenszel odds ratio with the Robins-Breslow-Greenland interval.

    A ratio of 0 or infinity gets the exact conditional limits.
    """
    a, n1, b, n0 = table = _shared(cases, total, baseline_cases, baseline_total)
    c, d, n = n1 - a, n0 - b, n1 + n0
    r, s, p, q = share(a * d, n), share(b * c, n), share(a + d, n), share(b + c, n)
    all_r, all_s = r.sum(axis=0), s.sum(axis=0)
    variance = (divide(p, all_r) + divide(q, all_s)) * (divide(r, all_r) + divide(s, all_s)) / 2
    value, low, high = log_interval(divide(all_r, all_s), variance.sum(axis=0), confidence)
    low, high, tail = np.array(low), np.array(high), tail_area(confidence)
    known: dict[bytes, float] = {}
    for place in map(tuple, np.argwhere((value == 0) | np.isinf(value))):
        one = np.array([array[:, *place] for array in table])
        one = one if value[place] == 0 else one[[2, 3, 0, 1]]
        if (key := one.tobytes()) not in known:
            known[key] = _highest_odds_ratio(one[0], one[1], one[2], one[3], tail)
        low[place], high[place] = (0.0, known[key]) if value[place] == 0 else (1 / known[key], np.inf)
    return Estimate.of(value, low, high)


def mh_risk_ratio(
    cases: ArrayLike,
    total: ArrayLike,
    baseline_cases: ArrayLike,
    baseline_total: ArrayLike,
    *,
    confidence: float = 0.95,
) -> Estimate:
    """The Mantel-Haenszel risk ratio with the Greenland-Robins interval.

    A ratio of 0 or infinity gets the limits of a rate ratio, which for risks err on the wide side.
    """
    a, n1, b, n0 = table = _shared(cases, total, baseline_cases, baseline_total)
    n = n1 + n0
    r, s = share(a * n0, n).sum(axis=0), share(b * n1, n).sum(axis=0)
    variance = divide(share((a + b) * n1 * n0 - a * b * n, n**2).sum(axis=0), r * s)
    estimate = log_interval(divide(r, s), np.where(variance > 0, variance, np.nan), confidence)
    return with_limits_for_no_events(estimate, table, tail_area(confidence))


def mh_risk_difference(
    cases: ArrayLike,
    total: ArrayLike,
    baseline_cases: ArrayLike,
    baseline_total: ArrayLike,
    *,
    confidence: float = 0.95,
) -> Estimate:
    """The Mantel-Haenszel risk difference with Sato's variance, which holds in large strata and in matched sets."""
    a, n1, b, n0 = _shared(cases, total, baseline_cases, baseline_total)
    n = n1 + n0
    weight = share(n1 * n0, n).sum(axis=0)
    difference = divide(share(a * n0 - b * n1, n).sum(axis=0), weight)
    p = share(n1**2 * b - n0**2 * a + n1 * n0 * (n0 - n1) / 2, n**2).sum(axis=0)
    q = share(a * (n0 - b) + b * (n1 - a), 2 * n).sum(axis=0)
    # With a difference of 1 or -1 the two parts cancel, and rounding must not pass for a variance.
    variance = divide(np.where(np.abs(difference) < 1 - 1e-12, difference * p + q, 0), weight**2)
    return normal_interval(difference, variance, confidence)


def _informative(table: tuple[Floats, ...]) -> tuple[Floats, tuple[Floats, ...]]:
    """The numbers, from 1, and the cells of the strata with both levels, some cases and some others."""
    a, n1, b, n0 = shared = _shared(*table)
    (used,) = np.nonzero((a + b > 0) & (a + b < n1 + n0))
    return used.astype(float) + 1, tuple(array[used] for array in shared)


def odds_ratio_tests(*table: Floats) -> dict[str, ChiSquare]:
    """Breslow and Day's tests that one odds ratio fits all strata, and for a trend in it over them."""
    scores, (a, n1, b, n0) = _informative(table)
    pooled = mh_odds_ratio(a, n1, b, n0).value if len(scores) > 1 else np.array(np.nan)
    if not 0 < pooled < np.inf:
        return {"homogeneity": UNDEFINED, "strata_trend": UNDEFINED}
    m = a + b

    def fit(ratio: Floats) -> tuple[Floats, Floats]:
        """The residual and the variance of a, given the stratum's margins."""
        linear = n0 - m + ratio * (n1 + m)
        root = np.sqrt(np.maximum(linear**2 + 4 * (1 - ratio) * ratio * n1 * m, 0))
        fitted = divide(2 * ratio * n1 * m, linear + root)
        cells = np.array([fitted, n1 - fitted, m - fitted, n0 - m + fitted])
        return a - fitted, divide(1, divide(1, np.abs(cells)).sum(axis=0))

    residual, variance = fit(pooled)
    # Beyond this range the root above loses its digits, and no data can lie there.
    most_likely = np.exp(rising_root(lambda log: -fit(pooled * np.exp(log))[0].sum(), -15.0, 15.0))
    return {
        "homogeneity": ChiSquare(float((residual**2 / variance).sum()), len(scores) - 1),
        "strata_trend": slope_test(scores, *fit(pooled * most_likely)),
    }


def risk_ratio_tests(*table: Floats) -> dict[str, ChiSquare]:
    """Pearson's test that one risk ratio fits all strata, on the likeliest risks with the pooled ratio."""
    scores, (a, n1, b, n0) = _informative(table)
    pooled = mh_risk_ratio(a, n1, b, n0).value if len(scores) > 1 else np.array(np.nan)
    if not 0 < pooled < np.inf:
        return {"homogeneity": UNDEFINED}
    linear = pooled * (n1 + b) + a + n0
    risk = 2 * (a + b) / (linear + np.sqrt(np.maximum(linear**2 - 4 * pooled * (n1 + n0) * (a + b), 0)))
    statistic = sum(
        share((count - size * p) ** 2, size * p * (1 - p)).sum()
        for count, size, p in ((a, n1, pooled * risk), (b, n0, risk))
    )
    return {"homogeneity": ChiSquare(float(statistic), len(scores) - 1)}
