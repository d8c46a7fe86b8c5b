"""Refuses a study with too many cells: from a sample before the time is tabulated, and exactly afterwards."""

from collections.abc import Callable
from math import prod

from sqlglot import exp

from lexisflow.core.errors import Problem, StudyError
from lexisflow.core.limits import MOST_CELLS
from lexisflow.engines.models import model
from lexisflow.followup.people.axes import keyed_axes
from lexisflow.study.definition import Study
from lexisflow.workflow.built import Built
from lexisflow.workflow.workspace import Workspace

_MOST_KEYS = 2**63 - 1
# Up to this many cells for one outcome, tabulating is little slower than sampling.
_QUICK_CELLS = 10_000_000
# A prime, so that the samples do not follow the digits of the keys.
_PARTS, _SAMPLES = 61, 4
# Every sample must be this far over its share, so that chance refuses no study that fits.
_MARGIN = 1.5


def _possible_keys(study: Study, workspace: Workspace) -> int:
    strata = int(workspace.built["profiles"].totals["strata"]) + 1
    return strata * prod(axis.size for axis in keyed_axes(study))


def refuse_too_many_keys(study: Study, workspace: Workspace) -> Built:
    grid = workspace.built["grid"].details
    if _possible_keys(study, workspace) * grid["age_cuts"] * grid["period_cuts"] > _MOST_KEYS:
        cause = "the covariates, scales and exposures have more combinations than can be numbered (2^63)"
        raise StudyError(Problem(cause, "Use fewer of them, or fewer breaks."))
    return Built()


def sampled(rays: str) -> exp.Query:
    return model("sampled_rays").bind({"rays": rays}, parts=_PARTS, samples=_SAMPLES)


def refuse_far_too_many_cells(study: Study, workspace: Workspace, sampled_time: Callable[[], exp.Query]) -> Built:
    """`sampled_time` gives grid_time for the keys that `sampled` draws. Few studies can reach the limit."""
    bands = "select count(distinct (band, reference_band)) from grid_slices where axis = ?"
    possible = _possible_keys(study, workspace) * prod(workspace.db.value(bands, [axis]) for axis in ("age", "period"))
    if possible <= _QUICK_CELLS or possible * workspace.db.value("select count(*) from outcomes") <= MOST_CELLS:
        return Built()
    cells = model("into_bands").bind({"amounts": sampled_time()})
    query = model("sampled_cells").bind({"cells": cells}, parts=_PARTS)
    counts = [count for _, count in workspace.engine.rows(query)]
    if len(counts) == _SAMPLES and min(counts) * _PARTS > _MARGIN * MOST_CELLS:
        raise _too_many(f"would have about {float(f'{sum(counts) / _SAMPLES * _PARTS:.2g}'):,.0f}")
    return Built()


def refuse_too_many_cells(workspace: Workspace) -> Built:
    cells = workspace.db.value("select count(*) from time_cells join outcomes on layer = time_layer")
    if cells > MOST_CELLS:
        raise _too_many(f"has {cells:,}")
    return Built(totals={"cells": cells})


def _too_many(has: str) -> StudyError:
    cause = f"the study {has} cells, and the limit is {MOST_CELLS:,}"
    return StudyError(Problem(cause, "Use wider bands, fewer covariates or fewer outcomes."))
