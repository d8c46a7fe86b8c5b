"""The keys of an analysis that standardises rates for age, and the weights that they stand for."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

from pydantic import Field, field_validator

from epi_udfs.standard_populations import STANDARDS, standard_population
from lexisflow.analyses import keys
from lexisflow.analyses.base import Analysis
from lexisflow.analyses.standardizing.age_weights import Span, WeightedBand, given_weights, nest, spans, study_bands
from lexisflow.core.declared import Cells, Column
from lexisflow.core.errors import Problem, StudyError
from lexisflow.core.outline import Outline, Variable
from lexisflow.core.section import Invalid, Names, one_message

Weight = Annotated[float, Field(ge=0, allow_inf_nan=False, strict=True)]
Standard = Annotated[
    str | dict[str, Weight] | tuple[Weight, ...],
    one_message(
        "this is neither a standard's name nor weights by age band",
        'Give numbers of at least 0, such as { 40 = 7000, "42.5" = 6500 }.',
    ),
]

STANDARDIZED_RATE = Column(
    "rate", "The directly standardised rate, per `per` person-years.", "standardised rate", "person-years"
)


def weighs_every_age(bands: Sequence[WeightedBand], age: Variable) -> bool:
    """If so, events of unknown age are among those that the rate stands for."""
    return set(study_bands(age)) <= {level for band in bands if band.weight != 0 for level in band.levels}


def weighted_cells(bands: Sequence[WeightedBand], age: Variable, strata: tuple[str, ...] = ()) -> Cells:
    ages = tuple(level for band in bands if band.weight != 0 for level in band.levels)
    return Cells(known=strata, within={} if weighs_every_age(bands, age) else {"age": ages}, weighted=("age", *strata))


class Standardized(Analysis):
    standard: Standard = "internal"
    """Either "internal", for the study's own person-years; world, who_2000, europe_1976, europe_2013, nordic
    or us_2000; or weights, as a table by age band or a list with one for each of the study's bands."""
    by: Names = ()
    """The variables whose combinations each get their own result."""
    per: keys.Per = 1000
    """Rates are per this many person-years."""

    @field_validator("standard")
    @classmethod
    def _known(cls, value: Any) -> Any:
        names = ["internal", *STANDARDS]
        if isinstance(value, str) and value not in names:
            raise Invalid(f"there is no standard '{value}'", f"Use one of: {', '.join(names)}; or give weights.")
        return value

    def variables(self) -> Mapping[str, Sequence[str]]:
        return {"by": self.by, "standard": ("age",)}

    def problems(self, outline: Outline) -> Iterator[Problem]:
        yield from keys.person_years_problems(outline)
        if "age" in self.by:
            yield Problem("the rates are standardised over age", "Remove age, or use the kind rates.", place="by")
        age = outline.variables["age"]
        if not age.banded:
            remedy = "Declare age under [scales] or in [grouped], and not as a covariate."
            yield Problem("age has no bands", remedy, place="standard")
        elif outline.design == "cohort":
            try:
                self.check_bands(age)
            except StudyError as error:
                yield from error.problems

    def check_bands(self, age: Variable) -> None:
        self.weighted_bands(age)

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

    def standard_in_words(self) -> str:
        if self.standard == "internal":
            return "the distribution of the study's own person-years"
        if isinstance(self.standard, str):
            return f"the {STANDARDS[self.standard].title}"
        return "the weights given in the study file"

    def unknown_age_sentence(self, outline: Outline) -> str:
        scaled = " Where some ages were unknown, a rate was multiplied by all events over those of known age."
        return scaled * (outline.design != "cohort")
