"""Thins survival and incidence curves, so that no step and no change in the number at risk is small."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lexisflow.report.disclosure.counts import holds_small_count, is_small, value_columns
from lexisflow.report.disclosure.tables import Checked

# These hold for all time up to a row's. Any other value may be for the interval since the row before.
CUMULATIVE = ("survival", "std_error", "ci_low", "ci_high", "note")

Group = tuple[Any, ...]


@dataclass(frozen=True)
class Moment:
    table: Checked
    number: int
    time: float
    events: float
    at_risk: float | None


def thin(tables: Sequence[Checked], totals: Mapping[Group, Iterable[float]], min_count: int) -> None:
    """An analysis's tables are thinned together, the first kept by preference: they share their curves."""
    moments: defaultdict[Group, list[Moment]] = defaultdict(list)
    for table in tables:
        so_far: defaultdict[Group, float] = defaultdict(float)
        for number, row in enumerate(table.rows):
            group = table.group(row)
            so_far[group] += row.get("observed") or 0
            moments[group].append(Moment(table, number, row["time"], so_far[group], row.get("at_risk")))
            others = [name for name in table.counts if name != "observed"]
            if "observed" not in row or row["time"] is None or holds_small_count(row, others, min_count):
                table.hidden.add(number)
    # Competing outcomes share their risk sets, so a number at risk hidden for one is hidden for all.
    untold: set[tuple[Group, float]] = set()
    for group, found in moments.items():
        _hide_small_steps(found, [0, *totals.get(group, ())], min_count)
        untold.update((group[1:], moment.time) for moment in _telling_risk_sets(found, min_count))
    for table in tables:
        _hide_intervals(table)
        if "at_risk" in table.table.columns:
            rows = enumerate(table.rows)
            table.mask.hide((n for n, row in rows if (table.group(row)[1:], row["time"]) in untold), ["at_risk"])


def _hide_small_steps(moments: Sequence[Moment], ends: Sequence[float], min_count: int) -> None:
    known = sorted(ends)
    for moment in moments:
        first, place = bisect_left(known, moment.events), bisect_right(known, moment.events)
        neighbours = known[max(first - 1, 0) : first] + known[place : place + 1]
        if any(is_small(moment.events - other, min_count) for other in neighbours):
            moment.table.hidden.add(moment.number)
        elif moment.number not in moment.table.hidden:
            known.insert(place, moment.events)


def _telling_risk_sets(moments: Sequence[Moment], min_count: int) -> Iterable[Moment]:
    """Those whose number at risk, beside one that is shown, would give a small count of people who left."""
    shown: list[Moment] = []
    for moment in moments:
        if moment.number in moment.table.hidden or moment.at_risk is None:
            yield moment
            continue
        place = bisect_right(shown, moment.time, key=lambda other: other.time)
        changes = []
        for other in shown[max(place - 1, 0) : place + 1]:
            left = (other.at_risk or 0) - moment.at_risk
            changes += [left, left - (moment.events - other.events)]
        if any(is_small(change, min_count) for change in changes):
            yield moment
        else:
            shown.insert(place, moment)


def _hide_intervals(table: Checked) -> None:
    """Counts since a hidden row would give that row's running total back."""
    kept = [*CUMULATIVE, table.shape.estimate, *([] if "time_from" in table.shape.labels else ["at_risk"])]
    since = [
        name
        for name in value_columns(table.table, table.shape)
        if name not in kept and not name.removesuffix("_ci_low").removesuffix("_ci_high").endswith("survival")
    ]
    after_hidden = (
        number + 1
        for number in table.hidden
        if number + 1 < len(table.rows) and table.group(table.rows[number + 1]) == table.group(table.rows[number])
    )
    table.mask.hide(after_hidden, since)
