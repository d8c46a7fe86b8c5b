"""Kaplan-Meier curves, their medians and restricted means, and the log-rank test."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, Literal, Self

from lexisflow.analyses import keys
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.survival.keys import CURVE_COLUMNS, TIME_FROM, ConditionalCurve, Times
from lexisflow.core.declared import EVENTS, Column, Table
from lexisflow.core.errors import Problem, in_words, suggestion
from lexisflow.core.outline import Outline
from lexisflow.core.section import Level, Names
from lexisflow.core.ticks import YEAR

_DESCRIPTIONS = {
    "": "Kaplan-Meier survival at the chosen times.",
    "_summary": "Each curve's follow-up, events and median survival.",
    "_tests": "The log-rank test that the groups share one curve.",
    "_curve": "Kaplan-Meier survival at many round times, for drawing.",
    "_means": "Restricted mean survival: the area under each curve.",
}


class KaplanMeier(ConditionalCurve):
    """Survival curves with delayed entry on any time scale."""

    kind: Literal["kaplan_meier"]
    strata: Names = ()
    """Adds a log-rank test that compares the groups only within each combination of these variables."""
    restricted_mean: Times | None = None
    """The times up to which to give the mean years lived free of the outcome."""
    baseline: dict[str, Level] = {}
    """For differences of restricted means: { variable = level }. The default is the first level of the last of `by`."""

    suffixes: ClassVar[tuple[str, ...]] = tuple(_DESCRIPTIONS)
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

    def variables(self) -> Mapping[str, Sequence[str]]:
        return {**super().variables(), "strata": self.strata}

    def summed_over(self, names: Sequence[str]) -> tuple[Self, tuple[str, ...]]:
        coarser, lacking = super().summed_over(names)
        baseline = {name: level for name, level in self.baseline.items() if name not in names}
        return coarser.model_copy(update={"baseline": baseline, "strata": ()}), lacking

    def problems(self, outline: Outline) -> Iterator[Problem]:
        yield from super().problems(outline)
        if self.strata and not self.by:
            yield Problem("strata are for comparing groups, and there are none", "Add `by`.", place="strata")
        for name in (name for name in self.strata if name in self.by):
            yield Problem(f"'{name}' is in `by` too", "Keep it in one of the two.", place="strata")
        if self.restricted_mean and self.restricted_mean[0] <= (self.start or 0):
            yield Problem("a time is not after the curve's beginning", "Give later times.", place="restricted_mean")
        if self.baseline and not self.restricted_mean:
            yield Problem("a baseline is for differences of means", "Add `restricted_mean`.", place="baseline")
        for name in (name for name in self.baseline if name not in self.by):
            yield Problem(f"'{name}' is not in `by`", suggestion(name, self.by), place="baseline")

    def method(self, outline: Outline) -> str:
        within = in_words(self.strata, ", also stratified by ")
        means = " Restricted mean survival is the area under the curve, and has normal limits."
        return (
            f"Survival was estimated by the Kaplan-Meier method{in_words(self.by, ' by ')}, "
            f"{self.on_scale()} and each person at risk from entry{self.from_start()}. "
            f"{keys.intervals_are(outline, 'on the log scale, from the Greenwood variance')}"
            f"{f' Curves were compared by the log-rank test{within}.' if self.by else ''}"
            f"{means if self.restricted_mean else ''}"
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        whole = replace(self.curve_cells(outline), time="", at_risk="")
        events = Column("count", "Events in the whole curve.", counts=EVENTS)
        means = {
            "time_from": TIME_FROM,
            "time": Column("position", "The time up to which they are counted.", "to"),
            "restricted_mean": Column("number", "The mean years lived free of the outcome.", unit="years"),
            "difference": Column("difference", "This restricted mean less the baseline's.", unit="years"),
        }
        return {
            **self.curve_tables(outline, "Kaplan-Meier survival", "survival", "survival", 1),
            "_summary": Table(columns={"observed": events}, cells=whole, place="beside"),
            "_means": Table("restricted_mean", means, place="beside", printed=True),
        }

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        import numpy as np

        from epi_udfs.survival.curves import kaplan_meier, median_survival
        from epi_udfs.survival.rank_tests import log_rank
        from lexisflow.analyses.cells.columns import estimate_columns
        from lexisflow.analyses.survival import curve_tables as tables
        from lexisflow.analyses.survival.counting import count_episodes, count_risk_sets, warn_of_competition
        from lexisflow.analyses.survival.episodes import timed_episodes
        from lexisflow.analyses.survival.restricted_means import means_table

        parts = []
        for outcome in self.chosen_outcomes(data.outline):
            counted = count_risk_sets(data, self, [outcome])
            warn_of_competition(data, self, outcome)
            tables.warn_of_thin_risk_sets(data, outcome, counted, self.by)
            curves = [kaplan_meier(sets) for sets in counted.sets]
            medians = np.array([median_survival(curve, data.outline.confidence) for curve in curves])
            totals = tables.group_totals(outcome, counted, self.by)
            tests = {"log_rank": tables.compare_groups(data, totals, counted, self.by, log_rank)} if self.by else {}
            if self.strata:
                variables = [*self.by, *self.strata]
                episodes = timed_episodes(data, self, [outcome], variables, self.start)
                finer = count_episodes(data, self, episodes, variables, 1)
                tests["stratified_log_rank"] = tables.compare_within_strata(data, outcome, finer, self.by, self.strata)
            summary = totals.assign(**estimate_columns("median", list(medians.reshape(-1, 3).T / YEAR)))
            at_times, drawn = tables.curve_tables(data, self, outcome, counted, curves, "survival")
            part = {"": at_times, "_summary": summary, "_tests": tables.test_table(outcome, tests), "_curve": drawn}
            if self.restricted_mean:
                part["_means"] = means_table(data, outcome, counted, self.by, self.restricted_mean, self.baseline)
            parts.append(part)
        return {
            suffix: ResultTable(tables.stacked([part[suffix] for part in parts]), _DESCRIPTIONS[suffix])
            for suffix in parts[0]
        }
