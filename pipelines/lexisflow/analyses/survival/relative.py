"""The tables of relative survival, from a study's episodes and its reference rates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epi_udfs.numerics import normal_interval
from epi_udfs.survival.curves import with_limits
from epi_udfs.survival.relative import COUNTS, Patients, relative_survival, weighted_means
from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.cells.columns import estimate_columns, notes, warn_of_notes
from lexisflow.analyses.cells.levels import leave_out
from lexisflow.analyses.standardizing.age_weights import Span
from lexisflow.analyses.survival.curve_tables import AFTER_FOLLOW_UP, IS_ZERO, labelled
from lexisflow.analyses.survival.episodes import grouped, timed_episodes, warn_of_untimed
from lexisflow.analyses.survival.keys import ConditionalCurve
from lexisflow.analyses.survival.life_lines import has_reached, life_lines
from lexisflow.analyses.survival.rows import fetch_episodes
from lexisflow.analyses.survival.times import Axis, schedule
from lexisflow.core import limits
from lexisflow.core.errors import Problem, StudyError
from lexisflow.core.ticks import YEAR

_MOST_DRAWN = 240
_NEEDED = ("reference_group", "_origin", "_birth", "_person", "_spell", "_start")


def relative_tables(
    data: AnalysisData,
    analysis: ConditionalCurve,
    outcome: str,
    step: float,
    standard: Mapping[Span, float],
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Net survival at the analysis's times, the same for drawing, and crude mortality."""
    warn_of_untimed(data, analysis, [outcome])
    # Time before `start` is fetched too, because the weights run from diagnosis.
    episodes = timed_episodes(data, analysis, [outcome], [*analysis.by, "reference_group"])
    with grouped(data, episodes, analysis.by, _NEEDED) as found:
        groups, rows = found.groups, fetch_episodes(data, found.episodes, (), [*_NEEDED, "_group"])
    axis = Axis(data.outline.clock, analysis.scale)
    since = axis.tick(analysis.start)
    reached = groups[groups["_last"] > since]
    if reached.empty:
        data.warn(f"{outcome}: nobody is at risk on this scale, so there is no curve.")
    reached = reached.assign(_first=reached["_first"].clip(lower=since))
    times = schedule(axis, analysis.times, analysis.start, reached).times
    ticks = axis.ticks(times)

    patients, table = life_lines(axis.clock, rows, data.reference([outcome]))
    bands = {band: weight for band, weight in standard.items() if weight}
    if standard:
        patients = _in_age_bands(data, patients, rows.assign(outcome=outcome), standard)
    curves = len(groups) * max(len(bands), 1)
    last = int(groups["_last"].to_numpy(np.int64).max(initial=0))
    years = _breaks(axis, np.append(analysis.start or 0, times), step, last, curves)
    breaks = axis.ticks(years)
    first = int(np.searchsorted(breaks, since))
    values = relative_survival(patients, table, breaks / YEAR, curves, first)
    ends = breaks[first + 1 :]
    reasons = _blank_unknown(values, patients, ends / YEAR, list(bands))
    if bands:
        values = weighted_means(values, np.array(list(bands.values()), dtype=float))
    estimates = _Estimates(data, labelled(outcome, groups, analysis.by), ends, values, reasons)

    main = estimates.net(ticks, times)
    warn_of_notes(data, main, analysis.by, quiet=[AFTER_FOLLOW_UP, IS_ZERO])
    drawn_at = years[first + 1 :][:: -1 - len(breaks) // _MOST_DRAWN][::-1]
    drawn = estimates.net(axis.ticks(drawn_at), drawn_at)
    return main, drawn[drawn["net_survival"].notna()].drop(columns="note"), estimates.crude(ticks, times)


def _in_age_bands(
    data: AnalysisData, patients: Patients, rows: pd.DataFrame, standard: Mapping[Span, float]
) -> Patients:
    """With a curve for each band of age at diagnosis that has a weight, in place of each curve."""

    def within(band: Span) -> np.ndarray:
        return has_reached(data.outline.clock, rows, band.low) & ~has_reached(data.outline.clock, rows, band.high)

    whole = Span(min(standard).low, max(standard).high)
    outside = ~within(whole)
    why = f"ages at diagnosis outside the standard's, {whole} (give them a weight in `standard`, which may be 0)"
    leave_out(data, rows, pd.Series(outside), why)
    weighted = [band for band, weight in standard.items() if weight]
    position = np.full(len(outside), -1)
    for number, band in enumerate(weighted):
        position[within(band)] = number
    return replace(patients, curve=patients.curve * len(weighted) + position).take(position >= 0)


def _blank_unknown(
    values: dict[str, np.ndarray], patients: Patients, ends: np.ndarray, bands: list[Span]
) -> dict[str, np.ndarray]:
    """Blanks the estimates past each curve's follow-up, and gives the notes for those that are published."""
    last = np.zeros(values["survival"].shape[1])
    np.maximum.at(last, patients.curve, patients.stop)
    all_died = values["survival"] == 0
    over = (ends[:, None] > last) & ~all_died
    for name in values.keys() - set(COUNTS):
        values[name][over] = np.nan
    values["expected_survival"][ends[:, None] > last] = np.nan

    def by_band(mask: np.ndarray) -> np.ndarray:
        count = max(len(bands), 1)
        return mask.reshape(len(mask), mask.shape[1] // count, count)

    def in_any(mask: np.ndarray) -> np.ndarray:
        return np.asarray(by_band(mask).any(axis=2))

    wider = "so there is no standardised estimate; give `standard` wider bands"
    died_early = all_died & (all_died & (ends[:, None] < last)).any(axis=0)
    return {
        AFTER_FOLLOW_UP: ~in_any(ends[:, None] <= last) & in_any(over),
        **{
            f"nobody diagnosed at ages {band} is followed this far, {wider}": by_band(over)[:, :, number]
            for number, band in enumerate(bands)
        },
        "nobody was at risk in an earlier interval": in_any(np.isnan(values["survival"])),
        "the reference has no rate for some time since diagnosis": in_any(np.isnan(values["net_survival"])),
        "all at risk died before others entered; set `start` to a later time": in_any(died_early),
        IS_ZERO: ~in_any(~all_died),
    }


@dataclass(frozen=True)
class _Estimates:
    """`values` and `reasons` are arrays of intervals, which end at `ends`, by the rows of `labels`."""

    data: AnalysisData
    labels: pd.DataFrame
    ends: np.ndarray
    values: Mapping[str, np.ndarray]
    reasons: Mapping[str, np.ndarray]

    def net(self, ticks: np.ndarray, years: np.ndarray) -> pd.DataFrame:
        table, at, reasons = self._at(ticks, years)

        def estimate(name: str, most: float = np.inf) -> dict[str, np.ndarray]:
            limited = with_limits(at[name], at[f"{name}_error"], self.data.outline.confidence, most)
            return estimate_columns(name, limited, main=name == "net_survival")

        error = np.where(at["net_survival"] > 0, at["net_survival_error"], np.nan)
        return table.assign(net_survival=at["net_survival"], std_error=error).assign(
            **estimate("net_survival"),
            **estimate("survival", most=1),
            expected_survival=at["expected_survival"],
            **estimate("relative_survival"),
            note=notes(reasons),
        )

    def crude(self, ticks: np.ndarray, years: np.ndarray) -> pd.DataFrame:
        table, at, reasons = self._at(ticks, years)
        for name in ("risk", "years_lost"):
            own = f"{name}_disease"
            limited = normal_interval(at[own], at[f"{own}_error"] ** 2, self.data.outline.confidence)
            table = table.assign(**estimate_columns(own, limited), **{f"{name}_other": at[f"{name}_other"]})
        unknown = np.isnan(at["risk_disease"])
        return table.assign(note=notes({note: holds & unknown for note, holds in reasons.items()}))

    def _at(
        self, ticks: np.ndarray, years: np.ndarray
    ) -> tuple[pd.DataFrame, dict[str, np.ndarray], dict[str, np.ndarray]]:
        intervals = np.searchsorted(self.ends, ticks)
        at, reasons = (
            {name: value[intervals].T.ravel() for name, value in arrays.items()}
            for arrays in (self.values, self.reasons)
        )
        for name in ("observed", "expected"):
            at[name] = np.diff(np.cumsum(self.values[name], axis=0)[intervals], axis=0, prepend=0).T.ravel()
        table = self.labels.take(np.repeat(np.arange(len(self.labels)), len(ticks))).reset_index(drop=True)
        counts = {name: at[name].astype(np.int64) for name in ("at_risk", "observed")}
        return table.assign(time=np.tile(years, len(self.labels)), **counts, expected=at["expected"]), at, reasons


def _breaks(axis: Axis, times: np.ndarray, step: float, last: int, curves: int) -> np.ndarray:
    """In years: 0, the times, and multiples of `step` up to the last time or the end of follow-up."""
    count = int(min(times.max(initial=0), last / YEAR) / step) + 1
    if count > limits.MOST_BREAKS or (count + len(times)) * curves > limits.MOST_CURVE_ROWS:
        cause = f"{count:,} intervals for each of {curves:,} curves are too many"
        raise StudyError(Problem(cause, "Use a wider step, earlier times or fewer groups.", place="step"))
    # By way of ticks, so that five steps of 1/12 are published as 5/12 and not as its neighbour.
    wanted, steps = np.union1d([0], times), np.round(np.arange(count) * step * YEAR) / YEAR
    # A step such as 0.0833 lands just beside a whole year, and a sliver gives a wild hazard.
    edges = np.append(wanted, np.inf)
    after = np.searchsorted(edges, steps, "right")
    apart = np.minimum(steps - edges[after - 1], edges[after] - steps) > step / 4
    return axis.distinct(np.append(wanted, steps[apart]))
