"""Cox's proportional-hazards regression."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import nan
from typing import TYPE_CHECKING, ClassVar, Literal

from lexisflow.analyses import keys
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.survival.keys import HAZARDS_COLUMNS, HazardsAnalysis
from lexisflow.core.declared import Column, Table
from lexisflow.core.errors import in_words
from lexisflow.core.outline import Outline
from lexisflow.core.section import Names

if TYPE_CHECKING:
    from lexisflow.analyses.survival.fitting import HazardTables


class Cox(HazardsAnalysis):
    """Hazard ratios on any time scale, with delayed entry, strata and changing exposures."""

    kind: Literal["cox"]
    strata: Names = ()
    """The variables whose combinations each have a baseline hazard of their own."""

    takes_recurrent: ClassVar[bool] = True
    columns: ClassVar[Mapping[str, Column | str]] = {
        **HAZARDS_COLUMNS,
        "deviance": Column("amount", "Minus twice the log partial likelihood."),
        "pearson": Column("amount", "Empty: a Cox model has no cells."),
        "aic": Column("amount", "The deviance plus twice the number of terms estimated.", "AIC"),
    }

    def variables(self) -> Mapping[str, Sequence[str]]:
        return {**super().variables(), "strata": self.strata}

    def method(self, outline: Outline) -> str:
        recurrent = [name for name in self.chosen_outcomes(outline) if name in outline.recurrent]
        robust = f"For {in_words(recurrent)}, which can recur, the variance was clustered by person. "
        return (
            f"Hazard ratios were estimated by Cox regression on {self.formula}, {self.on_scale()}"
            f"{in_words(self.strata, ', stratified by ')}, and Efron's method for ties. "
            f"{robust if recurrent else ''}{keys.intervals_are(outline, 'Wald limits')} "
            "Proportional hazards were tested by the score test of Grambsch and Therneau."
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        tests = Table(doubts={"proportional_hazards": "the model's ratios change over time"})
        return {**self.hazards_tables("Cox regression", "hazard", self.strata), "_tests": tests}

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        from lexisflow.analyses.survival.fitting import HazardTables

        results = HazardTables(data)
        for outcome in self.chosen_outcomes(data.outline):
            self._fit(data, outcome, results)
        tables = results.tables("Hazard ratios from Cox regression")
        fits, estimated = tables["_fit"].frame, tables[""].frame.groupby("outcome")["estimate"].count()
        deviance = -2 * fits["log_likelihood"]
        aic = deviance + 2 * fits["outcome"].map(estimated).astype(float).fillna(0)
        fits = fits.drop(columns="note").assign(deviance=deviance, pearson=nan, df=nan, aic=aic, note=fits["note"])
        return {**tables, "_fit": replace(tables["_fit"], frame=fits)}

    def _fit(self, data: AnalysisData, outcome: str, results: "HazardTables") -> None:
        import numpy as np

        from epi_udfs.survival.cox import fit_hazards, proportional_hazards_tests
        from epi_udfs.survival.timeline import Timeline
        from lexisflow.analyses.cells.columns import group_numbers
        from lexisflow.analyses.survival import fitting
        from lexisflow.analyses.survival.episodes import timed_episodes, warn_of_untimed
        from lexisflow.analyses.survival.rows import at_event_times, complete_rows, fetch_episodes, spans

        variables = list(dict.fromkeys([*self.parsed.variables, *self.strata]))
        warn_of_untimed(data, self, [outcome])
        rows = fetch_episodes(data, timed_episodes(data, self, [outcome], variables), variables)
        rows, totals = complete_rows(data, outcome, rows, variables)
        if not totals["observed"]:
            results.add_unfitted(outcome, totals)
            return
        pooled = Timeline.of(*spans(rows))
        rows = rows.assign(_stratum=group_numbers(rows, self.strata))
        split = at_event_times(data, rows, variables)
        strata = split["_stratum"].to_numpy()
        timeline = Timeline.of(*spans(split), strata) if self.strata or split is not rows else pooled
        model = fitting.model_of(data, self, split)
        fit = fit_hazards(
            timeline,
            model.design.matrix,
            strata=strata if self.strata else None,
            without_hazard=model.without_hazard,
        )
        if outcome in data.outline.recurrent:
            # One person's events are not independent, which the likelihood's own tests would assume.
            results.add(outcome, totals, model, fit.clustered(split["_person"].to_numpy()) if fit.converged else fit)
            return
        terms = {"proportional_hazards": np.arange(len(fit.kept))}
        terms |= {f"proportional_hazards {name}": columns for name, columns in model.terms.items()}
        tests = {
            "model": fitting.likelihood_ratio(model, fit),
            **proportional_hazards_tests(fit, pooled, terms),
        }
        results.add(outcome, totals, model, fit, tests)
