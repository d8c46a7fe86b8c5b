"""Exposures that change on the very day of the event, which the calendar takes to have come first."""

from lexisflow.analyses.base import Analysis, AnalysisData
from lexisflow.analyses.doubts import Doubt
from lexisflow.core.ticks import DAY
from lexisflow.engines.models import model
from lexisflow.followup.people.axes import all_axes
from lexisflow.study.definition import Study
from lexisflow.study.exposures import Cumulative
from lexisflow.study.scales import Change

# Fewer events than this, or a smaller share of those that follow a change, may be chance and move little.
_FEWEST, _LEAST_SHARE = 3, 0.05


def doubt_same_day_changes(data: AnalysisData, analysis: Analysis, study: Study) -> None:
    if not study.clock.calendar:
        return
    outcomes, chosen = list(study.events), analysis.chosen_outcomes(study.outline)
    for name in _stepwise_exposures(analysis, study):
        periods = {"periods": str(all_axes(study)[name].periods)}
        query = model("events_at_changes").bind(periods, one_day=DAY, month=30 * DAY)
        clustered = [
            outcomes[number]
            for number, on_the_day, month_after, events in sorted(data.engine.rows(query))
            if on_the_day >= max(_FEWEST, _LEAST_SHARE * events) and on_the_day > month_after
        ]
        doubt = Doubt(
            "same_day_change",
            f"many events fall on the very day that {name} changes, and count under its new level",
            f'If the event came first or led to the change, give {name} lag = "1 day".',
        )
        doubt.cast(data, [outcome for outcome in clustered if outcome in chosen])


def _stepwise_exposures(analysis: Analysis, study: Study) -> list[str]:
    """The states and measurements that an analysis reads, as they are or through a mean or the time since."""
    used = {name for names in analysis.variables().values() for name in names}
    origins = (scale.origin for name, scale in study.scales.items() if name in used)
    used |= {origin.exposure for origin in origins if isinstance(origin, Change)}
    return [
        name
        for name, exposure in study.exposures.items()
        if not isinstance(exposure, Cumulative) and used & {name, f"{name}_mean"}
    ]
