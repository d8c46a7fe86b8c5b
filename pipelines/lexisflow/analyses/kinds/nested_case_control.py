"""Controls sampled from each case's risk set, and their conditional logistic regression."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from pydantic import Field

from lexisflow.analyses import keys
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.regression.formulas import study_errors
from lexisflow.analyses.survival.keys import HAZARDS_COLUMNS, HazardsAnalysis, Seed
from lexisflow.core.declared import EVENTS, Column, Table
from lexisflow.core.errors import Problem, in_words
from lexisflow.core.outline import Outline
from lexisflow.core.section import Names

if TYPE_CHECKING:
    import pandas as pd

    from lexisflow.analyses.survival.fitting import HazardTables


class NestedCaseControl(HazardsAnalysis):
    """Incidence-density sampling of matched controls. The odds ratio estimates the cohort's rate ratio."""

    kind: Literal["nested_case_control"]
    controls: Annotated[int, Field(strict=True, ge=1, le=1000)] = 4
    """Controls for each case, or all who are eligible where there are fewer."""
    match: Names = ()
    """The variables that a control must share with its case at the index time."""
    seed: Seed = 1
    """The same seed and data give the same sample."""

    columns: ClassVar[Mapping[str, Column | str]] = {
        **HAZARDS_COLUMNS,
        "observed": Column("count", "Cases in the fit: one for each set.", counts=EVENTS),
        "controls": Column("count", "Controls in the fit. A person counts once for each set."),
        "short_sets": Column("count", "Sets in the fit with fewer controls than were asked for."),
        "events_lost": Column("count", "Cases left out for a missing value or for want of a control."),
    }

    def variables(self) -> Mapping[str, Sequence[str]]:
        return {**super().variables(), "match": self.match}

    def problems(self, outline: Outline) -> Iterator[Problem]:
        yield from super().problems(outline)
        for name in (name for name in self.variables().get("formula", ()) if name in self.match):
            if any(name in factor.variables for term in self.parsed.terms if len(term) == 1 for factor in term):
                cause = f"'{name}' is matched on, so its own effect cannot be estimated"
                yield Problem(cause, "Remove it, or keep it only in an interaction (x:y).", place="formula")

    def method(self, outline: Outline) -> str:
        return (
            f"For each case, up to {self.controls} controls were drawn at random from those at risk at its "
            f"event, {self.on_scale()}{in_words(self.match, ', matched on ')} (incidence-density "
            f"sampling, seed {self.seed}). Rate ratios were estimated by conditional logistic regression on "
            f"{self.formula}, with every variable as it stood at the index time. "
            f"{keys.intervals_are(outline, 'Wald limits')}"
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        return self.hazards_tables("Nested case-control analysis", "rate", self.match)

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        from lexisflow.analyses.survival.fitting import HazardTables
        from lexisflow.analyses.survival.sampling import keep_sample, matched_sample

        results, samples = HazardTables(data), []
        variables = list(dict.fromkeys([*self.match, *self.parsed.variables]))
        with ExitStack() as tables:
            for outcome in self.chosen_outcomes(data.outline):
                sampling = matched_sample(data, self, outcome, self.match, variables, self.controls, self.seed)
                sample, unmatched = tables.enter_context(sampling)
                samples.append(sample)
                self._fit(data, outcome, data.engine.frame(sample.order_by("_set", "_row")), unmatched, results)
            keep_sample(data, samples, ["_set", "_row"])
        return results.tables("Rate ratios from the nested case-control sample")

    def _fit(
        self, data: AnalysisData, outcome: str, sample: "pd.DataFrame", unmatched: int, results: "HazardTables"
    ) -> None:
        from epi_udfs.regression.comparison import term_tests
        from epi_udfs.regression.conditional import Conditional
        from epi_udfs.regression.fitting import fit_model
        from epi_udfs.regression.summary import summarise
        from lexisflow.analyses.cells.levels import drop_missing, leave_out

        rows = drop_missing(data, sample.assign(observed=sample["_case"]), self.parsed.variables)
        alone = rows.groupby("_set")["observed"].transform("mean").isin([0, 1])
        rows = leave_out(data, rows, alone, "sets with no case or no control")
        cases, sets = rows["observed"].to_numpy(), rows["_set"].to_numpy()
        totals = {
            "persons": rows["_id"].nunique(),
            "observed": int(cases.sum()),
            "controls": int((cases == 0).sum()),
            "short_sets": int((rows["_set"].value_counts() <= self.controls).sum()),
            "events_lost": int(unmatched + sample["_case"].sum() - cases.sum()),
        }
        if rows.empty:
            results.add_unfitted(outcome, totals, "no case has a control")
            return
        design = self.design(data, rows, cases, intercept=False)
        with study_errors():
            fit = fit_model(design.matrix, Conditional(cases, sets))
        table = summarise(design, fit, data.outline.confidence)
        results.add_tables(
            outcome, totals, design, fit.loglik if fit.converged else None, table, term_tests(design, fit)
        )
