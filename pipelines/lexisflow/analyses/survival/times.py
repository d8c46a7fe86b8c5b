"""The times at which curves are published. They are round numbers or the user's, never people's own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from lexisflow.core import limits
from lexisflow.core.clock import Clock
from lexisflow.core.errors import Problem, StudyError
from lexisflow.core.ticks import DAY, EPOCH_YEAR, YEAR, calendar_ticks, duration_ticks

_DEFAULT_STEPS = 10
_CURVE_STEPS = 200
# With very many curves, each is drawn with fewer steps.
_CURVE_ROWS = 200_000


@dataclass(frozen=True)
class Axis:
    """Turns years on a time scale into ticks from its origin, by the study's rule of time."""

    clock: Clock
    scale: str

    def tick(self, time: float | None) -> int:
        """Where a curve is read. None is the scale's origin."""
        return self.clock.reading(time, self.scale) if time else 0

    def ticks(self, times: Sequence[float] | np.ndarray) -> np.ndarray:
        return np.array([self.tick(float(time)) for time in times], dtype=np.int64)

    def area_ends(self, times: Sequence[float] | np.ndarray) -> np.ndarray:
        """As `ticks`, keeping any part of a day, so that a year without events counts for a whole year."""
        if self.scale == "period":
            return self.ticks(times)
        return np.array([duration_ticks(float(time)) for time in times], dtype=np.int64)

    def years(self, tick: int) -> float:
        if self.clock.calendar and self.scale == "period":
            return self.clock.year_of(date(EPOCH_YEAR, 1, 1) + timedelta((tick + calendar_ticks(0)) // DAY))
        return tick / YEAR

    def distinct(self, times: np.ndarray) -> np.ndarray:
        """In order, keeping the first of any that are read at the same tick."""
        return times[np.unique(self.ticks(times), return_index=True)[1]]


@dataclass(frozen=True)
class Schedule:
    """In years on the scale."""

    axis: Axis
    times: np.ndarray
    # Both enclose all the follow-up: a few intervals for a table, and many for a drawing.
    intervals: np.ndarray
    drawn_at: np.ndarray

    @property
    def ticks(self) -> np.ndarray:
        return self.axis.ticks(np.concatenate([self.times, self.drawn_at]))


def round_times(low: float, high: float, steps: int) -> np.ndarray:
    """Multiples of 1, 2 or 5 times a power of ten, that enclose `low` and `high` in at most about `steps`."""
    least = max((high - low) / steps, 1e-4)
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
    first, last = math.floor(round(low / step, 9)), math.ceil(round(high / step, 9))
    return np.round(np.arange(first, last + 1) * step, 4)


def schedule(axis: Axis, times: Sequence[float] | None, start: float | None, groups: pd.DataFrame) -> Schedule:
    """`groups` has the `_first` entry and `_last` exit of each curve, from `start` on."""
    if groups.empty:
        return Schedule(axis, np.empty(0), np.empty(0), np.empty(0))
    first, last = int(groups["_first"].min()), int(groups["_last"].max())
    intervals, drawn_at = (
        axis.distinct(np.maximum(round_times(axis.years(first), axis.years(last), steps), start or 0))
        for steps in (_DEFAULT_STEPS, max(_DEFAULT_STEPS, min(_CURVE_STEPS, _CURVE_ROWS // len(groups))))
    )
    ends = axis.ticks(intervals)
    inside = intervals[(ends > first) & (ends <= last)]
    chosen = np.array(times or (inside if len(inside) else intervals[-1:]))
    if len(groups) * len(chosen) > limits.MOST_CURVE_ROWS:
        cause = f"{len(groups):,} curves at {len(chosen):,} times are over {limits.MOST_CURVE_ROWS:,} rows"
        raise StudyError(Problem(cause, "Use fewer groups or fewer times.", place="by"))
    return Schedule(axis, chosen, intervals, drawn_at)
