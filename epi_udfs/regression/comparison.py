"""Tests of a model against simpler ones, always on the same rows."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from epi_udfs.numerics import divide
from epi_udfs.regression.design import Design, is_categorical
from epi_udfs.regression.fitting import Fit, fit_model, refit
from epi_udfs.regression.formula import Term, term_text
from epi_udfs.regression.rank import rank_of
from epi_udfs.regression.summary import NO_DISPERSION
from epi_udfs.regression.terms import NO_EVENTS_AT_ALL, NOT_CONVERGED

NOT_NESTED = "that model is not nested in this one"
# Fitted events at which a cell counts as well filled.
FULL_CELL = 5


class NotedTest(NamedTuple):
    statistic: float
    df: float
    note: str | None = None


def tests_table(tests: Mapping[str, NotedTest], dispersion_df: float = np.inf) -> pd.DataFrame:
    """Chi-square tests, or F tests of statistic / df where they were scaled by an estimated dispersion."""
    statistic, df = (np.array([test[i] for test in tests.values()], dtype=float) for i in (0, 1))
    beyond = chdtrc(df, statistic) if dispersion_df == np.inf else fdtrc(df, dispersion_df, divide(statistic, df))
    return pd.DataFrame(
        {
            "test": pd.array(list(tests), dtype="str"),
            "statistic": statistic,
            "df": df,
            "p_value": np.where(df > 0, beyond, np.nan),
            "note": pd.array([test.note for test in tests.values()], dtype="str"),
        }
    )


def cell_tests(fit: Fit, deviance: float, pearson: float, df: float, fitted: np.ndarray) -> dict[str, NotedTest]:
    """Whether the model fits its cells, which hold these `fitted` counts."""
    note = None
    if not fit.likelihood.events.any():
        note = NO_EVENTS_AT_ALL
    elif not fit.converged:
        note = NOT_CONVERGED
    elif df < 1e-6:
        note = "the model is saturated"
    statistics = (np.nan, np.nan) if note else (deviance, pearson)
    # Cochran's rule.
    if not note and (fit.separated or (fitted < 1).any() or np.mean(fitted < FULL_CELL) > 0.2):
        note = "unreliable: many cells have few fitted events"
    names = ("goodness_of_fit", "goodness_of_fit_pearson")
    return {name: NotedTest(statistic, df, note) for name, statistic in zip(names, statistics, strict=True)}


def null_fit(design: Design, fit: Fit) -> Fit:
    """The intercept alone, also where the design has it in the form of one column for each level."""
    constant = np.ones((len(design.matrix), 1))
    has_constant = design.intercept or _contains(design.matrix, constant, fit)
    return refit(constant if has_constant else constant[:, :0], fit)


def term_tests(
    design: Design, fit: Fit, simpler: Mapping[str, Design] | None = None, null: Fit | None = None
) -> pd.DataFrame:
    """The whole model, each term, and each of the `simpler` designs.

    A term is tested among those that do not contain it, so a main effect without its interactions.
    """
    everything = np.ones(len(design.names), dtype=bool)
    tests = {}
    if design.terms:
        null = null or null_fit(design, fit)
        constant = np.ones((len(design.matrix), len(null.coefficients)))
        tests["model"] = _compare(design.matrix, fit, constant, null, fit)
    for term, columns in design.terms.items():
        larger = everything.copy()
        for other, other_columns in design.terms.items():
            larger[other_columns] = not set(term) < set(other)
        smaller = larger.copy()
        smaller[columns] = False
        if fit.robust and not larger.all():
            continue  # A Wald test of a main effect beside its interaction would depend on the baselines.
        matrix = design.matrix[:, smaller]
        with_it = fit if larger.all() else refit(design.matrix[:, larger], fit, fit.penalty[:, larger])
        without = refit(matrix, fit, fit.penalty[:, smaller])
        tests[f"without {term_text(term)}"] = _compare(design.matrix, with_it, matrix, without, fit)
    tests |= {f"against {text}": _against(design, fit, other) for text, other in (simpler or {}).items()}
    return tests_table(tests, fit.dispersion_df)


def _against(design: Design, fit: Fit, other: Design) -> NotedTest:
    within = np.ones(len(other.names), dtype=bool)
    for term, columns in other.terms.items():
        within[columns] = not _smoothed_over(term, design, other)
    if (other.penalties and not design.penalties) or not _contains(design.matrix, other.matrix[:, within], fit):
        return NotedTest(np.nan, np.nan, NOT_NESTED)
    if (penalty := _shared_penalty(design, fit, other)) is not None:
        return _compare(design.matrix, fit, other.matrix, refit(other.matrix, fit, penalty), fit)
    dispersion = fit.dispersion if fit.dispersion > 0 else 1.0
    smaller = fit_model(other.matrix, fit.likelihood, other.penalties, dispersion)
    if fit.converged and smaller.converged and fit.test_freedom < smaller.test_freedom + 0.01:
        return NotedTest(np.nan, 0, "this model uses no more degrees of freedom than that one")
    return _compare(design.matrix, fit, other.matrix, smaller, fit, fit.test_freedom - smaller.test_freedom)


def _smoothed_over(term: Term, design: Design, other: Design) -> bool:
    """True when a smooth of `design` could take any shape that `term` has, were its basis large enough."""
    for larger in design.terms:
        for smooth in (factor for factor in larger if factor.kind == "s"):
            own = [factor for factor in term if factor not in larger or factor == smooth]
            comparable = smooth.second or any(factor.kind == "s" for factor in own)
            numeric = not any(is_categorical(factor, other.predictors) for factor in own)
            if comparable and numeric and own and all(set(f.variables) <= set(smooth.variables) for f in own):
                return True
    return False


def _shared_penalty(design: Design, fit: Fit, other: Design) -> np.ndarray | None:
    """The smoothing of `fit`, where `other` has no smooth of its own. The test is then of the other terms alone."""
    applied = {}
    for penalty in design.penalties:
        block = fit.penalty[:, penalty.columns]
        applied[penalty.name] = penalty.root, block[block.any(axis=1)]
    blocks = [np.zeros((0, len(other.names)))]
    for penalty in other.penalties:
        if penalty.name not in applied or not np.array_equal(applied[penalty.name][0], penalty.root):
            return None
        blocks.append(np.zeros((len(penalty.root), len(other.names))))
        blocks[-1][:, penalty.columns] = applied[penalty.name][1]
    return np.vstack(blocks)


def _contains(matrix: np.ndarray, other: np.ndarray, fit: Fit) -> bool:
    return not rank_of(fit.likelihood.visible(np.hstack([matrix, other]))).kept[matrix.shape[1] :].any()


def _compare(
    matrix: np.ndarray, larger: Fit, smaller_matrix: np.ndarray, smaller: Fit, full: Fit, df: float | None = None
) -> NotedTest:
    penalised = len(larger.penalty) + len(smaller.penalty) > 0
    if df is None:
        df = larger.test_freedom - smaller.test_freedom
        if len(larger.penalty) == len(smaller.penalty):
            df = int(larger.reduced.rank.kept.sum() - smaller.reduced.rank.kept.sum())
    if not full.likelihood.events.any():
        return NotedTest(np.nan, df, NO_EVENTS_AT_ALL)
    if not (full.converged and larger.converged and smaller.converged):
        return NotedTest(np.nan, df, NOT_CONVERGED)
    if df < 0.01:
        return NotedTest(np.nan, 0, "the other terms already account for it")
    if np.isnan(full.dispersion):
        return NotedTest(np.nan, df, NO_DISPERSION)
    if full.robust:
        return _wald(matrix, smaller_matrix, full)
    if not np.isfinite(smaller.loglik):
        return NotedTest(np.nan, df, "the simpler model cannot give positive rates")
    statistic = max(0.0, 2 * (larger.loglik - smaller.loglik) / full.dispersion)
    if penalised:
        return NotedTest(statistic, df, "approximate: the model is penalised")
    if larger.separated or larger.on_boundary:
        return NotedTest(statistic, df, "approximate: an estimate is at the edge of its range")
    return NotedTest(statistic, df)


def _wald(matrix: np.ndarray, smaller_matrix: np.ndarray, fit: Fit) -> NotedTest:
    """Whether the predictor lies in the smaller model. A likelihood ratio ignores the robust variance."""
    if fit.separated or fit.on_boundary:
        return NotedTest(np.nan, np.nan, "no Wald test: an estimate is at the edge of its range")
    rank, basis = rank_of(smaller_matrix), fit.reduced.matrix
    inside = basis.T @ (smaller_matrix[:, rank.kept] @ rank.whitener)
    outside = np.linalg.qr(inside, mode="complete").Q[:, inside.shape[1] :].T
    spread = outside @ (basis.T @ matrix) @ fit.spread
    standardised, _, found_rank, _ = np.linalg.lstsq(spread, outside @ (fit.predictor @ basis), rcond=1e-7)
    if found_rank < len(outside):
        return NotedTest(np.nan, len(outside), "too few cells for a robust test")
    return NotedTest(float(standardised @ standardised), len(outside), "Wald test with robust variance")
