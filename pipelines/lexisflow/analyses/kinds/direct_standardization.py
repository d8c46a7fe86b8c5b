"""Rates weighted to a standard age distribution."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, field_validator

from epi_udfs.standard_populations import STANDARDS, standard_population
from lexisflow.analyses import keys
from lexisflow.analyses.base import Analysis, AnalysisData, ResultTable
from lexisflow.analyses.standardizing.age_weights import Span, WeightedBand, given_weights, nest, spans, study_bands
from lexisflow.core.declared import Cells, Column, Sentence, Table
from lexisflow.core.errors import Problem, StudyError, in_words, suggestion
from lexisflow.core.outline import Outline, Variable
from lexisflow.core.section import Invalid, Level, Names

Weight = Annotated[float, Field(ge=0, allow_inf_nan=False, strict=True)]

RATE = Column("rate", "The directly standardised rate, per `per` person-years.", "standardised rate", "person-years")


class DirectStandardization(Analysis):
    """Directly age-standardised rates, their ratios, and the cumulative rate and risk."""

    kind: Literal["direct_standardization"]
    standard: str | dict[str, Weight] | tuple[Weight, ...] = "internal"
    """Either "internal", for the study's own person-years; world, who_2000, europe_1976, europe_2013, nordic
    or us_2000; or weights, as a table by age band or a list with one for each of the study's bands."""
    by: Names = ()
    """The variables whose combinations each get a row."""
    strata: Names = ()
    """Variables to standardise on as well as age. Their combinations share each age's weight equally, except
    under the internal standard."""
    per: keys.Per = 1000
    """Rates are per this many person-years."""
    interval: Literal["gamma", "log"] = "gamma"
    """How the confidence limits are found."""
    baseline: dict[str, Level] = Field(default_factory=dict)
    """For the ratios: { variable = level }. The default is the default level of the first of `by`."""
    cumulative_to: Annotated[float, Field(gt=0, allow_inf_nan=False, strict=True)] | None = None
    """The age at which the cumulative rate ends. By default it takes every closed band with any time."""

    suffixes: ClassVar[tuple[str, ...]] = ("", "_ratios", "_cumulative")
    columns: ClassVar[Mapping[str, Column | str]] = {
        "rate": RATE,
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

    @field_validator("standard", mode="wrap")
    @classmethod
    def _known(cls, value: Any, validate: Any) -> Any:
        names = ["internal", *STANDARDS]
        if isinstance(value, str) and value not in names:
            raise Invalid(f"there is no standard '{value}'", f"Use one of: {', '.join(names)}; or give weights.")
        try:
            return validate(value)
        except ValueError:
            remedy = 'Give numbers of at least 0, such as { 40 = 7000, "42.5" = 6500 }.'
            raise Invalid("this is neither a standard's name nor weights by age band", remedy) from None

    def variables(self) -> Mapping[str, Sequence[str]]:
        return {"by": self.by, "strata": self.strata, "standard": ("age",)}

    def problems(self, outline: Outline) -> Iterator[Problem]:
        yield from keys.person_years_problems(outline)
        if "age" in self.by:
            yield Problem("the rates are standardised over age", "Remove age, or use the kind rates.", place="by")
        for name in (name for name in self.strata if name in ("age", *self.by)):
            cause = "age is always standardised on" if name == "age" else f"'{name}' is in `by` too"
            yield Problem(cause, "Remove it from strata.", place="strata")
        for name in (name for name in self.baseline if name not in self.by):
            yield Problem(f"'{name}' is not in `by`", suggestion(name, self.by), place="baseline")
        age = outline.variables["age"]
        if not age.banded:
            remedy = "Declare age under [scales] or in [grouped], and not as a covariate."
            yield Problem("age has no bands", remedy, place="standard")
        elif outline.design == "cohort":
            try:
                self.weighted_bands(age)
                self.cumulative_bands(age)
            except StudyError as error:
                yield from error.problems

    def standard_weights(self, age: Variable) -> dict[Span, float]:
        """Empty for the internal standard, whose weights are the data's."""
        if not isinstance(self.standard, str):
            return given_weights(self.standard, age)
        if self.standard == "internal":
            return {}
        weights = standard_population(self.standard)
        return dict(zip(spans(list(weights)), weights.values(), strict=True))

    def weighted_bands(self, age: Variable) -> list[WeightedBand]:
        bands = study_bands(age)
        if self.standard == "internal":
            return [WeightedBand(span, math.nan, (level,)) for level, span in bands.items()]
        if not isinstance(self.standard, str):
            # A user who gives a weight from birth means it for the time before the first break.
            bands = {level: span._replace(low=max(span.low, 0)) for level, span in bands.items()}
        return nest(bands, self.standard_weights(age), Span(*age.window))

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
        standard = "the weights given in the study file"
        if self.standard == "internal":
            standard = "the distribution of the study's own person-years"
        elif isinstance(self.standard, str):
            standard = f"the {STANDARDS[self.standard].title}"
        if self.strata and self.standard != "internal":
            standard += f", with equal weight for each level of {in_words(self.strata)}"
        limits = "Fay and Feuer's gamma limits" if self.interval == "gamma" else "normal limits on the log scale"
        return (
            f"Rates per {self.per:,.10g} person-years{in_words(self.by, ' by ')} were directly "
            f"standardised for {in_words(['age', *self.strata])} to {standard}, over the ages that the study covers. "
            + keys.intervals_are(outline, limits)
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        def cells(bands: Sequence[WeightedBand]) -> Cells:
            ages = tuple(level for band in bands if band.weight != 0 for level in band.levels)
            return Cells(known=self.strata, within={"age": ages}, weighted=("age", *self.strata))

        age, title = outline.variables["age"], "Age-standardised rates by"
        if self.strata:
            title = f"Rates standardised for {in_words(['age', *self.strata])}, by"
        weighted = cells(self.weighted_bands(age))
        columns = {"rate": replace(RATE, per=self.per)}
        return {
            "": Table("rate", columns, weighted, title, self.by, sentence=Sentence(), plots=keys.BY_GROUP),
            "_ratios": Table("ratio", cells=weighted, place="beside"),
            "_cumulative": Table("cumulative_rate", cells=cells(self.cumulative_bands(age)), place="beside"),
        }

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        from lexisflow.analyses.standardizing.direct import Standardizing

        age = data.variable("age")
        work = Standardizing(data, self.chosen_outcomes(data.outline), self.by, self.strata, self.interval)
        rates, weighted = work.rates(self.weighted_bands(age), self.standard_weights(age), self.per)
        cumulative = work.cumulative(self.cumulative_bands(age), keep_end=self.cumulative_to is not None)
        return {
            "": ResultTable(rates, f"Directly age-standardised rates per {self.per:,.10g} person-years."),
            "_ratios": ResultTable(work.ratios(rates, weighted, self.baseline), "Ratios of standardised rates."),
            "_cumulative": ResultTable(cumulative, "Cumulative rates and risks, which need no standard."),
        }
