"""Poisson regression of rates or SMRs on tabulated cells."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, Literal

from lexisflow.analyses.base import AnalysisData, ResultTable
from lexisflow.analyses.poisson.keys import PoissonKeys
from lexisflow.analyses.poisson.risk_keys import declared_curves
from lexisflow.analyses.regression.formulas import mean_columns
from lexisflow.analyses.regression.keys import Regression
from lexisflow.core.declared import Cells, Column, Plot, Sentence, Table
from lexisflow.core.errors import in_words
from lexisflow.core.outline import Outline

_SLOPE = Column("difference", "The excess relative risk for one unit of the term.", "excess relative risk")
_BAND_COLUMNS = {
    "along": Column("key", "The dose.", "variable"),
    "dose_from": Column("position", "The band's lower bound; NULL below the first break.", "from"),
    "dose": Column("position", "The mean dose in the band, weighted by the offset.", "mean"),
    "observed": Column("count", "Events in the band."),
    "ratio": Column("ratio", "The band's own ratio to the baseline band, on the same background."),
    "fitted": Column("ratio", "The ratio that the excess relative risk gives at the two bands' mean doses."),
}


class Poisson(PoissonKeys):
    """A model for the rate per person-year, or for the SMR."""

    kind: Literal["poisson"]

    suffixes: ClassVar[tuple[str, ...]] = (
        *Regression.suffixes,
        *("_slopes", "_bands", "_survival", "_survival_curve", "_risks", "_risks_curve"),
    )
    columns: ClassVar[Mapping[str, Column | str]] = {
        **Regression.columns,
        "dispersion": Column("number", "Pearson's statistic over its degrees of freedom: about 1 for Poisson counts."),
        "cells": Column("number", "The number of cells that the model was fitted to."),
    }

    def method(self, outline: Outline) -> str:
        what = "Standardised ratios" if self.offset == "expected" else f"{self.quantity.capitalize()}s"
        offset = "expected events" if self.offset == "expected" else "person-years"
        text = (
            f"{what} were modelled by Poisson regression with the {self.link} link and the terms "
            f"{self.formula}, on events and {offset} summed{in_words(self.cell_variables(outline), ' by ')}."
            f"{self._curve_sentences()}{self._form_sentences()}"
        )
        factors = (*self.parsed.factors, *(self.excess_formula.factors if self.excess_formula else ()))
        numeric = {name for factor in factors if factor.kind != "C" for name in factor.variables}
        if banded := [name for name, variable in outline.variables.items() if variable.banded and name in numeric]:
            text += f" Bands of {in_words(banded)} entered at their midpoints."
        if self.dispersion == "pearson":
            text += " Variances were scaled by Pearson's statistic over its degrees of freedom, with t limits."
        if self.robust:
            text += " Standard errors are robust (HC0), with cells as the units."
        if divided := [mean_columns(outline)[name] for name in self.by_value(outline)]:
            text += f" Cells were divided into narrow ranges of {in_words(divided)}, each entered at its mean."
        tests = "Wald tests" if self.robust else "F tests" if self.dispersion == "pearson" else "likelihood ratios"
        if clustered := self.clustered(outline):
            text += f" For {in_words(clustered)}, standard errors were clustered by person."
            everywhere = len(clustered) == len(self.chosen_outcomes(outline))
            tests = "Wald tests" if everywhere else f"Wald tests there, and elsewhere by {tests}"
        return f"{text} Terms were tested by {tests}. {self._interval_sentence(outline)}{self._risk_sentences()}"

    def _form_sentences(self) -> str:
        sentences = {
            " The events expected at the reference rates were added to each cell's mean.": self.link == "excess",
            f" Each stratum of {in_words(self.strata)} had a background of its own.": self.strata,
            f" That background was multiplied by 1 plus an excess relative risk, linear in {self.relative_excess}, "
            "whose limits are from the profile likelihood.": self.relative_excess,
        }
        return "".join(sentence for sentence, holds in sentences.items() if holds)

    def _risk_sentences(self) -> str:
        curves = [*self.survival.values(), *self.risks.values()]
        sentences = {
            " The fitted rates were integrated with every time scale running on and all else held fixed.": curves,
            " Averaged curves take each person as they were at entry.": any(curve.average for curve in curves),
            " Limits for survival are by the delta method, on the log of the cumulative rate.": self.survival,
            f" Time at risk ended at the first of {in_words(self.outcomes or ())}. Limits for their risks are "
            "percentiles over coefficients drawn from their normal approximation.": self.risks,
        }
        return "".join(sentence for sentence, holds in sentences.items() if holds)

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        of_rates, additive = self.offset == "person_years", self.link == "identity"
        quantity = self.quantity if of_rates else "SMR"
        # Partial, since cells with events and no offset are left out.
        first_of = self.chosen_outcomes(outline) if self.risks and outline.design == "cohort" else ()
        cells = Cells(known=tuple(self.cell_variables(outline)), partial=True, first_of=first_of)
        unit = "per person-year" * of_rates if additive else None
        main = self.terms_table("Poisson regression", quantity, cells, self.strata, difference=unit)
        contrast = f"{quantity} difference{self.unit}" if additive else f"{quantity} ratio"
        return {
            **self.model_tables(main, contrast, "difference" if additive else "ratio"),
            **self.fitted_tables(quantity + self.unit, "rate" if of_rates else "ratio"),
            **declared_curves("_survival", "survival", self.survival, "net " * (self.link == "excess") + "survival"),
            **declared_curves("_risks", "risk", self.risks, "risk of coming first"),
            **(self._excess_tables(outline, main, cells, contrast) if self.relative_excess else {}),
        }

    def _excess_tables(self, outline: Outline, main: Table, cells: Cells, ratio: str) -> dict[str, Table]:
        variables = [mean_columns(outline).get(name, name) for name in self.doses]
        plots = tuple(
            Plot(
                "points",
                "dose",
                lines=("profile",),
                where={"along": name},
                along=variable,
                y_title=ratio,
                columns={"fitted": "fitted"},
            )
            for name, variable in zip(self.doses, variables, strict=True)
        )
        told = Sentence("rows", text="the excess relative risk for each unit of {term} was {estimate}")
        title = "Excess relative risk by"
        return {
            "": replace(main, title=title, about=tuple(variables), sentence=None, terms_elsewhere="err:"),
            "_slopes": Table("estimate", {"estimate": _SLOPE}, sentence=told, place="beside"),
            "_bands": Table("ratio", _BAND_COLUMNS, replace(cells, each=tuple(variables)), plots=plots, place="beside"),
        }

    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        from lexisflow.analyses.poisson.fits import PoissonFits

        return PoissonFits(data, self).run()
