"""Age-period-cohort models on natural splines, identified as Carstensen (2007) does and as Epi::apc.fit gives them.

Cohort is period less age, so a straight line could belong to any of the three. The line is taken out of the period
and cohort curves, named the drift, and then given to one of them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from epi_udfs.numerics import ChiSquare, Estimate, Floats, log_interval
from epi_udfs.regression import poisson
from epi_udfs.regression.bases import NaturalSpline, event_quantiles
from epi_udfs.regression.errors import FitError
from epi_udfs.regression.fitting import Fit, fit_model
from epi_udfs.regression.likelihoods import Poisson

SCALES = ("age", "period", "cohort")
FULL = "age_period_cohort"
# Each test's smaller and larger model.
TESTS = {
    "drift": ("age", "age_drift"),
    "cohort": ("age_drift", "age_cohort"),
    "period_given_cohort": ("age_cohort", FULL),
    "cohort_given_period": ("age_period", FULL),
    "period": ("age_drift", "age_period"),
}


class Curve(NamedTuple):
    points: Floats
    estimate: Estimate


@dataclass(frozen=True)
class Fitted:
    knots: Mapping[str, Floats]
    # The cohort, or the period, that the age curve describes.
    baseline: float
    # Rates per person-year by age; rate ratios by period and by cohort.
    curves: Mapping[str, Curve]
    # The rate ratio for one year, by model.
    drifts: Mapping[str, Estimate]
    fits: Mapping[str, Fit]

    def tests(self) -> dict[str, ChiSquare]:
        found = {}
        for name, models in TESTS.items():
            smaller, larger = (self.fits[model] for model in models)
            df = round(poisson.residual_df(smaller) - poisson.residual_df(larger))
            found[name] = ChiSquare(max(2 * (larger.loglik - smaller.loglik), 0.0) if df else np.nan, df)
        return found


def _median(values: Floats, events: Floats) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(events[order]), events.sum() / 2, side="right")])


def _knots(scale: str, wanted: int | tuple[float, ...], values: Floats, events: Floats) -> Floats:
    knots = np.unique(event_quantiles(values, events, wanted) if isinstance(wanted, int) else wanted)
    if not 2 <= len(knots) <= len(np.unique(values)):
        raise FitError(f"the events lie in too few bands of {scale} for its knots", "Give fewer knots.", "knots")
    return knots


def _bends(spline: NaturalSpline, points: Floats, values: Floats, weights: Floats) -> Floats:
    """At `points`, a basis for the splines whose weighted mean and slope over `values` are 0."""
    centre, root = values.mean(), np.sqrt(weights)[:, None]
    basis = spline(values)
    line = np.vander(values - centre, 2)
    along = np.linalg.lstsq(root * line, root * basis)[0]
    # The splines span the line too, so one direction is now empty.
    directions = np.linalg.svd(basis - line @ along, full_matrices=False).Vh[:-1]
    return np.asarray((spline(points) - np.vander(points - centre, 2) @ along) @ directions.T)


def _estimate(fit: Fit, rows: Floats, first_column: int, confidence: float) -> Estimate:
    combinations = np.zeros((len(rows), len(fit.coefficients)))
    combinations[:, first_column : first_column + rows.shape[1]] = rows
    return log_interval(np.exp(combinations @ fit.coefficients), fit.std_errors(combinations) ** 2, confidence)


def fit_age_period_cohort(
    age: Floats,
    period: Floats,
    events: Floats,
    years: Floats,
    knots: Mapping[str, int | tuple[float, ...]],
    *,
    drift: Literal["cohort", "period"] = "cohort",
    baseline: float | None = None,
    confidence: float = 0.95,
) -> Fitted:
    """`knots` gives each scale's places, or how many to put at quantiles of the events.

    The scale that takes the `drift` is relative to `baseline`, by default its median among the events. The other is
    1 on average and has no slope, weighted by person-years.
    """
    values = {"age": age, "period": period, "cohort": np.round(period - age, 9)}
    places = {scale: _knots(scale, knots[scale], values[scale], events) for scale in SCALES}
    origin = _median(values[drift], events) if baseline is None else baseline
    points, columns, rows = {}, {}, {}
    for scale in SCALES:
        spline = NaturalSpline.of(places[scale])
        points[scale], position = np.unique(values[scale], return_inverse=True)
        if scale == "age":
            rows[scale] = np.column_stack([np.ones(len(points[scale])), spline(points[scale])])
        elif scale == drift:
            bends = _bends(spline, np.append(points[scale], origin), values[scale], years)
            rows[scale] = np.column_stack([points[scale] - origin, bends[:-1] - bends[-1]])
        else:
            rows[scale] = _bends(spline, points[scale], values[scale], years)
        columns[scale] = rows[scale][position]
    line = columns[drift][:, :1]
    bends_of = {scale: columns[scale][:, int(scale == drift) :] for scale in SCALES[1:]}
    ages, slope = columns["age"], (period - period.mean())[:, None]
    other = "period" if drift == "cohort" else "cohort"
    matrices = {
        "age": [ages],
        "age_drift": [ages, slope],
        "age_cohort": [ages, slope, bends_of["cohort"]],
        "age_period": [ages, slope, bends_of["period"]],
        FULL: [ages, line, bends_of[drift], bends_of[other]],
    }
    likelihood = Poisson(events, years)
    fits = {name: fit_model(np.column_stack(parts), likelihood) for name, parts in matrices.items()}
    full = fits[FULL]
    if not (full.converged and full.finite.all()):
        raise FitError("the events are too few to fit so many knots", "Give fewer knots, or leave out ages.", "knots")
    starts = {"age": 0, drift: ages.shape[1], other: ages.shape[1] + rows[drift].shape[1]}
    curves = {s: Curve(points[s], _estimate(full, rows[s], starts[s], confidence)) for s in SCALES}
    drifts = {name: _estimate(fits[name], np.ones((1, 1)), ages.shape[1], confidence) for name in (FULL, "age_drift")}
    return Fitted(places, origin, curves, drifts, fits)
