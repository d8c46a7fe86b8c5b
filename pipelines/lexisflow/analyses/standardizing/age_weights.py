"""A standard population's weights laid over a study's age bands."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from lexisflow.analyses.cells.levels import level_text
from lexisflow.core.errors import Problem, StudyError
from lexisflow.core.outline import Variable
from lexisflow.intake.bands import parse_bands


class Span(NamedTuple):
    low: float
    high: float

    def holds(self, other: "Span") -> bool:
        return self.low <= other.low and other.high <= self.high

    def overlaps(self, other: "Span") -> bool:
        return self.low < other.high and other.low < self.high

    def __str__(self) -> str:
        if self.high == math.inf:
            return f"{level_text(self.low)} and over"
        return f"{level_text(self.low)} to under {level_text(self.high)}"


@dataclass(frozen=True)
class WeightedBand:
    """One term of the weighted sum, and the levels of `age` that are pooled into it."""

    span: Span
    weight: float
    levels: tuple[float, ...]


def _refuse(cause: str, remedy: str) -> StudyError:
    return StudyError(Problem(cause, remedy, place="standard"))


def spans(lows: Sequence[float], end: float | None = None) -> list[Span]:
    return [Span(*edges) for edges in pairwise([*lows, math.inf if end is None else end])]


def study_bands(age: Variable) -> dict[float, Span]:
    """The ages that each level covers, cut to the window. The band -inf may have no known start."""
    # A window from birth, such as [0, 100], says nothing about the ages at which follow-up starts.
    window = Span(age.window[0] or -math.inf, age.window[1])
    bands = spans(sorted({-math.inf, *age.breaks}), age.last_band_end)
    return {
        band.low: Span(max(band.low, window.low), min(band.high, window.high))
        for band in bands
        if band.overlaps(window) and band.high > 0
    }


def given_weights(weights: Mapping[str, float] | Sequence[float], age: Variable) -> dict[Span, float]:
    """A user's weights: a list with one for each of the study's bands, or a table by lower bound or label."""
    if not any(weights.values() if isinstance(weights, Mapping) else weights):
        raise _refuse("no weight is above 0", "Give the standard population of each age band.")
    if not isinstance(weights, Mapping):
        if len(weights) != len(age.breaks):
            cause = f"there are {len(weights)} weights for {len(age.breaks)} age bands"
            raise _refuse(cause, "Give one for each band, or a table such as { 40 = 7000, 45 = 6500 }.")
        return dict(zip(spans(age.breaks, age.last_band_end), weights, strict=True))
    try:
        bands = parse_bands("0" if key == "-inf" else key for key in weights)
    except ValueError as error:
        raise _refuse(str(error), "Name each weight by its band's lower bound or label.") from None
    named = sorted(((*bands["0" if key == "-inf" else key], weights[key]) for key in weights), key=lambda b: b[0])
    for (low, end, _), (following, _, _) in pairwise(named):
        if low == following or end not in (None, following):
            cause = f"the bands from {level_text(low)} and {level_text(following)} overlap or leave a gap"
            raise _refuse(cause, "Give each age one weight, which may be 0.")
    return dict(zip(spans([band[0] for band in named], named[-1][1]), (band[2] for band in named), strict=True))


def nest(study: Mapping[float, Span], standard: Mapping[Span, float], window: Span) -> list[WeightedBand]:
    """Pool whichever side is finer. A study's bands that lie outside the standard are left out."""
    whole = Span(min(standard).low, max(standard).high)
    # A window that ends inside one of the standard's bands does not make the study's bands wrong.
    widened = {window.low: next((b.low for b in standard if b.low < window.low < b.high), window.low)}
    widened[window.high] = next((b.high for b in standard if b.low < window.high < b.high), window.high)
    pooled: dict[Span, tuple[float, list[float]]] = {}
    for level, own in study.items():
        band = Span(widened.get(own.low, own.low), widened.get(own.high, own.high))
        if not whole.overlaps(band) or (level == -math.inf and not whole.holds(band)):
            continue
        touched = [other for other in standard if other.overlaps(band)]
        cover = Span(touched[0].low, touched[-1].high)
        if not (cover == band or (len(touched) == 1 and cover.holds(band))):
            other = next((other for other in touched if not band.holds(other)), whole)
            cause = f"the age band {own} does not nest with the standard's ages {other}"
            raise _refuse(cause, "Put the breaks of age on the standard's own, or give weights for your bands.")
        pooled.setdefault(cover, (sum(standard[other] for other in touched), []))[1].append(level)
    if not any(weight for weight, _ in pooled.values()):
        cause = f"the standard, for ages {whole}, has no weight in any of the study's age bands"
        raise _refuse(cause, "Give weights for the ages that the study covers.")
    return [WeightedBand(span, weight, tuple(levels)) for span, (weight, levels) in pooled.items()]
