"""The plots of states: their shares stacked over time, and the moves between them."""

from collections.abc import Iterator
from dataclasses import replace

from lexisflow.core.declared import Plot
from lexisflow.report import formatting
from lexisflow.report.plots.states import MOST_BOXES, MOST_LAYERS, Diagram, diagram, stacked
from lexisflow.report.plots.surface import Surface
from lexisflow.report.published import Row
from lexisflow.report.result import Result, grouped
from lexisflow.report.words import Words, capital

MOST_GROUPS = 4


def _groups(result: Result, rows: list[Row], words: Words) -> Iterator[tuple[str, list[Row]]]:
    groups = list(grouped(rows, result.variables).values())
    for own in groups[:MOST_GROUPS]:
        rest = f" (of {len(groups):,} groups, the first {MOST_GROUPS} are drawn)" * (len(groups) > MOST_GROUPS)
        yield words.group(result, own[0], result.variables) + rest, own


def stacked_shares(result: Result, plot: Plot, rows: list[Row], words: Words) -> Iterator[Surface]:
    """Takes the column `layer`. Only the times at which every layer has a value are drawn."""
    layer = plot.columns["layer"]
    for caption, own in _groups(result, rows, words):
        shares = {
            words.key(result, found[0], layer): {row[plot.x]: row[plot.y] for row in found if row[plot.y] is not None}
            for found in grouped(own, [layer]).values()
        }
        times = sorted(set.intersection(*map(set, shares.values())))
        if len(times) > 1 and len(shares) <= MOST_LAYERS:
            layers = {name: [values[time] for time in times] for name, values in shares.items()}
            titles = words.axis(plot.along), capital(plot.y_title or words.column(result, plot.y))
            yield replace(stacked(times, layers, titles), caption=caption)


def boxes_and_arrows(result: Result, plot: Plot, rows: list[Row], words: Words) -> Iterator[Diagram]:
    """Takes the columns `from`, `to`, `moves`, and `time`, the person-years in `from`. The plot's `y` is the rate."""
    origin, target, count, time = (plot.columns[name] for name in ("from", "to", "moves", "time"))
    for caption, own in _groups(result, rows, words):
        # Leaving out only the hidden arrows would show which moves are few.
        if any(row[count] is None for row in own):
            continue
        # Each state's rows name all the others in order, so the first has its place before those.
        states = dict.fromkeys((words.key(result, row, name) for row in own for name in (origin, target)), "")
        moves = {}
        for row in own:
            ends = words.key(result, row, origin), words.key(result, row, target)
            states[ends[0]] = f"{formatting.amount(row[time])} years"
            if row[count]:
                moves[ends] = f"{formatting.count(row[count])} ({words.estimate(result, row, plot.y)[0]})"
        if len(states) <= MOST_BOXES:
            legend = f"Person-years in each state, and moves (rate {words.unit(result, plot.y)})"
            yield replace(diagram(states, moves, legend), caption=caption)
