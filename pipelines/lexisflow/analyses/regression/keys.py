"""What the Poisson and logistic kinds share: their keys for limits, tests and contrasts, and their tables."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, ClassVar, Literal

from lexisflow.analyses import keys
from lexisflow.analyses.regression.curve_keys import Contrast
from lexisflow.analyses.regression.formulas import TERM_COLUMNS, FormulaAnalysis, read_formula
from lexisflow.core.errors import Problem, StudyError
from lexisflow.core.outline import Outline
from lexisflow.core.section import Names

if TYPE_CHECKING:
    from epi_udfs.regression.formula import Formula


class Regression(FormulaAnalysis):
    interval: Literal["wald", "profile"] = "wald"
    """How the terms' confidence limits are found: from the standard error, or from the profile likelihood."""
    against: Names = ()
    """Formulas of simpler models, nested in this one, to test it against."""
    contrasts: dict[str, Contrast] = {}
    """Comparisons of two profiles, by name."""

    fits_penalties: ClassVar[bool] = True
    suffixes: ClassVar[tuple[str, ...]] = ("", "_fit", "_tests", "_splines", "_contrasts")
    columns: ClassVar[Mapping[str, str]] = {
        **TERM_COLUMNS,
        "estimate": "A term's coefficient (the log of its ratio, unless the link is the identity), "
        "or a curve's value in the unit that `measure` names.",
        "deviance": "Twice the log-likelihood's distance below that of a perfect fit.",
        "pearson": "Pearson's chi-square statistic.",
        "aic": "Akaike's criterion: -2 log_likelihood + 2 parameters.",
        "log_likelihood": "The log-likelihood at its maximum.",
        "r_squared": "1 - exp(-2 (log L - log L0) / n), over cells or records. L0 has no variables.",
        "parameters": "Terms that are not aliased. A penalised spline counts for its effective number.",
        "knots": "A natural spline's knots. It is linear beyond the first and the last.",
        "curve": "The prediction's or contrast's name in the study file.",
        "along": "The variable on the curve's horizontal axis.",
        "along_value": "Its value, or its band's lower bound where the model has its levels.",
        "along_level": "Its level, where the model has its levels.",
        "profile": "The values of the other variables that the estimate depends on.",
        "versus": "How the profile compared with differs.",
        "measure": "What the estimate is, with its unit.",
    }

    def _comparable_variables(self) -> tuple[str, ...]:
        """The variables that are known on the rows of this model."""
        return self.parsed.variables

    def simpler_formulas(self) -> list["Formula"]:
        return [read_formula(text, "against") for text in self.against]

    def problems(self, outline: Outline) -> Iterator[Problem]:
        if found := list(super().problems(outline)):
            yield from found
            return
        if self.parsed.penalised and self.interval == "profile":
            cause = "a penalised spline has no profile-likelihood limits"
            yield Problem(cause, "Remove the key interval, or use ns().", place="interval")
        for name, contrast in self.contrasts.items():
            yield from contrast.problems(self.parsed.variables, f"contrasts.{name}")
        try:
            simpler = self.simpler_formulas()
        except StudyError as error:
            yield from error.problems
            return
        for formula in simpler:
            if formula.penalised:
                yield Problem("a simpler model cannot have s()", "Use ns(), or a line.", place="against")
            for name in formula.variables:
                if name not in self._comparable_variables():
                    cause = f"'{name}' is not in the formula, so \"{formula.text}\" is not nested in it"
                    yield Problem(cause, "Put the larger model in formula.", place="against")

    def _curve_sentences(self) -> str:
        factors = self.parsed.factors
        sentences = ""
        if any(factor.kind == "ns" for factor in factors):
            sentences += " ns() is a natural cubic spline"
            at_quantiles = any(factor.kind == "ns" and not factor.knots for factor in factors)
            sentences += ", with knots at quantiles of the events where none are given." if at_quantiles else "."
        if self.parsed.penalised:
            sentences += " s() is a penalised cubic regression spline, its smoothness chosen by REML."
        return sentences

    def _interval_sentence(self, outline: Outline) -> str:
        limits = "profile-likelihood limits" if self.interval == "profile" else "Wald limits"
        return keys.intervals_are(outline, limits)
