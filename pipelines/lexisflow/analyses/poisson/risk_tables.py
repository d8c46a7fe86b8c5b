"""Survival and competing risks from Poisson fits, as tables."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from epi_udfs.numerics import t_value
from epi_udfs.regression import projection
from epi_udfs.regression.design import Design
from epi_udfs.regression.fitting import Fit
from epi_udfs.regression.summary import NO_DISPERSION
from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.cells.columns import estimate_columns, notes
from lexisflow.analyses.poisson.courses import Course, Courses
from lexisflow.analyses.poisson.risk_keys import CompetingRisks, RateSurvival
from lexisflow.analyses.regression.formulas import study_errors
from lexisflow.analyses.regression.profiles import BEYOND
from lexisflow.analyses.survival.times import round_times
from lexisflow.core.errors import Problem, StudyError

_DRAWN_STEPS = 100
_MOST_CURVES = 1_000
# Profiles times steps times draws times causes: a minute or two.
_MOST_SIMULATED = 4_000_000_000
_DIFFERENCE = ("difference", "difference_ci_low", "difference_ci_high")

Tables = tuple[pd.DataFrame, pd.DataFrame]


def survival_tables(
    data: AnalysisData, outcome: str, design: Design, fit: Fit, name: str, keys: RateSurvival
) -> Tables:
    """At the chosen times, and at many for drawing."""
    courses = Courses(data, design, keys, [outcome], f"survival.{name}")
    return _tables(courses, name, partial(_survival, design, fit, data.outline.confidence))


def risk_tables(data: AnalysisData, fits: Mapping[str, tuple[Design, Fit]], name: str, keys: CompetingRisks) -> Tables:
    """As `survival_tables`, for the fits of outcomes that share their cells."""
    courses = Courses(data, next(iter(fits.values()))[0], keys, list(fits), f"risks.{name}")
    return _tables(courses, name, partial(_risks, fits, keys, data.outline.confidence))


def _tables(courses: Courses, name: str, estimate: Callable[[np.ndarray, Sequence[Course]], pd.DataFrame]) -> Tables:
    keys, parts = courses.keys, []
    drawn_at = np.clip(round_times(keys.origin, keys.times[-1], _DRAWN_STEPS), keys.origin, keys.times[-1])
    times, points = np.union1d(keys.times, drawn_at), courses.starts()
    if len(points) > _MOST_CURVES:
        cause = f"this asks for {len(points):,} curves, and the limit is {_MOST_CURVES:,}"
        raise StudyError(Problem(cause, "Give fewer values in `at`.", place=courses.place))
    for point in points:
        pair = [point, courses.opposite(point)] if keys.versus else [point]
        with study_errors(courses.place):
            table = estimate(times, [courses.course(start, times) for start in pair])
        profile = ", ".join(f"{variable}={point[variable].text}" for variable in courses.shown)
        versus = ", ".join(f"{variable}={pair[-1][variable].text}" for variable in keys.versus)
        labels = (("curve", name, "time"), ("profile", profile, "time"), ("versus", versus, "difference"))
        for label, text, before in labels:
            table.insert(list(table).index(before), label, pd.array([text or None] * len(table), dtype="str"))
        parts.append(table)
    table = pd.concat(parts, ignore_index=True)
    return table[table["time"].isin(keys.times)].copy(), table[table["time"].isin(drawn_at)].copy()


def _notes(
    fits: Sequence[Fit], estimate: np.ndarray, eventless: np.ndarray, pair: Sequence[Course]
) -> pd.api.extensions.ExtensionArray:
    return notes(
        {
            "the model gives no rate on the way here, or a negative one": np.isnan(estimate),
            fits[0].likelihood.boundary_note: any(fit.on_boundary for fit in fits),
            NO_DISPERSION: any(np.isnan(fit.dispersion) for fit in fits),
            "a rate of 0 comes from a level with no events, so the limits are too narrow": eventless,
            BEYOND: pair[0].beyond | pair[-1].beyond,
        }
    )


def _survival(design: Design, fit: Fit, confidence: float, times: np.ndarray, pair: Sequence[Course]) -> pd.DataFrame:
    curves = []
    for course in pair:
        found = projection.survival(fit, course.lives([design]), course.widths)
        curves.append(projection.Survival(*map(course.at_times, found, (1.0, 0.0, False))))
    (survival, gradient, eventless), other = curves[0], curves[-1]
    z = np.nan if fit.on_boundary else float(t_value(confidence, fit.dispersion_df))
    std_error = np.where(np.isnan(z), np.nan, fit.std_errors(gradient))
    low, high = projection.survival_limits(survival, std_error, z)
    difference = survival - other.estimate if len(pair) > 1 else np.nan * survival
    margin = z * fit.std_errors(gradient - other.gradient)
    return pd.DataFrame(
        {
            "time": times,
            "survival": survival,
            "std_error": std_error,
            "ci_low": low,
            "ci_high": high,
            **dict(zip(_DIFFERENCE, (difference, difference - margin, difference + margin), strict=True)),
            "note": _notes([fit], survival + other.estimate, eventless | other.eventless, pair),
        }
    )


def _risks(
    models: Mapping[str, tuple[Design, Fit]],
    keys: CompetingRisks,
    confidence: float,
    times: np.ndarray,
    pair: Sequence[Course],
) -> pd.DataFrame:
    designs, fits = zip(*models.values(), strict=True)
    if len(pair[0].weights) * len(pair[0].widths) * keys.draws * len(fits) > _MOST_SIMULATED:
        cause = f"{keys.draws:,} draws for each of {len(pair[0].weights):,} kinds of people would take too long"
        raise StudyError(Problem(cause, "Use fewer `draws`, or set more variables in `at`.", place="risks"))
    drawn = projection.draw_coefficients(fits, keys.draws, keys.seed)
    found = [projection.occupancy(fits, drawn, c.lives(designs, keys.draws), c.widths) for c in pair]
    eventless = pair[0].at_times(found[0].eventless, False) | pair[-1].at_times(found[-1].eventless, False)

    def with_limits(draws: np.ndarray) -> list[np.ndarray]:
        return [draws[:, 0], *np.quantile(draws[:, 1:], [(1 - confidence) / 2, (1 + confidence) / 2], axis=1)]

    def chances(course: int, state: int) -> np.ndarray:
        return pair[course].at_times(found[course].probability[state], float(state == 0))

    def years(state: int) -> list[np.ndarray]:
        return with_limits(pair[0].at_times(found[0].sojourn[state], 0.0))

    shared = estimate_columns("event_free", with_limits(chances(0, 0))) | estimate_columns("event_free_years", years(0))
    parts = []
    for state, name in enumerate(models, 1):
        risk, other = chances(0, state), chances(-1, state)
        columns = {
            "outcome": pd.array([name] * len(times), dtype="str"),
            "time": times,
            **estimate_columns("risk", with_limits(risk), main=True),
            **estimate_columns("years_lost", years(state)),
            **shared,
            **estimate_columns("difference", with_limits(risk - (other if len(pair) > 1 else np.nan))),
            "note": _notes(fits, (risk + other)[:, 0], eventless, pair),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)
