"""The keys that analyses on a time scale share, and what can be checked from the study file alone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from lexisflow.analyses.base import Analysis
from lexisflow.analyses.regression.formulas import TERM_COLUMNS, FormulaAnalysis, mean_columns
from lexisflow.core import limits
from lexisflow.core.clock import clock_in
from lexisflow.core.declared import EVENTS, Cells, Column, Plot, Sentence, Table
from lexisflow.core.errors import Problem, suggestion
from lexisflow.core.lengths import length_in_words, length_in_years
from lexisflow.core.outline import Design, Outline
from lexisflow.core.section import Invalid, Names
from lexisflow.core.ticks import duration_ticks


def _as_beginning(value: Any, info: ValidationInfo) -> Any:
    return clock_in(info.context).year_of(value) if type(value) is date else length_in_years(value)


def _as_end(value: Any, info: ValidationInfo) -> Any:
    return clock_in(info.context).year_of(value, its_end=True) if type(value) is date else length_in_years(value)


def _ascending(times: tuple[float, ...]) -> tuple[float, ...]:
    if not 0 < len(times) <= limits.MOST_BREAKS:
        raise Invalid(f"there are {len(times):,} times", f"Give from 1 to {limits.MOST_BREAKS:,}.")
    if any(duration_ticks(a) >= duration_ticks(b) for a, b in pairwise(times)):
        raise Invalid("the times do not ascend", "Give each once, in order.")
    return times


_Years = Annotated[float, Field(strict=True, ge=0, le=10_000)]
# Where a date is a whole day, a curve starts as it begins and is read as it ends.
Time = Annotated[_Years, BeforeValidator(_as_beginning, json_schema_input_type=float | date | str)]
_Reading = Annotated[_Years, BeforeValidator(_as_end, json_schema_input_type=float | date | str)]
Times = Annotated[tuple[_Reading, ...], AfterValidator(_ascending)]
Seed = Annotated[int, Field(strict=True, ge=0, lt=2**63)]


class OnScale(Analysis):
    """An analysis of episodes."""

    scale: str = "followup"
    """The time scale: followup, age, period, or one declared under [scales]."""

    designs: ClassVar[tuple[Design, ...]] = ("cohort",)
    reads_rows: ClassVar[bool] = True
    takes_recurrent: ClassVar[bool] = False

    @model_validator(mode="before")
    @classmethod
    def _dates_are_for_period(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.get("scale") != "period":
            lists = (keys.get(name) for name in ("times", "restricted_mean", "within"))
            times = [time for found in lists if isinstance(found, list) for time in found]
            if any(isinstance(time, date) for time in [keys.get("start"), *times]):
                raise Invalid("a date is a time only on the scale period", 'Give years, or scale = "period".')
        return keys

    def chosen_outcomes(self, outline: Outline) -> tuple[str, ...]:
        chosen = super().chosen_outcomes(outline)
        return self.outcomes or tuple(o for o in chosen if self.takes_recurrent or o not in outline.recurrent)

    def problems(self, outline: Outline) -> Iterator[Problem]:
        yield from super().problems(outline)
        if self.scale == "age" and "age" not in outline.time_scales:
            yield Problem("age needs each person's birth", "Add `birth` to [cohort].", place="scale")
        elif self.scale not in outline.time_scales:
            remedy = suggestion(self.scale, outline.time_scales)
            yield Problem(f"there is no time scale '{self.scale}'", remedy, place="scale")
        chosen = self.chosen_outcomes(outline)
        if not self.takes_recurrent:
            for name in (name for name in chosen or outline.outcomes if name in outline.recurrent):
                cause = f"'{name}' can happen more than once, and '{self.kind}' is about a first event"
                yield Problem(cause, 'Use an outcome with count = "first".', place="outcomes")

    def on_scale(self) -> str:
        """For the methods text."""
        names = {"followup": "time since entry", "period": "calendar time"}
        return f"with {names.get(self.scale, self.scale)} as the time scale"

    def moment(self) -> str:
        """For a sentence that tells of one row's `time`."""
        moments = {"age": "at age {time}", "period": "at {time}", "followup": "{time} years after entry"}
        return moments.get(self.scale, f"at {{time}} years on the scale {self.scale.replace('_', ' ')}")

    def time_column(self) -> Column:
        labels = {"age": "age", "period": "calendar year", "followup": "years since entry"}
        label = labels.get(self.scale, f"{self.scale.replace('_', ' ')} (years)")
        return replace(TIME, label=label)


def changing_problems(outline: Outline, names: Sequence[str], key: str, remedy: str) -> Iterator[Problem]:
    means = mean_columns(outline)
    for name in (name for name in names if outline.variables[means.get(name, name)].changing):
        cause = f"'{name}' changes during follow-up, so no fixed group of people has this risk"
        yield Problem(cause, remedy, place=key)


class CurveAnalysis(OnScale):
    by: Names = ()
    """The variables whose combinations each get a curve. They must be fixed during a spell."""
    times: Times | None = None
    """When to report, in years on the scale. The default is round numbers that cover the follow-up."""

    def variables(self) -> Mapping[str, Sequence[str]]:
        return {"by": self.by}

    def problems(self, outline: Outline) -> Iterator[Problem]:
        yield from super().problems(outline)
        remedy = "Group by a covariate that is known at entry, or use 'cox' or 'rates', which follow changes."
        yield from changing_problems(outline, self.by, "by", remedy)

    def curve_cells(self, outline: Outline) -> Cells:
        return Cells(scale=self.scale, time="time", at_risk="at_risk")

    def curve_tables(self, outline: Outline, title: str, estimate: str, subject: str, first: float) -> dict[str, Table]:
        """The table at the chosen times, and the one for drawing. Every curve begins at `first`."""
        cells, columns = self.curve_cells(outline), {"time": self.time_column()}
        origin = (0.0, first) if self.scale == "followup" and cells.start is None else None
        plot = Plot("steps", "time", along=self.scale, origin=origin, columns={"at_risk": "at_risk"})
        sentence = Sentence("curve", text=f"{subject} {self.moment()}")
        return {
            "": Table(estimate, columns, cells, f"{title} by", self.by, sentence=sentence),
            "_curve": Table(estimate, columns, cells, plots=(plot,), place="plots"),
            "_tests": Table(place="beside", printed=True),
        }


class ConditionalCurve(CurveAnalysis):
    start: Time | None = None
    """Begin at this time, among those who reach it free of the outcome."""

    def problems(self, outline: Outline) -> Iterator[Problem]:
        yield from super().problems(outline)
        if self.start is not None and self.times and self.times[0] < self.start:
            yield Problem("a time comes before `start`", "Remove it, or start earlier.", place="times")
        elif self.times:
            named = "{:.10g}".format if self.scale == "period" else length_in_words
            for first, second in pairwise(sorted({self.start or 0, *self.times})):
                if outline.clock.reading(first, self.scale) == outline.clock.reading(second, self.scale):
                    cause = f"{named(first)} and {named(second)} fall on the same day"
                    yield Problem(cause, "Keep one. The curve's beginning counts as a time.", place="times")

    def curve_cells(self, outline: Outline) -> Cells:
        return replace(super().curve_cells(outline), start=self.start)

    def from_start(self) -> str:
        return "" if self.start is None else f", conditional on reaching {self.start:.10g}"


TIME = Column("position", "Years on the analysis's time scale; a decimal year for period.")
TIME_FROM = Column("position", "Where on the time scale the years are counted from.", "from")
CURVE_COLUMNS = {
    "time": TIME,
    "at_risk": Column("count", "People at risk at this time: entered before it, and not yet left."),
    "observed": Column("count", "Events since the previous row of the curve.", unit="in the interval", counts=EVENTS),
}


class HazardsAnalysis(OnScale, FormulaAnalysis):
    fetches_rows: ClassVar[bool] = True
    suffixes: ClassVar[tuple[str, ...]] = ("", "_fit", "_tests")

    def problems(self, outline: Outline) -> Iterator[Problem]:
        faults = list(super().problems(outline))
        yield from faults
        if not faults and not self.parsed.terms:
            yield Problem("the formula has no variable", "Name at least one.", place="formula")

    def hazards_tables(self, title: str, quantity: str, adjusted: Sequence[str] = ()) -> dict[str, Table]:
        # Partial, since some may have no time on the scale, or no control.
        cells = Cells(known=tuple(dict.fromkeys([*self.parsed.variables, *adjusted])), partial=True, rough=True)
        return {"": self.terms_table(title, quantity, cells, adjusted), "_fit": Table(cells=cells, printed=True)}


HAZARDS_COLUMNS = {
    **TERM_COLUMNS,
    "persons": Column("count", "People in the fit."),
    "log_likelihood": Column("amount", "The log partial likelihood at the estimates.", "log-likelihood"),
    "person_years_lost": Column("amount", "Time left out because a variable was missing.", "person-years lost"),
    "events_lost": Column("count", "Events left out because a variable was missing."),
}
