"""Finds expressions whose value at entry rests on a date that is still to come, and so makes time immortal."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from sqlglot import exp

from lexisflow.analyses.base import Analysis, AnalysisData
from lexisflow.analyses.doubts import Doubt
from lexisflow.core.clock import DECIMAL
from lexisflow.core.ticks import DAY, duration_ticks
from lexisflow.engines.models import files_of, fragment, model
from lexisflow.engines.quoting import column
from lexisflow.followup.binding.date_arithmetic import as_ticks, is_date, is_number
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.splicer import DATA_ERRORS, Splicer
from lexisflow.study.definition import Study
from lexisflow.study.expressions import columns_in
from lexisflow.workflow.built import Built
from lexisflow.workflow.workspace import Workspace

FORESIGHT = "foresight"
# Below this share of the dates, or of those people's time, it is a stray date or a few days' delay.
_MATERIAL = 0.01
_AT_ENTRY = ("[cohort] birth", "[cohort] entry")
_AS_STATE = 'Declare it under [exposures] with kind = "state", so that it changes on that date.'


@dataclass(frozen=True)
class _Suspect:
    place: str
    doubt: Doubt
    # What it bears on. With neither, it selects the cohort and bears on everything.
    variable: str | None = None
    outcome: str | None = None


def _suspects(study: Study) -> Iterator[_Suspect]:
    def doubt(what: str, remedy: str) -> Doubt:
        cause = f"{what} depends on a date during follow-up, so the time before that date is immortal"
        return Doubt("immortal_time", cause, remedy)

    for name in study.covariates:
        yield _Suspect(f"[covariates] {name}", doubt(f"the covariate {name}", _AS_STATE), variable=name)
    for name in (name for name in study.scales if not study.outline.variables[name].since_change):
        remedy = "Declare that date as a state, and give origin = { exposure = ..., level = ... }."
        yield _Suspect(f"[scales] {name}.origin", doubt(f"having an origin for {name}", remedy), variable=name)
    remedy = "Start follow-up when the condition is met: move `entry` there, or use a state."
    yield _Suspect("[cohort] where", doubt("being in the cohort", remedy))
    for name in study.outcomes:
        yield _Suspect(f"[outcomes] {name}.only", doubt(f"being at risk of {name}", remedy), outcome=name)


def add_foresight(plan: Plan) -> None:
    study, uses = plan.study, plan.untyped.uses
    suspects = [suspect for suspect in _suspects(study) if suspect.place in uses]
    latency = duration_ticks(min(events.latency for events in study.events.values()))
    places = [*(suspect.place for suspect in suspects), *_times(plan.untyped).values()]

    def run(workspace: Workspace) -> Built:
        splicer = plan.splicer(workspace)
        days = {s.place: last for s in suspects if (last := _last_foreseen(splicer, s, latency)) is not None}
        # The analyses that name a variable give its warning.
        general = [s for s in suspects if s.place in days and not s.variable]
        doubts = [(s.outcome, s.doubt.sentence, s.doubt.warning()) for s in general]
        return Built(warnings=tuple(s.doubt.warning() for s in general), details={"days": days}, doubts=doubts)

    plan.add(
        FORESIGHT,
        "Looks for covariates and conditions that depend on a date during follow-up.",
        run,
        recipe=([(place, uses[place].text) for place in places], latency),
        files=files_of(model("foresight").query),
        inputs=[plan.untyped.table_name(), "spells", "spell_totals"],
    )


def doubt_foresight(data: AnalysisData, analysis: Analysis, study: Study, workspace: Workspace) -> None:
    days = workspace.built[FORESIGHT].details["days"] if study.cohort else {}
    # A landmark analysis starts when the dates that its groups depend on are past.
    landmark = getattr(analysis, "start", None) if getattr(analysis, "scale", None) == "followup" else None
    for suspect in _suspects(study):
        foresees = suspect.place in days and days[suspect.place] * DAY > duration_ticks(landmark or 0) + 2 * DAY
        if foresees and suspect.variable in _variables(analysis):
            suspect.doubt.cast(data)


def _variables(analysis: Analysis) -> set[str]:
    return {name for names in analysis.variables().values() for name in names}


def _columns_at(splicer: Splicer, *places: str) -> set[str]:
    return {name for place in places if place in splicer.uses for name in columns_in(splicer.uses[place].text)}


def _times(splicer: Splicer) -> dict[str, str]:
    """For each column that the study makes a time of, such as days since entry, the place where it does."""
    known = _columns_at(splicer, *_AT_ENTRY)
    places: dict[str, str] = {}
    for use in splicer.uses.values():
        own = columns_in(use.text) - known
        if use.role == "time" and use.source == splicer.study.main.source and len(own) == 1:
            places.setdefault(own.pop(), use.place)
    return places


def _last_foreseen(splicer: Splicer, suspect: _Suspect, latency: int) -> int | None:
    """The most days after first entry at which a date decides the value. None when none does."""
    assert splicer.workspace
    types = splicer.workspace.db.columns(splicer.table_name())
    found = []
    for name in sorted(_columns_at(splicer, suspect.place) - _columns_at(splicer, *_AT_ENTRY)):
        if is_date(types[name]) or is_number(types[name]):
            # An expression may well fail on a date that the data never holds.
            with suppress(*DATA_ERRORS):
                found.append(_foreseen_by(splicer, suspect, name, types[name], latency))
    return max((days for days in found if days is not None), default=None)


def _foreseen_by(splicer: Splicer, suspect: _Suspect, name: str, sql_type: str, latency: int) -> int | None:
    """Asks whether the value would differ had the date never come: were it missing, or else far in the future."""
    assert splicer.workspace
    engine, date = splicer.workspace.engine, column(name)
    years = fragment("count(case when $n between 1800 and 2200 or $n = 9999 then 1 end)", n=date)
    counts = {"rows": fragment("count(*)"), "dates": fragment("count($date)", date=date)}
    counts["years"] = counts["dates"].copy() if is_date(sql_type) else years
    ((rows, dates, in_years),) = engine.rows(splicer.select(None, **counts))
    if in_years == dates:
        time = as_ticks(date, sql_type, DECIMAL)
    elif place := _times(splicer).get(name):
        time = splicer.get(place)
    else:
        return None
    missing = dates < rows and (suspect.variable or name not in _columns_at(splicer, "[cohort] exit"))
    kind, far = ("date", "9999-12-31") if is_date(sql_type) else ("integer" if "INT" in sql_type else "double", 9999)
    never = exp.cast(exp.convert(None if missing else far), kind)
    value = splicer.get(suspect.place)
    if suspect.place.startswith("[scales]"):
        value = fragment("$origin is null", origin=value)
    without = value.copy().transform(
        lambda node: never.copy() if isinstance(node, exp.Column) and node.name == name else node
    )
    # An upper limit on a date that is never missing only keeps out bad values.
    differs = "$value is distinct from $without" if missing or suspect.variable else "$without and not $value"
    judged = splicer.select(
        None,
        spell=exp.column("_row"),
        time=time,
        differs=fragment(differs, value=value, without=without),
    )
    query = model("foresight").bind({"judged": judged}, latency=latency, excluded_too=suspect.place == "[cohort] where")
    ((spells, before, at_risk, last),) = engine.rows(query)
    material = spells and spells >= _MATERIAL * dates and before >= _MATERIAL * at_risk
    return -(-int(last) // DAY) if material else None
