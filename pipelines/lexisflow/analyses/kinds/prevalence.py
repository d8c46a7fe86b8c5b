"""The share of records that are cases, or the people of a cohort who are alive at a date."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from lexisflow.analyses import keys
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.survival.keys import OnScale, Times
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
_COUNTED = {
    "outcome": Column("outcome", "The outcomes that end a person's time as a prevalent case."),
    "date": Column("key", "The day of the count."),
    "within": Column(
        "position", "The most years since diagnosis; inf for all in the data.", "diagnosed within (years)"
    ),
    "observed": Column("count", "People followed and free of the outcomes as the day ends.", "people"),
    # Suppression empties it, where a small count would take the rest of its row too.
    "lost": Column("other", "Others who left follow-up before the day without an outcome.", shown="spare"),
    "population": Column("amount", "The people of [population] on the day.", shown="spare"),
}


def _one_or_several(value: Any) -> Any:
    return (value,) if isinstance(value, date) else value


Dates = Annotated[
    tuple[Annotated[date, Field(strict=True)], ...],
    BeforeValidator(_one_or_several, json_schema_input_type=date | list[date]),
    AfterValidator(lambda dates: tuple(sorted(set(dates)))),
    Field(max_length=200),
]


class Prevalence(OnScale):
    """A prevalence, or the risk in a closed cohort, with binomial limits. In a [cohort], those alive at a date."""

    kind: Literal["prevalence"]
    by: Names = ()
    """The variables whose combinations each get their own result."""
    per: keys.Per = 1000
    """Cases are per this many records, or people: 100 gives percentages."""
    interval: Literal["exact", "mid_p", "wilson"] = "exact"
    """How the confidence limits are found."""
    dates: Dates = ()
    """For a [cohort]: the days on which to count."""
    within: Times | None = None
    """For a [cohort]: limits to the years since diagnosis, which is the origin of `scale`. A total is added."""

    designs: ClassVar[tuple[Design, ...]] = ("records", "grouped", "cohort")

    columns: ClassVar[Mapping[str, Column | str]] = {"records": keys.RECORD_COUNT, "prevalence": PREVALENCE}

    def variables(self) -> Mapping[str, Sequence[str]]:
        return {"by": self.by}

    def chosen_outcomes(self, outline: Outline) -> tuple[str, ...]:
        if self.outcomes or outline.design != "cohort":
            return super().chosen_outcomes(outline)
        return tuple(name for name in outline.at_exit if name not in outline.restricted)

    def problems(self, outline: Outline) -> Iterator[Problem]:
        if outline.design == "cohort":
            yield from self._cohort_problems(outline)
            return
        yield from keys.trials_problems(outline)
        for key in sorted(self.model_fields_set & {"dates", "within", "scale"}):
            yield Problem("this needs each person's follow-up", "Remove it, or give [cohort].", place=key)
        for name in (name for name in self.by if not outline.variables[name].tabulated):
            cause = f"'{name}' has tabulate = false, and '{self.kind}' works on tabulated cells"
            yield Problem(cause, "Remove tabulate = false, or group it into bands.", place="by")

    def _cohort_problems(self, outline: Outline) -> Iterator[Problem]:
        yield from super().problems(outline)
        if not self.dates:
            yield Problem("prevalence in a cohort is counted at a date", "Add dates = [2020-12-31].", place="dates")
        if not self.chosen_outcomes(outline):
            yield Problem("no outcome says who has died", "Name the outcomes that end prevalence.", place="outcomes")
        if self.scale in ("age", "period"):
            remedy = "Use followup, or a scale whose origin is the diagnosis."
            yield Problem("prevalence runs from diagnosis", remedy, place="scale")
        if self.within and self.within[0] == 0:
            yield Problem("nobody is diagnosed within no time", "Remove the 0.", place="within")
        if "period" in self.by:
            yield Problem("a date lies in one period", "Give a date for each in `dates`.", place="by")
        for name in (name for name in self.by if name in _COUNTED):
            yield Problem(f"the result has a column '{name}' of its own", "Rename the variable.", place="by")

    def method(self, outline: Outline) -> str:
        if outline.design == "cohort":
            text = (
                f"Prevalence was found by counting those under follow-up and free of "
                f"{in_words(self.chosen_outcomes(outline))} on {in_words(map(str, self.dates))}"
                f"{in_words(self.by, ', by ')}, without those lost or diagnosed before registration began."
            )
            share = f" It is given per {self.per:,.10g} people. {keys.intervals_are(outline, INTERVALS[self.interval])}"
            return text if outline.population_match is None else text + share
        return f"Prevalence per {self.per:,.10g} was calculated{in_words(self.by, ' by ')}. " + keys.intervals_are(
            outline, INTERVALS[self.interval]
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        if outline.design == "cohort":
            share = Column("rate", "observed per `per` of the population.", unit="people", per=self.per)
            estimate = "observed" if outline.population_match is None else "prevalence"
            columns, cells = {**_COUNTED, "prevalence": share}, Cells(time="within", running=True)
            columns["observed"] = replace(columns["observed"], counts=f"prevalent on {self.scale}")
            told = "the total prevalence" if estimate == "prevalence" else "the total number alive"
            return {
                "": Table(estimate, columns, cells, "Prevalence by", self.by, sentence=Sentence("curve", text=told))
            }
        columns = {"prevalence": replace(PREVALENCE, per=self.per)}
        plots = (keys.FOREST,)
        return {"": Table("prevalence", columns, Cells(), "Prevalence by", self.by, sentence=Sentence(), plots=plots)}

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        from epi_udfs.proportions import proportion
        from lexisflow.analyses.cells.columns import estimate_columns, notes, numbers

        if data.outline.design == "cohort":
            return {"": self._counted(data)}
        cells = data.cells(self.chosen_outcomes(data.outline), self.by)
        cases, records = numbers(cells, "observed"), numbers(cells, "records")
        estimate = proportion(cases, records, interval=self.interval, confidence=data.outline.confidence)
        table = cells[["outcome", *self.by, "records", "observed"]].assign(
            **estimate_columns("prevalence", estimate, main=True, scale=self.per),
            note=notes({"no cases": cases == 0}),
        )
        return {"": ResultTable(table, f"Cases per {self.per:,.10g} records.")}

    def _counted(self, data: AnalysisData) -> ResultTable:
        from lexisflow.analyses.survival.prevalent import prevalent_table, with_proportions

        table = prevalent_table(data, self, self.chosen_outcomes(data.outline), self.by, self.dates, self.within or ())
        if data.outline.population_match is not None:
            table = with_proportions(data, table, self.by, self.interval, self.per)
        return ResultTable(table, "People alive at each date, by the time since diagnosis.")
