"""Outcomes as small tables: their risk groups and their dated events."""

from collections.abc import Iterator
from dataclasses import dataclass

from sqlglot import exp

from lexisflow.engines.models import fragment, model
from lexisflow.followup.binding.plan import Plan
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.followup.people.causes import coded_columns
from lexisflow.study.definition import Study
from lexisflow.study.outcomes import Events


@dataclass(frozen=True)
class RiskGroup:
    """Outcomes with the same `only` and `latency` have the same time at risk, until one of them happens."""

    only_place: str
    latency: float


def outcome_ids(study: Study) -> dict[str, int]:
    return {name: number for number, name in enumerate(study.events)}


def risk_groups(study: Study) -> tuple[list[RiskGroup], list[int]]:
    """The distinct groups, and the number of each outcome's."""
    groups: dict[tuple[str | None, float], RiskGroup] = {}
    for name, events in study.events.items():
        place = f"[{'outcomes' if name in study.outcomes else 'causes'}] {name}.only"
        groups.setdefault((events.only, events.latency), RiskGroup(place, events.latency))
    keys = list(groups)
    return list(groups.values()), [keys.index((e.only, e.latency)) for e in study.events.values()]


def dated_parts(study: Study) -> dict[str, Events]:
    """By the start of their keys' places."""
    parts: dict[str, Events | None] = {f"[outcomes] {name}.": part for name, part in study.outcomes.items()}
    parts["[causes] "] = study.causes
    return {place: part for place, part in parts.items() if part and part.date}


def add_outcomes(plan: Plan) -> None:
    study = plan.study
    groups, group_of = risk_groups(study)
    ids = list(outcome_ids(study).values())
    plan.add_table(
        "outcomes",
        "The study's outcomes, each with its risk group.",
        outcome_id=("int16", ids),
        outcome=("string", list(study.events)),
        risk_group=("int16", group_of),
        layer_after_event=("int16", [len(groups) + number for number in ids]),
        stops_at_first=("bool", [events.stops_time_at_risk for events in study.events.values()]),
        has_rates=("bool", [study.has_rates(name) for name in study.events]),
    )


def event_rows(splicer: Splicer) -> exp.Query:
    """outcome_id, source_row, person and time of every dated event."""
    return exp.union(*_event_selects(splicer), fragment(_NO_EVENTS), distinct=False, copy=False)


_NO_EVENTS = (
    "select cast(0 as smallint) as outcome_id, spell as source_row, person, entry as time from cohort_rows where false"
)
_ROWS = "select $outcome as outcome_id, source_row, person, time from events"
# A date on the cohort's row is repeated on each of the person's spells, and is still one event.
_ONCE = "select $outcome as outcome_id, min(source_row) as source_row, person, time from events group by 1, 3, 4"


def _event_selects(splicer: Splicer) -> Iterator[exp.Query]:
    study = splicer.study
    ids = {f"[outcomes] {name}.": number for name, number in outcome_ids(study).items()}
    for place, part in dated_parts(study).items():
        time = splicer.get(f"{place}date")
        columns = {"source_row": exp.column("_row"), "person": splicer.person(place), "time": time}
        template = _ROWS if part.source else _ONCE
        if part is study.causes:
            rows = splicer.select(part.source, **columns, **coded_columns(splicer))
            query = fragment(template, outcome=exp.column("outcome_id")).from_(rows.subquery("events"))
            yield query.join("code_outcomes", using=["code", "revision"], copy=False)
            continue
        # Every row of an event table is an event. On the cohort's row, a missing date means there was none.
        default = fragment("true") if part.source else fragment("$time is not null", time=time)
        rows = splicer.select(part.source, **columns).where(splicer.get(f"{place}when") if part.when else default)
        outcome = fragment("cast($n as smallint)", n=ids[place])
        yield fragment(template, outcome=outcome).from_(rows.subquery("events"), copy=False)


def dated_events(splicer: Splicer) -> exp.Query:
    if dated_parts(splicer.study):
        return model("dated_events").bind({"event_rows": event_rows(splicer)})
    return fragment(
        """select cast(0 as smallint) as outcome_id, spell as source_row, person, entry as time, spell,
               false as stops_time_at_risk, cast(null as varchar) as lost_to
           from cohort_rows where false"""
    )
