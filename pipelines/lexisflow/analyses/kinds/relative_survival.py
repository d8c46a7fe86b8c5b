"""Survival against that expected from the reference rates."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field, field_validator

from epi_udfs.standard_populations import ICSS_AGES, SURVIVAL_STANDARDS
from lexisflow.analyses import keys
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.standardizing.age_weights import Span, given_weights, spans
from lexisflow.analyses.standardizing.keys import Standard
from lexisflow.analyses.survival.keys import CURVE_COLUMNS, ConditionalCurve
from lexisflow.core.declared import Cells, Column, Table
from lexisflow.core.errors import Problem, StudyError, in_words
from lexisflow.core.lengths import length_in_years
from lexisflow.core.outline import Outline, Variable
from lexisflow.core.section import Invalid

_CRUDE_COLUMNS = {
    "risk_disease": Column("share", "The crude chance of having died of the disease.", "dead of the disease"),
    "risk_other": Column("share", "The crude chance of having died of other causes.", "dead of other causes"),
    "years_lost_disease": Column("number", "The mean years lost to the disease so far.", "years lost to the disease"),
    "years_lost_other": Column("number", "The mean years lost to other causes so far.", "years lost to other causes"),
}


class RelativeSurvival(ConditionalCurve):
    """Pohar Perme net survival, with observed, expected and Ederer II relative survival."""

    kind: Literal["relative_survival"]
    step: Annotated[
        float, Field(strict=True, ge=0.001, le=10), BeforeValidator(length_in_years, json_schema_input_type=float | str)
    ] = 1 / 12
    """The width in years of the intervals in which hazards are taken as constant. The default is a month."""
    standard: Standard | None = None
    """Weights by age at diagnosis: icss_1, icss_2 or icss_3; a table by age band; or five for the ICSS's bands."""

    fetches_rows: ClassVar[bool] = True
    suffixes: ClassVar[tuple[str, ...]] = ("", "_curve", "_crude")
    columns: ClassVar[Mapping[str, Column | str]] = {
        **CURVE_COLUMNS,
        "expected": Column(
            "amount",
            "Events expected at the reference rates since the previous row of the curve.",
            unit="in the interval",
        ),
        "net_survival": Column("share", "Pohar Perme's estimate of survival if the reference's hazard were removed."),
        "survival": Column("share", "Observed survival."),
        "expected_survival": Column("share", "Survival at the reference rates of those still followed (Ederer II)."),
        "relative_survival": Column("share", "survival / expected_survival (Ederer II)."),
    }

    @field_validator("standard")
    @classmethod
    def _known(cls, value: Any) -> Any:
        if isinstance(value, str) and value not in SURVIVAL_STANDARDS:
            remedy = f"Use one of: {', '.join(SURVIVAL_STANDARDS)}; or give weights."
            raise Invalid(f"there is no standard '{value}' for survival", remedy)
        return value

    def weights(self) -> dict[Span, float]:
        if isinstance(self.standard, str):
            return dict(zip(spans(ICSS_AGES), SURVIVAL_STANDARDS[self.standard].weights, strict=True))
        bands = Variable("age", "scale", banded=True, breaks=ICSS_AGES)
        return {} if self.standard is None else given_weights(self.standard, bands)

    def needs_expected(self) -> bool:
        return True

    def problems(self, outline: Outline) -> Iterator[Problem]:
        yield from super().problems(outline)
        if self.scale in ("age", "period"):
            remedy = "Use followup, or a scale whose origin is the diagnosis."
            yield Problem("relative survival runs from diagnosis", remedy, place="scale")
        if self.times and self.times[0] == (self.start or 0):
            yield Problem(f"survival at time {self.times[0]:.10g} is 1", "Remove that time.", place="times")
        if self.standard is not None and "age" not in outline.time_scales:
            yield Problem("age at diagnosis needs each person's birth", "Add `birth` to [cohort].", place="standard")
        try:
            self.weights()
        except StudyError as error:
            yield from error.problems

    def method(self, outline: Outline) -> str:
        named = SURVIVAL_STANDARDS[self.standard].title if isinstance(self.standard, str) else "weights given"
        weighted = f"Estimates were standardised for age at diagnosis to the {named}. " if self.standard else ""
        return (
            f"Net survival was estimated by the method of Pohar Perme, and relative survival by Ederer II"
            f"{in_words(self.by, ' by ')}, {self.on_scale()}{self.from_start()}, from hazards in intervals of "
            f"{self.step:.3g} years and the reference rates at each person's attained age and date. "
            "Deaths that were too few or too tied for a constant hazard were taken as product-limit steps. "
            f"{weighted}{keys.intervals_are(outline, 'on the log scale')} "
            "Crude probabilities of death follow Cronin and Feuer, and years lost are the areas under them; "
            "these have normal limits."
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        subject = f"{'age-standardised ' if self.standard else ''}net survival"
        subject += "" if self.start is None else f", among those who reached {self.start:.10g} years,"
        tables = self.curve_tables(outline, "Relative survival", "net_survival", subject, 1)
        crude = Table(columns={**tables[""].columns, **_CRUDE_COLUMNS}, cells=tables[""].cells, place="beside")
        return {**tables, "_crude": crude}

    def curve_cells(self, outline: Outline) -> Cells:
        # A standard leaves out the ages that it has no weight for.
        return replace(super().curve_cells(outline), partial=self.standard is not None)

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        from lexisflow.analyses.survival.curve_tables import stacked
        from lexisflow.analyses.survival.relative import relative_tables

        parts = [
            relative_tables(data, self, name, self.step, self.weights()) for name in self.chosen_outcomes(data.outline)
        ]
        at_times, drawn, crude = map(stacked, zip(*parts, strict=True))
        return {
            "": ResultTable(at_times, "Net and relative survival at the chosen times."),
            "_curve": ResultTable(drawn, "Net and relative survival at the intervals' ends, for drawing."),
            "_crude": ResultTable(crude, "Crude probabilities of death, and years of life lost, by cause."),
        }
