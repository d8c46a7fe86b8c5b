"""The SMRs of an exposure's levels compared with one another."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import ClassVar, Literal

from lexisflow.analyses import keys
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.cells.levels import leave_out
from lexisflow.analyses.comparing.keys import RATIO, Comparison
from lexisflow.core.declared import Column, Table
from lexisflow.core.errors import Problem, in_words
from lexisflow.core.outline import Outline
from lexisflow.core.section import Names

APPROXIMATE = "approximate: the internal standard biases a confounded ratio towards 1; see mantel_haenszel"


class SmrComparison(Comparison):
    """Ratios of SMRs with exact limits, and tests of association and trend."""

    kind: Literal["smr_comparison"]
    strata: Names = ()
    """Expected counts then come from the study's own pooled rate in each stratum: the internal standard."""

    suffixes: ClassVar[tuple[str, ...]] = ("", "_tests")
    columns: ClassVar[Mapping[str, Column | str]] = {
        **Comparison.columns,
        "expected": Column(
            "amount", "Events expected at the reference rates, or with strata at the study's pooled rates."
        ),
        "rescaled_expected": Column(
            "amount", "Expected events scaled to sum to the observed, as the tests use them.", shown="working"
        ),
        "smr": keys.SMR,
        "ratio": replace(RATIO, label="ratio of SMRs"),
    }

    def needs_expected(self) -> bool:
        return not self.strata

    def problems(self, outline: Outline) -> Iterator[Problem]:
        yield from super().problems(outline)
        if not set(self.chosen_outcomes(outline)) <= set(outline.with_expected):
            yield from keys.person_years_problems(outline)

    def method(self, outline: Outline) -> str:
        source = "the reference rates"
        if self.strata:
            source = f"the study's own pooled rates in strata of {in_words(self.strata)}"
        return (
            f"Ratios of observed to expected events were compared between levels of {self.exposure}, with "
            f"expected counts from {source}. "
            f"{keys.intervals_are(outline, 'exact conditional binomial limits')} "
            f"Association and trend were tested with expected counts rescaled to the observed total. "
            f"{self.trend_method()}"
            + (" With an internal standard, ratios are approximate and tests conservative." * bool(self.strata))
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        main = self.comparison("Comparison of SMRs by", "ratio", "SMR", {})
        cells = self.compared_cells(partial=bool(self.strata))
        return {"": replace(main, cells=cells), "_tests": Table(place="beside", printed=True)}

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        import numpy as np

        from epi_udfs.level_tests import Departures, pooled_expected
        from epi_udfs.numerics import per_unit
        from epi_udfs.ratios import rate_ratio
        from lexisflow.analyses.cells.columns import estimate_columns, warn_of_notes
        from lexisflow.analyses.comparing import crosstabs as tabs

        outline = data.outline
        cells = data.cells(self.chosen_outcomes(outline), [*self.strata, self.exposure])
        denominator = "person_years" if self.strata and outline.has_person_years else "expected"
        if self.strata:
            unexpected = (cells["observed"] > 0) & (cells[denominator] == 0)
            cells = leave_out(data, cells, unexpected, "cells with events but no expected count")
        cells = tabs.comparable_cells(data, self, cells)
        rows, tests = tabs.ComparisonRows(cells, self.exposure), {}
        for table in tabs.crosstabs(data, self, cells, denominator):
            observed = table.events.sum(axis=0)
            expected = pooled_expected(table.events, table.denominators) if self.strata else table.denominators[0]
            base = table.baseline
            ratio = rate_ratio(observed, expected, observed[base], expected[base], confidence=outline.confidence)
            tested = np.where(expected > 0, observed, 0.0)
            columns = {
                "person_years": table.level_sums(cells, "person_years"),
                "observed": observed,
                "expected": expected,
                "rescaled_expected": expected * per_unit(tested.sum(), expected.sum()),
                "smr": per_unit(observed, expected),
                **estimate_columns("ratio", tabs.against_baseline(ratio, table.is_baseline, 1), main=True),
                "trend_score": table.score_column(),
            }
            reasons = {
                "events but no expected count, so left out of the ratios and tests": observed > tested,
                **tabs.ratio_notes(ratio.value, table.is_baseline, observed),
                APPROXIMATE: ~table.is_baseline & bool(self.strata),
            }
            rows.add(table, table.level_cells, columns, reasons)
            departures = Departures.of(tested[None], expected[None])
            tests[table.outcome] = {"association": departures.association()}
            if table.scores is not None:
                tests[table.outcome]["trend"] = departures.trend(table.scores)
        result = rows.frame()
        warn_of_notes(data, result, [self.exposure], quiet=[APPROXIMATE])
        return {
            "": ResultTable(result, f"SMRs compared between levels of {self.exposure}."),
            "_tests": ResultTable(tabs.tests_frame(tests), "Tests that all levels have the same SMR."),
        }
