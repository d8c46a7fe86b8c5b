"""Rates as curves in age, period and cohort."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from lexisflow.analyses import keys
from lexisflow.analyses.base import Analysis, AnalysisData, ResultTable
from lexisflow.core.declared import Cells, Column, Plot, Sentence, Table
from lexisflow.core.errors import Problem, in_words
from lexisflow.core.outline import Outline
from lexisflow.core.section import Names, one_message

_SCALES = ("age", "period", "cohort")
_DEFAULT_KNOTS = 5
_Point = Annotated[float, Field(allow_inf_nan=False, strict=True)]
_KnotCount = Annotated[int, Field(ge=2, le=50, strict=True)]
_Knots = _KnotCount | Annotated[tuple[_Point, ...], Field(min_length=2, max_length=50)]
_NOT_KNOTS = one_message(
    "these are not knots",
    "Give a number from 2 to 50, or a table such as { age = [30, 50, 70], period = 4, cohort = 6 }.",
)
_DESCRIPTIONS = {
    "": "The drift: the change in the rate from one year to the next that period and cohort share.",
    "_effects": "Rates by age, and rate ratios by period and by cohort, with pointwise Wald limits.",
    "_fit": "The deviances of the model and of those nested in it.",
    "_tests": "Likelihood-ratio tests of the drift, and of the curvature in period and in cohort.",
    "_splines": "The knots of each natural spline.",
}


class AgePeriodCohort(Analysis):
    """An age-period-cohort model on natural splines, with its drift and its table of deviances."""

    kind: Literal["age_period_cohort"]
    by: Names = ()
    """The variables whose combinations each get their own result."""
    knots: Annotated[_KnotCount | dict[Literal["age", "period", "cohort"], _Knots], _NOT_KNOTS] = _DEFAULT_KNOTS
    """How many knots to put at quantiles of the events; or for each scale a number or a list, such as { age = [30, 50,
    70], cohort = 7 }."""
    drift: Literal["cohort", "period"] = "cohort"
    """The curve that takes the linear trend. The other is 1 on average with no slope, weighted by person-years."""
    baseline: _Point | None = None
    """The year of birth, or with drift = "period" the year, that the age curve describes. The default is the
    median among the events."""
    per: keys.Per = 1000
    """Rates by age are per this many person-years."""

    suffixes: ClassVar[tuple[str, ...]] = tuple(_DESCRIPTIONS)
    columns: ClassVar[Mapping[str, Column | str]] = {
        "drift": Column("ratio", "The rate ratio for one year, extracted with person-years as weights."),
        "linear_drift": Column("ratio", "The same, from the model with no curvature in period or cohort."),
        "baseline_year": Column("position", "The cohort or period that the age curve describes.", "baseline"),
        "effect": Column("key", "age, period or cohort."),
        "midpoint": Column("position", "The middle of the band of age or period, or the difference of the two."),
        "estimate": Column("number", "For age, the rate per `per` person-years. Otherwise a rate ratio."),
        "model": Column("key", "The terms in the model."),
        "deviance": Column("amount", "Twice the log-likelihood's distance below that of a perfect fit."),
        "aic": Column("amount", "Akaike's criterion: -2 log-likelihood + 2 parameters.", "AIC"),
        "knots": Column("text", "The spline is linear beyond the first and the last."),
    }

    def knots_of(self, scale: str) -> int | tuple[float, ...]:
        if isinstance(self.knots, int):
            return self.knots
        return next((knots for name, knots in self.knots.items() if name == scale), _DEFAULT_KNOTS)

    def variables(self) -> Mapping[str, Sequence[str]]:
        return {"by": self.by, "kind": ("age", "period")}

    def problems(self, outline: Outline) -> Iterator[Problem]:
        yield from keys.person_years_problems(outline)
        for scale in ("age", "period"):
            yield from keys.scale_problems(outline, scale, self.by)

    def method(self, outline: Outline) -> str:
        other = "period" if self.drift == "cohort" else "cohort"
        baseline = "the median among the events" if self.baseline is None else f"{self.baseline:g}"
        return (
            f"Rates{in_words(self.by, ' by ')} were modelled by Poisson regression on natural cubic splines in age, "
            f"period and cohort, at the midpoints of their bands. The {other} effect was constrained to be 1 on "
            f"average with no slope, weighted by person-years, so the {self.drift} effect holds the drift. It is "
            f"relative to {baseline}. {keys.intervals_are(outline, 'Wald limits')}"
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        rate = Plot("lines", "midpoint", lines=self.by, where={"effect": "age"}, along="age", role="rate")
        ratio = replace(rate, role="ratio", y_title="rate ratio")
        plots = (
            replace(rate, y_title=f"rate per {self.per:,.10g} person-years", caption=f"in the baseline {self.drift}"),
            replace(ratio, where={"effect": "period"}, along="period", caption="the period effect"),
            replace(ratio, where={"effect": "cohort"}, along="birth_cohort", caption="the cohort effect"),
        )
        # With about as many knots as bands, the curve gives back each band's count.
        knots = self.knots_of("age")
        saturated = (knots if isinstance(knots, int) else len(knots)) >= len(outline.variables["age"].breaks) - 1
        cells = Cells(known=("age",), partial=outline.design == "cohort", weighted=("age",))
        main = replace(cells, each=("period", "age") if saturated else ("period",))
        sentence = Sentence("rows", text="the drift, as a rate ratio for one year, was {drift}")
        return {
            "": Table("drift", {}, main, "Age-period-cohort model by", self.by, sentence=sentence),
            "_effects": Table("estimate", cells=cells, plots=plots, place="plots"),
            "_fit": Table(place="beside", printed=True),
            "_tests": Table(place="beside"),
        }

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        from lexisflow.analyses.cells.slivers import fold_slivers, summed_again
        from lexisflow.analyses.trends.effects import effect_tables

        knots = {scale: self.knots_of(scale) for scale in _SCALES}
        by = [*self.by, "age", "period"]
        cells = fold_slivers(data, data.cells(self.chosen_outcomes(data.outline), by), ["age", "period"])
        cells = summed_again(data, cells, by)
        tables = effect_tables(data, cells, self.by, knots, self.drift, self.baseline, self.per)
        return {suffix: ResultTable(tables[suffix], text) for suffix, text in _DESCRIPTIONS.items()}
