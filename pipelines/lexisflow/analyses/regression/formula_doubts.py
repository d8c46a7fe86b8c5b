"""Formulas that fit without complaint, and mean something other than what was meant."""

from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np
import pandas as pd

from epi_udfs.regression.design import Design, Predictor
from epi_udfs.regression.formula import Formula
from lexisflow.analyses.cells.levels import level_text, missing_code
from lexisflow.analyses.doubts import Doubt
from lexisflow.core.errors import in_words
from lexisflow.core.outline import Outline

_MOST_CODES = 6
# Where two scales' bands are so wide that their difference follows a variable less closely, it proves nothing.
_LEAST_CORRELATION = 0.5
_WIDEST_ROUNDING = 10
_SEVERAL_TERMS, _EVENTS_PER_TERM = 5, 3

FEW_EVENTS = Doubt(
    "few_events",
    "the model has few events for its many terms, which pushes its ratios away from 1",
    "Use fewer terms. Matched sets belong in `sets` or `strata`, and not in the formula.",
)


def has_few_events(design: Design, events: np.ndarray, records: np.ndarray | None) -> bool:
    """For a model of odds or hazards. Among `records`, the rarer of cases and others is what counts."""
    count = events.sum() if records is None else min(events.sum(), (records - events).sum())
    terms = len(design.names) - design.intercept
    return bool(terms >= _SEVERAL_TERMS and not design.penalties and 0 < count < _EVENTS_PER_TERM * terms)


def formula_doubts(outline: Outline, design: Design, scale: str | None) -> Iterator[Doubt]:
    """`scale` is the time scale of a model that has one besides its terms."""
    if three := _scales_and_their_difference(outline, design, scale):
        yield Doubt(
            "age_period_cohort",
            f"each of {in_words(three)} follows from the other two, so the split of the trend between them "
            "comes from the bands and means nothing",
            "Drop one of the three, or read only the curvature and the tests.",
        )
    bare = {factor.label for factor in design.formula.factors if factor.kind == "name"}
    for name, predictor in design.predictors.items():
        variable = outline.variables.get(name)
        if predictor.numbers is None or variable is None or variable.banded or name not in bare:
            continue
        values = np.unique(predictor.numbers)
        if (code := missing_code(values.tolist())) is not None:
            yield Doubt(
                "missing_code",
                f"the value {level_text(code)} of {name} looks like a code for unknown, and was taken as a number",
                f"Define {name} with nullif(..., {level_text(code)}), or write C({name}).",
            )
        elif _is_code_in_interaction(design.formula, name, values):
            yield Doubt(
                "numeric_code",
                f"the codes of {name} were taken as numbers in an interaction, so its levels are not modelled apart",
                f"Write C({name}) for its levels, or I({name}) if it is a quantity.",
            )


def _is_code_in_interaction(formula: Formula, name: str, values: np.ndarray) -> bool:
    crossed = any(len(term) > 1 and any(factor.text == name for factor in term) for term in formula.terms)
    if not (crossed and 1 < len(values) <= _MOST_CODES and (values % 1 == 0).all() and np.abs(values).max() < 10):
        return False
    # 0 and 1 make a sound indicator, except that a / b then gives no slope at 0.
    nested = formula.text.count("/") > sum(factor.text.count("/") for factor in formula.factors)
    return values.tolist() != [0, 1] or nested


def _scales_and_their_difference(outline: Outline, design: Design, scale: str | None) -> tuple[str, ...]:
    """Such as age, period and birth cohort; or age, time since entry and age at entry."""
    classic = ("age", "period", "birth_cohort")
    if set(classic) <= {*design.predictors, scale}:
        return classic
    numbers = {name: _numbers(predictor) for name, predictor in design.predictors.items() if name in outline.variables}
    numbers = {name: values for name, values in numbers.items() if np.isfinite(values).all() and np.ptp(values)}
    bands = {
        name: _band_ends(outline.variables[name].breaks, values)
        for name, values in numbers.items()
        if outline.variables[name].role == "scale" and outline.variables[name].breaks
    }
    others = {name: values for name, values in numbers.items() if outline.variables[name].role == "covariate"}
    for first, second in permutations(bands, 2):
        gap = numbers[first] - numbers[second]
        least, most = bands[first][0] - bands[second][1], bands[first][1] - bands[second][0]
        for name, values in others.items() if np.ptp(gap) else ():
            steps = np.diff(np.unique(values))
            # On every row it lies between the least and the most that the bands allow, but for a shift and rounding.
            fits = np.max(least - values) <= np.min(most - values) + np.clip(steps.min(), 1, _WIDEST_ROUNDING)
            if len(steps) > 1 and fits and np.corrcoef(gap, values)[0, 1] > _LEAST_CORRELATION:
                return first, second, name
    return ()


def _numbers(predictor: Predictor) -> np.ndarray:
    """Its values, also where the formula has its levels. NaN for text."""
    if predictor.numbers is not None:
        return predictor.numbers
    return np.asarray(pd.to_numeric(list(predictor.levels), errors="coerce"), dtype=float)[predictor.codes]


def _band_ends(breaks: Sequence[float], values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ends, band = np.array([-np.inf, *breaks, np.inf]), np.searchsorted(breaks, values, "right")
    return ends[band], ends[band + 1]
