"""Outcomes as small tables: their risk groups and their dated events."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import cast

from sqlglot import exp

from lexisflow.engines.models import fragment, model
from lexisflow.followup.binding.anniversaries import later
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


def sharing_time_at_risk(study: Study, names: Sequence[str]) -> list[list[str]]:
    """These outcomes, in groups that are at risk at the very same times."""
    groups: dict[object, list[str]] = {}
    for name in names:
        events = study.events[name]
        groups.setdefault(name if events.takes_out_of_risk else (events.only, events.latency), []).append(name)
    return list(groups.values())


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
        # The layers of the tabulation: each risk group's time, then each outcome's times out, then its events.
        time_layer=("int16", group_of),
        time_out_layer=("int16", [len(groups) + number for number in ids]),
        event_layer=("int16", [len(groups) + len(ids) + number for number in ids]),
        by_person=("bool", [events.takes_out_of_risk for events in study.events.values()]),
        stops_at_first=("bool", [events.stops_time_at_risk for events in study.events.values()]),
    )


def _by_key(key: exp.Expr, values: Sequence[exp.Expr]) -> exp.Expr:
    """The value at the position `key`. Most studies have one value for all."""
    positions: dict[exp.Expr, list[int]] = {}
    for position, value in enumerate(values):
        positions.setdefault(value, []).append(position)
    usual, *others = sorted(positions, key=lambda value: -len(positions[value]))
    branches = [exp.If(this=key.isin(*positions[value]), true=value) for value in others]
    return exp.Case(ifs=branches, default=usual) if others else usual


def latency_end(study: Study) -> exp.Expr:
    """For a row of `spells` joined to `profile_groups` as `risk`."""
    ends = [later(study.clock, "spells.first_entry", group.latency) for group in risk_groups(study)[0]]
    return _by_key(fragment("risk.risk_group"), ends)


def _event_selects(splicer: Splicer) -> Iterator[exp.Select]:
    """outcome_id, source_row, person, time and at_exit, for each dated outcome."""
    study = splicer.study
    ids = {f"[outcomes] {name}.": number for name, number in outcome_ids(study).items()}
    for place, part in dated_parts(study).items():
        time = splicer.through(splicer.get(f"{place}date"))
        columns = {"source_row": exp.column("_row"), "person": splicer.person(place), "time": time}
        if part is study.causes:
            rows = splicer.select(part.source, **columns, **coded_columns(splicer))
            events = exp.select("outcome_id", *columns, "false as at_exit").from_(rows.subquery("coded"), copy=False)
            events = events.join("code_outcomes", using=["code", "revision"], copy=False)
        else:
            outcome = fragment("cast($n as smallint)", n=ids[place])
            # Every row of an event table is an event. On the cohort's row, a missing date means there was none.
            default = fragment("true") if part.source else fragment("$time is not null", time=time)
            events = splicer.select(part.source, outcome_id=outcome, **columns, at_exit=exp.false())
            events = events.where(splicer.get(f"{place}when") if part.when else default, copy=False)
        yield events if part.source else cast(exp.Select, model("row_events").bind({"events": events}))


def dated_events(splicer: Splicer, *, spells_can_meet: bool) -> exp.Query:
    study = splicer.study
    by_person = any(events.takes_out_of_risk and not events.date for events in study.events.values())
    at_exit = model("exit_events").bind(any_can_be=spells_can_meet or by_person)
    parts = [*_event_selects(splicer), at_exit]
    tables: dict[str, str | exp.Query] = {"event_rows": reduce(lambda a, b: exp.union(a, b, distinct=False), parts)}
    if not dated_parts(study):
        # Only people with several rows can then have such an event, and the others need not be looked at.
        tables["spells"] = fragment("select * from spells where is_repeated")
        tables["people"] = model("people").bind(tables)
    washouts = [
        exp.null() if events.washout is None else later(study.clock, "event_rows.time", events.washout)
        for events in study.events.values()
    ]
    washout_end = _by_key(fragment("event_rows.outcome_id"), washouts)
    return model("dated_events").bind(tables, washout_end=washout_end, latency_end=latency_end(study))
