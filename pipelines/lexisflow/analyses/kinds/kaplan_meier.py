"""Kaplan-Meier curves, their medians and the log-rank test."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, Literal

from lexisflow.analyses import keys
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.survival.keys import CURVE_COLUMNS, ConditionalCurve
from lexisflow.core.declared import EVENTS, Column, Table
from lexisflow.core.errors import in_words
from lexisflow.core.outline import Outline
from lexisflow.core.ticks import YEAR


class KaplanMeier(ConditionalCurve):
    """Survival curves with delayed entry on any time scale."""

    kind: Literal["kaplan_meier"]

    suffixes: ClassVar[tuple[str, ...]] = ("", "_summary", "_tests", "_curve")
    columns: ClassVar[Mapping[str, Column | str]] = {
        **CURVE_COLUMNS,
        "survival": Column("share", "The Kaplan-Meier chance of being free of the outcome at this time."),
        "median": Column(
            "number",
            "The time at which survival falls to one half; missing if it never does.",
            unit="years",
            missing="not reached",
        ),
    }

    def method(self, outline: Outline) -> str:
        return (
            f"Survival was estimated by the Kaplan-Meier method{in_words(self.by, ' by ')}, "
            f"{self.on_scale()} and each person at risk from entry{self.from_start()}. "
            f"{keys.intervals_are(outline, 'on the log scale, from the Greenwood variance')}"
            f"{' Curves were compared by the log-rank test.' if self.by else ''}"
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        whole = replace(self.curve_cells(outline), time="", at_risk="")
        events = Column("count", "Events in the whole curve.", counts=EVENTS)
        return {
            **self.curve_tables(outline, "Kaplan-Meier survival", "survival", "survival", 1),
            "_summary": Table(columns={"observed": events}, cells=whole, place="beside"),
        }

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        import numpy as np

        from epi_udfs.survival.curves import kaplan_meier, median_survival
        from epi_udfs.survival.rank_tests import log_rank
        from lexisflow.analyses.cells.columns import estimate_columns
        from lexisflow.analyses.survival import curve_tables as tables
        from lexisflow.analyses.survival.counting import count_risk_sets, warn_of_competition

        parts = []
        for outcome in self.chosen_outcomes(data.outline):
            counted = count_risk_sets(data, self, [outcome])
            warn_of_competition(data, self, outcome)
            tables.warn_of_thin_risk_sets(data, outcome, counted, self.by)
            curves = [kaplan_meier(sets) for sets in counted.sets]
            medians = np.array([median_survival(curve, data.outline.confidence) for curve in curves])
            totals = tables.group_totals(outcome, counted, self.by)
            tests = {"log_rank": tables.compare_groups(data, totals, counted, self.by, log_rank)} if self.by else {}
            summary = totals.assign(**estimate_columns("median", list(medians.reshape(-1, 3).T / YEAR)))
            at_times, drawn = tables.curve_tables(data, self, outcome, counted, curves, "survival")
            parts.append((at_times, summary, tables.test_table(outcome, tests), drawn))
        at_times, summary, compared, drawn = map(tables.stacked, zip(*parts, strict=True))
        return {
            "": ResultTable(at_times, "Kaplan-Meier survival at the chosen times."),
            "_summary": ResultTable(summary, "Each curve's follow-up, events and median survival."),
            "_tests": ResultTable(compared, "The log-rank test that the groups share one curve."),
            "_curve": ResultTable(drawn, "Kaplan-Meier survival at many round times, for drawing."),
        }
