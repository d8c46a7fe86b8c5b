"""The fitted values of a smooth in two variables, tile by tile."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lexisflow.analyses.regression.curve_keys import Prediction
from lexisflow.analyses.regression.curves import Curves, Measure
from lexisflow.analyses.regression.keys import surface_axes
from lexisflow.analyses.regression.profiles import Value, round_values

_TILES_ALONG = 25


def _tiles(curves: Curves, name: str) -> np.ndarray:
    """For each row of the data, the two ends of its tile: its band, or round numbers that are nobody's own."""
    numbers = np.asarray(curves.design.predictors[name].numbers)
    if breaks := curves.breaks(name):
        lows = np.array([numbers.min(), *breaks])[np.searchsorted(breaks, numbers, side="right")]
        return np.column_stack([lows, 2 * numbers - lows])
    first, second = round_values(np.unique(numbers), _TILES_ALONG)[:2]
    step = float(f"{second - first:.6g}")
    return np.round((np.floor(numbers / step + 1e-9)[:, None] + [0, 1]) * step, 12)


def surface_tables(curves: Curves, measure: Measure) -> Iterator[pd.DataFrame]:
    """One for each surface, over the tiles that hold data.

    Categorical variables stay at their baselines, and other numbers at a round value near their median.
    """
    predictors = curves.design.predictors
    for label, axes in surface_axes(curves.design.formula).items():
        if any(predictors[name].codes is not None for name in axes):
            continue
        tiles = np.unique(np.hstack([_tiles(curves, name) for name in axes]), axis=0)
        middle = {
            name: (float(f"{np.median(predictor.numbers):.4g}"),)
            for name, predictor in predictors.items()
            if predictor.numbers is not None
        }
        (typical,) = curves.points(Prediction(at=middle), [], "formula")
        points = [
            typical | {axes[0]: Value("", tile[:2].mean()), axes[1]: Value("", tile[2:].mean())} for tile in tiles
        ]
        table = curves.estimates(curves.rows(points))
        table[["estimate", "ci_low", "ci_high"]] *= measure.scale
        profile = ", ".join(f"{name}={typical[name].text}" for name in predictors if name not in axes) or None
        labels = pd.DataFrame({"curve": label, "profile": profile, "measure": measure.name}, table.index, dtype="str")
        yield pd.concat([labels, pd.DataFrame(tiles, columns=["x_from", "x_to", "y_from", "y_to"]), table], axis=1)
