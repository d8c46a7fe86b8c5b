"""The keys that turn a Poisson model's rates into survival and competing risks, and the tables that result."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated

from pydantic import Field

from lexisflow.analyses.survival.keys import Seed, Times
from lexisflow.analyses.survival.model_keys import ModelSurvival
from lexisflow.core.declared import Column, Plot, Table
from lexisflow.core.errors import Problem, suggestion
from lexisflow.core.outline import Outline


def running_scales(outline: Outline, names: Sequence[str]) -> list[str]:
    """Those of `names` that advance as time passes. A birth cohort is a scale that does not."""
    scales = (outline.variables[name] for name in names if name in outline.variables)
    return [v.name for v in scales if v.role == "scale" and (v.changing or v.name in ("age", "period"))]


class RateSurvival(ModelSurvival):
    """Survival at the model's rates. Every time scale in the formula runs on from its value in `at`."""

    along: str | None = None
    """The time scale of `times` and `start`. The default is followup."""
    times: Times
    """When to report, in years on the scale."""

    @property
    def scale(self) -> str:
        return self.along or "followup"

    @property
    def origin(self) -> float:
        return self.start or 0.0

    @property
    def varied(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.by, *self.at]))

    def study_problems(self, outline: Outline, variables: Sequence[str], place: str) -> Iterator[Problem]:
        yield from self.problems(variables, place)
        scales = list(dict.fromkeys(["followup", *outline.time_scales, *running_scales(outline, variables)]))
        if self.scale not in scales:
            yield Problem(f"there is no time scale '{self.scale}'", suggestion(self.scale, scales), place=place)
        elif self.scale in ("age", "period") and self.start is None:
            yield Problem(f"nothing says at which {self.scale} the curve begins", "Add `start`.", place=place)
        elif self.average and outline.design == "cohort" and self.scale not in outline.time_scales:
            cause = f"not everybody has a time on '{self.scale}', so the cohort cannot be averaged along it"
            yield Problem(cause, "Remove `average`, or choose another scale.", place=place)
        if self.scale in self.varied:
            yield Problem(f"'{self.scale}' is the curve's time scale", "Set it with `start` alone.", place=place)
        if self.times[-1] <= self.origin:
            yield Problem("no time comes after the curve's start", "Add a later one.", place=f"{place}.times")
        if self.average and outline.design != "cohort":
            remedy = "Remove `average`, and name a profile in `at`."
            yield Problem("a table has no people to average over", remedy, place=place)


class CompetingRisks(RateSurvival):
    """The chance that each of the analysis's outcomes comes first, and the years that it takes away."""

    draws: Annotated[int, Field(strict=True, ge=100, le=20_000)] = 1000
    """How many sets of coefficients are drawn for the limits."""
    seed: Seed = 1
    """The same seed gives the same limits."""


_TIME = Column("position", "Years on the curve's time scale; a decimal year for period.")
_DIFFERENCE = Column("difference", "The estimate less that of the profile in `versus`.")
_COLUMNS = {
    "time": _TIME,
    "difference": _DIFFERENCE,
    "survival": Column("share", "The chance of being free of the outcome at this time, under the model."),
    "risk": Column("share", "The chance that this outcome has come first by this time."),
    "years_lost": Column("number", "The event-free years that it takes by then: the years in its state.", unit="years"),
    "event_free": Column("share", "The chance of having had none of the outcomes.", "event-free"),
    "event_free_years": Column("number", "The expected years with none of them.", "event-free years"),
}


def declared_curves(suffix: str, estimate: str, curves: Mapping[str, RateSurvival], title: str) -> dict[str, Table]:
    """The table at the chosen times, and its twin for drawing."""
    plots = tuple(
        Plot(
            "lines",
            "time",
            lines=("profile",),
            where={"curve": name},
            along=keys.scale,
            y_title=title,
            caption=name.replace("_", " ") + ", averaged over the cohort" * keys.average,
        )
        for name, keys in curves.items()
    )
    drawn = Table(estimate, _COLUMNS, plots=plots, place="plots")
    return {suffix: Table(estimate, _COLUMNS, place="beside"), f"{suffix}_curve": drawn}
