"""The tables of a trend: its segments, their average, the rates under them, and the choice of joinpoints."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epi_udfs.numerics import Floats
from epi_udfs.trends import joinpoints
from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.cells.columns import estimate_columns, numbers, warn_of_notes
from lexisflow.analyses.trends.series import Series, at_midpoints
from lexisflow.core.errors import Problem, StudyError
from lexisflow.core.limits import MOST_JOINPOINT_ARRANGEMENTS

NO_EVENTS = "no events"
_NO_LINE = "fewer than two periods have events, so there is no trend"
_NO_LIMITS = "only two periods have events, so there are no limits"
_GAPS = "periods with no events are left out, which flattens the trend; use wider periods or a Poisson model"
_CHANGE = dict.fromkeys(("annual_change", "ci_low", "ci_high", "p_value"), float) | {"note": "str"}
_SPAN = {"period_from": float, "period_to": float}


def trend_tables(data: AnalysisData, rates: pd.DataFrame, by: Sequence[str], most: int) -> dict[str, pd.DataFrame]:
    """`rates` are standardised, by `by` and then period."""
    rates, (time,) = at_midpoints(data, rates, ["period"])
    if joinpoints.arrangements(len(set(time)), most) > MOST_JOINPOINT_ARRANGEMENTS:
        cause = f"{most} joinpoints among {len(set(time))} periods can be placed in too many ways to try"
        raise StudyError(Problem(cause, "Allow fewer, or use wider periods.", place="joinpoints"))
    series, fitted = Series(rates, by), np.full(len(rates), np.nan)
    period, rate, error = (numbers(rates, name) for name in ("period", "rate", "std_error"))
    for positions in series:
        used = positions[rate[positions] > 0]
        if len(used) < 2:
            for table in ("", "_average"):
                ends = period[positions[[0, -1]]]
                series.add(
                    table, positions, period_from=ends[0], period_to=ends[1], note=_NO_LINE if len(used) else NO_EVENTS
                )
            continue
        points = time[used], np.log(rate[used]), (rate[used] / error[used]) ** 2
        candidates = joinpoints.search(*points, most)
        best = joinpoints.chosen(candidates)
        lines = joinpoints.fit_lines(*points, best.joinpoints)
        fitted[used] = lines.fitted
        note = _NO_LIMITS if len(used) == 2 else _GAPS if (rate[positions] == 0).any() else None
        _add_lines(series, positions, period[used], lines, note, data.outline.confidence)
        series.add(
            "_fit",
            positions,
            joinpoints=range(len(candidates)),
            places=[", ".join(f"{period[used[at]]:g}" for at in each.joinpoints) or None for each in candidates],
            chi_square=[each.chi_square for each in candidates],
            criterion=[each.criterion for each in candidates],
            chosen=[each is best for each in candidates],
        )
    segments = series.table("", **_SPAN, **_CHANGE)
    warn_of_notes(data, segments.drop_duplicates(["outcome", *by]), by, quiet=[NO_EVENTS])
    shown = ["outcome", *by, "period", "person_years", "observed", "rate", "std_error", "ci_low", "ci_high"]
    return {
        "": segments,
        "_average": series.table("_average", **_SPAN, joinpoints="Int64", **_CHANGE),
        "_rates": rates[shown].assign(fitted=fitted),
        "_fit": series.table("_fit", joinpoints="Int64", places="str", chi_square=float, criterion=float, chosen=bool),
    }


def _add_lines(
    series: Series,
    positions: np.ndarray,
    periods: Floats,
    lines: joinpoints.JoinedLines,
    note: str | None,
    level: float,
) -> None:
    edges = periods[lines.edges]
    parts = {
        "": (edges[:-1], edges[1:], *lines.annual_changes(level)),
        "_average": (edges[0], edges[-1], *lines.average_change(level)),
    }
    for table, (start, end, change, p_value) in parts.items():
        columns = estimate_columns("annual_change", change, main=True) | {"p_value": p_value}
        series.add(table, positions, period_from=start, period_to=end, joinpoints=len(edges) - 2, note=note, **columns)
