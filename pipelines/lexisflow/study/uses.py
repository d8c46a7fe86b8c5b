"""Every expression in a study: where it stands, which source it reads, and what it must give."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from lexisflow.intake.source import Source
from lexisflow.study.definition import Study
from lexisflow.study.exposures import Cumulative, Latest
from lexisflow.study.expressions import is_comparison
from lexisflow.study.outcomes import Events, Linked

Role = Literal["value", "id", "time", "condition", "number", "code", "band", "date"]


@dataclass(frozen=True)
class Use:
    place: str
    source: Source
    text: str
    role: Role


def expression_uses(study: Study) -> dict[str, Use]:
    """By place, such as `[cohort] entry`."""
    parts = (_of_main_table, _of_links, _of_cause_files, _of_reference, _of_registry)
    return {use.place: use for part in parts for use in part(study)}


def _keys(table: str, source: Source, part: object, **roles: Role) -> Iterator[Use]:
    for key, role in roles.items():
        value = getattr(part, key, None)
        if isinstance(value, str):
            yield Use(f"{table}{key}", source, value, role)
        elif isinstance(value, dict | tuple):
            for name, text in value.items() if isinstance(value, dict) else enumerate(value):
                yield Use(f"{table}{key}.{name}", source, text, role)


def _of_main_table(study: Study) -> Iterator[Use]:
    source, table = study.main.source, f"[{study.design}] "
    yield from _keys(table, source, study.main, where="condition", id="id", birth="time", entry="time")
    yield from _keys(table, source, study.main, exit="time", age="band", period="band")
    yield from _keys(
        table, source, study.main, person_years="number", trials="number", expected="number", outcome="value"
    )
    for name, covariate in study.covariates.items():
        yield Use(f"[covariates] {name}", source, covariate.value, "value")
    for name, scale in study.scales.items():
        yield from _keys(f"[scales] {name}.", source, scale, origin="time")
    for name, events in study.events.items():
        yield from _keys(
            f"[{'outcomes' if name in study.outcomes else 'causes'}] {name}.",
            source,
            events,
            only="condition",
            value="number",
        )


def _of_links(study: Study) -> Iterator[Use]:
    parts: dict[str, Linked] = {f"[outcomes] {name}.": part for name, part in study.outcomes.items()}
    parts |= {"[causes] ": study.causes} if study.causes else {}
    parts |= {f"[exposures] {name}.": part for name, part in study.exposures.items()}
    for table, part in parts.items():
        source = part.source or study.main.source
        when: Role = "number" if study.grouped else "condition"
        yield from _keys(table, source, part, id="id", when=when, date="time")
        if isinstance(part, Events):
            yield from _keys(table, source, part, code="code", revision="value")
            continue
        yield from _keys(table, source, part, changes="time", start="time", stop="time")
        if isinstance(part, Cumulative):
            yield from _keys(table, source, part, intensity="number", amount="number", job="value")
            if matrix := part.matrix:
                on = (f"{table}matrix.", matrix.source, matrix)
                yield from _keys(*on, where="condition", job="value", period="band", intensity="number")
        if isinstance(part, Latest):
            yield from _keys(table, source, part, value="number" if part.breaks else "value")


def _of_registry(study: Study) -> Iterator[Use]:
    """These come last, and so replace the roles that the same places have in a cohort."""
    if population := study.population:
        on = ("[population] ", population.source, population)
        yield from _keys(*on, where="condition", age="band", period="band", match="value")
        yield from _keys(*on, person_years="number", on_1_january="number")
    if cases := study.cases:
        yield from _keys("[cases] ", cases.source, cases, date="date", birth="date", count="number")
        for name, outcome in study.outcomes.items():
            # As in a grouped table, an outcome may be a column of counts.
            if not (cases.count or is_comparison(outcome.when or "true")):
                yield from _keys(f"[outcomes] {name}.", cases.source, outcome, when="number")


def _of_cause_files(study: Study) -> Iterator[Use]:
    for key, table in study.causes.tables.items() if study.causes else ():
        on = (f"[causes] {key}.", table.source, table)
        yield from _keys(*on, where="condition", cause="value", code="code", revision="value", parent="value")


def _of_reference(study: Study) -> Iterator[Use]:
    named = {f"[references.{name}] ": reference for name, reference in study.references.items()}
    for table, reference in (({"[reference] ": study.reference} if study.reference else {}) | named).items():
        on = (table, reference.source, reference)
        yield from _keys(*on, where="condition", age="band", period="band", match="value", pool="value")
        yield from _keys(*on, outcome="value", rates="number", counts="number", rate="number", count="number")
        yield from _keys(*on, population="number")
