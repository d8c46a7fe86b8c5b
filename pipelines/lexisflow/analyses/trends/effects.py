"""The tables of an age-period-cohort model."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from epi_udfs.regression import poisson
from epi_udfs.regression.errors import FitError
from epi_udfs.trends.age_period_cohort import FULL, Fitted, fit_age_period_cohort
from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.cells.columns import estimate_columns, numbers, warn_of_notes
from lexisflow.analyses.cells.levels import drop_missing, leave_out
from lexisflow.analyses.trends.series import Series, at_midpoints

_NO_EVENTS = "no events"


def effect_tables(
    data: AnalysisData,
    cells: pd.DataFrame,
    by: Sequence[str],
    knots: Mapping[str, int | tuple[float, ...]],
    drift: Literal["cohort", "period"],
    baseline: float | None,
    per: float,
) -> dict[str, pd.DataFrame]:
    cells = drop_missing(data, cells[(cells["person_years"] > 0) | (cells["observed"] > 0)], ["age"])
    cells = leave_out(data, cells, ~(cells["person_years"] > 0), "cells with events but no person-years")
    cells, (age, period) = at_midpoints(data, cells, ["age", "period"])
    series, events, years = Series(cells, by), numbers(cells, "observed"), numbers(cells, "person_years")
    for at in series:
        totals = {"person_years": years[at].sum(), "observed": events[at].sum()}
        if not totals["observed"]:
            series.add("", at, **totals, note=_NO_EVENTS)
            continue
        try:
            fitted = fit_age_period_cohort(
                age[at], period[at], events[at], years[at], knots,
                drift=drift, baseline=baseline, confidence=data.outline.confidence,
            )  # fmt: skip
        except FitError as error:
            series.add("", at, **totals, note=f"{error.cause}; {error.remedy.lower().rstrip('.')}")
            continue
        drifts = estimate_columns("drift", fitted.drifts[FULL], main=True)
        drifts |= estimate_columns("linear_drift", fitted.drifts["age_drift"])
        series.add("", at, **totals, **drifts, baseline_year=fitted.baseline)
        _add_details(series, at, fitted, per)
    figures = ("drift", "ci_low", "ci_high", "linear_drift", "linear_drift_ci_low", "linear_drift_ci_high")
    main = series.table(
        "", person_years=float, observed=float, **dict.fromkeys(figures, float), baseline_year=float, note="str"
    ).astype({"observed": cells["observed"].dtype})
    warn_of_notes(data, main, by, quiet=[_NO_EVENTS])
    return {
        "": main,
        "_effects": series.table("_effects", effect="str", midpoint=float, estimate=float, ci_low=float, ci_high=float),
        "_fit": series.table("_fit", model="str", deviance=float, df="Int64", aic=float),
        "_tests": series.table("_tests", test="str", statistic=float, df="Int64", p_value=float),
        "_splines": series.table("_splines", effect="str", knots="str"),
    }


def _add_details(series: Series, at: np.ndarray, fitted: Fitted, per: float) -> None:
    for scale, (points, estimate) in fitted.curves.items():
        columns = estimate_columns("estimate", estimate, main=True, scale=per if scale == "age" else 1)
        series.add("_effects", at, effect=scale, midpoint=points, **columns)
        series.add("_splines", at, effect=scale, knots=", ".join(f"{knot:g}" for knot in fitted.knots[scale]))
    for name, fit in fitted.fits.items():
        aic = 2 * (fit.freedom.sum() - fit.loglik)
        series.add("_fit", at, model=name, deviance=poisson.deviance(fit), df=round(poisson.residual_df(fit)), aic=aic)
    for name, test in fitted.tests().items():
        series.add("_tests", at, test=name, statistic=test.statistic, df=test.df, p_value=test.p_value)
