"""A fitted model's predictions and contrasts, as tables that say what each row is."""

import itertools
import math
from bisect import bisect_right
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from epi_udfs.regression.design import Design, Predictor
from epi_udfs.regression.fitting import Fit
from epi_udfs.regression.summary import combination_table
from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.cells.levels import level_text, match_level
from lexisflow.analyses.regression.curve_keys import Contrast, Prediction
from lexisflow.analyses.regression.formulas import study_errors
from lexisflow.core.errors import Problem, StudyError, listing
from lexisflow.core.limits import MOST_CURVE_POINTS, MOST_MODEL_VALUES
from lexisflow.core.section import Level

_MOST_DEFAULT_POINTS = 100


@dataclass(frozen=True)
class Measure:
    """What a curve's values are called, and the unit they are multiplied by."""

    name: str
    scale: float = 1.0


class _Value(NamedTuple):
    text: str
    number: float = math.nan
    code: int = 0


@dataclass(frozen=True)
class Curves:
    data: AnalysisData
    design: Design
    fit: Fit

    def table(self, name: str, keys: Prediction, measure: Measure, place: str) -> pd.DataFrame:
        contrast = keys if isinstance(keys, Contrast) else None
        shown = self._relevant(keys)
        points = self._points(keys, shown, place)
        percent = bool(contrast and contrast.percent_change)
        others, versus = self._compared(contrast, points, place) if contrast else ([], None)
        with study_errors(place):
            if percent:
                rows = self._rows(_moved(points, keys.along, 0.5)) - self._rows(_moved(points, keys.along, -0.5))
            else:
                rows = self._rows(points) - (self._rows(others) if contrast else 0)
        table = combination_table(self.fit, rows, self.data.outline.confidence)
        values = ["estimate", "ci_low", "ci_high"]
        table[values] = 100 * (table[values] - 1) if percent else measure.scale * table[values]
        beyond = self._beyond(points) | (self._beyond(others) if others else False)
        table.loc[beyond & table["note"].isna(), "note"] = "beyond the range of the data"

        along = [point[keys.along] if keys.along else None for point in points]
        by_level = bool(keys.along and self.design.predictors[keys.along].numbers is None)
        fixed = [variable for variable in shown if variable != keys.along]
        labels = {
            "curve": [name] * len(points),
            "along": [keys.along] * len(points),
            "along_level": [value.text if value and by_level else None for value in along],
            "profile": [", ".join(f"{v}={point[v].text}" for v in fixed) or None for point in points],
            **({"versus": [versus] * len(points)} if contrast else {}),
            "measure": ["percent change" if percent else measure.name] * len(points),
        }
        described = pd.DataFrame(labels, dtype="str")
        described.insert(2, "along_value", [value.number if value else math.nan for value in along])
        return pd.concat([described, table], axis=1)

    def _relevant(self, keys: Prediction) -> list[str]:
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

    def _points(self, keys: Prediction, shown: list[str], place: str) -> list[dict[str, _Value]]:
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
                else _Value("", predictor.numbers[0], predictor.baseline)
            ]
        for name in keys.varied:
            given = [self._value(name, value, place) for value in keys.at.get(name, ())]
            choices[name] = given or self._all_values(name, place)
        count = math.prod(map(len, choices.values()))
        if count > min(MOST_CURVE_POINTS, MOST_MODEL_VALUES // (4 * len(self.design.names) + 1)):
            cause = f"this asks for {count:,} points, which is too many"
            raise StudyError(Problem(cause, f"Give fewer values of {listing(keys.varied)}.", place=place))
        return [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]

    def _compared(
        self, keys: Contrast, points: list[dict[str, _Value]], place: str
    ) -> tuple[list[dict[str, _Value]], str]:
        if keys.percent_change:
            if self.design.predictors[str(keys.along)].codes is not None:
                cause = f"percent_change needs '{keys.along}' as a number, and the formula has its levels"
                raise StudyError(Problem(cause, "Write it alone, or in ns() or s().", place=place))
            return [], f"{keys.along} - 1"
        second = {name: self._value(name, value, place) for name, value in keys.versus.items()}
        return [point | second for point in points], ", ".join(f"{n}={v.text}" for n, v in second.items())

    def _breaks(self, name: str) -> tuple[float, ...]:
        return self.data.variable(name).breaks if name in self.data.outline.variables else ()

    def _level(self, name: str, code: int) -> _Value:
        text = self.design.predictors[name].levels[code]
        return _Value(text, float(text) if self._breaks(name) else math.nan, code)

    def _value(self, name: str, wanted: Level, place: str) -> _Value:
        predictor = self.design.predictors[name]
        if predictor.numbers is None:
            return self._level(name, predictor.levels.index(match_level(wanted, predictor.levels, name, place)))
        if isinstance(wanted, bool | str) or not math.isfinite(wanted):
            cause = f"'{name}' is linear in the formula, and '{level_text(wanted)}' is not a finite number"
            raise StudyError(Problem(cause, "Give a number, without quotes.", place=place))
        code = 0
        if predictor.codes is not None:
            # It is in the formula both ways, as in C(age) + sex:age, so it needs its band too.
            band = bisect_right(breaks := self._breaks(name), wanted)
            level = (-math.inf, *breaks)[band] if breaks else wanted
            code = predictor.levels.index(match_level(level, predictor.levels, name, place))
        return _Value(level_text(wanted), float(wanted), code)

    def _all_values(self, name: str, place: str) -> list[_Value]:
        predictor = self.design.predictors[name]
        if predictor.numbers is None:
            return [self._level(name, code) for code in range(len(predictor.levels))]
        if predictor.codes is not None:
            codes, first = np.unique(predictor.codes, return_index=True)
            pairs = zip(predictor.numbers[first].tolist(), codes.tolist(), strict=True)
            return [_Value(level_text(number), number, code) for number, code in pairs]
        distinct = np.unique(predictor.numbers)
        numbers = distinct if self._breaks(name) else _round_values(distinct)
        return [self._value(name, number, place) for number in numbers.tolist()]

    def _rows(self, points: list[dict[str, _Value]]) -> np.ndarray:
        predictors = {
            name: Predictor(
                np.array([point[name].number for point in points]),
                np.array([point[name].code for point in points]),
            )
            for name in self.design.predictors
        }
        return self.design.rows_for(predictors, len(points))

    def _beyond(self, points: list[dict[str, _Value]]) -> np.ndarray:
        beyond = np.zeros(len(points), dtype=bool)
        for name, predictor in self.design.predictors.items():
            if predictor.numbers is not None:
                low, high = predictor.numbers.min(), predictor.numbers.max()
                if breaks := self._breaks(name):
                    # A midpoint stands for its whole band.
                    edges = (low, *breaks)
                    low, high = edges[bisect_right(breaks, low)], 2 * high - edges[bisect_right(breaks, high)]
                numbers = np.array([point[name].number for point in points])
                beyond |= (numbers < low) | (numbers > high)
        return beyond


def _moved(points: list[dict[str, _Value]], name: str | None, by: float) -> list[dict[str, _Value]]:
    return [
        {key: value._replace(number=value.number + by) if key == name else value for key, value in point.items()}
        for point in points
    ]


def _round_values(distinct: np.ndarray) -> np.ndarray:
    """Round numbers across the data. The values themselves may be those of single people."""
    if len(distinct) == 1:
        return distinct
    least = (distinct[-1] - distinct[0]) / _MOST_DEFAULT_POINTS
    unit = 10.0 ** math.floor(math.log10(least))
    step = next(unit * multiple for multiple in (1, 2, 5, 10) if unit * multiple >= least)
    if (distinct == np.round(distinct)).all():
        step = max(step, 1.0)
    multiples = np.arange(math.ceil(distinct[0] / step - 1e-9), math.floor(distinct[-1] / step + 1e-9) + 1)
    return np.clip([float(f"{value:.12g}") for value in multiples * step], distinct[0], distinct[-1])
