"""What every kind with a formula shares: its keys, its checks, and the rules for coding variables."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

from epi_udfs.regression.errors import FitError
from lexisflow.analyses.base import Analysis, AnalysisData
from lexisflow.analyses.cells.levels import (
    band_midpoints,
    choose_baseline,
    doubt_midpoints,
    find_level,
    level_name,
    level_text,
    sorted_levels,
)
from lexisflow.analyses.keys import FOREST
from lexisflow.core import limits
from lexisflow.core.declared import Cells, Column, Sentence, Table
from lexisflow.core.errors import Problem, StudyError, listing, suggestion
from lexisflow.core.outline import Outline
from lexisflow.core.section import Level

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from epi_udfs.regression.design import Design, Predictor
    from epi_udfs.regression.formula import Formula

_RATIO = "exp(estimate): against the baseline, or for one unit of a linear variable."
_COEFFICIENT = "The coefficient: the logarithm of the ratio, unless the link is the identity."
TERM_COLUMNS = {
    "term": Column(
        "term", "intercept, a linear variable, variable=level, or a curve's column; : joins an interaction."
    ),
    "estimate": Column("number", _COEFFICIENT, shown="working"),
    "ratio": Column("ratio", _RATIO),
}


@contextmanager
def study_errors(key: str | None = None) -> Iterator[None]:
    """Turns a model's complaint into the study's, at `key` or else at the key that the complaint names."""
    try:
        yield
    except FitError as error:
        raise StudyError(Problem(error.cause, error.remedy, place=key or error.key)) from None


def read_formula(text: str, key: str = "formula") -> "Formula":
    from epi_udfs.regression.formula import parse_formula

    with study_errors(key):
        return parse_formula(text, limits.MOST_MODEL_TERMS)


def mean_columns(outline: Outline) -> dict[str, str]:
    """The exposure behind each column of means, such as dose for dose_mean."""
    return {variable.mean: name for name, variable in outline.variables.items() if variable.mean}


class FormulaAnalysis(Analysis):
    formula: str
    """The model's right-hand side, such as "sex + C(age)". Numbers and bands are linear unless in C()."""
    baseline: dict[str, Level] = {}
    """The level that the others are compared with, by variable. The default is the first with events."""

    # True for a kind that can fit s().
    fits_penalties: ClassVar[bool] = False

    @property
    def parsed(self) -> "Formula":
        return read_formula(self.formula)

    @property
    def model_variables(self) -> tuple[str, ...]:
        """The variables that a fitted value depends on."""
        return self.parsed.variables

    def variables(self) -> Mapping[str, Sequence[str]]:
        try:
            return {"formula": self.parsed.variables}
        except StudyError:
            return {}  # `problems` reports it.

    def problems(self, outline: Outline) -> Iterator[Problem]:
        try:
            formula = self.parsed
        except StudyError as error:
            yield from error.problems
            return
        if formula.penalised and not self.fits_penalties:
            yield Problem(f"'{self.kind}' cannot fit s()", "Use ns(x, df=4).", place="formula")
        for name in self.baseline:
            if name not in self.model_variables:
                remedy = suggestion(name, self.model_variables)
                yield Problem(f"'{name}' is not in the formula", remedy, place="baseline")

    def terms_table(
        self, title: str, quantity: str, cells: Cells, adjusted: Sequence[str] = (), *, difference: str | None = None
    ) -> Table:
        """The main table, of ratios of `quantity`, or of its differences in the unit `difference`."""
        if difference is None:
            label = "ratio of SMRs" if quantity == "SMR" else f"{quantity} ratio"
            estimate, column = "ratio", Column("ratio", _RATIO, label)
        else:
            estimate, column = "estimate", Column("difference", _COEFFICIENT, f"{quantity} difference", difference)
        about, sentence = self.parsed.variables, Sentence("terms", quantity, tuple(adjusted))
        return Table(estimate, {estimate: column}, cells, f"{title} on", about, sentence=sentence, plots=(FOREST,))

    def design(
        self,
        data: AnalysisData,
        rows: "pd.DataFrame",
        events: "np.ndarray",
        *,
        weights: "np.ndarray | None" = None,
        intercept: bool = True,
        formula: "Formula | None" = None,
    ) -> "Design":
        """The design matrix of one outcome's `rows`, which must be at least one and have no missing values.

        `events` choose the default baselines and place knots. See `build_design` for the rest.
        """
        from epi_udfs.regression.design import build_design
        from lexisflow.analyses.cells.slivers import fold_slivers
        from lexisflow.analyses.regression.formula_doubts import FEW_EVENTS, formula_doubts, has_few_events

        own = formula is None
        formula = formula or self.parsed
        rows = fold_slivers(data, rows, formula.variables) if "outcome" in rows else rows
        predictors = {}
        for name in formula.variables:
            apart = _unexposed_have_a_term(data, formula, rows, name)
            predictors[name] = _predictor(data, formula, rows[name], events, self.baseline.get(name), apart)
            if own and apart and "-inf" not in predictors[name].levels:
                data.doubt(None, _at_first(name, predictors[name]))
            if own and name in self.baseline and predictors[name].codes is None:
                cause = f"'{name}' is linear in the formula, so it has no baseline"
                remedy = f"Write C({name}) to compare its levels, or remove its baseline."
                raise StudyError(Problem(cause, remedy, place="baseline"))
        with study_errors():
            design = build_design(
                formula,
                predictors,
                events,
                weights=weights,
                intercept=intercept,
                most_columns=limits.MOST_MODEL_TERMS,
                most_values=limits.MOST_MODEL_VALUES,
            )
        if own:
            for doubt in formula_doubts(data.outline, design, getattr(self, "scale", None)):
                doubt.cast(data)
            if self.fetches_rows and "outcome" in rows and has_few_events(design, events, weights):
                FEW_EVENTS.cast(data, [rows["outcome"].iloc[0]])
        return design


def _unexposed_have_a_term(data: AnalysisData, formula: "Formula", rows: "pd.DataFrame", name: str) -> bool:
    """True when another term marks just the time in the band -inf, as a state does for the time since it began."""
    variable = data.outline.variables.get(name)
    if not (variable and (variable.since_change or variable.unexposed_apart)):
        return False
    unexposed = rows[name] == -math.inf
    others = [term[0] for term in formula.terms if len(term) == 1 and term[0].kind in ("name", "C")]
    return 0 < unexposed.sum() < len(rows) and any(
        set(values[unexposed].unique()).isdisjoint(values[~unexposed].unique())
        for other in others
        if other.label != name
        for values in [rows[other.label]]
        if other.kind == "C" or not _is_number(values)
    )


def _at_first(name: str, predictor: "Predictor") -> str:
    where = f"is in the band from {predictor.levels[predictor.baseline]}" if predictor.numbers is None else "is 0"
    return f"The exposed are compared with the unexposed only where {name} {where}."


def _is_number(values: "pd.Series") -> bool:
    import pandas as pd

    return pd.api.types.infer_dtype(values) in ("integer", "floating", "decimal", "mixed-integer-float")


def _predictor(
    data: AnalysisData,
    formula: "Formula",
    values: "pd.Series",
    events: "np.ndarray",
    wanted: Level | None,
    unexposed_apart: bool,
) -> "Predictor":
    """With `unexposed_apart`, the band -inf needs no term: it stands at 0, or at the baseline of the other bands."""
    import numpy as np
    import pandas as pd

    from epi_udfs.regression.design import Predictor

    name = str(values.name)
    kinds = {factor.kind for factor in formula.factors if name in factor.variables}
    numbers = None
    if _is_number(values) and kinds != {"C"}:
        if name in data.outline.variables and (variable := data.variable(name)).banded:
            values = values.astype(float)
            variable = replace(variable, unexposed_apart=variable.unexposed_apart or unexposed_apart)
            midpoints = band_midpoints(variable, sorted_levels(values))
            doubt_midpoints(data, variable, midpoints)
            numbers = values.map(midpoints).to_numpy(float)
        else:
            numbers = values.to_numpy(float)
        if "C" not in kinds:
            return Predictor(numbers)
    seen, distinct = pd.factorize(values)
    observed = pd.Series(events).groupby(seen).sum().to_numpy()
    totals = pd.DataFrame({"level": distinct.tolist(), "observed": observed}).sort_values("level")
    absorbed = unexposed_apart and find_level(wanted or 0, [-math.inf]) is None
    totals = totals.iloc[int(absorbed) :]
    levels = totals["level"].tolist()
    try:
        baseline = levels.index(choose_baseline(totals, "level", wanted))
    except StudyError as error:
        (problem,) = error.problems
        cause = f"the data analysed has no {level_name(name, wanted)}"
        raise StudyError(replace(problem, cause=cause, place="baseline")) from None
    codes = np.full(len(distinct), baseline)
    codes[totals.index] = range(len(levels))
    return Predictor(numbers, codes[seen], tuple(map(level_text, levels)), baseline)


def warn_of_notes(data: AnalysisData, terms: "pd.DataFrame") -> None:
    """One warning for each different note in a table of terms, naming the outcomes and terms that have it."""
    for note, noted in terms.groupby("note", sort=False):
        whole = noted["outcome"].value_counts().eq(terms["outcome"].value_counts())
        places = [
            str(outcome) if whole[outcome] else f"{outcome} ({listing(rows['term'], 5)})"
            for outcome, rows in noted.groupby("outcome", sort=False, observed=True)
        ]
        data.warn(f"{listing(places, 5)}: {note}.")
