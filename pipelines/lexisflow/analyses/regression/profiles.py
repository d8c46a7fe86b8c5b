"""The values of a model's variables that a curve asks for, and their rows of the design matrix."""

import itertools
import math
from bisect import bisect_right
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epi_udfs.regression.design import Design, Predictor
from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.cells.levels import level_text, match_level
from lexisflow.analyses.regression.curve_keys import Contrast, Prediction
from lexisflow.core.errors import Problem, StudyError, listing
from lexisflow.core.limits import MOST_CURVE_POINTS, MOST_MODEL_VALUES
from lexisflow.core.section import Level

BEYOND = "beyond the range of the data"
_MOST_DEFAULT_POINTS = 100


class Value(NamedTuple):
    text: str
    number: float = math.nan
    code: int = 0


Point = dict[str, Value]


@dataclass(frozen=True)
class Profiles:
    data: AnalysisData
    design: Design

    def relevant(self, keys: Prediction) -> list[str]:
        """The variables that the result depends on. In a contrast, terms that do not change cancel."""
        formula = self.design.formula
        if not isinstance(keys, Contrast):
            return list(formula.variables)
        changed = set(keys.versus) or {str(keys.along)}
        relevant = set(keys.varied)
        for term in formula.terms:
            if changed & (names := {name for factor in term for name in factor.variables}):
                relevant |= names
        return [name for name in formula.variables if name in relevant]

    def points(self, keys: Prediction, shown: list[str], place: str) -> list[Point]:
        choices = {}
        for name, predictor in self.design.predictors.items():
            if name in keys.varied:
                continue
            if predictor.numbers is not None and name in shown:
                cause = f"the result depends on '{name}', which is a number and has no value here"
                raise StudyError(Problem(cause, f"Add at = {{ {name} = ... }}.", place=place))
            choices[name] = [
                self._level(name, predictor.baseline)
                if predictor.numbers is None
                else Value("", predictor.numbers[0], predictor.baseline)
            ]
        for name in keys.varied:
            given = [self.value(name, value, place) for value in keys.at.get(name, ())]
            choices[name] = given or self.all_values(name, place)
        count = math.prod(map(len, choices.values()))
        if count > min(MOST_CURVE_POINTS, MOST_MODEL_VALUES // (4 * len(self.design.names) + 1)):
            cause = f"this asks for {count:,} points, which is too many"
            raise StudyError(Problem(cause, f"Give fewer values of {listing(keys.varied)}.", place=place))
        return [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]

    def compared(self, keys: Contrast, points: list[Point], place: str) -> tuple[list[Point], str]:
        if keys.percent_change:
            if self.design.predictors[str(keys.along)].codes is not None:
                cause = f"percent_change needs '{keys.along}' as a number, and the formula has its levels"
                raise StudyError(Problem(cause, "Write it alone, or in ns() or s().", place=place))
            return [], f"{keys.along} - 1"
        second = {name: self.value(name, value, place) for name, value in keys.versus.items()}
        return [point | second for point in points], ", ".join(f"{n}={v.text}" for n, v in second.items())

    def breaks(self, name: str) -> tuple[float, ...]:
        return self.data.variable(name).breaks if name in self.data.outline.variables else ()

    def _level(self, name: str, code: int) -> Value:
        text = self.design.predictors[name].levels[code]
        return Value(text, float(text) if self.breaks(name) else math.nan, code)

    def value(self, name: str, wanted: Level, place: str) -> Value:
        predictor = self.design.predictors[name]
        if predictor.numbers is None:
            return self._level(name, predictor.levels.index(match_level(wanted, predictor.levels, name, place)))
        if isinstance(wanted, bool | str) or not math.isfinite(wanted):
            cause = f"'{name}' is linear in the formula, and '{level_text(wanted)}' is not a finite number"
            raise StudyError(Problem(cause, "Give a number, without quotes.", place=place))
        code = 0
        if predictor.codes is not None:
            # It is in the formula both ways, as in C(age) + sex:age, so it needs its band too.
            band = bisect_right(breaks := self.breaks(name), wanted)
            level = (-math.inf, *breaks)[band] if breaks else wanted
            code = predictor.levels.index(match_level(level, predictor.levels, name, place))
        return Value(level_text(wanted), float(wanted), code)

    def all_values(self, name: str, place: str) -> list[Value]:
        predictor = self.design.predictors[name]
        if predictor.numbers is None:
            return [self._level(name, code) for code in range(len(predictor.levels))]
        if predictor.codes is not None:
            codes, first = np.unique(predictor.codes, return_index=True)
            pairs = zip(predictor.numbers[first].tolist(), codes.tolist(), strict=True)
            return [Value(level_text(number), number, code) for number, code in pairs]
        distinct = np.unique(predictor.numbers)
        numbers = distinct if self.breaks(name) else round_values(distinct)
        return [self.value(name, number, place) for number in numbers.tolist()]

    def rows(self, points: list[Point]) -> np.ndarray:
        predictors = {
            name: Predictor(
                np.array([point[name].number for point in points]),
                np.array([point[name].code for point in points]),
            )
            for name in self.design.predictors
        }
        return self.design.rows_for(predictors, len(points))

    def extent(self, name: str) -> tuple[float, float]:
        """The range of a numeric variable in the data. A midpoint stands for its whole band."""
        numbers = np.asarray(self.design.predictors[name].numbers)
        low, high = numbers.min(), numbers.max()
        if breaks := self.breaks(name):
            edges = (low, *breaks)
            return edges[bisect_right(breaks, low)], 2 * high - edges[bisect_right(breaks, high)]
        return low, high

    def beyond(self, points: list[Point]) -> np.ndarray:
        beyond = np.zeros(len(points), dtype=bool)
        for name, predictor in self.design.predictors.items():
            if predictor.numbers is not None:
                (low, high), numbers = self.extent(name), np.array([point[name].number for point in points])
                beyond |= (numbers < low) | (numbers > high)
        return beyond


def moved(points: list[Point], name: str | None, by: float) -> list[Point]:
    return [
        {key: value._replace(number=value.number + by) if key == name else value for key, value in point.items()}
        for point in points
    ]


def round_values(distinct: np.ndarray, most: int = _MOST_DEFAULT_POINTS) -> np.ndarray:
    """Round numbers across the data. The values themselves may be those of single people."""
    if len(distinct) == 1:
        return distinct
    least = (distinct[-1] - distinct[0]) / most
    unit = 10.0 ** math.floor(math.log10(least))
    step = next(unit * multiple for multiple in (1, 2, 5, 10) if unit * multiple >= least)
    if (distinct == np.round(distinct)).all():
        step = max(step, 1.0)
    multiples = np.arange(math.ceil(distinct[0] / step - 1e-9), math.floor(distinct[-1] / step + 1e-9) + 1)
    return np.clip([float(f"{value:.12g}") for value in multiples * step], distinct[0], distinct[-1])
