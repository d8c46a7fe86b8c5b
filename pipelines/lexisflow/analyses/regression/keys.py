"""What the Poisson and logistic kinds share: their keys for limits, tests and contrasts, and their tables."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Literal

from lexisflow.analyses import keys
from lexisflow.analyses.cells.levels import level_text
from lexisflow.analyses.regression.curve_keys import Contrast, Prediction
from lexisflow.analyses.regression.formulas import TERM_COLUMNS, FormulaAnalysis, read_formula
from lexisflow.core.declared import Column, Plot, Role, Table
from lexisflow.core.errors import Problem, StudyError
from lexisflow.core.outline import Outline
from lexisflow.core.section import Names

if TYPE_CHECKING:
    from epi_udfs.regression.formula import Formula


def curves_table(curves: Mapping[str, Prediction], measure: str, role: Role) -> Table:
    """A table of predictions or contrasts, with a plot of each that runs along a number."""

    def plot(name: str, keys: Prediction) -> Plot:
        caption, title, own_role = name.replace("_", " "), measure, role
        if isinstance(keys, Contrast) and keys.percent_change:
            caption, title, own_role = f"{caption}, against {keys.along} - 1", "percent change", "difference"
        elif isinstance(keys, Contrast):
            caption += ", against " + ", ".join(f"{n} = {level_text(level)}" for n, level in keys.versus.items())
        return Plot(
            "lines",
            "along_value",
            lines=("profile",),
            where={"curve": name, "along_level": None},
            along=keys.along or "",
            y_title=title,
            caption=caption,
            role=own_role,
        )

    estimate = Column("number", "The curve's value, in the unit that `measure` names.")
    plots = tuple(plot(name, keys) for name, keys in curves.items() if keys.along)
    return Table("estimate", {"estimate": estimate}, plots=plots, place="beside")


_TILE_COLUMNS = {
    "x_from": Column("position", "Where the tile begins on the surface's horizontal variable."),
    "x_to": Column("position", "Where it ends."),
    "y_from": Column("position", "Where the tile begins on the surface's vertical variable."),
    "y_to": Column("position", "Where it ends."),
}


def surface_axes(formula: "Formula") -> dict[str, tuple[str, ...]]:
    """The variables across and up each surface. Calendar time runs across, as in a Lexis diagram."""
    surfaces = (factor for factor in formula.factors if factor.second and len(factor.variables) == 2)
    return {
        f.label: tuple(sorted(f.variables, key=lambda name: (name == "age") - (name == "period"))) for f in surfaces
    }


class Regression(FormulaAnalysis):
    interval: Literal["wald", "profile"] = "wald"
    """How the terms' confidence limits are found: from the standard error, or from the profile likelihood."""
    against: Names = ()
    """Formulas of simpler models, nested in this one, to test it against."""
    contrasts: dict[str, Contrast] = {}
    """Comparisons of two profiles, by name."""
    predictions: dict[str, Prediction] = {}
    """The model's value at chosen values of the variables, by name."""

    fits_penalties: ClassVar[bool] = True
    suffixes: ClassVar[tuple[str, ...]] = ("", "_fit", "_tests", "_splines", "_contrasts", "_predictions", "_surface")
    columns: ClassVar[Mapping[str, Column | str]] = {
        **TERM_COLUMNS,
        "deviance": Column("amount", "Twice the log-likelihood's distance below that of a perfect fit."),
        "pearson": Column("amount", "Pearson's chi-square statistic."),
        "aic": Column("amount", "Akaike's criterion: -2 log_likelihood + 2 parameters.", "AIC"),
        "log_likelihood": Column("amount", "The log-likelihood at its maximum.", "log-likelihood"),
        "r_squared": Column(
            "number",
            "1 - exp(-2 (log L - log L0) / n), over cells or records. L0 has no variables.",
            "R\N{SUPERSCRIPT TWO}",
        ),
        "parameters": Column(
            "number", "Terms that are not aliased. A penalised spline counts for its effective number."
        ),
        "knots": Column("text", "A natural spline's knots. It is linear beyond the first and the last."),
        "curve": Column("key", "The prediction's or contrast's name in the study file."),
        "along": Column("key", "The variable on the curve's horizontal axis."),
        "along_value": Column(
            "position", "Its value, or its band's lower bound where the model has its levels.", "value"
        ),
        "along_level": Column("key", "Its level, where the model has its levels.", "level"),
        "profile": Column("key", "The values of the other variables that the estimate depends on."),
        "versus": Column("key", "How the profile compared with differs."),
        "measure": Column("key", "What the estimate is, with its unit."),
    }

    def _comparable_variables(self) -> tuple[str, ...]:
        """The variables that are known on the rows of this model."""
        return self.model_variables

    def simpler_formulas(self) -> list["Formula"]:
        return [read_formula(text, "against") for text in self.against]

    def problems(self, outline: Outline) -> Iterator[Problem]:
        if found := list(super().problems(outline)):
            yield from found
            return
        if self.parsed.penalised and self.interval == "profile":
            cause = "a penalised spline has no profile-likelihood limits"
            yield Problem(cause, "Remove the key interval, or use ns().", place="interval")
        for key, curves in (("contrasts", self.contrasts), ("predictions", self.predictions)):
            for name, curve in curves.items():
                yield from curve.problems(self.model_variables, f"{key}.{name}")
        try:
            simpler = self.simpler_formulas()
        except StudyError as error:
            yield from error.problems
            return
        for formula in simpler:
            if formula.penalised and not self.parsed.penalised:
                cause = "a model with s() is not nested in one without"
                yield Problem(cause, "Put the larger model in formula.", place="against")
            for name in formula.variables:
                if name not in self._comparable_variables():
                    cause = f"'{name}' is not in the formula, so \"{formula.text}\" is not nested in it"
                    yield Problem(cause, "Put the larger model in formula.", place="against")

    def model_tables(self, main: Table, contrast: str, role: Role = "ratio") -> dict[str, Table]:
        """The tables of every regression. `contrast` and `role` say what two profiles are compared by."""
        return {
            "": main,
            "_fit": Table(cells=main.cells, printed=True),
            "_contrasts": curves_table(self.contrasts, contrast, role),
        }

    def fitted_tables(self, measure: str, role: Role) -> dict[str, Table]:
        """The tables of the model's own values, which `measure` names."""
        predictions = curves_table(self.predictions, measure, role)
        plots = tuple(
            Plot(
                "surface",
                where={"curve": label},
                along=across,
                y_title=measure,
                caption=label,
                role=role,
                columns={"up": up},
            )
            for label, (across, up) in surface_axes(self.parsed).items()
        )
        surface = replace(predictions, columns={**predictions.columns, **_TILE_COLUMNS}, plots=plots, place="plots")
        return {"_predictions": predictions, "_surface": surface}

    def _curve_sentences(self) -> str:
        factors = self.parsed.factors
        sentences = ""
        if any(factor.kind == "ns" for factor in factors):
            sentences += " ns() is a natural cubic spline"
            at_quantiles = any(factor.kind == "ns" and not factor.knots for factor in factors)
            sentences += ", with knots at quantiles of the events where none are given." if at_quantiles else "."
        if any(factor.kind == "s" and not factor.second for factor in factors):
            sentences += " s() is a penalised cubic regression spline, its smoothness chosen by REML."
        if any(factor.second for factor in factors):
            sentences += " s() of two variables is a thin-plate regression spline, its smoothness chosen by REML."
        return sentences

    def _interval_sentence(self, outline: Outline) -> str:
        limits = "profile-likelihood limits" if self.interval == "profile" else "Wald limits"
        return keys.intervals_are(outline, limits)
