"""Finds the outcomes that an estimate for one outcome takes as censoring, although they rule it out."""

from collections.abc import Iterable

from lexisflow.analyses.base import AnalysisData
from lexisflow.analyses.doubts import Doubt
from lexisflow.engines.models import model

# Each is a pass over the cohort, and one competitor is enough to warn of.
_MOST_TRIED = 8


def competitor(data: AnalysisData, outcome: str) -> str | None:
    """Another outcome competes when it happens without this one, and always ends this one's time at risk."""
    outline = data.outline
    if outline.design != "cohort" or outcome in outline.recurrent:
        return None
    others = [name for name in outline.outcomes if name != outcome and name not in outline.recurrent]
    others.sort(key=lambda name: name not in outline.at_exit)
    for other in others[:_MOST_TRIED]:
        alone, together = (data.episodes(names, (), "period") for names in ([outcome], [outcome, other]))
        query = model("competing_events").bind({"alone": alone, "together": together})
        ((events, ending),) = data.engine.rows(query)
        if events and events == ending:
            return other
    return None


def doubt_competition(data: AnalysisData, outcomes: Iterable[str], effect: str, remedy: str) -> None:
    """One warning for all the outcomes that have a competitor. `effect` says what that does to the estimate."""
    found = {name: f"{other} competes" for name in outcomes if (other := competitor(data, name))}
    Doubt("competing_risks", f"competing outcomes are treated as censoring, so {effect}", remedy).cast(data, found)
