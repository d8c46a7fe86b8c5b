"""The tables of a multistate analysis, from risk sets counted for each group and state."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sqlglot import exp

from epi_udfs.counts import count_limits
from epi_udfs.numerics import per_unit, share
from epi_udfs.survival.curves import with_limits
from epi_udfs.survival.multistate import occupancy
from epi_udfs.survival.risk_sets import RiskSets, running_total
from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.cells.columns import estimate_columns, group_numbers, notes, warn_of_notes
from lexisflow.analyses.survival.counting import Counted, count_episodes
from lexisflow.analyses.survival.curve_tables import AFTER_FOLLOW_UP, labelled, warn_of_thin_risk_sets
from lexisflow.analyses.survival.episodes import timed_episodes, warn_of_overlap, warn_of_untimed
from lexisflow.analyses.survival.keys import ConditionalCurve
from lexisflow.core.ticks import YEAR
from lexisflow.engines.models import model
from lexisflow.engines.quoting import column

_BEFORE_ENTRY = "before anybody has entered"
# A state that holds less than this moves the others too little to speak of.
_NEGLIGIBLE = 0.05


def state_tables(
    data: AnalysisData, analysis: ConditionalCurve, exposure: str, outcomes: Sequence[str]
) -> dict[str, pd.DataFrame]:
    """By suffix."""
    levels, label = data.outline.variables[exposure].states, " or ".join(outcomes)
    warn_of_untimed(data, analysis, outcomes)
    episodes = timed_episodes(data, analysis, outcomes, [*analysis.by, exposure], analysis.start)
    number = exp.case(column(exposure))
    for position, level in enumerate(levels, 1):
        number = number.when(exp.convert(level), exp.convert(position))
    numbered = exp.select("*", number.as_("_state")).from_(episodes.subquery("timed"))
    moves = model("state_moves").bind({"episodes": numbered}, transient=len(levels))
    counted = count_episodes(data, analysis, moves, [*analysis.by, "_state"], len(levels) + len(outcomes))
    warn_of_overlap(data, outcomes, counted.groups["_with_several"].any())

    states = _States(data, label, analysis.by, (*levels, *outcomes), len(levels), counted)
    warn_of_thin_risk_sets(data, label, states.pooled(), analysis.by)
    times, drawn_at = counted.schedule.times, counted.schedule.drawn_at
    estimates = states.estimates(np.union1d(times, drawn_at))
    main, drawn = (_since_previous(estimates[estimates["time"].isin(kept)]) for kept in (times, drawn_at))
    warn_of_notes(
        data, main.drop_duplicates([*analysis.by, "note"]), analysis.by, quiet=[AFTER_FOLLOW_UP, _BEFORE_ENTRY]
    )
    drawn = drawn[drawn["probability"].notna()].drop(columns="note")
    return {
        "": main,
        "_curve": drawn,
        "_moves": states.moves(),
        "_hazards": states.hazards(times),
        "_hazards_curve": states.hazards(np.unique(drawn["time"])),
    }


def _since_previous(table: pd.DataFrame) -> pd.DataFrame:
    """With running totals of `observed` turned into those since the curve's previous row."""
    before = table.groupby("_curve")["observed"].shift(fill_value=0)
    return table.assign(observed=table["observed"] - before).drop(columns="_curve").reset_index(drop=True)


@dataclass
class _States:
    """`counted` has a row for each state, numbered from 1, that anybody in a group was in."""

    data: AnalysisData
    label: str
    by: Sequence[str]
    names: Sequence[str]
    transient: int
    counted: Counted

    def __post_init__(self) -> None:
        rows = self.counted.groups
        self.group, self.state = group_numbers(rows, self.by), rows["_state"].to_numpy(np.int64) - 1
        ends = rows.groupby(self.group).agg({"_first": "min", "_last": "max"})
        self.groups = rows[~pd.Series(self.group).duplicated().to_numpy()].reset_index(drop=True).assign(**ends)
        self.sets: list[dict[int, RiskSets]] = [{} for _ in range(len(self.groups))]
        for group, state, sets in zip(self.group, self.state.tolist(), self.counted.sets, strict=True):
            self.sets[group][state] = sets

    def pooled(self) -> Counted:
        """The risk sets of each group as a whole, in which a move between transient states is no exit."""
        pooled = []
        for own in self.sets:
            time, entered, censored, events = (
                np.concatenate([getattr(sets, name) for sets in own.values()])
                for name in ("time", "entered", "censored", "events")
            )
            staying, absorbed = (part.sum(axis=1) for part in np.hsplit(events, [self.transient]))
            cause = np.repeat([0, 1], len(time))
            entries, exits = np.append(entered - staying, 0 * time), np.append(censored, absorbed)
            pooled.append(RiskSets.from_counts(np.tile(time, 2), cause, entries, exits, 1))
        return Counted(self.groups, pooled, self.counted.schedule, self.counted.since, self.counted.beginning)

    def estimates(self, years: np.ndarray) -> pd.DataFrame:
        """A row for each group, state and time, with `observed` as a running total."""
        count, confidence = len(self.names), self.data.outline.confidence
        axis, beginning = self.counted.schedule.axis, self.counted.beginning
        ticks, begin = axis.ticks(years), int(axis.area_ends([beginning])[0])
        reach = np.maximum(axis.area_ends(years), begin)
        values = np.zeros((6, len(self.sets), count, len(years)))
        for group, own in enumerate(self.sets):
            found = occupancy(own, count, begin, reach, setting_out=axis.tick(beginning) + 1)
            values[:4, group] = [part.T for part in vars(found).values()]
            for state, sets in own.items():
                values[4, group, state] = sets.at_risk_at(ticks + (ticks == self.counted.since))
                values[5, group] += running_total(sets.events)[sets.through(ticks)].T
        probability, error, sojourn, sojourn_error, at_risk, observed = values
        first, last = (self.groups[end].to_numpy(np.int64)[:, None] for end in ("_first", "_last"))
        held, unseen = probability[:, : self.transient], at_risk[:, : self.transient] == 0
        reasons = {
            # Once everybody is in an absorbing state, the curves are known for ever.
            AFTER_FOLLOW_UP: (ticks > last) & (held.sum(axis=1) > 1e-12),
            _BEFORE_ENTRY: (ticks <= first) & unseen.all(axis=1),
        }
        unknown = np.broadcast_to(np.any(list(reasons.values()), axis=0)[:, None], probability.shape)
        values[:4, unknown] = np.nan
        stuck = "nobody is at risk in a state that people have reached, so they are held there; report earlier times"
        reasons[stuck] = (unseen & (held > _NEGLIGIBLE)).any(axis=1)

        _, low, high = with_limits(probability.ravel(), error.ravel(), confidence)
        sojourns = with_limits(sojourn.ravel() / YEAR, sojourn_error.ravel() / YEAR, confidence, np.inf)
        elapsed = np.tile((reach - begin) / YEAR, len(self.sets) * count)
        at_risk[:, self.transient :] = np.nan
        return labelled(self.label, self.groups, self.by, count * len(years)).assign(
            state=self._named(np.tile(np.repeat(np.arange(count), len(years)), len(self.sets))),
            time=np.tile(years, len(self.sets) * count),
            at_risk=pd.array(at_risk.ravel(), dtype="Int64"),
            observed=observed.ravel().astype(np.int64),
            probability=probability.ravel(),
            std_error=error.ravel(),
            ci_low=low,
            ci_high=high,
            **estimate_columns("sojourn", (*sojourns[:2], np.minimum(sojourns.high, elapsed))),
            time_from=self.counted.beginning,
            note=notes({note: np.repeat(holds, count, axis=0) for note, holds in reasons.items()}),
            _curve=np.repeat(np.arange(len(self.sets) * count), len(years)),
        )

    def moves(self) -> pd.DataFrame:
        """A row for each group, each state that it was at risk in, and each other state."""
        rows, targets = np.nonzero(self.state[:, None] != np.arange(len(self.names)))
        moves = self._totals()[rows, targets]
        years = self.counted.groups["_ticks"].to_numpy(float)[rows] / YEAR
        rates = [
            per_unit(count, years) for count in (moves, *count_limits(moves, confidence=self.data.outline.confidence))
        ]
        return self._labels(rows, targets, 1).assign(
            person_years=years,
            observed=moves.astype(np.int64),
            **estimate_columns("rate", rates, main=True, scale=1000),
        )

    def hazards(self, years: np.ndarray) -> pd.DataFrame:
        """Nelson and Aalen's cumulative hazard of each move that was seen in a group."""
        ticks, (rows, targets) = self.counted.schedule.axis.ticks(years), np.nonzero(self._totals())
        moves, hazards = np.zeros((2, len(rows), len(years)))
        for number, (row, target) in enumerate(zip(rows, targets, strict=True)):
            sets = self.counted.sets[row]
            events, through = sets.events[:, target], sets.through(ticks)
            moves[number] = np.diff(running_total(events)[through], prepend=0)
            hazards[number] = running_total(share(events, sets.at_risk))[through]
        hazards[ticks > self.counted.groups["_last"].to_numpy(np.int64)[rows, None]] = np.nan
        return self._labels(rows, targets, len(years)).assign(
            time=np.tile(years, len(rows)), observed=moves.ravel().astype(np.int64), cumulative_hazard=hazards.ravel()
        )

    def _totals(self) -> np.ndarray:
        return np.array([sets.events.sum(axis=0) for sets in self.counted.sets]).reshape(-1, len(self.names))

    def _labels(self, rows: np.ndarray, targets: np.ndarray, rows_each: int) -> pd.DataFrame:
        return labelled(self.label, self.counted.groups.take(rows), self.by, rows_each).assign(
            state_from=self._named(np.repeat(self.state[rows], rows_each)),
            state_to=self._named(np.repeat(targets, rows_each)),
        )

    def _named(self, states: np.ndarray) -> pd.api.extensions.ExtensionArray:
        return pd.array(self.names, dtype="str").take(states)
