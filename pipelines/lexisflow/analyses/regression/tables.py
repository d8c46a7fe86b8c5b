"""Gathers each outcome's fit into a regression's result tables, and warns of what their notes say."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from math import floor, log10

import numpy as np
import pandas as pd

from epi_udfs.regression.arithmetic import evaluate
from epi_udfs.regression.comparison import NOT_NESTED, NotedTest, null_fit, term_tests, tests_table
from epi_udfs.regression.design import Design
from epi_udfs.regression.fitting import Fit
from epi_udfs.regression.formula import term_text
from epi_udfs.regression.relative_excess import RelativeExcess
from epi_udfs.regression.summary import combination_table, spline_table, summarise
from epi_udfs.regression.terms import NO_EVENTS_AT_ALL, NOT_CONVERGED
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.regression.curve_keys import Prediction
from lexisflow.analyses.regression.curves import Curves, Estimates, Measure
from lexisflow.analyses.regression.formulas import warn_of_notes
from lexisflow.analyses.regression.keys import Regression
from lexisflow.analyses.regression.surfaces import surface_tables
from lexisflow.core.errors import Problem, StudyError, listing

_DESCRIPTIONS = {
    "_fit": "How well the model fits.",
    "_tests": "Tests of the model, of each term, and against simpler models.",
    "_splines": "The knots and degrees of freedom of each spline.",
    "_predictions": "The model's value along a variable, with pointwise Wald limits.",
    "_contrasts": "Comparisons of two profiles, with pointwise Wald limits.",
    "_surface": "The model's value in the middle of each tile of a smooth in two variables.",
    "_bands": "Each band of dose against the lowest with events, beside the ratio that the excess relative risk gives.",
    "_slopes": "The excess relative risk for one unit of each term, with profile-likelihood limits.",
    "_survival": "Survival at the model's rates, at the chosen times.",
    "_survival_curve": "Survival at the model's rates, at many round times, for drawing.",
    "_risks": "The chance of each outcome coming first, and the years in each state, with limits by simulation.",
    "_risks_curve": "The same at many round times, for drawing.",
}
# A surface is as smooth for a unit of one variable as of the other, which fails when their ranges are this unlike.
_UNLIKE_RANGES = 20
# Rounded knots keep the power of ten that gives their range at least this many steps.
_KNOT_STEPS = 20


@dataclass
class FitTables:
    data: AnalysisData
    analysis: Regression
    _parts: dict[str, list[pd.DataFrame]] = field(default_factory=lambda: defaultdict(list))
    _warnings: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def add(self, suffix: str, outcome: str | None, table: pd.DataFrame) -> None:
        """`outcome` is None for a table about them all."""
        if outcome is not None:
            table.insert(0, "outcome", pd.array([outcome] * len(table), dtype="str"))
        self._parts[suffix].append(table)

    def warn(self, outcome: str, message: str) -> None:
        """Outcomes with the same message share one warning."""
        self._warnings[message].append(outcome)

    def add_fit(
        self,
        outcome: str,
        rows: pd.DataFrame,
        design: Design,
        fit: Fit,
        statistics: Mapping[str, float],
        counts: Mapping[str, float],
        units: float,
        tests: Mapping[str, NotedTest] | None = None,
        weights: np.ndarray | None = None,
    ) -> None:
        """`statistics` and `counts` are the kind's own columns of the fit table, and may replace the usual ones.

        R^2 is over `units`.
        """
        analysis, events = self.analysis, fit.likelihood.events
        profile = analysis.interval == "profile"
        self.add("", outcome, summarise(design, fit, self.data.outline.confidence, profile=profile))
        if design.splines:
            self.add("_splines", outcome, spline_table(self._with_knots_rounded(design), fit))
        self._warn_of_design(outcome, design)

        null, parameters = null_fit(design, fit), fit.freedom.sum() + fit.likelihood.eliminated
        # `null` keeps an excess relative risk, which is part of what the model explains.
        plain = null
        if isinstance(fit.likelihood, RelativeExcess):
            plain = null_fit(design, replace(fit, likelihood=fit.likelihood.background))
        usual = {
            "aic": 2 * (parameters - fit.loglik),
            "log_likelihood": fit.loglik,
            "r_squared": 0.0 - np.expm1(-2 * (fit.loglik - plain.loglik) / units) if plain.converged else np.nan,
        }
        measures = {**statistics, **{name: value for name, value in usual.items() if name not in statistics}}
        note = NO_EVENTS_AT_ALL if not events.any() else None if fit.converged else NOT_CONVERGED
        row = {**(dict.fromkeys(measures, np.nan) if note else measures), "parameters": parameters, **counts}
        self.add("_fit", outcome, pd.DataFrame([row]).assign(note=pd.array([note], dtype="str")))

        simpler = {}
        for formula in analysis.simpler_formulas():
            try:
                simpler[formula.text] = analysis.design(self.data, rows, events, weights=weights, formula=formula)
            except StudyError as error:
                raise StudyError(*(replace(p, place="against") for p in error.problems)) from None
        found = term_tests(design, fit, simpler, null)
        for test in found.loc[found["note"] == NOT_NESTED, "test"]:
            self.warn(outcome, f"there is no test {test}, because {NOT_NESTED}")
        self.add("_tests", outcome, pd.concat([found, tests_table(tests or {})]))

    def _with_knots_rounded(self, design: Design) -> Design:
        """For showing. A knot that is placed among values which person_time lacks is the value of somebody's event."""
        variables = self.data.outline.variables
        exact = [
            factor.label
            for factor in design.formula.factors
            if factor.kind == "ns" and not factor.knots
            if not all(name in variables and variables[name].tabulated for name in factor.variables)
        ]
        splines = (
            replace(spline, knots=spline.knots.round(-floor(log10(np.ptp(spline.knots) / _KNOT_STEPS))))
            if any(label in spline.name for label in exact)
            else spline
            for spline in design.splines
        )
        return replace(design, splines=tuple(splines))

    def blank_terms(self, why: str) -> None:
        """Takes back the numbers of the terms that were added last."""
        table = self._parts[""][-1]
        table[["estimate", "std_error", "ratio", "ci_low", "ci_high", "p_value"]] = np.nan
        table["note"] = pd.array([why] * len(table), dtype="str")

    def _warn_of_design(self, outcome: str, design: Design) -> None:
        for term, columns in design.terms.items():
            if not len(columns):
                self.warn(outcome, f"{term_text(term)} has no row, because a variable in it has one level")
            for factor in term:
                knots = [len(s.knots) for s in design.splines if factor.label in s.name and s.columns[0] in columns]
                if factor.kind == "ns" and knots and max(knots) < factor.size:
                    self.warn(outcome, f"{factor.text} has fewer knots than asked for, as its events are tied")
                if factor.second:
                    values = {name: np.asarray(design.predictors[name].numbers) for name in factor.variables}
                    narrow, wide = sorted(np.ptp(evaluate(argument, values)) for argument in factor.arguments)
                    if wide > _UNLIKE_RANGES * narrow:
                        cause = f"{factor.text} is as smooth for a unit of either variable, and their ranges are unlike"
                        self.warn(outcome, f"{cause}; divide the wider one, as in s(x, y / 100)")

    def add_curves(
        self,
        key: str,
        outcome: str,
        design: Design,
        fit: Fit | Estimates,
        wanted: Mapping[str, Prediction],
        measure: Measure,
    ) -> None:
        for name, keys in wanted.items():
            table = self._curves(design, fit).table(name, keys, measure, f"{key}.{name}")
            self.warn_of_points(outcome, f"{key}.{name}", table)
            self.add(f"_{key}", outcome, table)

    def add_fitted(self, outcome: str, design: Design, fit: Fit | Estimates, measure: Measure) -> None:
        """The model's own values: its predictions and surfaces."""
        self.add_curves("predictions", outcome, design, fit, self.analysis.predictions, measure)
        for table in surface_tables(self._curves(design, fit), measure):
            self.add("_surface", outcome, table)

    def _curves(self, design: Design, fit: Fit | Estimates) -> Curves:
        confidence = self.data.outline.confidence
        estimates = partial(combination_table, fit, confidence=confidence) if isinstance(fit, Fit) else fit
        return Curves(self.data, design, estimates)

    def warn_of_points(self, outcome: str, place: str, table: pd.DataFrame) -> None:
        for note in table["note"].dropna().unique():
            self.warn(outcome, f"{place} has points with the note '{note}'")

    def finished(self, description: str) -> dict[str, ResultTable]:
        if "" not in self._parts:
            cause = "nothing is left to fit the model to"
            remedy = "Check that its variables are not always missing, and that the study keeps some data."
            raise StudyError(Problem(cause, remedy, place="formula"))
        frames = {suffix: pd.concat(parts, ignore_index=True) for suffix, parts in self._parts.items()}
        warn_of_notes(self.data, frames[""])
        for message, outcomes in self._warnings.items():
            self.data.warn(f"{listing(dict.fromkeys(outcomes))}: {message}.")
        described = {"": description, **_DESCRIPTIONS}
        return {suffix: ResultTable(frames[suffix], text) for suffix, text in described.items() if suffix in frames}
