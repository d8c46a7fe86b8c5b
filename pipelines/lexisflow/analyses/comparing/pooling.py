"""The four tables of a Mantel-Haenszel analysis, for whichever measure is compared."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epi_udfs import ratios, stratified_rates, stratified_risks
from epi_udfs.level_tests import Departures
from epi_udfs.numerics import ChiSquare, Estimate, Floats
from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.cells.columns import estimate_columns, group_numbers, warn_of_notes
from lexisflow.analyses.cells.levels import undivided
from lexisflow.analyses.comparing import crosstabs as tabs
from lexisflow.analyses.comparing.confounding import remark_on_age
from lexisflow.analyses.comparing.keys import Comparison
from lexisflow.analyses.doubts import Doubt

# Below this many events in the median stratum, a statistic with a term for each stratum is not chi-square.
FEW_EVENTS = 5
# So many strata do not hold just one case each by chance.
_MANY_SETS = 20

SAMPLED_BY_OUTCOME = Doubt(
    "sampled_by_outcome",
    "each stratum has exactly one case, as in a case-control sample, where risks and their ratios mean nothing",
    "Remove the key measure, to compare odds.",
)


@dataclass(frozen=True)
class Measure:
    denominator: str
    ratio: Callable[..., Estimate]
    difference: Callable[..., Estimate] | None
    ratio_tests: Callable[..., dict[str, ChiSquare]]


RATE = Measure(
    "person_years",
    stratified_rates.mh_rate_ratio,
    stratified_rates.mh_rate_difference,
    stratified_rates.ratio_tests,
)
MEASURES = {
    "rate": RATE,
    "odds": Measure("records", stratified_risks.mh_odds_ratio, None, stratified_risks.odds_ratio_tests),
    "risk": Measure(
        "records",
        stratified_risks.mh_risk_ratio,
        stratified_risks.mh_risk_difference,
        stratified_risks.risk_ratio_tests,
    ),
}


def level_tests(table: tabs.Crosstab, measure: Measure) -> dict[str, ChiSquare]:
    departures = Departures.of(table.events, table.denominators, people=measure is not RATE)
    tests = {"association": departures.association()}
    if table.scores is not None:
        tests["trend"] = departures.trend(table.scores)
    if table.events.shape[1] == 2:
        other, base = 1 - table.baseline, table.baseline
        pair = (array[:, level] for level in (other, base) for array in (table.events, table.denominators))
        tests |= {"association_corrected": departures.corrected(), **measure.ratio_tests(*pair)}
    return tests


def _one_case_in_each_set(table: tabs.Crosstab) -> bool:
    # A set may have lost its case to a missing value.
    cases = table.events.sum(axis=1)
    return bool(cases.sum() >= _MANY_SETS and cases.max() == 1 and cases.mean() > 0.8)


def cautions_for(table: tabs.Crosstab, analysis: Comparison) -> tabs.Cautions:
    totals, found = table.events.sum(axis=1), {}
    if totals.any() and np.median(totals[totals > 0]) < FEW_EVENTS:
        found[table.outcome, "homogeneity"] = "most strata have few events, so the p-value is unreliable"
    if len(analysis.strata) > 1:
        found[table.outcome, "strata_trend"] = "strata of several variables have no natural order"
    return found


@dataclass(frozen=True)
class Pooling:
    data: AnalysisData
    analysis: Comparison
    measure: Measure
    per: float

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        """The pooled estimates, the tests, the crude comparison and that in each stratum."""
        data, analysis, exposure = self.data, self.analysis, self.analysis.exposure
        cells = data.cells(analysis.chosen_outcomes(data.outline), [*analysis.strata, exposure])
        cells = tabs.comparable_cells(data, analysis, cells)
        pooled, crude = tabs.ComparisonRows(cells, exposure), tabs.ComparisonRows(cells, exposure)
        strata = tabs.ComparisonRows(cells, exposure, analysis.strata)
        # Strata that share one population add up to it. Taken one at a time, each has all of it.
        shares = group_numbers(cells, undivided(data, analysis.strata)).max() + 1
        tests = {}
        cautions: tabs.Cautions = {}
        for table in tabs.crosstabs(data, analysis, cells, self.measure.denominator):
            self._add_pooled(pooled, table)
            self._add_crude(crude, table)
            self._add_strata(strata, replace(table, denominators=table.denominators * shares))
            tests[table.outcome] = level_tests(table, self.measure)
            cautions |= cautions_for(table, analysis)
            if self.measure is MEASURES["risk"] and _one_case_in_each_set(table):
                SAMPLED_BY_OUTCOME.cast(data, [table.outcome])
        result = pooled.frame()
        warn_of_notes(data, result, [exposure])
        if self.measure is RATE:
            remark_on_age(data, analysis, result)
        return result, tabs.tests_frame(tests, cautions), crude.frame(), strata.frame()

    def _compare(
        self, pairs: tuple[Floats, ...], is_baseline: ArrayLike, *, stratified: bool
    ) -> tuple[dict[str, ArrayLike], dict[str, ArrayLike]]:
        """The columns and notes of all three comparisons. A single table of rates gets exact limits."""
        confidence = self.data.outline.confidence
        stacked = pairs if stratified else tuple(array[None] for array in np.broadcast_arrays(*pairs))
        if self.measure is RATE and not stratified:
            ratio = ratios.rate_ratio(*pairs, confidence=confidence)
        else:
            ratio = self.measure.ratio(*stacked, confidence=confidence)
        observed = stacked[0].sum(axis=0)
        columns: dict[str, ArrayLike] = {
            self.measure.denominator: stacked[1].sum(axis=0),
            "observed": observed,
            **estimate_columns("ratio", tabs.against_baseline(ratio, is_baseline, 1), main=True),
        }
        reasons = tabs.ratio_notes(ratio.value, is_baseline, observed)
        if self.measure.difference:
            difference = self.measure.difference(*stacked, confidence=confidence)
            columns |= estimate_columns("difference", tabs.against_baseline(difference, is_baseline, 0), scale=self.per)
            lacks_limits = np.isnan(difference.low) & ~np.asarray(is_baseline)
            reasons["no variation within the strata, so some limits are missing"] = lacks_limits
        return columns, reasons

    def _add_pooled(self, rows: tabs.ComparisonRows, table: tabs.Crosstab) -> None:
        columns, reasons = self._compare(table.pairs, table.is_baseline, stratified=True)
        rows.add(table, table.level_cells, columns | {"trend_score": table.score_column()}, reasons)

    def _add_crude(self, rows: tabs.ComparisonRows, table: tabs.Crosstab) -> None:
        pairs = tuple(array.sum(axis=0) for array in table.pairs)
        columns, reasons = self._compare(pairs, table.is_baseline, stratified=False)
        further: dict[str, Floats] = {}
        if self.measure is RATE:
            mid_p = ratios.rate_ratio(*pairs, interval="mid_p", confidence=self.data.outline.confidence)
            further = {
                "mid_p_low": mid_p.low,
                "mid_p_high": mid_p.high,
                "p_value": ratios.ratio_p_value(*pairs),
            }
        ratio = Estimate(*(np.asarray(columns[name]) for name in ("ratio", "ci_low", "ci_high")))
        fraction = ratios.attributable_fraction(ratio)
        further |= estimate_columns("attributable_fraction", fraction)
        # Where the sampling is by outcome, the odds of being a case take the place of its rate.
        at_risk = pairs[1] - pairs[0] if self.measure.difference is None else pairs[1]
        further["population_attributable_fraction"] = ratios.population_attributable_fraction(
            pairs[0], at_risk, table.baseline
        )
        columns |= {name: np.where(table.is_baseline, np.nan, values) for name, values in further.items()}
        rows.add(table, table.level_cells, columns, reasons)

    def _add_strata(self, rows: tabs.ComparisonRows, table: tabs.Crosstab) -> None:
        levels = table.cell_levels, table.baseline
        pairs = tuple(
            array[table.cell_strata, level] for level in levels for array in (table.events, table.denominators)
        )
        columns, reasons = self._compare(pairs, table.cell_levels == table.baseline, stratified=False)
        rows.add(table, table.cells, columns, reasons)
