"""The times at which curves are published. They are round numbers or the user's, never people's own."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lexisflow.analyses.survival.keys import CurveAnalysis
from lexisflow.core import limits
from lexisflow.core.errors import Problem, StudyError
from lexisflow.core.ticks import YEAR, duration_ticks

_DEFAULT_STEPS = 10
_CURVE_STEPS = 200
# With very many curves, each is drawn with fewer steps.
_CURVE_ROWS = 200_000


@dataclass(frozen=True)
class Schedule:
    """In years on the scale."""

    times: np.ndarray
    # Both enclose all the follow-up: a few intervals for a table, and many for a drawing.
    intervals: np.ndarray
    drawn_at: np.ndarray

    @property
    def ticks(self) -> np.ndarray:
        return as_ticks(np.concatenate([self.times, self.drawn_at]))


def as_ticks(times: np.ndarray) -> np.ndarray:
    return np.array([duration_ticks(time) for time in times.tolist()], dtype=np.int64)


def round_times(low: float, high: float, steps: int) -> np.ndarray:
    """Multiples of 1, 2 or 5 times a power of ten, that enclose `low` and `high` in at most about `steps`."""
    least = max((high - low) / steps, 1e-4)
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
    first, last = math.floor(round(low / step, 9)), math.ceil(round(high / step, 9))
    return np.round(np.arange(first, last + 1) * step, 4)


def schedule(analysis: CurveAnalysis, groups: pd.DataFrame, since: int) -> Schedule:
    if groups.empty:
        return Schedule(np.empty(0), np.empty(0), np.empty(0))
    floor, low, high = np.array([since, groups["_first"].min(), groups["_last"].max()]) / YEAR
    intervals, drawn_at = (
        np.unique(np.maximum(round_times(low, high, steps), round(floor, 9)))
        for steps in (_DEFAULT_STEPS, max(_DEFAULT_STEPS, min(_CURVE_STEPS, _CURVE_ROWS // len(groups))))
    )
    inside = intervals[(intervals > low) & (intervals <= high)]
    times = np.array(analysis.times or (inside if len(inside) else intervals[-1:]))
    if len(groups) * len(times) > limits.MOST_CURVE_ROWS:
        cause = f"{len(groups):,} curves at {len(times):,} times are over {limits.MOST_CURVE_ROWS:,} rows"
        raise StudyError(Problem(cause, "Use fewer groups or fewer times.", place="by"))
    return Schedule(times, intervals, drawn_at)
