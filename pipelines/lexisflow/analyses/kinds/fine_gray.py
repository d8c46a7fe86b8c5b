"""Fine and Gray's regression for competing risks."""

from collections.abc import Iterator, Mapping
from typing import ClassVar, Literal

from lexisflow.analyses import keys
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.doubts import Doubt
from lexisflow.analyses.survival.keys import HAZARDS_COLUMNS, HazardsAnalysis, Time, changing_problems
from lexisflow.core.declared import Column, Table
from lexisflow.core.errors import Problem, in_words
from lexisflow.core.outline import Outline
from lexisflow.core.ticks import YEAR

THIN_RISK_SET = Doubt(
    "thin_risk_set",
    "a competing event came while few were at risk, and that person outweighs many who entered later",
    "Set `start` to a later time.",
)


class FineGray(HazardsAnalysis):
    """Subdistribution hazard ratios for each outcome, with the others competing."""

    kind: Literal["fine_gray"]
    start: Time | None = None
    """Begin at this time, among those who reach it free of all the outcomes."""

    columns: ClassVar[Mapping[str, Column | str]] = {
        **HAZARDS_COLUMNS,
        "competing": Column("count", "Events of the other outcomes."),
    }

    def problems(self, outline: Outline) -> Iterator[Problem]:
        if faults := list(super().problems(outline)):
            yield from faults
            return
        if len(self.chosen_outcomes(outline)) < 2:
            remedy = "Name the outcome and those that compete with it, or use 'cox'."
            yield Problem("one outcome has nothing to compete with", remedy, place="outcomes")
        remedy = "Its value after a competing event is unknown. Use 'cox' for the cause-specific hazard."
        yield from changing_problems(outline, self.parsed.variables, "formula", remedy)

    def method(self, outline: Outline) -> str:
        return (
            f"Subdistribution hazard ratios for each of {in_words(self.chosen_outcomes(outline))}, "
            f"with the others competing, were estimated by Fine and Gray's regression on {self.formula}, "
            f"{self.on_scale()}{'' if self.start is None else f' from {self.start:.10g}'}, "
            "and Breslow's method for ties. "
            f"{keys.intervals_are(outline, 'Wald limits from the sandwich variance')}"
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        return self.hazards_tables("Fine-Gray regression", "subdistribution hazard")

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        import numpy as np

        from epi_udfs.survival.fine_gray import RiskSetExhausted, fit_fine_gray, thin_until
        from lexisflow.analyses.survival import episodes, fitting
        from lexisflow.analyses.survival.rows import complete_rows, fetch_episodes, spans

        outcomes, variables = self.chosen_outcomes(data.outline), self.parsed.variables
        episodes.warn_of_untimed(data, self, outcomes)
        query = episodes.timed_episodes(data, self, outcomes, variables, self.start)
        fetched = fetch_episodes(data, query, variables)
        episodes.warn_of_overlap(data, outcomes, (fetched["_events"] > 1).any())
        results, thin = fitting.HazardTables(data), {}
        for code, outcome in enumerate(outcomes, 1):
            own = fetched.assign(observed=(fetched["_event"] == code).astype(np.int64))
            rows, totals = complete_rows(data, outcome, own, variables)
            start, stop, events = spans(rows)
            cause = np.where(rows["_event"] > 0, 2 - events, 0)
            totals["competing"] = int((cause == 2).sum())
            if not totals["observed"]:
                results.add_unfitted(outcome, totals)
                continue
            model = fitting.model_of(data, self, rows)
            try:
                persons = rows["_person"].to_numpy()
                fit = fit_fine_gray(start, stop, cause, persons, model.design.matrix, model.without_hazard)
            except RiskSetExhausted:
                why = "all at risk had an event before others entered (set `start` to a later time)"
                results.add_unfitted(outcome, totals, why)
            else:
                results.add(outcome, totals, model, fit)
                if (until := thin_until(start, stop, cause)) is not None:
                    thin[outcome] = f"before {until // YEAR + 1}"
        THIN_RISK_SET.cast(data, thin)
        return results.tables("Subdistribution hazard ratios")
