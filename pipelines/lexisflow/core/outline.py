"""What a study's cells look like, known from the study file alone."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Literal

from lexisflow.core.clock import DECIMAL, Clock

Design = Literal["cohort", "grouped", "records", "cases"]


@dataclass(frozen=True)
class Variable:
    """Something that time can be tabulated or modelled by."""

    name: str
    role: Literal["covariate", "scale", "exposure"]
    # True when the values are lower bounds of bands (floats, -inf, or missing).
    banded: bool = False
    # Lower bounds, ascending. Grouped tables have theirs only once read: see AnalysisData.variable.
    breaks: tuple[float, ...] = ()
    # The end of the last band, where a label such as 75-84 gave one.
    last_band_end: float | None = None
    # Where the data or a window ends, if that is inside a band.
    reach: float | None = field(default=None, kw_only=True)
    # The part of a scale that [window] keeps.
    window: tuple[float, float] = (-inf, inf)
    # True when a person's value can change during a spell.
    changing: bool = False
    # False for covariates that only the fits on rows may use.
    tabulated: bool = True
    # The column with each cell's person-time-weighted mean, for doses and banded measurements.
    mean: str | None = None
    # True for a dose whose band -inf holds the time with no dose at all.
    unexposed_apart: bool = False
    # True for an exposure measured as a time or an age, which can be 0 among the exposed.
    is_time: bool = field(default=False, kw_only=True)
    # The levels of an exposure of the kind state, the initial one first.
    states: tuple[str, ...] = ()
    # True for a scale that starts at a change of state, whose band -inf holds the unexposed.
    since_change: bool = False
    # False for a covariate of [cases] that the population is not given by, such as stage.
    divides_population: bool = True


@dataclass(frozen=True)
class Outline:
    design: Design
    confidence: float
    variables: Mapping[str, Variable]
    outcomes: tuple[str, ...]
    # Outcomes that have expected counts, from [reference] or from a grouped table's own column.
    with_expected: tuple[str, ...]
    # Outcomes that can happen more than once to a person (count = "all").
    recurrent: tuple[str, ...]
    # Outcomes that are true or false at the end of a spell, as opposed to dated.
    at_exit: tuple[str, ...]
    # Scales that a fit on rows can run on: those declared, followup, period, and age where birth is known.
    time_scales: tuple[str, ...]
    has_person_years: bool
    has_reference: bool
    has_population: bool
    # For [cases]: the covariates that the population is given by.
    population_match: tuple[str, ...] | None = None
    # Outcomes that not all follow-up is at risk of, because of `only` or `latency`.
    restricted: tuple[str, ...] = ()
    # True when a source is a cluster's own table, whose person-level rows may not leave it.
    on_cluster: bool = False
    clock: Clock = DECIMAL
    # True when a grouped table gives each count's total, which its cells then have as `records`.
    has_trials: bool = False
    # Outcomes of [records] that are a number. Their cases are the records in which it is known.
    measured: tuple[str, ...] = ()
    # Covariates that an analysis names as its matched sets.
    matched_sets: tuple[str, ...] = ()
