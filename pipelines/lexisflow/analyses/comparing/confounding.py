"""Says so when a comparison of rates leaves out age, and age would change it."""

import numpy as np
import pandas as pd

from epi_udfs.numerics import divide, share
from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.comparing.keys import Comparison

_MARKED_FACTOR = 1.2


def remark_on_age(data: AnalysisData, analysis: Comparison, pooled: pd.DataFrame) -> None:
    """A crude ratio may be just what was wanted, so this is for the report's sentence and is no warning."""
    exposure, age = analysis.exposure, data.outline.variables.get("age")
    if not (age and age.banded) or "age" in (exposure, *analysis.strata):
        return
    strata = ["outcome", *analysis.strata, "age"]
    cells = data.cells(list(pooled["outcome"].unique()), [*strata[1:], exposure]).dropna(subset=[*strata, exposure])
    cells = cells[[*strata, exposure, "observed", "person_years"]].astype({exposure: pooled[exposure].dtype})
    baselines = pooled[["outcome", "baseline"]].drop_duplicates().set_axis(["outcome", exposure], axis=1)
    pairs = cells.merge(cells.merge(baselines).drop(columns=exposure), on=strata, suffixes=("", " at baseline"))
    a, n1, b, n0 = (pairs[name + end] for end in ("", " at baseline") for name in ("observed", "person_years"))
    sums = pairs[["outcome", exposure]].assign(_r=share(a * n0, n1 + n0), _s=share(b * n1, n1 + n0))
    rows = pooled.merge(sums.groupby(["outcome", exposure], observed=True).sum().reset_index())
    adjusted, ratio = divide(rows["_r"], rows["_s"]), rows["ratio"].to_numpy(float)
    low, high = np.minimum(rows["ci_low"], ratio / _MARKED_FACTOR), np.maximum(rows["ci_high"], ratio * _MARKED_FACTOR)
    for outcome in rows.loc[(adjusted < low) | (adjusted > high), "outcome"].unique():
        data.doubt(outcome, "This does not allow for age, which would change it markedly.")
