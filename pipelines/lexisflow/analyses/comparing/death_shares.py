"""The tables of proportional mortality: between an exposure's levels, or against the reference."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from epi_udfs.counts import chi_square_p_value
from epi_udfs.numerics import per_unit
from epi_udfs.proportional_mortality import against_known_shares, proportional_ratio
from epi_udfs.stratified_risks import mh_odds_ratio
from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.cells.columns import estimate_columns, group_numbers, notes, numbers, warn_of_notes
from lexisflow.analyses.cells.levels import leave_out
from lexisflow.analyses.comparing import crosstabs as tabs
from lexisflow.analyses.comparing.keys import Comparison
from lexisflow.analyses.comparing.pooling import MEASURES, cautions_for, level_tests
from lexisflow.core.errors import Problem, StudyError, listing

Cells = Callable[[Sequence[str], Sequence[str]], pd.DataFrame]


def _beside_all_causes(fetch: Cells, causes: Sequence[str], all_causes: str, by: Sequence[str]) -> pd.DataFrame:
    """The causes' cells, with all_deaths, all_expected and all_years from the same cell of `all_causes`."""
    cells, totals = fetch(causes, by), fetch([all_causes], by)
    names = [
        *by,
        *(name for name in cells if name in ("reference_group", "reference_age", "reference_period")),
    ]
    renamed = {"observed": "all_deaths", "expected": "_all_expected", "person_years": "_all_years"}
    totals = totals[[*names, *renamed]].rename(columns=renamed)
    joined = cells.merge(totals, how="left", on=names) if names else cells.merge(totals, how="cross")
    joined["all_deaths"] = joined["all_deaths"].fillna(0).astype(totals["all_deaths"].dtype)
    remedy = "Each cause must be a part of `all_causes`, counted over the same follow-up."
    excess = joined["observed"] > joined["all_deaths"] * (1 + 1e-9)
    if excess.any():
        named = listing(joined["outcome"][excess].unique())
        cause = f"some cells have more events of {named} than of {all_causes}"
        raise StudyError(Problem(cause, remedy, place="all_causes"))
    joined["observed"] = np.minimum(joined["observed"], joined["all_deaths"])
    return joined


def between_levels(
    data: AnalysisData, analysis: Comparison, all_causes: str | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    causes, by = analysis.chosen_outcomes(data.outline), [*analysis.strata, analysis.exposure]
    if all_causes is None:
        cells = data.cells(causes, by).assign(all_deaths=lambda cells: cells["records"])
    else:
        cells = _beside_all_causes(data.cells, causes, all_causes, by)
    cells = tabs.comparable_cells(data, analysis, cells)
    rows, tests = tabs.ComparisonRows(cells, analysis.exposure), {}
    cautions: tabs.Cautions = {}
    for table in tabs.crosstabs(data, analysis, cells, "all_deaths"):
        shared = np.where(table.pairs[3] > 0, table.events, 0.0).sum(axis=0)
        expected, pmr = proportional_ratio(*table.pairs, confidence=data.outline.confidence)
        odds = mh_odds_ratio(*table.pairs, confidence=data.outline.confidence)
        observed = table.events.sum(axis=0)
        columns = {
            "all_deaths": table.denominators.sum(axis=0),
            "observed": observed,
            "expected": expected,
            **estimate_columns("pmr", tabs.against_baseline(pmr, table.is_baseline, 1), main=True),
            **estimate_columns("odds_ratio", tabs.against_baseline(odds, table.is_baseline, 1)),
            "trend_score": table.score_column(),
        }
        reasons = tabs.ratio_notes(odds.value, table.is_baseline, observed)
        reasons["the ratios leave out the deaths in strata where the baseline has none"] = shared < observed
        rows.add(table, table.level_cells, columns, reasons)
        tests[table.outcome] = level_tests(table, MEASURES["odds"])
        cautions |= cautions_for(table, analysis)
    result = rows.frame()
    warn_of_notes(data, result, [analysis.exposure])
    return result, tabs.tests_frame(tests, cautions)


def against_reference(
    data: AnalysisData, causes: Sequence[str], all_causes: str, by: Sequence[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The strata are the reference's own cells, or the finest that a table of expected counts has."""
    if data.outline.has_reference and data.outline.design == "cohort":
        cells = _beside_all_causes(data.rated_cells, causes, all_causes, by)
    else:
        rest = [name for name in data.outline.variables if name not in by]
        cells = _beside_all_causes(data.cells, causes, all_causes, [*by, *rest])
    shares = per_unit(numbers(cells, "expected"), numbers(cells, "_all_expected"))
    if data.outline.design == "cohort":
        # A dated cause can end its own time at risk sooner, so compare the rates and not the counts.
        shares = shares * per_unit(numbers(cells, "_all_years"), numbers(cells, "person_years"))
    if np.any(shares > 1 + 1e-9):
        named = listing(cells["outcome"][shares > 1 + 1e-9].unique())
        cause = f"the reference has a higher rate of {named} than of {all_causes} in some cells"
        raise StudyError(Problem(cause, "Check that these are the right columns of rates.", place="all_causes"))
    cells["_share"] = np.minimum(shares, 1)
    unrated = cells["_share"].isna() & (cells["all_deaths"] > 0)
    cells = leave_out(data, cells, unrated, "cells in which the reference expects no deaths at all")
    group = group_numbers(cells, ["outcome", *by])
    groups = cells[["outcome", *by]].take(np.unique(group, return_index=True)[1]).reset_index(drop=True)
    expected, pmr, odds, statistic = against_known_shares(
        numbers(cells, "observed"),
        numbers(cells, "all_deaths"),
        np.nan_to_num(numbers(cells, "_share")),
        group,
        confidence=data.outline.confidence,
    )
    counts = cells[["all_deaths", "observed"]].groupby(group).sum()
    reasons = {
        "no expected deaths, so no ratio": expected == 0,
        "no deaths from this cause, so the odds ratio has no limits": odds.value == 0,
        "no deaths from other causes, so the odds ratio has no limits": np.isinf(odds.value),
    }
    table = groups.assign(
        all_deaths=counts["all_deaths"],
        observed=counts["observed"],
        expected=expected,
        **estimate_columns("pmr", pmr, main=True),
        **estimate_columns("odds_ratio", odds),
        note=notes(reasons),
    )
    tests = groups.assign(test="association", statistic=statistic, df=1, p_value=chi_square_p_value(statistic, 1))
    return table, tests
