"""Observed against expected events: the standardised mortality or incidence ratio."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Literal

from lexisflow.analyses import keys
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.cells.keys import CountsByGroup
from lexisflow.core.declared import Cells, Column, Sentence, Table
from lexisflow.core.errors import in_words
from lexisflow.core.outline import Outline

if TYPE_CHECKING:
    import pandas as pd

RATES = {
    "excess_rate": Column("difference", "Observed less expected events, per `per` person-years."),
    "indirect_rate": Column("rate", "The SMR times the reference's crude rate, per `per` person-years."),
}


class Smr(CountsByGroup):
    """Standardised mortality or incidence ratios, with excess and indirectly standardised rates."""

    kind: Literal["smr"]
    per: keys.Per = 1000
    """Excess and indirectly standardised rates are per this many person-years."""

    suffixes: ClassVar[tuple[str, ...]] = ("", "_tests")

    columns: ClassVar[Mapping[str, Column | str]] = {"smr": keys.SMR, **RATES}

    def needs_expected(self) -> bool:
        return True

    def method(self, outline: Outline) -> str:
        return (
            f"Standardised ratios of observed to expected events were calculated"
            f"{in_words(self.by, ' by ')}, taking the expected counts as known without error. "
            f"{keys.intervals_are(outline, keys.COUNT_INTERVALS[self.interval])} "
            "P-values are twice the smaller exact Poisson tail."
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        columns = {
            name: replace(rate, unit="person-years", per=self.per, shown="spare") for name, rate in RATES.items()
        }
        title, sentence = "Observed and expected events by", Sentence("excess", expected="expected")
        return {"": Table("smr", columns, Cells(), title, self.by, sentence=sentence, plots=keys.BY_GROUP)}

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        from epi_udfs.counts import count_limits, smr_p_value
        from epi_udfs.numerics import per_unit
        from lexisflow.analyses.cells.columns import (
            count_notes,
            estimate_columns,
            notes,
            numbers,
            warn_of_notes,
            with_people,
        )
        from lexisflow.analyses.standardizing.reference_rates import crude_rates

        outcomes = self.chosen_outcomes(data.outline)
        cells = data.cells(outcomes, self.by)
        observed, expected, time = (numbers(cells, name) for name in ("observed", "expected", "person_years"))
        limits = count_limits(observed, interval=self.interval, confidence=data.outline.confidence)
        smr = [per_unit(count, expected) for count in (observed, *limits)]
        excess = [per_unit(count - expected, time) for count in (observed, *limits)]
        table = cells[["outcome", *self.by, "person_years", "observed", "expected"]].assign(
            **estimate_columns("smr", smr, main=True),
            p_value=smr_p_value(observed, expected),
            **estimate_columns("excess_rate", excess, scale=self.per),
        )
        reasons = count_notes(observed, expected, "expected count", self.interval)
        if data.outline.has_population:
            crude = crude_rates(data, outcomes).reindex(cells["outcome"])
            indirect = [ratio * crude.to_numpy(dtype=float) for ratio in smr]
            table = table.assign(**estimate_columns("indirect_rate", indirect, scale=self.per))
            reasons["the reference lacks a population or a rate, so no indirect rate"] = crude.isna()
        table["note"] = notes(reasons)
        table = with_people(data, table, self.by) if self.persons else table
        warn_of_notes(data, table, self.by, quiet=("no events", "no expected count"))
        return {
            "": ResultTable(table, f"Standardised ratios; rates are per {self.per:,.10g} person-years."),
            "_tests": ResultTable(self._tests(table), "Four tests that each ratio is 1."),
        }

    def _tests(self, table: "pd.DataFrame") -> "pd.DataFrame":
        import numpy as np
        import pandas as pd

        from epi_udfs.counts import chi_square_p_value, smr_statistics
        from lexisflow.analyses.cells.columns import numbers

        approximate = smr_statistics(numbers(table, "observed"), numbers(table, "expected"))
        statistics = np.column_stack([np.full(len(table), np.nan), *approximate.values()])
        p_values = chi_square_p_value(statistics, 1)
        p_values[:, 0] = table["p_value"]
        rows, tests = np.divmod(np.arange(statistics.size), statistics.shape[1])
        groups = table[["outcome", *self.by]].take(rows).reset_index(drop=True)
        return groups.assign(
            test=pd.array(["exact", *approximate], dtype="str").take(tests),
            statistic=statistics.ravel(),
            df=pd.arrays.IntegerArray(np.ones_like(tests), mask=tests == 0),
            p_value=p_values.ravel(),
        )
