"""Poisson regression of rates or SMRs on tabulated cells."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING, ClassVar, Literal

from lexisflow.analyses import keys
from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.cells.levels import drop_missing, leave_out
from lexisflow.analyses.doubts import Doubt
from lexisflow.analyses.regression.curve_keys import Prediction
from lexisflow.analyses.regression.formulas import mean_columns
from lexisflow.analyses.regression.keys import Regression, curves_table
from lexisflow.core.declared import Cells, Column, Table
from lexisflow.core.errors import Problem, in_words
from lexisflow.core.outline import Outline
from lexisflow.core.section import Names

if TYPE_CHECKING:
    import pandas as pd

    from lexisflow.analyses.regression.tables import FitTables

# Below this many residual degrees of freedom, the sandwich is known to be much too small.
_FEW_FOR_ROBUST = 30


class Poisson(Regression):
    """A model for the rate per person-year, or for the SMR."""

    kind: Literal["poisson"]
    cells: Names = ()
    """Further variables to keep the cells apart by, so that several models can share their cells."""
    offset: Literal["person_years", "expected"] = "person_years"
    """What the events are relative to: person_years models the rate, and expected the SMR."""
    link: Literal["log", "identity"] = "log"
    """With log the effects multiply, and with identity they add."""
    dispersion: Literal["fixed", "pearson"] = "fixed"
    """With pearson, variances are multiplied by Pearson's statistic over its degrees of freedom."""
    robust: bool = False
    """Sandwich standard errors, with each cell as a unit."""
    cluster: bool | None = None
    """Sandwich standard errors, with each person as a unit. The default is true for outcomes that can recur."""
    means: Literal["values", "cells"] | None = None
    """Whether X_mean is a dose's or measurement's own value, which is the default, or each cell's mean of it."""
    predictions: dict[str, Prediction] = {}
    """The rate or SMR at chosen values of the variables, by name."""
    per: keys.Per = 1000
    """Predicted rates and their differences are per this many person-years."""

    suffixes: ClassVar[tuple[str, ...]] = (*Regression.suffixes, "_predictions")
    columns: ClassVar[Mapping[str, Column | str]] = {
        **Regression.columns,
        "dispersion": Column("number", "Pearson's statistic over its degrees of freedom: about 1 for Poisson counts."),
        "cells": Column("number", "The number of cells that the model was fitted to."),
    }

    def variables(self) -> Mapping[str, Sequence[str]]:
        return {**super().variables(), "cells": self.cells}

    def _comparable_variables(self) -> tuple[str, ...]:
        return (*self.parsed.variables, *self.cells)

    def needs_expected(self) -> bool:
        return self.offset == "expected"

    def problems(self, outline: Outline) -> Iterator[Problem]:
        if found := list(super().problems(outline)):
            yield from found
            return
        if self.offset == "person_years" and outline.design == "grouped" and not outline.has_person_years:
            remedy = 'Give person_years in [grouped], or set offset = "expected".'
            yield Problem("the table has no person-years", remedy, place="offset")
        if self.robust and (self.dispersion == "pearson" or self.interval == "profile"):
            other = "dispersion" if self.dispersion == "pearson" else "interval"
            yield Problem(f"robust errors cannot be combined with this {other}", "Keep one.", place="robust")
        if self.parsed.penalised and (self.robust or self.link == "identity"):
            cause = "s() needs the log link and model-based errors"
            yield Problem(cause, "Use ns(x, df=4), or remove link and robust.", place="formula")
        if self.cluster and (obstacle := self._against_clustering(outline)):
            yield Problem(f"errors cannot be clustered by person with {obstacle}", "Keep one.", place="cluster")
        if self.means == "values" and self._cells_are_units:
            cause = "with dispersion or robust the cells are the units, so they cannot be divided"
            yield Problem(cause, 'Use cluster = true in their place, or means = "cells".', place="means")
        for name, contrast in self.contrasts.items():
            if contrast.percent_change and self.link == "identity":
                yield Problem("percent_change needs the log link", "Use versus.", place=f"contrasts.{name}")
        for name, prediction in self.predictions.items():
            yield from prediction.problems(self.parsed.variables, f"predictions.{name}")

    def _by(self, outline: Outline) -> list[str]:
        means = mean_columns(outline)
        return list(dict.fromkeys(means.get(name, name) for name in self._comparable_variables()))

    @property
    def _cells_are_units(self) -> bool:
        return self.robust or self.dispersion == "pearson"

    def _against_clustering(self, outline: Outline) -> str | None:
        obstacles = {
            f"[{outline.design}] data": outline.design != "cohort",
            "a cluster's own tables": outline.on_cluster,
            "dispersion or robust": self._cells_are_units,
            "profile limits": self.interval == "profile",
            "s()": self.parsed.penalised,
        }
        return next((obstacle for obstacle, holds in obstacles.items() if holds), None)

    def _clustered(self, outline: Outline) -> list[str]:
        if self.cluster is False or self._against_clustering(outline):
            return []
        return [name for name in self.chosen_outcomes(outline) if self.cluster or name in outline.recurrent]

    def taken_as_independent(self, outline: Outline) -> tuple[str, ...]:
        return super().taken_as_independent(outline) if self.cluster is None and not self._clustered(outline) else ()

    def _means(self, outline: Outline) -> list[str]:
        return [name for name in self.parsed.variables if name in mean_columns(outline)]

    def _by_value(self, outline: Outline) -> list[str]:
        """The columns of means that the cells are divided by."""
        return [] if self.means == "cells" or self._cells_are_units else self._means(outline)

    def method(self, outline: Outline) -> str:
        what = "Standardised ratios" if self.offset == "expected" else "Rates"
        offset = "expected events" if self.offset == "expected" else "person-years"
        text = (
            f"{what} were modelled by Poisson regression with the {self.link} link and the terms "
            f"{self.formula}, on events and {offset} summed{in_words(self._by(outline), ' by ')}."
            f"{self._curve_sentences()}"
        )
        numeric = {name for factor in self.parsed.factors if factor.kind != "C" for name in factor.variables}
        if banded := [name for name, variable in outline.variables.items() if variable.banded and name in numeric]:
            text += f" Bands of {in_words(banded)} entered at their midpoints."
        if self.dispersion == "pearson":
            text += " Variances were scaled by Pearson's statistic over its degrees of freedom, with t limits."
        if self.robust:
            text += " Standard errors are robust (HC0), with cells as the units."
        if divided := [mean_columns(outline)[name] for name in self._by_value(outline)]:
            text += f" Cells were divided into narrow ranges of {in_words(divided)}, each entered at its mean."
        tests = "Wald tests" if self.robust else "F tests" if self.dispersion == "pearson" else "likelihood ratios"
        if clustered := self._clustered(outline):
            text += f" For {in_words(clustered)}, standard errors were clustered by person."
            everywhere = len(clustered) == len(self.chosen_outcomes(outline))
            tests = "Wald tests" if everywhere else f"Wald tests there, and elsewhere by {tests}"
        return f"{text} Terms were tested by {tests}. {self._interval_sentence(outline)}"

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        of_rates, additive = self.offset == "person_years", self.link == "identity"
        quantity, per = ("rate", f" per {self.per:,.10g}") if of_rates else ("SMR", "")
        # Partial, since cells with events and no offset are left out.
        cells = Cells(known=tuple(self._by(outline)), partial=True)
        unit = "per person-year" * of_rates if additive else None
        main = self.terms_table("Poisson regression", quantity, cells, difference=unit)
        contrast = f"{quantity} difference{per}" if additive else f"{quantity} ratio"
        return {
            **self.model_tables(main, contrast, "difference" if additive else "ratio"),
            "_predictions": curves_table(self.predictions, quantity + per, "rate" if of_rates else "ratio"),
        }

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        from lexisflow.analyses.regression import poisson_doubts
        from lexisflow.analyses.regression.tables import FitTables

        outcomes = self.chosen_outcomes(data.outline)
        formulas = [self.parsed, *self.simpler_formulas()]
        cells = data.cells(outcomes, self._by(data.outline))
        cells = self._with_time(data, cells)
        cells = drop_missing(
            data, cells, list(dict.fromkeys([*(n for f in formulas for n in f.variables), *self.cells]))
        )
        tables, positions = FitTables(data, self), cells.groupby("outcome", observed=True).indices
        doubts: dict[Doubt, dict[str, str]] = defaultdict(dict)
        for outcome in outcomes:
            if outcome in positions:
                for doubt, evidence in self._fit(data, outcome, cells.iloc[positions[outcome]], tables):
                    doubts[doubt][outcome] = evidence
            else:
                tables.warn(outcome, "no cells are left, so there is no model")
        for doubt, evidence_by_outcome in doubts.items():
            doubt.cast(data, evidence_by_outcome)
        if self._means(data.outline) and self._cells_are_units and self.means is None:
            poisson_doubts.BAND_MEANS.cast(data)
        scale = "ratios" if self.link == "log" else "differences"
        return tables.finished(f"Poisson regression on {self.formula}, with confidence limits for the {scale}.")

    def _with_time(self, data: AnalysisData, cells: "pd.DataFrame") -> "pd.DataFrame":
        cells = cells[(cells[self.offset] > 0) | (cells["observed"] > 0)]
        return leave_out(data, cells, ~(cells[self.offset] > 0), f"cells with events but no {self.offset}")

    def _fit(
        self, data: AnalysisData, outcome: str, cells: "pd.DataFrame", tables: "FitTables"
    ) -> list[tuple[Doubt, str]]:
        """Adds the outcome's fit to `tables`, and gives the doubts about it with their evidence."""
        from epi_udfs.regression import likelihoods, poisson
        from lexisflow.analyses.regression import poisson_doubts
        from lexisflow.analyses.regression.curves import Measure
        from lexisflow.analyses.regression.pieces import pieces_of

        means, by_person = self._by_value(data.outline), outcome in self._clustered(data.outline)
        family = likelihoods.Poisson if self.link == "log" else likelihoods.AdditivePoisson
        pieces, doubts = pieces_of(data, outcome, self._by(data.outline), means, self.offset, {}), []
        with pieces if means or by_person else nullcontext() as finer:
            if finer and means:
                cells = self._with_time(data, finer.finer(cells))
            events = cells["observed"].to_numpy(float)
            design = self.design(data, cells, events)
            likelihood = family(events, cells[self.offset].to_numpy(float))
            fit = poisson.fit_poisson(design, likelihood, "robust" if self.robust else self.dispersion)
            if finer and by_person and fit.converged and events.any():
                fit = poisson.clustered(design, fit, finer.people(cells))
                if finer.people_with_events() < poisson_doubts.FEW_PEOPLE:
                    doubts.append((poisson_doubts.FEW_CLUSTERS, ""))
        doubts += poisson_doubts.variance_doubts(fit, self.dispersion, cells["_whole"].to_numpy() if means else None)
        statistics = {
            "deviance": poisson.deviance(fit),
            "pearson": poisson.pearson(fit),
            "df": poisson.residual_df(fit),
            "dispersion": poisson.pearson_dispersion(fit),
        }
        counts = {"cells": len(cells), "observed": cells["observed"].sum()}
        tables.add_fit(outcome, cells, design, fit, statistics, counts, len(cells), poisson.goodness_of_fit(fit))
        if self.robust and (statistics["df"] < _FEW_FOR_ROBUST or poisson.exactly_fitted_cells(fit)):
            tables.warn(outcome, "robust errors from so few cells are too small; name more variables in cells")

        name, unit, per = "smr", "", 1.0
        if self.offset == "person_years":
            name, unit, per = "rate", f" per {self.per:,.10g}", self.per
        compared = Measure(f"{name} ratio") if self.link == "log" else Measure(f"{name} difference{unit}", per)
        tables.add_curves("predictions", outcome, design, fit, self.predictions, Measure(name + unit, per))
        tables.add_curves("contrasts", outcome, design, fit, self.contrasts, compared)
        return doubts
