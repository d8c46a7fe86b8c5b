"""Profiles of a Poisson model as time passes: every time scale runs on, and all else stays as it is."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from epi_udfs.regression.design import Design, Predictor
from epi_udfs.regression.projection import Lives
from lexisflow.analyses.cells.levels import band_midpoints, drop_missing, level_text, sorted_levels
from lexisflow.analyses.poisson.cohort_cells import entrants, entry_clock
from lexisflow.analyses.poisson.risk_keys import RateSurvival, running_scales
from lexisflow.analyses.regression.curve_keys import Prediction
from lexisflow.analyses.regression.profiles import Point, Profiles, Value
from lexisflow.core.errors import Problem, StudyError
from lexisflow.core.section import Level

# Steps in which rates are held constant, for one profile and for the many of a cohort.
_STEPS, _AVERAGED_STEPS = 1_000, 100
_VALUES_AT_ONCE = 2_000_000
# Some of a cohort always outlive the data. It matters once more than this share would.
_SHARE_BEYOND = 0.05


@dataclass(frozen=True)
class Course:
    """One curve's people, and its steps of time."""

    weights: np.ndarray
    # Each variable, by person and step.
    predictors: dict[str, Predictor]
    widths: np.ndarray
    # For each of the curve's times, the steps taken by then, and whether they have left the data.
    taken: np.ndarray
    beyond: np.ndarray

    def lives(self, designs: Sequence[Design], draws: int = 0) -> Iterator[Lives]:
        steps = len(self.widths)
        at_once = max(1, _VALUES_AT_ONCE // (steps * max(draws, *(len(design.names) for design in designs))))
        for first in range(0, len(self.weights), at_once):
            some = slice(first, first + at_once)
            count = len(self.weights[some])
            flat = {
                name: Predictor(np.asarray(p.numbers)[some].ravel(), np.asarray(p.codes)[some].ravel())
                for name, p in self.predictors.items()
            }
            rows = [design.rows_for(flat, count * steps).reshape(count, steps, -1) for design in designs]
            yield Lives(self.weights[some], rows)

    def at_times(self, by_step: np.ndarray, at_start: np.ndarray | float) -> np.ndarray:
        """Values at the ends of steps, along the first axis, as values at the curve's times."""
        return np.asarray(np.insert(by_step, 0, at_start, axis=0)[self.taken])


@dataclass(frozen=True)
class Courses(Profiles):
    keys: RateSurvival
    outcomes: Sequence[str]
    place: str

    @cached_property
    def running(self) -> list[str]:
        return running_scales(self.data.outline, self.design.formula.variables)

    def value(self, name: str, wanted: Level, place: str) -> Value:
        """On a running scale any number is a starting point, whether or not a band begins there."""
        if name in self.running and level_text(wanted) == "-inf":
            return Value("-inf", -math.inf)
        if name in self.running and not isinstance(wanted, bool | str) and math.isfinite(wanted):
            return Value(level_text(wanted), float(wanted))
        return super().value(name, wanted, place)

    @cached_property
    def _fixed(self) -> Prediction:
        """What is set for everybody: the user's values, and the clocks that start with the curve."""
        keys = self.keys
        clocks = {} if keys.average else {"followup": (0.0,)}
        clocks[keys.scale] = (keys.origin,)
        return Prediction(by=keys.by, at={n: v for n, v in clocks.items() if n in self.running} | keys.at)

    @property
    def shown(self) -> list[str]:
        """The variables that describe a curve."""
        keys, names = self.keys, self.design.formula.variables
        given = {*keys.by, *keys.at}
        return [n for n in names if n in given or not (keys.average or n in (keys.scale, "followup"))]

    def starts(self) -> list[Point]:
        return self.points(self._fixed, self.shown, self.place)

    @cached_property
    def _before_clocks(self) -> list[tuple[str, str, int]]:
        """Each clock that starts with a change of state, with the exposure's levels at which it has never started."""
        found, predictors = [], self.design.predictors
        states = [n for n, v in self.data.outline.variables.items() if v.role == "exposure" and n in predictors]
        for clock in (name for name in self.running if self.data.variable(name).since_change):
            for state in (state for state in states if predictors[state].codes is not None):
                cells = self.data.cells(self.outcomes, [state, clock])
                started = set(map(level_text, cells.loc[cells[clock] > -math.inf, state]))
                found += [(clock, state, n) for n, level in enumerate(predictors[state].levels) if level not in started]
        return found

    def opposite(self, point: Point) -> Point:
        return point | {name: self.value(name, value, self.place) for name, value in self.keys.versus.items()}

    @cached_property
    def _cohort(self) -> pd.DataFrame:
        own = [name for name in self.design.formula.variables if name not in self._fixed.varied]
        running = [name for name in own if name in self.running]
        scales = dict.fromkeys([*running, self.keys.scale] if running else [])
        clocks = [name for name in scales if name in self.data.outline.time_scales]
        people = entrants(self.data, self.outcomes, own, clocks).assign(outcome=" or ".join(self.outcomes))
        people = drop_missing(self.data, people, own)
        if people.empty:
            cause = "nobody has all the model's variables at entry, so there is no cohort to average over"
            raise StudyError(Problem(cause, "Set the missing ones in `at`.", place=self.place))
        for name in running:
            # A clock that starts with a change of state is known only by its band.
            exact = people.get(entry_clock(name), people[name]).astype(float).fillna(people[name])
            people[name] = exact + (self.keys.origin - people[entry_clock(self.keys.scale)]).fillna(0)
        return people

    def course(self, point: Point, times: np.ndarray) -> Course:
        """`times` are on the curve's scale, and ascend."""
        people = self._cohort if self.keys.average else pd.DataFrame({"records": [1]})
        weights = people["records"].to_numpy(float) / people["records"].sum()
        elapsed = np.round(times - self.keys.origin, 9)
        edges = [elapsed, np.linspace(0, elapsed[-1], 1 + (_STEPS if len(people) == 1 else _AVERAGED_STEPS))]
        for name in (name for name in self.running if name not in people and math.isfinite(point[name].number)):
            edges.append(np.clip(np.array(self.breaks(name)) - point[name].number, 0, elapsed[-1]))
        ends = np.unique(np.round(np.concatenate(edges), 9))
        shape, middles = (len(people), len(ends) - 1), (ends[:-1] + ends[1:]) / 2
        predictors, outside = {}, np.zeros(shape, dtype=bool)
        starts = {
            name: self._own(name, people[name]) if name in people else tuple(np.array([point[name][1:]]).T)
            for name in self.design.predictors
        }
        for clock, state, code in self._before_clocks:
            starts[clock] = np.where(starts[state][1] == code, -np.inf, starts[clock][0]), starts[clock][1]
        for name, fitted in self.design.predictors.items():
            numbers, codes = starts[name]
            if name in self.running:
                numbers = numbers[:, None] + middles
                codes, missed = self._bands(name, numbers)
                outside |= missed
                # As in the fit, a clock that has not started stands at 0.
                numbers = np.where(numbers == -np.inf, 0, numbers)
            else:
                numbers, codes = numbers[:, None], codes[:, None]
            if fitted.numbers is not None:
                low, high = self.extent(name)
                outside |= (numbers < low) | (numbers > high)
            predictors[name] = Predictor(np.broadcast_to(numbers, shape), np.broadcast_to(codes, shape))
        taken = np.searchsorted(ends, elapsed)
        beyond = np.logical_or.accumulate(np.append(False, weights @ outside > _SHARE_BEYOND))
        return Course(weights, predictors, np.diff(ends), taken, beyond[taken])

    def _own(self, name: str, values: pd.Series) -> tuple[np.ndarray, np.ndarray]:
        """The numbers and codes of people's own values."""
        fitted, numbers, codes = self.design.predictors[name], np.zeros(len(values)), np.zeros(len(values))
        if name in self.running:
            return values.to_numpy(float), codes
        if fitted.codes is not None:
            codes = (
                values.map(level_text).map({level: code for code, level in enumerate(fitted.levels)}).to_numpy(float)
            )
        if fitted.numbers is not None:
            if self.breaks(name):
                values = values.map(band_midpoints(self.data.variable(name), sorted_levels(values)))
            numbers = values.to_numpy(float)
        return numbers, codes

    def _bands(self, name: str, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The code of each time's band, or of the last before it that the model has; and where those differ."""
        fitted = self.design.predictors[name]
        if fitted.codes is None:
            return np.zeros(numbers.shape), np.zeros(numbers.shape, dtype=bool)
        variable = self.data.variable(name)
        lows, breaks = np.array(fitted.levels, dtype=float), np.array([-np.inf, *variable.breaks])
        codes = np.maximum(np.searchsorted(lows, numbers, side="right") - 1, 0)
        missed = lows[codes] != breaks[np.searchsorted(breaks, numbers, side="right") - 1]
        if lows[0] > -np.inf:
            codes[numbers == -np.inf], missed[numbers == -np.inf] = fitted.baseline, False
        return codes, missed | (numbers > min(variable.window[1], variable.last_band_end or np.inf))
