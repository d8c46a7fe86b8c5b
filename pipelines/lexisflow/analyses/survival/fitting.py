"""From the rows of a hazards model to its design, and from its fit to the published tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from epi_udfs.numerics import UNDEFINED, ChiSquare
from epi_udfs.regression import terms
from epi_udfs.regression.comparison import NotedTest, tests_table
from epi_udfs.regression.design import Design
from epi_udfs.regression.formula import term_text
from epi_udfs.survival.cox import HazardsFit, wald_test
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.regression.formulas import warn_of_notes
from lexisflow.analyses.survival.curve_tables import stacked
from lexisflow.analyses.survival.keys import HazardsAnalysis

_ALIASED = "aliased: the time scale, the strata or the terms before it already account for it"
_NO_VARIANCE = "the sample cannot give its standard error"


@dataclass(frozen=True)
class Hazards:
    design: Design
    # The columns of levels with no events, and the rows at those levels.
    eventless: np.ndarray
    without_hazard: np.ndarray

    @property
    def terms(self) -> dict[str, np.ndarray]:
        return {term_text(term): columns for term, columns in self.design.terms.items()}

    def eventless_at_risk(self, fit: HazardsFit) -> np.ndarray:
        """The levels with no events that could have had one, and so have a hazard ratio of 0."""
        exposed = self.design.matrix[self.without_hazard & fit.likelihood.timeline.ever_at_risk]
        return self.eventless & exposed.any(axis=0)


def model_of(data: AnalysisData, analysis: HazardsAnalysis, rows: pd.DataFrame) -> Hazards:
    events = rows["observed"].to_numpy()
    design = analysis.design(data, rows, events, intercept=False)
    eventless = terms.levels_without(design, events)
    return Hazards(design, eventless, np.asarray(design.matrix[:, eventless].any(axis=1)))


def likelihood_ratio(model: Hazards, fit: HazardsFit) -> ChiSquare:
    df = int((fit.kept | model.eventless_at_risk(fit)).sum())
    return ChiSquare(max(2 * (fit.likelihood.value - fit.null_value), 0), df) if fit.converged and df else UNDEFINED


@dataclass
class HazardTables:
    """Gathers each outcome's fit into the three published tables."""

    data: AnalysisData
    coefficients: list[pd.DataFrame] = field(default_factory=list)
    fits: list[dict[str, object]] = field(default_factory=list)
    tests: list[pd.DataFrame] = field(default_factory=list)

    def add_unfitted(self, outcome: str, totals: Mapping[str, float], why: str = terms.NO_EVENTS_AT_ALL) -> None:
        self.data.warn(f"{outcome}: there is no model: {why}.")
        self.fits.append({"outcome": outcome, **totals, "log_likelihood": np.nan, "note": why})

    def add_tables(
        self,
        outcome: str,
        totals: Mapping[str, float],
        design: Design,
        log_likelihood: float | None,
        table: pd.DataFrame,
        tests: pd.DataFrame,
    ) -> None:
        """`log_likelihood` is None for a fit that did not converge."""
        for term in (term for term, columns in design.terms.items() if not len(columns)):
            self.data.warn(f"{outcome}: {term_text(term)} has no row, because a variable in it has one level.")
        note = terms.NOT_CONVERGED if log_likelihood is None else None
        self.fits.append({"outcome": outcome, **totals, "log_likelihood": log_likelihood, "note": note})
        self.coefficients.append(table.assign(outcome=outcome))
        self.tests.append(tests.assign(outcome=outcome))

    def add(
        self,
        outcome: str,
        totals: Mapping[str, float],
        model: Hazards,
        fit: HazardsFit,
        tests: Mapping[str, ChiSquare] | None = None,
        covariance: np.ndarray | None = None,
    ) -> None:
        """`covariance` replaces the fit's own, and `tests` go beside Wald tests of the terms."""
        covariance = fit.covariance if covariance is None else covariance
        table = _term_table(model, fit, np.sqrt(np.diag(covariance)), self.data.outline.confidence)
        # A Wald test of a main effect beside its interaction would depend on the baselines.
        wanted = {"model": np.arange(len(fit.kept))} | {
            f"without {term_text(term)}": columns
            for term, columns in model.design.terms.items()
            if not any(set(term) < set(other) for other in model.design.terms)
        }
        seen = fit.kept | model.eventless_at_risk(fit)
        noted = {
            name: _noted(wald_test(fit.estimate, covariance, columns[seen[columns]]), "Wald test")
            for name, columns in wanted.items()
        } | {name: _noted(test, None) for name, test in (tests or {}).items()}
        value = fit.likelihood.value if fit.converged else None
        self.add_tables(outcome, totals, model.design, value, table, tests_table(noted))

    def tables(self, ratios: str) -> dict[str, ResultTable]:
        table = _typed(self.coefficients, "term", "estimate std_error ratio ci_low ci_high p_value", "baseline", "note")
        warn_of_notes(self.data, table)
        fits = pd.DataFrame(self.fits).astype({"log_likelihood": float, "note": "str"})
        tests = _typed(self.tests, "test", "statistic df p_value", "note")
        return {
            "": ResultTable(table, f"{ratios}."),
            "_fit": ResultTable(fits, "What each model was fitted to."),
            "_tests": ResultTable(tests, "Tests of each model and its terms."),
        }


def _typed(tables: Sequence[pd.DataFrame], name: str, numbers: str, *remarks: str) -> pd.DataFrame:
    """The tables stacked, with the same columns and types even when there are none."""
    types = {"outcome": "str", name: "str"} | dict.fromkeys(numbers.split(), "float") | dict.fromkeys(remarks, "str")
    return stacked([*tables, pd.DataFrame(columns=list(types))])[list(types)].astype(types)


def _noted(test: ChiSquare, note: str | None) -> NotedTest:
    return NotedTest(*test, note if test.df else "the data cannot give this test")


def _term_table(model: Hazards, fit: HazardsFit, std_error: np.ndarray, confidence: float) -> pd.DataFrame:
    reasons = {
        terms.EMPTY: model.design.indicators & ~model.design.matrix.any(axis=0),
        terms.NO_EVENTS: model.eventless,
        _ALIASED: ~fit.kept,
        terms.NOT_CONVERGED: np.full(len(fit.kept), not fit.converged),
        terms.SEPARATED: fit.infinite,
        _NO_VARIANCE: np.isnan(std_error),
    }
    notes = np.select(list(reasons.values()), list(reasons), "").tolist()
    table = terms.term_table(model.design, fit.estimate, std_error, confidence, notes)
    if fit.converged and not fit.infinite.any():
        table.loc[model.eventless_at_risk(fit), ["ratio", "ci_low"]] = 0.0
    return table
