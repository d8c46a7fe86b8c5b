"""The whole study file."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PrivateAttr, SerializeAsAny

from lexisflow.analyses.base import Analysis
from lexisflow.analyses.registry import analysis_class, kind_names
from lexisflow.core.cautions import Accepted
from lexisflow.core.errors import suggestion
from lexisflow.core.outline import Design, Outline, Variable
from lexisflow.core.section import Invalid, Section
from lexisflow.intake.source import Source
from lexisflow.study.causes import Causes
from lexisflow.study.designs import Cohort, CovariateEntry, Grouped, MainTable, Records
from lexisflow.study.exposures import Cumulative, Exposure, State
from lexisflow.study.fields import Name, Range
from lexisflow.study.operation import Report, Run, Schedule
from lexisflow.study.outcomes import Events, OutcomeEntry
from lexisflow.study.reference import Reference
from lexisflow.study.scales import BIRTH_COHORT, Scale


def _of_its_kind(keys: Any) -> Any:
    if not isinstance(keys, dict):
        return keys
    kind = keys.get("kind")
    if kind not in kind_names():
        cause = "`kind` is missing" if kind is None else f"there is no kind '{kind}'"
        raise Invalid(cause, suggestion(str(kind or ""), kind_names()))
    return analysis_class(keys["kind"]).model_validate(keys)


class Study(Section):
    """A lexisflow study."""

    confidence: float = Field(default=0.95, gt=0, lt=1)
    """The level of every interval."""
    accept: Accepted = ()
    """The names of warnings that have been considered, and are no longer to be raised."""
    schedule: Schedule | None = None
    cohort: Cohort | None = None
    grouped: Grouped | None = None
    records: Records | None = None
    covariates: dict[Name, CovariateEntry] = {}
    """Values that are fixed during a spell."""
    outcomes: dict[Name, OutcomeEntry] = {}
    causes: Causes | None = None
    scales: dict[Name, Scale] = {}
    window: dict[str, Range] = {}
    """Keep only the follow-up inside these ranges."""
    exposures: dict[Name, Exposure] = {}
    reference: Reference | None = None
    analyses: dict[Name, Annotated[SerializeAsAny[Analysis], BeforeValidator(_of_its_kind)]] = {}
    run: Run = Field(default_factory=Run)
    report: Report = Field(default_factory=Report)

    _path: Path = PrivateAttr(default=Path("study.toml"))
    _text: str = PrivateAttr(default="")

    @property
    def path(self) -> Path:
        return self._path

    @property
    def folder(self) -> Path:
        return self._path.parent

    @property
    def text(self) -> str:
        return self._text

    @property
    def design(self) -> Design:
        return "cohort" if self.cohort else "grouped" if self.grouped else "records"

    @property
    def main(self) -> MainTable:
        return getattr(self, self.design)

    @cached_property
    def events(self) -> Mapping[str, Events]:
        """Every outcome, those of the code map last."""
        coded = {name: self.causes.events_of(name) for name in self.causes.groups} if self.causes else {}
        return {**self.outcomes, **coded}

    def sources(self) -> dict[str, Source]:
        """Each distinct source, named after the first part of the study that reads it."""
        parts: list[tuple[str, Any]] = [(self.design, self.main), ("reference", self.reference)]
        parts += [(f"{name}_events", outcome) for name, outcome in self.outcomes.items()]
        parts += [("causes", self.causes)]
        parts += [(f"{name}_history", exposure) for name, exposure in self.exposures.items()]
        found: dict[str, Source] = {}
        for name, part in parts:
            if part is not None and part.source is not None and part.source not in found.values():
                found[name] = part.source
        return found

    @cached_property
    def outline(self) -> Outline:
        has_birth = bool(self.cohort and self.cohort.birth)
        with_origin = [name for name, scale in self.scales.items() if isinstance(scale.origin, str)]
        clocks = ["followup", "period", *(["age"] if has_birth else []), *with_origin]
        return Outline(
            design=self.design,
            confidence=self.confidence,
            variables={variable.name: variable for variable in self._variables()},
            outcomes=tuple(self.events),
            with_expected=tuple(name for name in self.events if self._has_expected(name)),
            recurrent=tuple(name for name, events in self.events.items() if events.count == "all"),
            at_exit=tuple(name for name, events in self.events.items() if events.date is None),
            time_scales=tuple(clocks) if self.cohort else (),
            has_person_years=bool(self.cohort or (self.grouped and self.grouped.person_years)),
            has_reference=self.reference is not None,
            has_population=bool(self.reference and self.reference.population),
        )

    def has_rates(self, outcome: str) -> bool:
        reference = self.reference
        if reference and reference.outcome:
            return reference.outcomes is None or outcome in reference.outcomes
        return bool(reference and outcome in {*reference.rates, *reference.counts})

    def _has_expected(self, outcome: str) -> bool:
        return self.has_rates(outcome) or bool(self.grouped and outcome in self.grouped.expected)

    def _variables(self) -> list[Variable]:
        found = [Variable(name, "covariate", tabulated=c.tabulate) for name, c in self.covariates.items()]
        for name, scale in self.scales.items():
            changing = bool(self.cohort) and (name != BIRTH_COHORT or scale.origin is not None)
            found.append(Variable(name, "scale", banded=True, breaks=scale.breaks, changing=changing))
        for name in ("age", "period"):
            if getattr(self.grouped, name, None) and name not in self.scales:
                found.append(Variable(name, "scale", banded=True))
        for name, exposure in self.exposures.items():
            breaks = () if isinstance(exposure, State) else exposure.breaks or ()
            found.append(
                Variable(
                    name,
                    "exposure",
                    banded=bool(breaks),
                    breaks=breaks,
                    changing=True,
                    mean=f"{name}_mean" if breaks else None,
                    unexposed_apart=isinstance(exposure, Cumulative) and exposure.unexposed_apart,
                )
            )
        return [replace(v, window=self.window.get(v.name, v.window)) if v.role == "scale" else v for v in found]
