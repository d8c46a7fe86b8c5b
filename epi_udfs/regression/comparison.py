"""Tests of a model against simpler ones, always on the same rows."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from epi_udfs.numerics import divide
from epi_udfs.regression.design import Design
from epi_udfs.regression.fitting import Fit, refit
from epi_udfs.regression.formula import term_text
from epi_udfs.regression.rank import rank_of
from epi_udfs.regression.summary import NO_DISPERSION
from epi_udfs.regression.terms import NO_EVENTS_AT_ALL, NOT_CONVERGED

NOT_NESTED = "that model is not nested in this one"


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


def null_fit(design: Design, fit: Fit) -> Fit:
    """The intercept alone, also where the design has it in the form of one column for each level."""
    constant = np.ones((len(design.matrix), 1))
    has_constant = design.intercept or _contains(design.matrix, constant, fit)
    return refit(constant if has_constant else constant[:, :0], fit)


def term_tests(
    design: Design, fit: Fit, simpler: Mapping[str, np.ndarray] | None = None, null: Fit | None = None
) -> pd.DataFrame:
    """The whole model, each term, and each of the `simpler` design matrices.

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
    for text, matrix in (simpler or {}).items():
        nested = _contains(design.matrix, matrix, fit)
        tests[f"against {text}"] = (
            _compare(design.matrix, fit, matrix, refit(matrix, fit), fit)
            if nested
            else NotedTest(np.nan, np.nan, NOT_NESTED)
        )
    return tests_table(tests, fit.dispersion_df)


def _contains(matrix: np.ndarray, other: np.ndarray, fit: Fit) -> bool:
    return not rank_of(fit.likelihood.visible(np.hstack([matrix, other]))).kept[matrix.shape[1] :].any()


def _compare(matrix: np.ndarray, larger: Fit, smaller_matrix: np.ndarray, smaller: Fit, full: Fit) -> NotedTest:
    df = larger.test_freedom - smaller.test_freedom
    penalised = len(larger.penalty) > 0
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
