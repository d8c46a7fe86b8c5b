"""Rates weighted to a standard age distribution."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field

from lexisflow.analyses import keys
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.standardizing.age_weights import WeightedBand, study_bands
from lexisflow.analyses.standardizing.keys import STANDARDIZED_RATE, Standardized, weighted_cells
from lexisflow.core.declared import Column, Sentence, Table
from lexisflow.core.errors import Problem, StudyError, in_words, suggestion
from lexisflow.core.outline import Outline, Variable
from lexisflow.core.section import Level, Names


class DirectStandardization(Standardized):
    """Directly age-standardised rates, their ratios, and the cumulative rate and risk."""

    kind: Literal["direct_standardization"]
    strata: Names = ()
    """Variables to standardise on as well as age. Their combinations share each age's weight equally, except
    under the internal standard."""
    interval: Literal["gamma", "log"] = "gamma"
    """How the confidence limits are found."""
    baseline: dict[str, Level] = Field(default_factory=dict)
    """For the ratios: { variable = level }. The default is the default level of the first of `by`."""
    cumulative_to: Annotated[float, Field(gt=0, allow_inf_nan=False, strict=True)] | None = None
    """The age at which the cumulative rate ends. By default it takes every closed band with any time."""

    suffixes: ClassVar[tuple[str, ...]] = ("", "_ratios", "_cumulative")
    columns: ClassVar[Mapping[str, Column | str]] = {
        "rate": STANDARDIZED_RATE,
        "age_from": Column("number", "The first age included."),
        "age_to": Column("number", "The age at which the last band included ends."),
        "cmf": Column(
            "ratio", "The comparative mortality figure: this rate over the reference's, with the same weights.", "CMF"
        ),
        "ratio": Column("ratio", "This standardised rate over the baseline's.", "standardised rate ratio"),
        "cumulative_rate": Column(
            "rate", "The sum of the age-specific rates per person-year, each times its band's width."
        ),
        "cumulative_risk": Column(
            "share", "1 - exp(-cumulative_rate): the risk over these ages, without competing events."
        ),
    }

    def variables(self) -> Mapping[str, Sequence[str]]:
        return {"by": self.by, "strata": self.strata, "standard": ("age",)}

    def problems(self, outline: Outline) -> Iterator[Problem]:
        yield from super().problems(outline)
        for name in (name for name in self.strata if name in ("age", *self.by)):
            cause = "age is always standardised on" if name == "age" else f"'{name}' is in `by` too"
            yield Problem(cause, "Remove it from strata.", place="strata")
        for name in (name for name in self.baseline if name not in self.by):
            yield Problem(f"'{name}' is not in `by`", suggestion(name, self.by), place="baseline")

    def check_bands(self, age: Variable) -> None:
        super().check_bands(age)
        self.cumulative_bands(age)

    def summed_over(self, names: Sequence[str]) -> tuple[Self, tuple[str, ...]]:
        coarser, _ = super().summed_over(names)
        if set(self.baseline or self.by[:1]).isdisjoint(names):
            return coarser, ()
        return coarser.model_copy(update={"baseline": {}}), ("_ratios",)

    def cumulative_bands(self, age: Variable) -> list[WeightedBand]:
        """The closed bands, each weighted by its width."""
        closed = {level: span for level, span in study_bands(age).items() if math.isfinite(sum(span))}
        ends = [span.high for span in closed.values()]
        if self.cumulative_to is not None and self.cumulative_to not in ends:
            cause = f"no closed age band ends at {self.cumulative_to:g}"
            raise StudyError(Problem(cause, "Give one of the breaks of age.", place="cumulative_to"))
        bands = [WeightedBand(span, span.high - span.low, (level,)) for level, span in closed.items()]
        return [band for band in bands if band.span.high <= (self.cumulative_to or math.inf)]

    def method(self, outline: Outline) -> str:
        standard = self.standard_in_words()
        if self.strata and self.standard != "internal":
            standard += f", with equal weight for each level of {in_words(self.strata)}"
        limits = "Fay and Feuer's gamma limits" if self.interval == "gamma" else "normal limits on the log scale"
        return (
            f"Rates per {self.per:,.10g} person-years{in_words(self.by, ' by ')} were directly "
            f"standardised for {in_words(['age', *self.strata])} to {standard}, over the ages that the study covers. "
            + keys.intervals_are(outline, limits)
            + self.unknown_age_sentence(outline)
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        age, title = outline.variables["age"], "Age-standardised rates by"
        if self.strata:
            title = f"Rates standardised for {in_words(['age', *self.strata])}, by"
        weighted = weighted_cells(self.weighted_bands(age), age, self.strata)
        cumulative = weighted_cells(self.cumulative_bands(age), age, self.strata)
        columns = {"rate": replace(STANDARDIZED_RATE, per=self.per)}
        return {
            "": Table("rate", columns, weighted, title, self.by, sentence=Sentence(), plots=keys.BY_GROUP),
            "_ratios": Table("ratio", cells=weighted, place="beside"),
            "_cumulative": Table("cumulative_rate", cells=cumulative, place="beside"),
        }

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        from lexisflow.analyses.standardizing.direct import Standardizing

        age = data.variable("age")
        work = Standardizing(data, self.chosen_outcomes(data.outline), self.by, self.strata, self.interval)
        rates, weighted = work.rates(self)
        cumulative = work.cumulative(self.cumulative_bands(age), keep_end=self.cumulative_to is not None)
        return {
            "": ResultTable(rates, f"Directly age-standardised rates per {self.per:,.10g} person-years."),
            "_ratios": ResultTable(work.ratios(rates, weighted, self.baseline), "Ratios of standardised rates."),
            "_cumulative": ResultTable(cumulative, "Cumulative rates and risks, which need no standard."),
        }
