"""From risk sets to the published tables of curves and their tests."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from epi_udfs.numerics import UNDEFINED, ChiSquare
from epi_udfs.survival.curves import Curve, with_limits
from epi_udfs.survival.rank_tests import stratified_log_rank
from epi_udfs.survival.risk_sets import RiskSets, running_total
from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.cells.columns import group_numbers, notes
from lexisflow.analyses.cells.levels import drop_missing
from lexisflow.analyses.doubts import Doubt
from lexisflow.analyses.survival.counting import Counted
from lexisflow.analyses.survival.keys import CurveAnalysis
from lexisflow.core import limits
from lexisflow.core.ticks import YEAR

AFTER_FOLLOW_UP = "after the end of follow-up"
IS_ZERO = "the estimate is 0, so it has no limits"
# An event among fewer than this many moves a curve by over a tenth.
_FEW_AT_RISK = 10
_THIN = Doubt(
    "thin_risk_set",
    "few or none are at risk at a time before others enter, and the later curve depends on that",
    "Set `start` to a later time.",
)


def labelled(outcome: str, groups: pd.DataFrame, by: Sequence[str], rows_each: int = 1) -> pd.DataFrame:
    """The first columns of a table with so many rows for each group."""
    table = groups[list(by)].take(np.repeat(np.arange(len(groups)), rows_each)).reset_index(drop=True)
    table.insert(0, "outcome", pd.array([outcome], dtype="str").repeat(len(table)))
    return table


def stacked(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One after another. An empty one has no say in the columns' types."""
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def group_totals(outcome: str, counted: Counted, by: Sequence[str], cause: int = 1) -> pd.DataFrame:
    return labelled(outcome, counted.groups, by).assign(
        person_years=counted.groups["_ticks"].to_numpy(float) / YEAR,
        observed=np.array([sets.events[:, cause - 1].sum() for sets in counted.sets], dtype=np.int64),
    )


def curve_tables(
    data: AnalysisData,
    analysis: CurveAnalysis,
    outcome: str,
    counted: Counted,
    curves: Sequence[Curve],
    name: str,
    cause: int = 1,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The estimate called `name`, at the analysis's times and at those for drawing."""
    times, drawn_at = counted.schedule.times, counted.schedule.drawn_at
    first, last = (counted.groups[end].to_numpy(np.int64)[:, None] for end in ("_first", "_last"))

    def table_at(years: np.ndarray, ticks: np.ndarray) -> pd.DataFrame:
        values = np.empty((4, len(curves), len(ticks)))
        for index, (sets, curve) in enumerate(zip(counted.sets, curves, strict=True)):
            # Nobody is at risk until just after the beginning, but users expect to see there who sets out.
            at_risk = sets.at_risk_at(ticks + (ticks == counted.since))
            so_far = running_total(sets.events[:, cause - 1])[sets.through(ticks)]
            values[:, index] = at_risk, np.diff(so_far, prepend=0), *curve.at(ticks)
        at_risk, observed, estimate, std_error = values.reshape(4, -1)
        _, low, high = with_limits(estimate, std_error, data.outline.confidence)
        return labelled(outcome, counted.groups, analysis.by, len(ticks)).assign(
            time=np.tile(years, len(curves)),
            at_risk=at_risk.astype(np.int64),
            observed=observed.astype(np.int64),
            **{name: estimate, "std_error": std_error, "ci_low": low, "ci_high": high},
        )

    ticks = counted.schedule.axis.ticks(times)
    main = table_at(times, ticks)
    # Once everybody has had an event, the curve is known for ever.
    unfinished = np.array([sets.survival[-1] > 0 for sets in counted.sets], dtype=bool)[:, None]
    unknown = ((ticks > last) & unfinished).ravel()
    main.loc[unknown, [name, "std_error", "ci_low", "ci_high"]] = np.nan
    main["note"] = notes(
        {
            AFTER_FOLLOW_UP: unknown,
            "before anybody has entered": (
                (ticks <= first) & (main["at_risk"].to_numpy() == 0).reshape(len(first), len(ticks))
            ).ravel(),
            IS_ZERO: main[name] == 0,
        }
    )
    ticks = counted.schedule.axis.ticks(drawn_at)
    # From the last time that is not after the first entry, to the first that is not before the last exit.
    drawn = (np.append(ticks[1:], np.inf) > first) & (np.append(-np.inf, ticks[:-1]) < last)
    return main, table_at(drawn_at, ticks)[drawn.ravel()]


def warn_of_thin_risk_sets(data: AnalysisData, outcome: str, counted: Counted, by: Sequence[str]) -> None:
    """With delayed entry a few early people, or a gap with none, decide the whole of the later curve."""
    if counted.groups.empty:
        data.warn(f"{outcome}: nobody is at risk on this scale, so there is no curve.")
    thin = np.array([_is_thin(sets) for sets in counted.sets], dtype=bool)
    if thin.any():
        _THIN.cast_on_rows(data, labelled(outcome, counted.groups[thin], by), by)


def _is_thin(sets: RiskSets) -> bool:
    at_risk = sets.at_risk
    to_enter = sets.entered.sum() - running_total(sets.entered)[:-1]
    gap = (at_risk == sets.all_events) & (to_enter > 0) & (to_enter < sets.entered.sum())
    return bool((gap | ((sets.all_events > 0) & (at_risk < _FEW_AT_RISK) & (to_enter > 5 * at_risk))).any())


def test_table(outcome: str, tests: Mapping[str, ChiSquare]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "outcome": pd.array([outcome] * len(tests), dtype="str"),
            "test": pd.array(list(tests), dtype="str"),
            "statistic": np.array([test.statistic for test in tests.values()], dtype=float),
            "df": np.array([test.df for test in tests.values()], dtype=np.int64),
            "p_value": np.array([test.p_value for test in tests.values()], dtype=float),
        }
    )


def compare_groups(
    data: AnalysisData,
    totals: pd.DataFrame,
    counted: Counted,
    by: Sequence[str],
    test: Callable[[Sequence[RiskSets]], ChiSquare],
) -> ChiSquare:
    """The test between the rows of `totals`, less those with a missing level."""
    known = drop_missing(data, totals.assign(_position=range(len(totals))), by)["_position"]
    if len(known) > limits.MOST_COMPARED_CURVES:
        data.warn(f"There are more than {limits.MOST_COMPARED_CURVES} curves, so no test compares them.")
    if not 2 <= len(known) <= limits.MOST_COMPARED_CURVES:
        return UNDEFINED
    return test([counted.sets[position] for position in known])


def compare_within_strata(
    data: AnalysisData, outcome: str, counted: Counted, by: Sequence[str], strata: Sequence[str]
) -> ChiSquare:
    """The stratified log-rank test. `counted` has a row for each combination of `by` and `strata`."""
    totals = group_totals(outcome, counted, [*by, *strata]).assign(_position=range(len(counted.sets)))
    known = drop_missing(data, totals[totals[list(by)].notna().all(axis=1)], strata)
    groups = group_numbers(known, by)
    if not 2 <= (count := groups.max(initial=-1) + 1) <= limits.MOST_COMPARED_CURVES:
        return UNDEFINED
    sets: defaultdict[int, dict[int, RiskSets]] = defaultdict(dict)
    for stratum, group, position in zip(group_numbers(known, strata), groups, known["_position"], strict=True):
        sets[stratum][group] = counted.sets[position]
    return stratified_log_rank(sets.values(), count)
