"""The risk of each of several competing outcomes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, Literal

from lexisflow.analyses import keys
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.survival.keys import CURVE_COLUMNS, ConditionalCurve
from lexisflow.core import limits
from lexisflow.core.declared import Cells, Column, Table
from lexisflow.core.errors import in_words
from lexisflow.core.outline import Outline


class CumulativeIncidence(ConditionalCurve):
    """Aalen-Johansen risks of outcomes that compete to happen first."""

    kind: Literal["cumulative_incidence"]

    suffixes: ClassVar[tuple[str, ...]] = ("", "_tests", "_curve")
    columns: ClassVar[Mapping[str, Column | str]] = {
        **CURVE_COLUMNS,
        "risk": Column("share", "The chance that this outcome has happened by this time, before any of the others."),
    }

    def method(self, outline: Outline) -> str:
        return (
            f"The cumulative incidence of {in_words(self.chosen_outcomes(outline))}, as competing "
            f"outcomes, was estimated by the Aalen-Johansen method{in_words(self.by, ' by ')}, "
            f"{self.on_scale()}{self.from_start()}. "
            f"{keys.intervals_are(outline, 'on the log scale, by the delta method')}"
            + (" Where all were followed from one time, groups were compared by Gray's test." if self.by else "")
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        return self.curve_tables(outline, "Cumulative incidence", "risk", "the risk", 0)

    def curve_cells(self, outline: Outline) -> Cells:
        return replace(super().curve_cells(outline), first_of=self.chosen_outcomes(outline))

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        from functools import partial

        from epi_udfs.survival.curves import cumulative_incidence
        from epi_udfs.survival.rank_tests import event_times, gray_test
        from lexisflow.analyses.survival import curve_tables as tables
        from lexisflow.analyses.survival.counting import count_risk_sets
        from lexisflow.analyses.survival.episodes import warn_of_overlap

        outcomes = self.chosen_outcomes(data.outline)
        counted = count_risk_sets(data, self, outcomes)
        warn_of_overlap(data, outcomes, counted.groups["_with_several"].any())
        tables.warn_of_thin_risk_sets(data, " or ".join(outcomes), counted, self.by)
        compared = bool(self.by)
        if compared and counted.groups["_last_entry"].max() > counted.groups["_first"].min():
            data.warn("Gray's test does not allow for delayed entry, so it is left out. 'fine_gray' does.")
            compared = False
        if compared and counted.sets and len(event_times(counted.sets)) * len(counted.sets) > limits.MOST_GRAY_CELLS:
            data.warn("There are too many groups and event times for Gray's test. Use 'fine_gray'.")
            compared = False
        parts = []
        for cause, outcome in enumerate(outcomes, 1):
            tests = {}
            if compared:
                totals = tables.group_totals(outcome, counted, self.by, cause)
                tests["gray"] = tables.compare_groups(data, totals, counted, self.by, partial(gray_test, cause=cause))
            curves = [cumulative_incidence(sets, cause) for sets in counted.sets]
            at_times, drawn = tables.curve_tables(data, self, outcome, counted, curves, "risk", cause)
            parts.append((at_times, tables.test_table(outcome, tests), drawn))
        at_times, tested, drawn = map(tables.stacked, zip(*parts, strict=True))
        return {
            "": ResultTable(at_times, "Cumulative incidence at the chosen times."),
            "_tests": ResultTable(tested, "Gray's test that the groups share one cumulative incidence."),
            "_curve": ResultTable(drawn, "Cumulative incidence at many round times, for drawing."),
        }
