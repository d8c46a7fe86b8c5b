"""Thins curves, so that no step and no change in the number at risk is small."""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from lexisflow.core.declared import EVENTS, PEOPLE
from lexisflow.report.disclosure.counts import is_small
from lexisflow.report.disclosure.sums import Sum
from lexisflow.report.disclosure.tables import Checked

# Every time that is shown is an unknown for each group to the linear programs.
MOST_TIMES_DRAWN = 60


class Moment(NamedTuple):
    time: float
    at_risk: float
    events: float


def _moments(table: Checked) -> dict[tuple[Any, ...], list[int]]:
    """The rows of each group and time. Its curves share their people, so they are shown or hidden together."""
    found = defaultdict(list)
    for number, row in enumerate(table.rows):
        found[table.group(row), row[table.cells.time]].append(number)
    return found


def thin(analyses: Sequence[Sequence[Checked]]) -> None:
    """Along each curve by itself, the chosen times first. What curves tell together is left to `settle`."""
    curves = [[table for table in tables if table.cells.time] for tables in analyses]
    ends: defaultdict[Sum, float] = defaultdict(float)
    for table in (table for tables in curves for table in tables):
        for each, count in table.sums.values():
            ends[_whole_curve(each)] = max(ends[_whole_curve(each)], count)
    known: dict[Sum, list[float]] = {}

    def steps_of(table: Checked, number: int) -> list[float]:
        each = table.sums[number][0]
        if (curve := _whole_curve(each)) not in known:
            if each.thing != EVENTS:
                known[curve] = [0, ends[curve]]
            else:
                known[curve] = [0, table.finest.total(each)] if table.finest.covers(each.variables) else [0]
        return known[curve]

    for drawn in (False, True):
        for tables in curves:
            own = [table for table in tables if (table.declared.place == "plots") == drawn]
            chosen = {time for table in tables if table.declared.place != "plots" for time in _times(table)}
            for together in [own] if _are_joined(tables) else [[table] for table in own]:
                times = sorted({time for table in together for time in _times(table)})
                strides = (factor * 10**power for power in range(9) for factor in (1, 2, 5))
                stride = next(stride for stride in strides if len(times) <= stride * MOST_TIMES_DRAWN)
                wanted = {*times[::stride], *(chosen if _are_joined(tables) or not drawn else ())}
                for time, rows in _in_order_of_time(together):
                    kept = time in wanted and not any(_is_telling(table, n, steps_of(table, n)) for table, n in rows)
                    for table, number in rows:
                        table.releases[number].hidden = not kept
                        if kept:
                            insort(steps_of(table, number), table.sums[number][1])


def _whole_curve(each: Sum) -> Sum:
    return replace(each, stretch=each.stretch and each.stretch._replace(until=0))


def _times(table: Checked) -> set[float]:
    return {row[table.cells.time] for row in table.rows}


def _are_joined(curves: Sequence[Checked]) -> bool:
    """Whether a group has several curves, which go together at each time in all of an analysis's tables."""
    return any(table.declared.having("key") for table in curves)


def _in_order_of_time(tables: Sequence[Checked]) -> list[tuple[float, list[tuple[Checked, int]]]]:
    """For each group and time, its rows in all the tables."""
    found: defaultdict[tuple[Any, ...], list[tuple[Checked, int]]] = defaultdict(list)
    for table in tables:
        for key, numbers in _moments(table).items():
            found[key] += [(table, number) for number in numbers]
    return sorted(((time, rows) for (_, time), rows in found.items()), key=lambda moment: moment[0])


def _is_telling(table: Checked, number: int, steps: Sequence[float]) -> bool:
    row, count = table.rows[number], table.sums[number][1]
    first, last = bisect_left(steps, count), bisect_right(steps, count)
    neighbours = [*steps[max(first - 1, 0) : first], *steps[last : last + 1]]
    at_risk = row.get(table.cells.at_risk)
    # Beyond the last exit, the estimate tells of the last few who were at risk.
    is_over = at_risk == 0 and count > 0 and row.get(table.declared.estimate) and table.declared.events
    counts = (at_risk, *(count - other for other in neighbours))
    return table.releases[number].hidden or bool(is_over) or any(is_small(n, table.min_count) for n in counts)


def hide_curves_together(tables: Sequence[Checked]) -> None:
    """An analysis's curves of one group, such as each state's, go together at each time."""
    curves = [(table, _moments(table)) for table in tables if table.cells.time]
    if _are_joined([table for table, _ in curves]):
        gone = {key for table, found in curves for key in found if any(table.releases[n].hidden for n in found[key])}
        for table, found in curves:
            for number in (number for key in gone & found.keys() for number in found[key]):
                table.releases[number].hidden = True


def finish_curves(analyses: Sequence[Sequence[Checked]], everyone: Sequence[float]) -> None:
    """Once it is settled which rows are hidden. `everyone` has the sizes of the study that a reader may know."""
    # Numbers at risk add up over groups as events do, so only one analysis on a scale may give them.
    scales: set[str] = set()
    counts_people = any(
        column.counts == PEOPLE and table.variables
        for tables in analyses
        for table in tables
        for column in table.declared.columns.values()
    )
    for tables in analyses:
        curves = [table for table in tables if table.cells.time]
        if with_risk := [table for table in curves if table.cells.at_risk]:
            _hide_numbers_at_risk(with_risk, everyone, whole=with_risk[0].cells.scale in scales, first=counts_people)
            scales.add(with_risk[0].cells.scale)
        for table in curves:
            if not table.cells.running:
                _hide_intervals(table)
            if table.declared.place == "plots":
                table.mask.dropped = {number for number, release in enumerate(table.releases) if release.hidden}


def _hide_numbers_at_risk(tables: Sequence[Checked], everyone: Sequence[float], *, whole: bool, first: bool) -> None:
    """`first` hides each group's own size, which a table of people by other variables could be set against."""
    min_count = tables[0].min_count
    moments: defaultdict[tuple[Any, ...], dict[float, Moment]] = defaultdict(dict)
    ends: defaultdict[tuple[Any, ...], float] = defaultdict(float)
    # By the levels of a group and a time, since competing outcomes share their risk sets.
    numbers: defaultdict[tuple[Any, float], set[float]] = defaultdict(set)
    for table in tables:
        for number, row in enumerate(table.rows):
            group, time, events = table.series(row), row[table.cells.time], table.sums[number][1]
            ends[group] = max(ends[group], events)
            if not table.releases[number].hidden:
                moments[group].setdefault(time, Moment(time, row[table.cells.at_risk], events))
                numbers[group[1:], time].add(row[table.cells.at_risk])
    untold = {key for key, found in numbers.items() if any(is_small(a - b, min_count) for a in found for b in found)}
    for group, own in moments.items():
        untold.update((group[1:], time) for time in _telling(list(own.values()), ends[group], min_count))
        size = max(moment.at_risk for moment in own.values())
        untold.update((group[1:], moment.time) for moment in own.values() if first and moment.at_risk == size)
    totals: defaultdict[float, float] = defaultdict(float)
    for key in numbers.keys() - untold:
        totals[key[1]] += max(numbers[key])
    telling = {time for time, total in totals.items() if any(is_small(n - total, min_count) for n in everyone)}
    # The size of a group that is not shown would follow from the others'.
    whole = whole or bool({group[1:] for group in ends} - {levels for levels, _ in numbers.keys() - untold})
    for table in tables:
        keys = ((table.series(row)[1:], row[table.cells.time]) for row in table.rows)
        rows = (number for number, key in enumerate(keys) if whole or key in untold or key[1] in telling)
        table.mask.hide(rows, [table.cells.at_risk])


def _telling(moments: Sequence[Moment], all_events: float, min_count: int) -> Iterator[float]:
    """The times whose number at risk, beside one that is shown, would give a small count of people who left."""
    shown = [Moment(float("inf"), 0, all_events)]
    for moment in moments:
        place = bisect_right(shown, moment.time, key=lambda other: other.time)
        changes = []
        for other in shown[max(place - 1, 0) : place + 1]:
            left = other.at_risk - moment.at_risk
            changes += [left, left - (moment.events - other.events)]
        if any(is_small(change, min_count) for change in changes):
            yield moment.time
        else:
            shown.insert(place, moment)


def _hide_intervals(table: Checked) -> None:
    """Counts since a hidden row would give that row's running total back. Estimates with limits hold for all time."""
    declared = table.declared
    kept = [table.cells.at_risk, *declared.having("low", "high", "std_error", "note")]
    since = [name for name in table.values if name not in kept and not declared.limits(name)]
    before: dict[tuple[Any, ...], bool] = {}
    after_hidden = []
    for number, row in enumerate(table.rows):
        after_hidden += [number] * before.get(table.series(row), False)
        before[table.series(row)] = table.releases[number].hidden
    table.mask.hide(after_hidden, since)
