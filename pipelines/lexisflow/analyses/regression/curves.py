"""A fitted model's predictions and contrasts, as tables that say what each row is."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lexisflow.analyses.regression.curve_keys import Contrast, Prediction
from lexisflow.analyses.regression.formulas import study_errors
from lexisflow.analyses.regression.profiles import BEYOND, Profiles, moved

# From rows of the design matrix, or differences of two, to estimate, ci_low, ci_high and note.
Estimates = Callable[[np.ndarray], pd.DataFrame]


@dataclass(frozen=True)
class Measure:
    """What a curve's values are called, and the unit they are multiplied by."""

    name: str
    scale: float = 1.0


@dataclass(frozen=True)
class Curves(Profiles):
    estimates: Estimates

    def table(self, name: str, keys: Prediction, measure: Measure, place: str) -> pd.DataFrame:
        contrast = keys if isinstance(keys, Contrast) else None
        shown = self.relevant(keys)
        points = self.points(keys, shown, place)
        percent = bool(contrast and contrast.percent_change)
        others, versus = self.compared(contrast, points, place) if contrast else ([], None)
        with study_errors(place):
            if percent:
                rows = self.rows(moved(points, keys.along, 0.5)) - self.rows(moved(points, keys.along, -0.5))
            else:
                rows = self.rows(points) - (self.rows(others) if contrast else 0)
        table = self.estimates(rows)
        values = ["estimate", "ci_low", "ci_high"]
        table[values] = 100 * (table[values] - 1) if percent else measure.scale * table[values]
        beyond = self.beyond(points) | (self.beyond(others) if others else False)
        table.loc[beyond & table["note"].isna(), "note"] = BEYOND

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
