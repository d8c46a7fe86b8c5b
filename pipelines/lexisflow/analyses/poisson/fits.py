"""Fits a Poisson regression to each outcome, and makes its tables."""

from collections import defaultdict
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import pandas as pd

from epi_udfs.regression import poisson
from epi_udfs.regression.design import Design
from epi_udfs.regression.excess import ExcessPoisson
from epi_udfs.regression.fitting import Fit
from epi_udfs.regression.likelihoods import AdditivePoisson, Poisson
from epi_udfs.regression.relative_excess import RelativeExcess
from epi_udfs.regression.slopes import PREFIX, SlopeFit
from epi_udfs.regression.stratified import StratifiedPoisson
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.cells import slivers
from lexisflow.analyses.cells.columns import group_numbers
from lexisflow.analyses.cells.levels import drop_missing, leave_out
from lexisflow.analyses.competition import doubt_competition
from lexisflow.analyses.doubts import Doubt
from lexisflow.analyses.poisson import doubts
from lexisflow.analyses.poisson.cohort_cells import joint_cells
from lexisflow.analyses.poisson.dose_response import band_table, whole_design
from lexisflow.analyses.poisson.keys import PoissonKeys
from lexisflow.analyses.poisson.pieces import pieces_of
from lexisflow.analyses.poisson.risk_tables import Tables, risk_tables, survival_tables
from lexisflow.analyses.regression.curves import Estimates, Measure
from lexisflow.analyses.regression.tables import FitTables
from lexisflow.core.errors import StudyError, in_words

# Below this many residual degrees of freedom, the sandwich is known to be much too small.
_FEW_FOR_ROBUST = 30


def _is_faint(design: Design, fit: Fit) -> bool:
    """True when a level's excess is within one standard error of none, where its logarithm is far from normal."""
    return bool((fit.std_errors()[design.indicators & fit.finite] > 1).any())


class PoissonFits:
    def __init__(self, data: AnalysisData, keys: PoissonKeys) -> None:
        self.data, self.keys, self.tables = data, keys, FitTables(data, keys)
        self._doubts: dict[Doubt, dict[str, str]] = defaultdict(dict)

    def run(self) -> dict[str, ResultTable]:
        data, keys, outline = self.data, self.keys, self.data.outline
        outcomes, cells, fits = keys.chosen_outcomes(outline), self._cells(), {}
        positions = cells.groupby("outcome", observed=True).indices
        for outcome in outcomes:
            if outcome not in positions:
                self.tables.warn(outcome, "no cells are left, so there is no model")
            elif keys.risks:
                fits[outcome] = self._fit(outcome, cells.iloc[positions[outcome]])
            else:
                self._fit(outcome, cells.iloc[positions[outcome]])
        for name, curve in keys.risks.items() if len(fits) == len(outcomes) else ():
            self._add_in_time("risks", name, None, risk_tables(data, fits, name, curve))
        for doubt, evidence_by_outcome in self._doubts.items():
            doubt.cast(data, evidence_by_outcome)
        if keys.mean_variables(outline) and not keys.by_value(outline) and keys.means is None:
            (doubts.BAND_MEANS if keys.cells_are_units else doubts.WHOLE_CELLS).cast(data)
        # Net survival is meant to be without the other causes.
        if keys.survival and keys.link != "excess":
            fitted = [outcome for outcome in outcomes if outcome in positions]
            remedy = "For that risk, name them all in `outcomes`, and use `risks` in place of `survival`."
            doubt_competition(data, fitted, "1 - survival overstates the risk", remedy)
        return self.tables.finished(self._description())

    def _description(self) -> str:
        keys = self.keys
        fitted = f"Poisson regression on {keys.formula}{in_words(keys.strata, ' in strata of ')}"
        if keys.relative_excess:
            return (
                f"{fitted}, with an excess relative risk in {keys.relative_excess}. "
                f"The limits of an {PREFIX} term are for its estimate, and any others for the ratio."
            )
        return f"{fitted}, with confidence limits for the {'differences' if keys.link == 'identity' else 'ratios'}."

    def _cells(self) -> pd.DataFrame:
        data, keys = self.data, self.keys
        outcomes, by = keys.chosen_outcomes(data.outline), keys.cell_variables(data.outline)
        jointly = keys.risks and data.outline.design == "cohort"
        cells = self._with_time(joint_cells(data, outcomes, by) if jointly else data.cells(outcomes, by))
        simpler = [name for formula in keys.simpler_formulas() for name in formula.variables]
        return drop_missing(
            data, cells, list(dict.fromkeys([*keys.model_variables, *simpler, *keys.strata, *keys.cells]))
        )

    def _with_time(self, cells: pd.DataFrame) -> pd.DataFrame:
        offset = self.keys.offset
        cells = cells[(cells[offset] > 0) | (cells["observed"] > 0)]
        return leave_out(self.data, cells, ~(cells[offset] > 0), f"cells with events but no {offset}")

    def _fit(self, outcome: str, cells: pd.DataFrame) -> tuple[Design, Fit]:
        data, keys, outline = self.data, self.keys, self.data.outline
        means, by_person = keys.by_value(outline), outcome in keys.clustered(outline)
        by = keys.cell_variables(outline)
        folded = slivers.fold_slivers(data, cells, by)
        moved = slivers.moved_bands(cells, folded, slivers.running_scales(data, by))
        cells = slivers.summed_again(data, folded, by)
        pieces = pieces_of(data, outcome, by, means, keys.offset, moved)
        with pieces if means or by_person else nullcontext() as finer:
            if finer and means:
                cells = self._with_time(finer.finer(cells))
            design = keys.design(data, cells, cells["observed"].to_numpy(float), intercept=not keys.strata)
            fit, slopes = self._maximised(design, cells)
            if finer and by_person and fit.converged and fit.likelihood.events.any():
                fit = poisson.clustered(design, fit, finer.people(cells))
                if finer.people_with_events() < doubts.FEW_PEOPLE:
                    self._doubts[doubts.FEW_CLUSTERS][outcome] = ""
        whole = cells["_whole"].to_numpy() if means else None
        for doubt, evidence in doubts.variance_doubts(fit, keys.dispersion, whole):
            self._doubts[doubt][outcome] = evidence
        self._add_terms(outcome, cells, design, fit)
        if slopes:
            self._add_slopes(outcome, cells, slopes)
            self._add_curves(outcome, whole_design(slopes), partial(slopes.combinations, confidence=outline.confidence))
        else:
            self._add_curves(outcome, design, fit)
        for name, curve in keys.survival.items():
            self._add_in_time("survival", name, outcome, survival_tables(data, outcome, design, fit, name, curve))
        return design, fit

    def _maximised(self, design: Design, cells: pd.DataFrame) -> tuple[Fit, SlopeFit | None]:
        keys = self.keys
        variance: poisson.Variance = "robust" if keys.robust else keys.dispersion
        events, exposure = (cells[name].to_numpy(float) for name in ("observed", keys.offset))
        if keys.link == "excess":
            excess = ExcessPoisson(events, exposure, cells["expected"].to_numpy(float))
            fit = poisson.fit_poisson(design, excess.with_spent_cells(design.matrix), variance)
            # Simpler models, and profiles, can find an excess where this one has none.
            return replace(fit, likelihood=excess), None
        likelihood = (AdditivePoisson if keys.link == "identity" else Poisson)(events, exposure)
        if keys.strata:
            likelihood = StratifiedPoisson(events, exposure, group_numbers(cells, keys.strata))
        if not keys.excess_formula:
            return poisson.fit_poisson(design, likelihood, variance), None
        try:
            doses = keys.design(self.data, cells, events, intercept=False, formula=keys.excess_formula)
        except StudyError as error:
            raise StudyError(*(replace(p, place="relative_excess") for p in error.problems)) from None
        fit = poisson.fit_poisson(design, RelativeExcess.of(likelihood, doses.matrix, design.matrix), variance)
        return fit, SlopeFit(design, doses, fit)

    def _add_terms(self, outcome: str, cells: pd.DataFrame, design: Design, fit: Fit) -> None:
        statistics = {
            "deviance": poisson.deviance(fit),
            "pearson": poisson.pearson(fit),
            "df": poisson.residual_df(fit),
            "dispersion": poisson.pearson_dispersion(fit),
        }
        counts = {"cells": len(cells), "observed": cells["observed"].sum()}
        self.tables.add_fit(outcome, cells, design, fit, statistics, counts, len(cells), poisson.goodness_of_fit(fit))
        if self.keys.link == "excess" and self.keys.interval == "wald" and _is_faint(design, fit):
            self.tables.warn(outcome, 'a level has next to no excess, so Wald limits mislead; set interval = "profile"')
        if self.keys.robust and (statistics["df"] < _FEW_FOR_ROBUST or poisson.exactly_fitted_cells(fit)):
            self._doubts[doubts.FEW_CELLS][outcome] = ""

    def _add_slopes(self, outcome: str, cells: pd.DataFrame, slopes: SlopeFit) -> None:
        if slopes.infinite:
            self.tables.blank_terms("the excess relative risk is infinite, so its background is not shown")
        table = slopes.table(self.data.outline.confidence)
        self.tables.add("_slopes", outcome, table.drop(columns="ratio"))
        self.tables.add("", outcome, table.assign(term=PREFIX + table["term"]))
        self.tables.add("_tests", outcome, slopes.tests())
        if (bands := band_table(self.data, cells, slopes)) is not None:
            self.tables.add("_bands", outcome, bands)

    def _add_curves(self, outcome: str, design: Design, fit: Fit | Estimates) -> None:
        keys = self.keys
        per = keys.per if keys.unit else 1.0
        compared = Measure(f"{keys.quantity} ratio")
        if keys.link == "identity":
            compared = Measure(f"{keys.quantity} difference{keys.unit}", per)
        if not keys.strata:
            self.tables.add_fitted(outcome, design, fit, Measure(keys.quantity + keys.unit, per))
        self.tables.add_curves("contrasts", outcome, design, fit, keys.contrasts, compared)

    def _add_in_time(self, key: str, name: str, outcome: str | None, tables: Tables) -> None:
        for suffix, table in zip((f"_{key}", f"_{key}_curve"), tables, strict=True):
            self.tables.add(suffix, outcome, table)
        for own, rows in tables[0].groupby("outcome", sort=False):
            self.tables.warn_of_points(str(own), f"{key}.{name}", rows)
