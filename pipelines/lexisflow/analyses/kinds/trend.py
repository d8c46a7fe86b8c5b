"""The annual change in the age-standardised rate, with joinpoints."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from lexisflow.analyses import keys
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.standardizing.keys import STANDARDIZED_RATE, Standardized, weighted_cells
from lexisflow.core.declared import Column, Plot, Sentence, Table
from lexisflow.core.errors import Problem, counted, in_words
from lexisflow.core.outline import Outline

_CHANGE = Column("difference", "The change in the standardised rate, in per cent a year.", "annual change", "%")
_FITTED = Column("rate", "The trend's own rate, per `per` person-years.", unit="person-years")
_DESCRIPTIONS = {
    "": "The annual percentage change of the age-standardised rate, in each segment of its trend.",
    "_average": "The average annual percentage change over all segments.",
    "_rates": "The age-standardised rate in each period, and the trend's own.",
    "_fit": "The best places for each number of joinpoints. The lowest criterion is chosen.",
}


class Trend(Standardized):
    """Joinpoint regression of directly age-standardised rates on calendar time."""

    kind: Literal["trend"]
    joinpoints: Annotated[int, Field(ge=0, le=7, strict=True)] = 0
    """The most changes of slope that are allowed, up to 7."""

    suffixes: ClassVar[tuple[str, ...]] = tuple(_DESCRIPTIONS)
    columns: ClassVar[Mapping[str, Column | str]] = {
        "period_from": Column("position", "The segment's first period, by its lower bound.", "from"),
        "period_to": Column("position", "Its last period, which is also the next segment's first.", "to"),
        "annual_change": _CHANGE,
        "rate": STANDARDIZED_RATE,
        "fitted": _FITTED,
        "joinpoints": Column("number", "The number of changes of slope."),
        "places": Column("text", "The periods in which the slope changes."),
        "chi_square": Column("amount", "The weighted sum of squared residuals.", "chi-square"),
        "criterion": Column("amount", "-2 log-likelihood, plus 3 log(periods) for each joinpoint."),
        "chosen": Column("text", "True for the number of joinpoints that the trend has."),
    }

    def variables(self) -> Mapping[str, Sequence[str]]:
        return {**super().variables(), "kind": ("period",)}

    def problems(self, outline: Outline) -> Iterator[Problem]:
        yield from super().problems(outline)
        yield from keys.scale_problems(outline, "period", self.by)

    def method(self, outline: Outline) -> str:
        joinpoints = (
            f" Up to {counted(self.joinpoints, 'joinpoint')}, at least three periods apart, were placed by grid "
            "search, and their number chosen by Schwarz's criterion with a penalty of 3 log(periods) for each. The "
            "average annual change weights the segments by their lengths."
        )
        return (
            f"Rates{in_words(self.by, ' by ')} were directly standardised for age to {self.standard_in_words()} in "
            "each period. Their logarithms were regressed on time, weighted by their inverse variances, to give the "
            f"annual percentage change.{joinpoints * bool(self.joinpoints)} "
            + keys.intervals_are(outline, "from Student's t and the scatter about the line")
            + self.unknown_age_sentence(outline)
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        age = outline.variables["age"]
        cells = replace(weighted_cells(self.weighted_bands(age), age), each=("period",))
        span = "from {period_from} to {period_to}"
        if any(high - low > 1 for low, high in pairwise(outline.variables["period"].breaks)):
            span = "between the periods that begin in {period_from} and {period_to}"
        sentence = Sentence("rows", text=f"the annual change {span} was {{annual_change}}")
        rates = {"rate": replace(STANDARDIZED_RATE, per=self.per), "fitted": replace(_FITTED, per=self.per)}
        y_title = f"standardised rate per {self.per:,.10g} person-years"
        plot = Plot("points", "period", lines=self.by, along="period", y_title=y_title, columns={"fitted": "fitted"})
        average = {"annual_change": replace(_CHANGE, label="average annual change")}
        title = "Trends in age-standardised rates by"
        return {
            "": Table("annual_change", {}, cells, title, self.by, sentence=sentence, plots=(keys.FOREST,)),
            "_average": Table("annual_change", average, place="beside" if self.joinpoints else "appendix"),
            "_rates": Table("rate", rates, replace(cells, each=()), plots=(plot,), place="plots"),
        }

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        from lexisflow.analyses.cells.slivers import fold_slivers
        from lexisflow.analyses.standardizing.direct import Standardizing
        from lexisflow.analyses.trends.segments import trend_tables

        outcomes, by = self.chosen_outcomes(data.outline), [*self.by, "period"]
        cells = fold_slivers(data, data.cells(outcomes, [*by, "age"]), ["period"], self.by)
        work = Standardizing(data, outcomes, by, (), "gamma", cells)
        rates, _ = work.rates(self, comparable_across=("period",))
        tables = trend_tables(data, rates, self.by, self.joinpoints)
        return {suffix: ResultTable(tables[suffix], text) for suffix, text in _DESCRIPTIONS.items()}
