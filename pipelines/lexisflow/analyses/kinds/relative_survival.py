"""Survival against that expected from the reference rates."""

from collections.abc import Iterator, Mapping
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from lexisflow.analyses import keys
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.survival.keys import CURVE_COLUMNS, CurveAnalysis
from lexisflow.core.declared import Column, Table
from lexisflow.core.errors import Problem, in_words
from lexisflow.core.outline import Outline


class RelativeSurvival(CurveAnalysis):
    """Pohar Perme net survival, with observed, expected and Ederer II relative survival."""

    kind: Literal["relative_survival"]
    step: Annotated[float, Field(strict=True, ge=0.001, le=10)] = 1 / 12
    """The width in years of the intervals in which hazards are taken as constant. The default is a month."""

    fetches_rows: ClassVar[bool] = True
    suffixes: ClassVar[tuple[str, ...]] = ("", "_curve")
    columns: ClassVar[Mapping[str, Column | str]] = {
        **CURVE_COLUMNS,
        "expected": Column(
            "amount",
            "Events expected at the reference rates since the previous row of the curve.",
            unit="in the interval",
        ),
        "net_survival": Column("share", "Pohar Perme's estimate of survival if the reference's hazard were removed."),
        "survival": Column("share", "Observed survival, from the hazard in each interval."),
        "expected_survival": Column("share", "Survival at the reference rates of those still followed (Ederer II)."),
        "relative_survival": Column("share", "survival / expected_survival (Ederer II)."),
    }

    def needs_expected(self) -> bool:
        return True

    def problems(self, outline: Outline) -> Iterator[Problem]:
        yield from super().problems(outline)
        if self.scale in ("age", "period"):
            remedy = "Use followup, or a scale whose origin is the diagnosis."
            yield Problem("relative survival runs from diagnosis", remedy, place="scale")
        if self.times and self.times[0] == 0:
            yield Problem("survival at time 0 is 1", "Remove that time.", place="times")

    def method(self, outline: Outline) -> str:
        return (
            f"Net survival was estimated by the method of Pohar Perme, and relative survival by Ederer II"
            f"{in_words(self.by, ' by ')}, {self.on_scale()}, from hazards in intervals of "
            f"{self.step:.3g} years and the reference rates at each person's attained age and date. "
            f"{keys.intervals_are(outline, 'on the log scale')}"
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        return self.curve_tables(outline, "Relative survival", "net_survival", "net survival", 1)

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        from lexisflow.analyses.survival.curve_tables import stacked
        from lexisflow.analyses.survival.relative import relative_tables

        parts = [relative_tables(data, self, name, self.step) for name in self.chosen_outcomes(data.outline)]
        at_times, drawn = map(stacked, zip(*parts, strict=True))
        return {
            "": ResultTable(at_times, "Net and relative survival at the chosen times."),
            "_curve": ResultTable(drawn, "Net and relative survival at the intervals' ends, for drawing."),
        }
