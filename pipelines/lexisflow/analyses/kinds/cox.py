"""Cox's proportional-hazards regression."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import nan
from typing import TYPE_CHECKING, ClassVar, Literal

from lexisflow.analyses import keys
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.regression.curve_keys import Contrast
from lexisflow.analyses.regression.formulas import mean_columns
from lexisflow.analyses.regression.keys import Regression, curves_table
from lexisflow.analyses.survival.keys import CURVE_COLUMNS, HAZARDS_COLUMNS, HazardsAnalysis
from lexisflow.analyses.survival.model_keys import ModelSurvival
from lexisflow.core.declared import Column, Plot, Table
from lexisflow.core.errors import Problem, in_words
from lexisflow.core.outline import Outline
from lexisflow.core.section import Names

if TYPE_CHECKING:
    from lexisflow.analyses.survival.cox_curves import CoxCurves
    from lexisflow.analyses.survival.fitting import HazardTables

# Years, past which a time can only be a date.
_OLDEST = 1000
_CONTRAST_COLUMNS = ("curve", "along", "along_value", "along_level", "profile", "versus", "measure")
_SURVIVAL_COLUMNS = {
    "averaged": Column("text", "True for a mean over the people, who keep their other values.", shown="working"),
    "observed": replace(CURVE_COLUMNS["observed"], shown="working"),
    "survival": Column("share", "The model's chance of being free of the outcome at this time."),
    "difference": Column("difference", "survival, less that of the profile in versus."),
}


class Cox(HazardsAnalysis):
    """Hazard ratios on any time scale, with delayed entry, strata and changing exposures."""

    kind: Literal["cox"]
    strata: Names = ()
    """The variables whose combinations each have a baseline hazard of their own."""
    contrasts: dict[str, Contrast] = {}
    """Hazard ratios between two profiles, by name."""
    survival: dict[str, ModelSurvival] = {}
    """Survival curves for chosen profiles, or averaged over the cohort, by name."""

    takes_recurrent: ClassVar[bool] = True
    suffixes: ClassVar[tuple[str, ...]] = (*HazardsAnalysis.suffixes, "_contrasts", "_survival", "_survival_curve")
    columns: ClassVar[Mapping[str, Column | str]] = {
        **{name: Regression.columns[name] for name in _CONTRAST_COLUMNS},
        **HAZARDS_COLUMNS,
        "deviance": Column("amount", "Minus twice the log partial likelihood."),
        "pearson": Column("amount", "Empty: a Cox model has no cells."),
        "aic": Column("amount", "The deviance plus twice the number of terms estimated.", "AIC"),
    }

    def variables(self) -> Mapping[str, Sequence[str]]:
        return {**super().variables(), "strata": self.strata}

    def problems(self, outline: Outline) -> Iterator[Problem]:
        if faults := list(super().problems(outline)):
            yield from faults
            return
        for name, contrast in self.contrasts.items():
            yield from contrast.problems(self.parsed.variables, f"contrasts.{name}")
        variables, means = list(dict.fromkeys([*self.parsed.variables, *self.strata])), mean_columns(outline)
        for name, curve in self.survival.items():
            place = f"survival.{name}"
            yield from curve.problems(variables, place)
            if curve.along:
                yield Problem("a Cox model's curves run along its `scale`", "Remove `along`.", place=place)
            if self.scale != "period" and max(curve.times or (0,)) > _OLDEST:
                yield Problem("a time is a date, or too late", 'Give years, or scale = "period".', place=place)
            for own in (own for own in variables if curve.average and own not in curve.varied):
                if outline.variables[means.get(own, own)].changing:
                    cause = f"'{own}' changes during follow-up, so people have no one value of it to keep"
                    yield Problem(cause, "Set it in `at`, or use its value at entry as a covariate.", place=place)
        for name in (name for name in self.parsed.variables if self.survival and name not in means):
            if (variable := outline.variables[name]).role == "scale" and variable.changing:
                cause = f"'{name}' runs on during follow-up, and a profile would hold it still"
                yield Problem(cause, "Make it the `scale`, or use its value at entry as a covariate.", place="survival")
        for name in (name for name in self.chosen_outcomes(outline) if self.survival and name in outline.recurrent):
            cause = f"'{name}' can happen more than once, and survival is about a first event"
            yield Problem(cause, 'Name only outcomes with count = "first" in `outcomes`.', place="survival")

    def method(self, outline: Outline) -> str:
        recurrent = [name for name in self.chosen_outcomes(outline) if name in outline.recurrent]
        robust = f"For {in_words(recurrent)}, which can recur, the variance was clustered by person. "
        curves = " Survival was estimated from the cumulative baseline hazard, with limits by the delta method."
        if any(curve.average for curve in self.survival.values()):
            curves += " Averaged curves are the mean of all the people's own, with the chosen variables set alike."
        return (
            f"Hazard ratios were estimated by Cox regression on {self.formula}, {self.on_scale()}"
            f"{in_words(self.strata, ', stratified by ')}, and Efron's method for ties. "
            f"{robust if recurrent else ''}{keys.intervals_are(outline, 'Wald limits')} "
            "Proportional hazards were tested by the score test of Grambsch and Therneau."
            f"{curves if self.survival else ''}"
        )

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        tests = Table(doubts={"proportional_hazards": "the ratio for {parts} changes over time"})
        tables = self.hazards_tables("Cox regression", "hazard", self.strata)
        assert tables[""].cells
        cells = replace(tables[""].cells, scale=self.scale, time="time")
        columns = {**_SURVIVAL_COLUMNS, "time": self.time_column()}
        if self.strata or any(curve.start for curve in self.survival.values()):
            # Each curve then rests on events of its own.
            own = f"events behind {self.formula} in strata of {in_words(self.strata)}"
            columns["observed"] = replace(columns["observed"], counts=own)
        survival = Table("survival", columns, cells, place="beside")
        plots = tuple(
            Plot(
                "steps",
                "time",
                lines=("profile",),
                where={"curve": name},
                along=self.scale,
                caption=name.replace("_", " ") + ", averaged over the cohort" * curve.average,
            )
            for name, curve in self.survival.items()
        )
        return {
            **tables,
            "_tests": tests,
            "_contrasts": curves_table(self.contrasts, "hazard ratio", "ratio"),
            "_survival": survival,
            "_survival_curve": replace(survival, plots=plots, place="plots"),
        }

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        from lexisflow.analyses.survival.counting import warn_of_competition
        from lexisflow.analyses.survival.cox_curves import curve_tables
        from lexisflow.analyses.survival.fitting import HazardTables

        results, curves = HazardTables(data), []
        for outcome in self.chosen_outcomes(data.outline):
            if fitted := self._fit(data, outcome, results):
                curves.append(fitted.tables(outcome, self.contrasts, self.survival))
            if fitted and self.survival:
                warn_of_competition(data, self, outcome)
        tables = results.tables("Hazard ratios from Cox regression")
        fits, estimated = tables["_fit"].frame, tables[""].frame.groupby("outcome")["estimate"].count()
        deviance = -2 * fits["log_likelihood"]
        aic = deviance + 2 * fits["outcome"].map(estimated).astype(float).fillna(0)
        fits = fits.drop(columns="note").assign(deviance=deviance, pearson=nan, df=nan, aic=aic, note=fits["note"])
        return {**tables, "_fit": replace(tables["_fit"], frame=fits), **curve_tables(curves)}

    def _fit(self, data: AnalysisData, outcome: str, results: "HazardTables") -> "CoxCurves | None":
        import numpy as np

        from epi_udfs.survival.cox import fit_hazards, proportional_hazards_tests
        from epi_udfs.survival.timeline import Timeline
        from lexisflow.analyses.cells.columns import group_numbers
        from lexisflow.analyses.survival import fitting
        from lexisflow.analyses.survival.cox_curves import CoxCurves
        from lexisflow.analyses.survival.episodes import timed_episodes, warn_of_untimed
        from lexisflow.analyses.survival.rows import at_event_times, complete_rows, fetch_episodes, spans
        from lexisflow.analyses.survival.times import Axis

        variables = list(dict.fromkeys([*self.parsed.variables, *self.strata]))
        warn_of_untimed(data, self, [outcome])
        rows = fetch_episodes(data, timed_episodes(data, self, [outcome], variables), variables)
        rows, totals = complete_rows(data, outcome, rows, variables)
        if not totals["observed"]:
            results.add_unfitted(outcome, totals)
            return None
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
        axis = Axis(data.outline.clock, self.scale)
        if outcome in data.outline.recurrent:
            # One person's events are not independent, which the likelihood's own tests would assume.
            fit = fit.clustered(split["_person"].to_numpy()) if fit.converged else fit
            results.add(outcome, totals, model, fit)
            return CoxCurves(data, model, fit, split, self.strata, axis)
        terms = {"proportional_hazards": np.arange(len(fit.kept))}
        terms |= {f"proportional_hazards {name}": columns for name, columns in model.terms.items()}
        tests = {
            "model": fitting.likelihood_ratio(model, fit),
            **proportional_hazards_tests(fit, pooled, terms),
        }
        results.add(outcome, totals, model, fit, tests)
        return CoxCurves(data, model, fit, split, self.strata, axis)
