"""Events per person-year."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import ClassVar, Literal

from lexisflow.analyses import keys
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.cells.keys import CountsByGroup
from lexisflow.core.declared import Cells, Column, Sentence, Table
from lexisflow.core.errors import Problem, in_words
from lexisflow.core.outline import Outline

RATE = Column("rate", "Events per `per` person-years.", unit="person-years")
_UNKNOWN_AGE = "the age is unknown, so there is no rate"


class Rates(CountsByGroup):
    """Crude rates with confidence limits."""

    kind: Literal["rates"]

    columns: ClassVar[Mapping[str, Column | str]] = {"rate": RATE}

    def problems(self, outline: Outline) -> Iterator[Problem]:
        yield from keys.person_years_problems(outline)
        yield from super().problems(outline)

    def method(self, outline: Outline) -> str:
        return (
            f"Rates per {self.per:,.10g} person-years were calculated{in_words(self.by, ' by ')}. "
            + keys.intervals_are(outline, keys.COUNT_INTERVALS[self.interval])
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        columns = {"rate": replace(RATE, per=self.per)}
        return {"": Table("rate", columns, Cells(), "Rates by", self.by, sentence=Sentence(), plots=keys.BY_GROUP)}

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        from epi_udfs.counts import count_limits
        from epi_udfs.numerics import per_unit
        from lexisflow.analyses.cells.columns import (
            count_notes,
            estimate_columns,
            notes,
            numbers,
            warn_of_notes,
            with_people,
        )

        cells = data.cells(self.chosen_outcomes(data.outline), self.by)
        observed, time = numbers(cells, "observed"), numbers(cells, "person_years")
        limits = count_limits(observed, interval=self.interval, confidence=data.outline.confidence)
        rate = [per_unit(count, time) for count in (observed, *limits)]
        unaged = cells["age"].isna() & ~(time > 0) if "age" in self.by else False
        table = cells[["outcome", *self.by, "person_years", "observed"]].assign(
            **estimate_columns("rate", rate, main=True, scale=self.per),
            note=notes({_UNKNOWN_AGE: unaged, **count_notes(observed, time, "person-time", self.interval)}),
        )
        table = with_people(data, table, self.by) if self.persons else table
        warn_of_notes(data, table, self.by, quiet=("no events", "no person-time", _UNKNOWN_AGE))
        return {"": ResultTable(table, f"Rates per {self.per:,.10g} person-years.")}
