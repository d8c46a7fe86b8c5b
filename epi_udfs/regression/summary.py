"""A fit's table of terms, in which whatever the data cannot say is left blank and explained."""

import numpy as np
import pandas as pd

from epi_udfs.numerics import t_value
from epi_udfs.regression import terms
from epi_udfs.regression.design import Design
from epi_udfs.regression.fitting import Fit
from epi_udfs.regression.profile import Profile

NO_DISPERSION = "no degrees of freedom are left to estimate the variance"
# On the log scale: limits some 17 orders of magnitude from the estimate.
_ABSURD_STD_ERROR = 20
# Terms times rows times columns squared: about two seconds of profiles that nobody asked for.
_MOST_UNASKED_WORK = 300_000_000


def summarise(design: Design, fit: Fit, confidence: float, *, profile: bool = False) -> pd.DataFrame:
    """Limits are Wald's, or the profile likelihood's where those are asked for or Wald's do not exist."""
    kept, ratios = fit.reduced.rank.kept, fit.likelihood.multiplicative
    finite = fit.finite & fit.converged
    estimate = np.where(finite, fit.coefficients, np.nan)
    std_error = np.where(finite & (not fit.on_boundary), fit.std_errors(), np.nan)
    notes = _notes(design, fit)

    without_wald = kept & (~fit.finite | fit.on_boundary) & ~fit.penalty.any(axis=0)
    affordable = without_wald.sum() * design.matrix.size * len(kept) <= _MOST_UNASKED_WORK
    usable = fit.converged and not fit.robust and fit.dispersion > 0
    wanted = (kept if profile else without_wald & affordable) & usable
    limits = np.full((len(kept), 2), np.nan)
    for column in np.flatnonzero(wanted):
        curve = Profile(design.matrix, fit, int(column), confidence)
        limits[column] = curve.limits()
        if curve.flat:
            if notes[column][0] == terms.SEPARATED:
                notes[column][0] = "separation leaves it undetermined"
        elif np.isnan(limits[column]).any():
            notes[column].append("a profile-likelihood limit was not found")
        elif not profile:
            notes[column].append("profile-likelihood limits")

    if fit.on_boundary:
        resolution = fit.likelihood.resolution / np.maximum(np.abs(design.matrix).max(axis=0), 1)
        estimate[np.abs(estimate) < resolution] = 0.0
        limits[np.abs(limits) < resolution[:, None]] = 0.0
    joined = list(map("; ".join, notes))
    table = terms.term_table(design, estimate, std_error, confidence, joined, ratios=ratios, df=fit.dispersion_df)
    table.loc[wanted, ["ci_low", "ci_high"]] = (terms.finite_exp(limits) if ratios else limits)[wanted]
    table.loc[limits[:, 0] == -np.inf, "ratio"] = 0.0
    return table


def _notes(design: Design, fit: Fit) -> list[list[str]]:
    rank, likelihood, finite = fit.reduced.rank, fit.likelihood, fit.finite
    no_events = terms.levels_without(design, likelihood.events)
    only_events = np.zeros_like(no_events)
    if likelihood.non_events is not None:
        only_events = terms.levels_without(design, likelihood.non_events)
    empty_baselines = [
        f"{name}={predictor.levels[predictor.baseline]}"
        for name, predictor in design.predictors.items()
        if predictor.codes is not None and not likelihood.events[predictor.codes == predictor.baseline].any()
    ]
    empty = ~np.asarray(design.matrix.any(axis=0))
    unseen = ~likelihood.visible(design.matrix[:, ~rank.kept]).any(axis=0)
    unseen_columns = np.flatnonzero(~rank.kept)[unseen]

    def why_missing(column: int) -> str:
        if not rank.kept[column]:
            if empty[column]:
                return terms.EMPTY
            return "constant within each set" if column in unseen_columns else terms.ALIASED
        if not fit.converged:
            impossible = fit.on_boundary and fit.loglik == -np.inf
            return "no coefficients give every cell a positive rate" if impossible else terms.NOT_CONVERGED
        if no_events[column]:
            return terms.NO_EVENTS
        if finite[column]:
            return ""
        if only_events[column]:
            return "separation: only cases at this level"
        if any(f", {level}, " in f", {design.baselines[column]}, " for level in empty_baselines):
            return "no events at the baseline"
        return likelihood.infinite_note

    shaky = _nearly_separated(design, fit)
    any_events = bool(likelihood.events.any())
    notes = []
    for column in range(len(design.names)):
        found = [why_missing(column) if any_events else terms.NO_EVENTS_AT_ALL]
        if finite[column] and fit.converged:
            if rank.null[column].any():
                found.append("its value depends on which aliased term is left out")
            if shaky[column]:
                found.append("close to separation: the data hardly determines it")
            if fit.on_boundary:
                found.append(likelihood.boundary_note)
            elif np.isnan(fit.dispersion):
                found.append(NO_DISPERSION)
        notes.append([note for note in found if note])
    return notes


def _nearly_separated(design: Design, fit: Fit) -> np.ndarray:
    """Finite estimates can still be absurd, as for a spline over a stretch with next to no events."""
    reach = np.ptp(design.matrix, axis=0)
    wide = fit.std_errors() * np.where(reach > 0, reach, 1) > _ABSURD_STD_ERROR
    # Correlated columns have wide errors too, but then the fitted values are sound.
    if fit.likelihood.multiplicative and wide.any():
        fitted = fit.reduced.likelihood.visible(design.matrix[fit.reduced.rows])
        return np.asarray(wide & (fit.std_errors(fitted).max(initial=0) > _ABSURD_STD_ERROR))
    return np.zeros_like(wide)


def combination_table(fit: Fit, combinations: np.ndarray, confidence: float) -> pd.DataFrame:
    """The value of each row of `combinations` times the coefficients, back on the scale of rates or odds."""
    known = fit.reduced.remaining_rank.determines(combinations) & fit.converged & fit.likelihood.events.any()
    value = np.where(known, combinations @ fit.coefficients, np.nan)
    margin = np.nan if fit.on_boundary else t_value(confidence, fit.dispersion_df) * fit.std_errors(combinations)
    shown = terms.finite_exp if fit.likelihood.multiplicative else np.asarray
    notes = np.full(len(value), None, dtype=object)
    if fit.on_boundary or np.isnan(fit.dispersion):
        notes[:] = fit.likelihood.boundary_note if fit.on_boundary else NO_DISPERSION
    notes[~known] = "it rests on a level with no events, or another infinite estimate"
    notes[~fit.reduced.rank.determines(combinations)] = "it rests on an aliased term, or a level with no data"
    if not (fit.converged and fit.likelihood.events.any()):
        notes[:] = terms.NO_EVENTS_AT_ALL if fit.converged else terms.NOT_CONVERGED
    limits = {"ci_low": shown(value - margin), "ci_high": shown(value + margin)}
    return pd.DataFrame({"estimate": shown(value), **limits, "note": pd.array(notes, dtype="str")})


def spline_table(design: Design, fit: Fit) -> pd.DataFrame:
    # A penalised spline's knots hardly matter, and the outer two are the extreme values of single people.
    penalised = {penalty.name for penalty in design.penalties}
    knots = [
        None if spline.name in penalised else ", ".join(f"{knot:.8g}" for knot in spline.knots)
        for spline in design.splines
    ]
    return pd.DataFrame(
        {
            "term": [spline.name for spline in design.splines],
            "knots": pd.array(knots, dtype="str"),
            "df": [fit.freedom[spline.columns].sum() if fit.converged else np.nan for spline in design.splines],
        }
    )
