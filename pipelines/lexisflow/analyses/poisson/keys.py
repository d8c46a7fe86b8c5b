"""The keys of a Poisson regression, and which of them go together."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Literal

from lexisflow.analyses import keys
from lexisflow.analyses.poisson.risk_keys import CompetingRisks, RateSurvival
from lexisflow.analyses.regression.formulas import mean_columns, read_formula
from lexisflow.analyses.regression.keys import Regression
from lexisflow.core.errors import Problem, StudyError
from lexisflow.core.outline import Outline
from lexisflow.core.section import Names

if TYPE_CHECKING:
    from epi_udfs.regression.formula import Formula

# What each feature cannot be combined with.
_CLASHES = {
    "relative_excess": ('link = "identity"', 'link = "excess"', "robust", "s()"),
    "strata": ('link = "identity"', 'link = "excess"', "robust"),
    "survival": ("relative_excess", 'offset = "expected"'),
    "risks": ("relative_excess", 'offset = "expected"', 'link = "identity"', 'link = "excess"'),
}


class PoissonKeys(Regression):
    cells: Names = ()
    """Further variables to keep the cells apart by, so that several models can share their cells."""
    offset: Literal["person_years", "expected"] = "person_years"
    """What the events are relative to: person_years models the rate, and expected the SMR."""
    link: Literal["log", "identity", "excess"] = "log"
    """With log the effects multiply, and with identity they add. With excess, they multiply the rate above
    the reference's."""
    relative_excess: str | None = None
    """A formula for the excess relative risk: the rate is that of `formula`, times 1 plus these terms."""
    strata: Names = ()
    """Variables whose combinations each have a rate of their own, which takes no term and is not reported."""
    dispersion: Literal["fixed", "pearson"] = "fixed"
    """With pearson, variances are multiplied by Pearson's statistic over its degrees of freedom, with t limits and F
    tests."""
    robust: bool = False
    """Sandwich standard errors, with each cell as a unit. Not with pearson, profile or s()."""
    cluster: bool | None = None
    """Sandwich standard errors, with each person as a unit: the default for outcomes with count = "all". Not with
    pearson, robust, profile, s() or a Spark cluster's own tables, where the run warns of repeated events instead."""
    means: Literal["values", "cells"] | None = None
    """Whether X_mean is a dose's or measurement's own value, which is the default, or each cell's mean of it."""
    survival: dict[str, RateSurvival] = {}
    """Survival curves at the model's rates, by name."""
    risks: dict[str, CompetingRisks] = {}
    """The outcomes as competing risks, by name. Time at risk then ends at the first of them."""
    per: keys.Per = 1000
    """Predicted rates and their differences are per this many person-years. Coefficients are per one."""

    @property
    def excess_formula(self) -> "Formula | None":
        return None if self.relative_excess is None else read_formula(self.relative_excess, "relative_excess")

    @property
    def doses(self) -> tuple[str, ...]:
        """The variables of the excess relative risk."""
        try:
            return formula.variables if (formula := self.excess_formula) else ()
        except StudyError:
            return ()  # `problems` reports it.

    @property
    def model_variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.parsed.variables, *self.doses]))

    def variables(self) -> Mapping[str, Sequence[str]]:
        return {**super().variables(), "relative_excess": self.doses, "strata": self.strata, "cells": self.cells}

    def _comparable_variables(self) -> tuple[str, ...]:
        return (*self.model_variables, *self.strata, *self.cells)

    def needs_expected(self) -> bool:
        return self.offset == "expected" or self.link == "excess"

    def problems(self, outline: Outline) -> Iterator[Problem]:
        if found := list(self._excess_problems()) or list(super().problems(outline)):
            yield from found
            return
        if self.offset == "person_years" and not outline.has_person_years:
            remedy = 'Give person_years in [grouped], or set offset = "expected".'
            yield Problem("the table has no person-years", remedy, place="offset")
        if self.robust and (self.dispersion == "pearson" or self.interval == "profile"):
            other = "dispersion" if self.dispersion == "pearson" else "interval"
            yield Problem(f"robust errors cannot be combined with this {other}", "Keep one.", place="robust")
        if self.parsed.penalised and (self.robust or self.link != "log"):
            cause = "s() needs the log link and model-based errors"
            yield Problem(cause, "Use ns(x, df=4), or remove link and robust.", place="formula")
        if self.cluster and (obstacle := self._against_clustering(outline)):
            yield Problem(f"errors cannot be clustered by person with {obstacle}", "Keep one.", place="cluster")
        if self.means == "values" and self.cells_are_units:
            cause = "with dispersion or robust the cells are the units, so they cannot be divided"
            yield Problem(cause, 'Use cluster = true in their place, or means = "cells".', place="means")
        for name, contrast in self.contrasts.items():
            if contrast.percent_change and self.link == "identity":
                yield Problem("percent_change needs the log link", "Use versus.", place=f"contrasts.{name}")
        yield from self._clashes()
        yield from self._risk_problems(outline)

    def _excess_problems(self) -> Iterator[Problem]:
        try:
            formula = self.excess_formula
        except StudyError as error:
            yield from error.problems
            return
        if formula and not formula.terms:
            yield Problem("the excess has no variable", 'Name the dose, such as "dose".', place="relative_excess")
        if formula and formula.penalised:
            yield Problem("the excess cannot have s()", "Use I(dose^2), or pmax() for a bend.", place="relative_excess")

    def _clashes(self) -> Iterator[Problem]:
        used = {key for key in (*_CLASHES, "robust") if getattr(self, key)}
        used |= {f'link = "{self.link}"', f'offset = "{self.offset}"', "s()" * self.parsed.penalised}
        for key in (key for key in _CLASHES if key in used):
            for other in (other for other in _CLASHES[key] if other in used):
                yield Problem(f"{key} cannot be combined with {other}", "Keep one.", place=key)
        if self.link == "excess" and self.offset == "expected":
            yield Problem("an excess rate is per person-years", "Remove the key offset.", place="offset")
        if self.means == "values" and (self.link == "excess" or self.risks):
            cause = "the cells of excess rates and competing risks cannot be divided"
            yield Problem(cause, 'Use narrower bands, and means = "cells".', place="means")
        for key in (key for key in ("predictions", "survival", "risks") if self.strata and getattr(self, key)):
            remedy = "Use contrasts, or put the strata in the formula."
            yield Problem("with strata there is no one rate to predict from", remedy, place=key)
        for name in (
            name for name in self.strata if any(f.label == name for t in self.parsed.terms if len(t) == 1 for f in t)
        ):
            yield Problem(f"'{name}' is in the formula too", "Remove it from there.", place="strata")

    def _risk_problems(self, outline: Outline) -> Iterator[Problem]:
        outcomes = self.chosen_outcomes(outline)
        for key in (key for key in ("survival", "risks") if getattr(self, key)):
            for name, curve in getattr(self, key).items():
                yield from curve.study_problems(outline, self.model_variables, f"{key}.{name}")
            for name in (name for name in outcomes if name in outline.recurrent):
                cause = f"'{name}' can happen more than once, and {key} is about a first event"
                yield Problem(cause, 'Name outcomes with count = "first".', place="outcomes")
        if self.risks and len(self.outcomes or ()) < 2:
            remedy = "Name two or more that exclude each other, or use survival for one."
            yield Problem("nothing says which outcomes compete", remedy, place="outcomes")

    def cell_variables(self, outline: Outline) -> list[str]:
        means = mean_columns(outline)
        return list(dict.fromkeys(means.get(name, name) for name in self._comparable_variables()))

    @property
    def cells_are_units(self) -> bool:
        return self.robust or self.dispersion == "pearson"

    def _against_clustering(self, outline: Outline) -> str | None:
        obstacles = {
            f"[{outline.design}] data": outline.design != "cohort",
            "a cluster's own tables": outline.on_cluster,
            "dispersion or robust": self.cells_are_units,
            "profile limits": self.interval == "profile",
            "s()": self.parsed.penalised,
            'link = "excess"': self.link == "excess",
            **{key: bool(getattr(self, key)) for key in ("relative_excess", "strata", "risks")},
        }
        return next((obstacle for obstacle, holds in obstacles.items() if holds), None)

    def clustered(self, outline: Outline) -> list[str]:
        if self.cluster is False or self._against_clustering(outline):
            return []
        return [name for name in self.chosen_outcomes(outline) if self.cluster or name in outline.recurrent]

    def taken_as_independent(self, outline: Outline) -> tuple[str, ...]:
        return super().taken_as_independent(outline) if self.cluster is None and not self.clustered(outline) else ()

    def mean_variables(self, outline: Outline) -> list[str]:
        return [name for name in self.model_variables if name in mean_columns(outline)]

    def by_value(self, outline: Outline) -> list[str]:
        """The columns of means that the cells are divided by."""
        whole = self.means == "cells" or self.cells_are_units or self.link == "excess" or self.risks
        return [] if whole else self.mean_variables(outline)

    @property
    def quantity(self) -> str:
        return "smr" if self.offset == "expected" else "excess rate" if self.link == "excess" else "rate"

    @property
    def unit(self) -> str:
        return f" per {self.per:,.10g}" if self.offset == "person_years" else ""
