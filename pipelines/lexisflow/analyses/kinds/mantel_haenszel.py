"""Rates, risks or odds compared within strata and pooled."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import ClassVar, Literal

from lexisflow.analyses import keys
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.comparing.keys import RATIO, Comparison
from lexisflow.core.declared import Column, Table
from lexisflow.core.errors import Problem, in_words
from lexisflow.core.outline import Design, Outline

DIFFERENCE = Column("difference", "This level's rate or risk less the baseline's, per `per` person-years or records.")


class MantelHaenszel(Comparison):
    """Each level against the baseline, pooled over strata, crude, and in each stratum."""

    kind: Literal["mantel_haenszel"]
    per: keys.Per = 1000
    """Rates and their differences are per this many person-years; risks, per this many records."""
    measure: Literal["rate", "odds", "risk"] | None = None
    """What is compared. Person-time gives rates. [records] gives odds, or with "risk", risks: choose that
    only when the rows were not sampled by their outcome."""

    designs: ClassVar[tuple[Design, ...]] = ("cohort", "grouped", "records")
    suffixes: ClassVar[tuple[str, ...]] = ("", "_tests", "_crude", "_strata")
    columns: ClassVar[Mapping[str, Column | str]] = {
        "records": keys.RECORD_COUNT,
        "difference": DIFFERENCE,
        **Comparison.columns,
        "mid_p_low": Column("ratio", "Lower mid-p confidence limit of the ratio.", shown="working"),
        "mid_p_high": Column("ratio", "Upper mid-p confidence limit of the ratio.", shown="working"),
        "attributable_fraction": Column(
            "share", "1 - 1 / ratio: the share of this level's events in excess of the baseline."
        ),
        "population_attributable_fraction": Column("share", "This level's excess events as a share of all events."),
    }

    def problems(self, outline: Outline) -> Iterator[Problem]:
        yield from super().problems(outline)
        yield from keys.person_years_problems(outline)
        if outline.design == "records" and self.measure == "rate":
            yield Problem("[records] has no time at risk, so no rates", 'Use "odds" or "risk".', place="measure")
        if outline.design != "records" and self.measure in ("odds", "risk"):
            cause = f"comparing {self.measure.removesuffix('s')}s needs [records] data"
            yield Problem(cause, "Remove the key to compare rates.", place="measure")

    def _measure(self, outline: Outline) -> str:
        return self.measure or ("odds" if outline.design == "records" else "rate")

    def method(self, outline: Outline) -> str:
        measure = self._measure(outline)
        estimates = "odds ratios" if measure == "odds" else f"{measure} ratios and differences"
        variance = "Robins, Breslow and Greenland" if measure == "odds" else "Greenland and Robins"
        return (
            f"Levels of {self.exposure} were compared by Mantel-Haenszel {estimates}"
            f"{in_words(self.strata, ', stratified by ')}. "
            f"{keys.intervals_are(outline, f'those of {variance}')} "
            f"Association and trend were assessed by stratified score tests. {self.trend_method()}"
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        measure = self._measure(outline)
        unit = "person-years" if measure == "rate" else ""
        columns = {
            "ratio": replace(RATIO, label=f"{measure} ratio"),
            "difference": replace(DIFFERENCE, unit=unit, per=self.per, shown="spare"),
        }
        unpooled = Table("ratio", columns, replace(self.compared_cells(), weighted=()), compared=self.exposure)
        return {
            "": self.comparison("Mantel-Haenszel comparison by", "ratio", measure, columns),
            "_tests": Table(doubts={"homogeneity": "the ratio differs between strata"}, place="beside", printed=True),
            "_crude": unpooled,
            "_strata": unpooled,
        }

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        from lexisflow.analyses.comparing.pooling import MEASURES, Pooling

        measure = self._measure(data.outline)
        pooled, tests, crude, strata = Pooling(data, self, MEASURES[measure], self.per).tables()
        what = f"{measure} ratios by {self.exposure}"
        if measure != "odds":
            unit = "person-years" if measure == "rate" else "records"
            what += f"; differences are per {self.per:,.10g} {unit}"
        return {
            "": ResultTable(pooled, f"Mantel-Haenszel {what}."),
            "_tests": ResultTable(tests, "Stratified tests of association, trend and homogeneity."),
            "_crude": ResultTable(crude, f"Unadjusted {what}."),
            "_strata": ResultTable(strata, f"Stratum-specific {what}."),
        }
