"""The table of terms that every regression publishes, and the notes that explain its gaps."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr

from epi_udfs.numerics import t_value
from epi_udfs.regression.design import Design

ALIASED = "aliased: the terms before it already account for it"
EMPTY = "no data at this level"
NO_EVENTS = "no events at this level"
NO_EVENTS_AT_ALL = "no events"
SEPARATED = "separation: the estimate is infinite"
NOT_CONVERGED = "the fit did not converge"


def levels_without(design: Design, events: np.ndarray) -> np.ndarray:
    """True for each column that marks a level, or a combination of levels, with no events."""
    return np.asarray(design.indicators & (events @ design.matrix == 0))


def finite_exp(values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        ratios = np.exp(values)
    return np.where(np.isinf(ratios), np.nan, ratios)


def term_table(
    design: Design,
    estimate: np.ndarray,
    std_error: np.ndarray,
    confidence: float,
    notes: Sequence[str | None],
    *,
    ratios: bool = True,
    df: float = np.inf,
) -> pd.DataFrame:
    """One row for each of the design's columns, with Wald limits. NaN leaves a gap, which a note explains.

    The limits are those of the ratio, or of the estimate itself when `ratios` is false. With a finite `df`, they
    and the p-values come from the t distribution.
    """
    margin = t_value(confidence, df) * std_error
    shown = finite_exp if ratios else np.asarray
    with np.errstate(divide="ignore", invalid="ignore"):
        below = -np.abs(estimate / std_error)
    p_value = 2 * (ndtr(below) if df == np.inf else stdtr(df, below))
    return pd.DataFrame(
        {
            "term": pd.array(design.names, dtype="str"),
            "estimate": estimate,
            "std_error": std_error,
            "ratio": finite_exp(estimate) if ratios else np.nan,
            "ci_low": shown(estimate - margin),
            "ci_high": shown(estimate + margin),
            "p_value": p_value,
            "baseline": pd.array([baseline or None for baseline in design.baselines], dtype="str"),
            "note": pd.array([note or None for note in notes], dtype="str"),
        }
    )
