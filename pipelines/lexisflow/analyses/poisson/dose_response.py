"""A Poisson model with an excess relative risk: its curves, and its bands' ratios beside the fitted line."""

from dataclasses import dataclass, fields, replace
from typing import cast

import numpy as np
import pandas as pd

from epi_udfs.regression.bases import event_quantiles
from epi_udfs.regression.design import Design, Predictor, Predictors
from epi_udfs.regression.fitting import fit_model
from epi_udfs.regression.formula import Formula
from epi_udfs.regression.relative_excess import LEAST_RISK, RelativeExcess
from epi_udfs.regression.slopes import SlopeFit
from epi_udfs.regression.summary import combination_table
from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.regression.formulas import mean_columns

# A dose with more values than this, and no bands of its own, is cut into this many.
_MOST_LEVELS, _MADE_BANDS = 12, 6


@dataclass(frozen=True)
class _WholeDesign(Design):
    slopes: SlopeFit

    def rows_for(self, predictors: Predictors, count: int) -> np.ndarray:
        background, doses = (design.rows_for(predictors, count) for design in (self.slopes.design, self.slopes.doses))
        return np.hstack([background, self.slopes.linearised(doses)])


def whole_design(slopes: SlopeFit) -> Design:
    """The background and the excess as one design, whose rows `SlopeFit.combinations` takes."""
    design, doses = slopes.design, slopes.doses
    predictors = dict(design.predictors)
    for name, own in doses.predictors.items():
        other = predictors.get(name, own)
        levelled = own if own.codes is not None else other
        predictors[name] = replace(levelled, numbers=other.numbers if own.numbers is None else own.numbers)
    # The excess counts as one term, since no part of it cancels from a ratio.
    formula = Formula("", design.intercept, (*design.formula.terms, doses.formula.factors))
    parts = {field.name: getattr(design, field.name) for field in fields(Design)}
    return replace(_WholeDesign(**parts, slopes=slopes), formula=formula, predictors=predictors)


def _bands(data: AnalysisData, cells: pd.DataFrame, name: str, dose: np.ndarray) -> np.ndarray:
    """The lower bound of each cell's band."""
    banded = mean_columns(data.outline).get(name, name)
    if data.variable(banded).banded or len(np.unique(dose)) <= _MOST_LEVELS:
        return cells[banded].to_numpy(float)
    above = dose > dose.min()
    cuts = event_quantiles(dose[above], cells["observed"].to_numpy(float)[above], 2 * _MADE_BANDS)[1:-1:2]
    lows = np.unique([0.0 if dose.min() >= 0 else -np.inf, *(float(f"{cut:.2g}") for cut in cuts)])
    return np.asarray(lows[np.searchsorted(lows, dose, side="right") - 1])


def band_table(data: AnalysisData, cells: pd.DataFrame, slopes: SlopeFit) -> pd.DataFrame | None:
    """Each band's ratio to the lowest with events, on the same background, and the fitted ratio at its mean dose.

    None unless the excess has one dose. Each combination of its other, categorical variables has its own bands.
    """
    predictors = slopes.doses.predictors
    numeric = [name for name, predictor in predictors.items() if predictor.numbers is not None]
    if len(numeric) != 1 or slopes.failure or predictors[numeric[0]].codes is not None:
        return None
    name, others = numeric[0], [name for name in predictors if name not in numeric]
    dose, background = np.asarray(predictors[name].numbers), cast(RelativeExcess, slopes.fit.likelihood).background
    keyed = pd.DataFrame({f"_{n}": predictors[other].codes for n, other in enumerate(others)}, index=range(len(dose)))
    keys = list(keyed)
    keyed = keyed.assign(dose_from=_bands(data, cells, name, dose), observed=cells["observed"].to_numpy())
    groups = keyed.assign(time=background.exposure, dose=dose * background.exposure).groupby([*keys, "dose_from"])
    bands = groups.sum().reset_index()
    bands["dose"] /= bands["time"]
    lowest = bands["dose_from"] == bands.loc[bands["observed"] > 0, "dose_from"].min()
    marks = (groups.ngroup().to_numpy()[:, None] == np.arange(len(bands))) * ~lowest.to_numpy()
    fit = fit_model(np.hstack([slopes.design.matrix, marks]), background)
    spread = fit.spread * np.sqrt(slopes.fit.dispersion)
    fit = replace(fit, spread=spread, dispersion=slopes.fit.dispersion, dispersion_df=slopes.fit.dispersion_df)
    wanted = np.eye(len(spread))[-len(bands) :] * ~lowest.to_numpy()[:, None]
    ratios = combination_table(fit, wanted, data.outline.confidence).rename(columns={"estimate": "ratio"})
    ratios.loc[lowest, ["ci_low", "ci_high", "note"]] = np.nan, np.nan, "baseline"
    ratios.loc[(bands["observed"] == 0) & ~lowest, ["ratio", "note"]] = 0.0, "no events"

    at = {other: Predictor(codes=bands[key].to_numpy()) for other, key in zip(others, keys, strict=True)}
    risks = 1 + slopes.doses.rows_for({name: Predictor(bands["dose"].to_numpy()), **at}, len(bands)) @ slopes.slopes
    footing = np.average(risks[lowest], weights=bands.loc[lowest, "time"])
    ratios.insert(3, "fitted", risks / footing if footing > 10 * LEAST_RISK else np.nan)
    profiles = [
        ", ".join(f"{n}={predictors[n].levels[code]}" for n, code in zip(others, codes, strict=True)) or None
        for codes in bands[keys].to_numpy(int)
    ]
    labels = pd.DataFrame({"along": name, "profile": profiles}, dtype="str")
    return pd.concat([labels, bands[["dose_from", "dose", "observed"]].replace(-np.inf, np.nan), ratios], axis=1)
