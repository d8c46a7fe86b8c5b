"""Where the data ends on a scale, so that the band in which it does is named, and placed, by what it holds."""

from dataclasses import replace
from math import ceil, inf

from lexisflow.core.outline import Variable
from lexisflow.core.ticks import DAY, EPOCH_YEAR, YEAR
from lexisflow.study.definition import Study
from lexisflow.workflow.workspace import Workspace


def with_reach(study: Study, workspace: Workspace, variable: Variable) -> Variable:
    if variable.role != "scale" or not variable.breaks:
        return variable
    # The oldest band of a table is open whatever its lower bounds suggest.
    ends = [variable.window[1], variable.reach if variable.reach and variable.name == "period" else inf]
    if study.cohort:
        ends += workspace.built["grid"].details["excluded_outside"].get(variable.name, ())[1:]
        ends.append(_end_of_follow_up(study, workspace, variable))
    is_inside_a_band = variable.breaks[0] < min(ends) < inf and min(ends) not in variable.breaks
    return replace(variable, reach=min(ends) if is_inside_a_band else None)


def _end_of_follow_up(study: Study, workspace: Workspace, variable: Variable) -> float:
    """Rounded up, since the very last moment is one person's."""
    totals, clock, breaks = workspace.built["spell_totals"].details, study.clock, variable.breaks
    if variable.name == "period":
        # A decimal year can end some hours before 1 January.
        last = totals["last_stop"] - (0 if clock.calendar else DAY)
        parts = 1 if all(at % 1 == 0 for at in breaks) or not clock.calendar else 12
        about = ceil((EPOCH_YEAR + last / YEAR) * parts)
        return min(n / parts for n in range(about - 1, about + 2) if clock.point(n / parts) >= last)
    if variable.name == "age" and len(breaks) > 1:
        end = 2 * breaks[-1] - breaks[-2]
        return end if totals["longest"] <= end * YEAR + (-DAY if clock.calendar else DAY) else inf
    return inf
