"""The share of records that are cases."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, Literal

from lexisflow.analyses import keys
from lexisflow.analyses.base import Analysis, AnalysisData, ResultTable
from lexisflow.core.declared import Cells, Column, Sentence, Table
from lexisflow.core.errors import Problem, in_words
from lexisflow.core.outline import Design, Outline
from lexisflow.core.section import Names

INTERVALS = {
    "exact": "exact binomial (Clopper-Pearson) limits",
    "mid_p": "mid-p binomial limits",
    "wilson": "Wilson's score limits",
}

PREVALENCE = Column("rate", "Cases per `per` records.")


class Prevalence(Analysis):
    """A prevalence, or the risk in a closed cohort, with binomial limits."""

    kind: Literal["prevalence"]
    by: Names = ()
    """The covariates whose combinations each get a row."""
    per: keys.Per = 1000
    """Cases are per this many records: 100 gives percentages."""
    interval: Literal["exact", "mid_p", "wilson"] = "exact"
    """How the confidence limits are found."""

    designs: ClassVar[tuple[Design, ...]] = ("records", "grouped")

    columns: ClassVar[Mapping[str, Column | str]] = {"records": keys.RECORD_COUNT, "prevalence": PREVALENCE}

    def variables(self) -> Mapping[str, Sequence[str]]:
        return {"by": self.by}

    def problems(self, outline: Outline) -> Iterator[Problem]:
        return keys.trials_problems(outline)

    def method(self, outline: Outline) -> str:
        return f"Prevalence per {self.per:,.10g} was calculated{in_words(self.by, ' by ')}. " + keys.intervals_are(
            outline, INTERVALS[self.interval]
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        columns = {"prevalence": replace(PREVALENCE, per=self.per)}
        plots = (keys.FOREST,)
        return {"": Table("prevalence", columns, Cells(), "Prevalence by", self.by, sentence=Sentence(), plots=plots)}

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        from epi_udfs.proportions import proportion
        from lexisflow.analyses.cells.columns import estimate_columns, notes, numbers

        cells = data.cells(self.chosen_outcomes(data.outline), self.by)
        cases, records = numbers(cells, "observed"), numbers(cells, "records")
        estimate = proportion(cases, records, interval=self.interval, confidence=data.outline.confidence)
        table = cells[["outcome", *self.by, "records", "observed"]].assign(
            **estimate_columns("prevalence", estimate, main=True, scale=self.per),
            note=notes({"no cases": cases == 0}),
        )
        return {"": ResultTable(table, f"Cases per {self.per:,.10g} records.")}
