"""Results for the first days or months of a time scale, from dates that give only the month or the year."""

from collections.abc import Iterator
from math import inf
from typing import Any

from lexisflow.analyses.base import Analysis, AnalysisData
from lexisflow.analyses.doubts import Doubt
from lexisflow.core.lengths import length_in_words
from lexisflow.followup.binding.plan import Plan
from lexisflow.intake.loaded import NO_DAY, NO_MONTH
from lexisflow.study.definition import Study
from lexisflow.study.exposures import State
from lexisflow.study.expressions import columns_in
from lexisflow.study.scales import Change
from lexisflow.workflow.workspace import Workspace

# For each note, the coarser first: what is known of a date, and the years from which that errs by little.
_PRECISIONS = {NO_MONTH: ("year", 3), NO_DAY: ("month", 3 / 12)}
# Age is often banded from birth where nobody is so young, so only bands for the newborn tell of an interest in them.
_NEWBORN = 3 / 12
_LEAST_SHARE = 0.05


def doubt_coarse_dates(data: AnalysisData, analysis: Analysis, plan: Plan, workspace: Workspace) -> None:
    study = plan.study
    if not study.cohort or not any(source.partial_dates for source in study.sources().values()):
        return

    def share(place: str, note: str, among: float | None = None) -> float:
        """Of the source's rows, unless `among` is given."""
        if (use := plan.untyped.uses.get(place)) is None:
            return 0
        read = workspace.built[plan.untyped.table_name(use.source)].details
        own = (found for found in read["notes"] if found["note"] == note and found["column"] in columns_in(use.text))
        return max((found["rows"] for found in own), default=0) / max(read["rows"] if among is None else among, 1)

    outcomes = analysis.chosen_outcomes(study.outline)
    for scale, length in _shortest_lengths(analysis, study).items():
        pending = dict(data.cells(outcomes, [])[["outcome", "observed"]].itertuples(index=False))
        for note, (known, enough) in _PRECISIONS.items():
            if length >= enough:
                continue
            from_origin = share(_origin(study, scale), note)
            coarse = [
                name
                for name, events in pending.items()
                if max(from_origin, share(_event_date(study, name), note, events)) >= _LEAST_SHARE
            ]
            Doubt(
                "coarse_dates",
                f"many dates give only the {known}, which is too coarse for a result at {length_in_words(length)}",
                f"Use lengths of at least {length_in_words(enough)} on the scale {scale}, or fuller dates.",
            ).cast(data, coarse)
            pending = {name: events for name, events in pending.items() if name not in coarse}


def _shortest_lengths(analysis: Analysis, study: Study) -> dict[str, float]:
    """For each scale, the first time from its origin at which the analysis reports or starts a band."""
    lengths = {getattr(analysis, "scale", "followup"): list(_times(analysis.model_dump()))}
    for name in study.scales.keys() & {name for names in analysis.variables().values() for name in names}:
        breaks = (at for at in study.scales[name].breaks if name != "age" or at < _NEWBORN)
        lengths.setdefault(name, []).extend(breaks)
    shortest = {scale: min((at for at in own if at > 0), default=inf) for scale, own in sorted(lengths.items())}
    return {scale: at for scale, at in shortest.items() if at < max(enough for _, enough in _PRECISIONS.values())}


def _times(keys: dict[str, Any]) -> Iterator[float]:
    """With those of a model's curves."""
    for key, value in keys.items():
        if isinstance(value, dict):
            yield from _times(value)
        elif key in ("times", "restricted_mean") and isinstance(value, tuple):
            yield from (time for time in value if isinstance(time, int | float))


def _origin(study: Study, scale: str) -> str:
    origin = study.scales[scale].origin if scale in study.scales else None
    if isinstance(origin, Change):
        state = study.exposures[origin.exposure]
        assert isinstance(state, State)
        key = f"changes.{origin.level}" if state.changes else "start" if origin.level == state.during else "stop"
        return f"[exposures] {origin.exposure}.{key}"
    return {"followup": "[cohort] entry", "age": "[cohort] birth"}.get(scale, f"[scales] {scale}.origin")


def _event_date(study: Study, outcome: str) -> str:
    if study.events[outcome].date is None:
        return "[cohort] exit"
    return f"[outcomes] {outcome}.date" if outcome in study.outcomes else "[causes] date"
