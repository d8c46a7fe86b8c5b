"""From a formula and its variables to a design matrix with named columns, coded by R's rules."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from epi_udfs.regression.arithmetic import evaluate
from epi_udfs.regression.bases import NaturalSpline, OrthogonalPolynomial, event_quantiles
from epi_udfs.regression.errors import FitError
from epi_udfs.regression.formula import Factor, Formula, Term, term_text
from epi_udfs.regression.thin_plate import ThinPlate

INTERCEPT = "intercept"
_DEFAULT_SMOOTH_KNOTS = 10
_DEFAULT_SURFACE_SIZE = 30


@dataclass(frozen=True)
class Predictor:
    """One variable on some rows. It has `numbers` if it enters linearly, and `codes` if by its levels."""

    numbers: np.ndarray | None = None
    # Positions in `levels`, which are the names shown in terms.
    codes: np.ndarray | None = None
    levels: tuple[str, ...] = ()
    baseline: int = 0


Predictors = Mapping[str, Predictor]


@dataclass(frozen=True)
class _Block:
    """The columns of one factor in one term."""

    names: tuple[str, ...]
    columns: Callable[[Predictors], np.ndarray]
    # The level that has no column, such as "sex=M".
    baseline: str = ""
    categorical: bool = False
    spline: NaturalSpline | ThinPlate | None = None


@dataclass(frozen=True)
class Penalty:
    """One penalised curve: its roughness is |root @ coefficients[columns]|^2."""

    name: str
    columns: np.ndarray
    root: np.ndarray


@dataclass(frozen=True)
class Spline:
    name: str
    columns: np.ndarray
    knots: np.ndarray


@dataclass(frozen=True)
class Design:
    formula: Formula
    predictors: Predictors
    intercept: bool
    matrix: np.ndarray
    # For each column: its name, and the levels it is compared with ("" for none).
    names: tuple[str, ...]
    baselines: tuple[str, ...]
    # True for a column that marks a level, or a combination of levels.
    indicators: np.ndarray
    # The columns of each of the formula's terms.
    terms: Mapping[Term, np.ndarray]
    splines: tuple[Spline, ...]
    penalties: tuple[Penalty, ...]
    _blocks: tuple[tuple[_Block, ...], ...]

    def rows_for(self, predictors: Predictors, count: int) -> np.ndarray:
        """The same columns for other values of the variables."""
        matrix = np.ones((count, len(self.names)), order="F")
        for columns, blocks in zip(self.terms.values(), self._blocks, strict=True):
            if len(columns):
                product = reduce(_interaction, (block.columns(predictors) for block in blocks))
                matrix[:, columns[0] : columns[-1] + 1] = product
        return matrix


def _interaction(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Every product of two columns, with the first varying fastest."""
    return (second[:, :, None] * first[:, None, :]).reshape(len(first), -1)


def is_categorical(factor: Factor, predictors: Predictors) -> bool:
    return factor.kind == "C" or (factor.kind == "name" and predictors[factor.label].numbers is None)


def build_design(
    formula: Formula,
    predictors: Predictors,
    events: np.ndarray,
    *,
    weights: np.ndarray | None = None,
    intercept: bool = True,
    most_columns: int = 2_000,
    most_values: int = 250_000_000,
) -> Design:
    """`events` place the knots of ns(df=). `weights` count the records that each row stands for.

    With `intercept` false, levels are coded as if there were one, which strata or sets then absorb.
    """
    weights = np.ones(len(events)) if weights is None else weights
    numeric = {
        factor: _numeric_block(factor, predictors, events, weights)
        for factor in formula.factors
        if not is_categorical(factor, predictors)
    }
    blocks = _coded(formula, predictors, numeric, has_constant=formula.intercept or not intercept)
    intercept = intercept and formula.intercept
    widths = [math.prod(len(block.names) for block in term) for term in blocks]
    _check_size(formula, widths, intercept, len(events), most_columns, most_values)

    names, baselines, indicators = ([INTERCEPT], [""], [False]) if intercept else ([], [], [])
    terms: dict[Term, np.ndarray] = {}
    splines, penalties = [], []
    for term, parts, width in zip(formula.terms, blocks, widths, strict=True):
        terms[term] = len(names) + np.arange(width)
        names += [":".join(name[::-1]) for name in itertools.product(*(b.names for b in parts[::-1]))]
        baselines += [", ".join(block.baseline for block in parts if block.baseline)] * width
        indicators += [all(block.categorical for block in parts)] * width
        for position, (factor, block) in enumerate(zip(term, parts, strict=True)):
            if block.spline and width:
                curves = _curves(parts, position, factor.label, terms[term])
                splines += [Spline(name, columns, block.spline.knots) for name, columns in curves]
                if factor.kind == "s":
                    root = block.spline.roughness_root()
                    penalties += [Penalty(name, columns, root) for name, columns in curves]
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        # Without its level, which may be one person's.
        variable, equals, _ = repeated.partition("=")
        cause = f"two terms would both be called {variable}{equals and '=...'}"
        raise FitError(cause, "Keep one, or rename the variable.")
    design = Design(
        formula, predictors, intercept, np.empty((0, 0)), tuple(names), tuple(baselines),
        np.array(indicators, dtype=bool), terms, tuple(splines), tuple(penalties), blocks,
    )  # fmt: skip
    return replace(design, matrix=design.rows_for(predictors, len(events)))


def _curves(parts: tuple[_Block, ...], position: int, label: str, columns: np.ndarray) -> list[tuple[str, np.ndarray]]:
    """The name and columns of the spline at `position`, for each column of the factors it is crossed with."""
    grid = columns.reshape([len(block.names) for block in parts], order="F")
    grid = np.moveaxis(grid, position, -1).reshape(-1, len(parts[position].names))
    choices = [(label,) if i == position else block.names for i, block in enumerate(parts)]
    return list(zip(map(":".join, itertools.product(*choices)), grid, strict=True))


def _check_size(
    formula: Formula, widths: list[int], intercept: bool, rows: int, most_columns: int, most_values: int
) -> None:
    count = sum(widths) + intercept
    if count > most_columns:
        widest = term_text(formula.terms[int(np.argmax(widths))])
        raise FitError(
            f"the model has {count:,} terms, {max(widths):,} of them from {widest}, and the limit is {most_columns:,}",
            "Group the levels, use wider bands or a spline, or drop an interaction.",
        )
    if count * rows > most_values:
        raise FitError(
            f"the model has {count:,} terms on {rows:,} rows, and the limit is {most_values:,} values",
            "Use fewer terms, or fewer rows through wider bands or rounded covariates.",
        )


def _coded(
    formula: Formula, predictors: Predictors, numeric: Mapping[Factor, _Block], *, has_constant: bool
) -> tuple[tuple[_Block, ...], ...]:
    """A factor loses its baseline's column when the rest of its term is already in the model."""
    coded = []
    for position, term in enumerate(formula.terms):
        blocks = []
        for factor in term:
            if factor in numeric:
                blocks.append(numeric[factor])
                continue
            rest = set(term) - {factor}
            if rest:
                contrast = any(rest <= set(earlier) for earlier in formula.terms[:position])
            else:
                contrast, has_constant = has_constant, True
            blocks.append(_level_block(factor.label, predictors[factor.label], contrast=contrast))
        coded.append(tuple(blocks))
    return tuple(coded)


def _level_block(name: str, predictor: Predictor, *, contrast: bool) -> _Block:
    kept = np.arange(len(predictor.levels))
    if contrast:
        kept = np.delete(kept, predictor.baseline)
    return _Block(
        tuple(f"{name}={predictor.levels[code]}" for code in kept),
        lambda predictors: np.asarray(predictors[name].codes)[:, None] == kept,
        f"{name}={predictor.levels[predictor.baseline]}" if contrast else "",
        categorical=True,
    )


def _numbers(factor: Factor, predictors: Predictors) -> np.ndarray:
    """A value for each row, or two for a surface."""
    values = {}
    for name in factor.variables:
        if (numbers := predictors[name].numbers) is None:
            raise FitError(f"{factor.text} needs numbers, and {name} is not one", f"Write {name} alone.")
        values[name] = numbers
    axes = [evaluate(argument, values) for argument in factor.arguments]
    x = np.column_stack(axes) if factor.second else axes[0]
    if not np.isfinite(x).all():
        raise FitError(
            f"{factor.text} is infinite or undefined for some values",
            "Look for a logarithm of 0 or a division by 0, and shift the variable: log(x + 1).",
        )
    return x


def _numeric_block(factor: Factor, predictors: Predictors, events: np.ndarray, weights: np.ndarray) -> _Block:
    x = _numbers(factor, predictors)
    if factor.kind in ("name", "number"):
        return _Block((factor.label,), lambda others: _numbers(factor, others)[:, None])
    basis = _basis(factor, x, events, weights)
    return _Block(
        tuple(f"{factor.label}[{i + 1}]" for i in range(basis(x[:1]).shape[1])),
        lambda others: basis(_numbers(factor, others)),
        spline=basis if isinstance(basis, NaturalSpline | ThinPlate) else None,
    )


def _surface(factor: Factor, points: np.ndarray) -> ThinPlate:
    distinct = np.unique(points, axis=0)
    if len(distinct) < (needed := factor.size or 4):
        raise FitError(
            f"{factor.text} needs {needed} different pairs of values, and the data has {len(distinct)}",
            "Use narrower bands, or a smaller k.",
        )
    if np.linalg.matrix_rank(distinct - distinct.mean(axis=0), rtol=1e-8) < 2:
        raise FitError(f"the points of {factor.text} lie on one line", "Smooth one of the two alone.")
    return ThinPlate.of(distinct, factor.size or min(_DEFAULT_SURFACE_SIZE, len(distinct)))


def _basis(
    factor: Factor, x: np.ndarray, events: np.ndarray, weights: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    if factor.second:
        return _surface(factor, x).centred(x, weights)
    if factor.raw:
        return lambda values: values[:, None] ** np.arange(1, factor.size + 1)
    if factor.knots:
        return NaturalSpline.of(np.array(factor.knots))
    distinct = np.unique(x)
    needed = factor.size + 1 if factor.kind == "poly" else factor.size or 3
    if len(distinct) < needed:
        raise FitError(
            f"{factor.text} needs {needed} different values, and the data has {len(distinct)}",
            "Use narrower bands, or a simpler curve.",
        )
    if factor.kind == "poly":
        return OrthogonalPolynomial.of(x, factor.size, weights)
    if factor.kind == "s":
        count = factor.size or min(_DEFAULT_SMOOTH_KNOTS, len(distinct))
        return NaturalSpline.of(np.quantile(distinct, np.linspace(0, 1, count))).centred(x, weights)
    knots = np.unique(event_quantiles(x, events, factor.size))
    if len(knots) < 2:
        # One rare outcome must not stop the others: with its events at one value, fit a straight line.
        knots = distinct[[0, -1]]
    return NaturalSpline.of(knots)
