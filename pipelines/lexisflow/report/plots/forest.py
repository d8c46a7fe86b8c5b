"""A forest plot, drawn as a column of the table that it shows."""

from collections.abc import Sequence
from dataclasses import dataclass

from lexisflow.report.plots.axes import Axis, drawable, linear_axis, log_axis

# An estimate and its limits.
Estimate = tuple[float | None, float | None, float | None]

# One very wide interval must not squeeze all the others, so it is cut this far beyond the estimates.
FURTHEST_FACTOR = 6


@dataclass(frozen=True)
class Mark:
    point: float | None
    line: tuple[float, float] | None
    cut_low: bool
    cut_high: bool


@dataclass(frozen=True)
class Forest:
    axis: Axis
    # Where "no difference" lies.
    null: float | None
    marks: list[Mark | None]


def forest(estimates: Sequence[Estimate | None], null: float | None, log: bool) -> Forest | None:
    points = [float(found[0]) for found in estimates if found and drawable(found[0], log)]
    limits = [float(limit) for found in estimates if found for limit in found[1:] if drawable(limit, log)]
    if not points or not limits:
        return None
    if null is not None or not log:
        points.append(null or 0)
    if log:
        lowest, highest = min(points) / FURTHEST_FACTOR, max(points) * FURTHEST_FACTOR
    else:
        reach = (max(points) - min(points)) * (FURTHEST_FACTOR - 1) or max(map(abs, limits))
        lowest, highest = min(points) - reach, max(points) + reach
    span = [*points, *(min(max(limit, lowest), highest) for limit in limits)]
    axis = log_axis(span, 5) if log else linear_axis(span, 4)
    marks = [_mark(found, axis) if found else None for found in estimates]
    return Forest(axis, None if null is None else axis.at(null), marks)


def _mark(found: Estimate, axis: Axis) -> Mark:
    value, low, high = found
    point = axis.at(value) if drawable(value, axis.log) else None
    if low is None or high is None or not low <= high:
        return Mark(point, None, False, False)
    return Mark(point, (axis.at(low), axis.at(high)), low < axis.low, high > axis.high)
