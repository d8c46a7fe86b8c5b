"""The whole study file."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PrivateAttr, SerializeAsAny, ValidationInfo

from lexisflow.analyses.base import Analysis
from lexisflow.analyses.registry import analysis_class, kind_names
from lexisflow.core.cautions import Accepted
from lexisflow.core.clock import Clock, Rule, clock_in
from lexisflow.core.errors import Problem, suggestion
from lexisflow.core.outline import Design, Outline, Variable
from lexisflow.core.section import Invalid, Section
from lexisflow.intake.source import Source
from lexisflow.study.breaks import Range
from lexisflow.study.cases import Cases, Population
from lexisflow.study.cause_files import read_cause_files
from lexisflow.study.causes import Causes
from lexisflow.study.code_map import CodeMap, code_map
from lexisflow.study.designs import Cohort, CovariateEntry, Grouped, MainTable, Records
from lexisflow.study.exposures import Cumulative, Exposure, State
from lexisflow.study.fields import Name
from lexisflow.study.labels import Labels
from lexisflow.study.named_bands import with_levels_as_held
from lexisflow.study.operation import Report, Run, Schedule
from lexisflow.study.outcomes import Events, OutcomeEntry
from lexisflow.study.reference import Reference
from lexisflow.study.scales import BIRTH_COHORT, Change, Scale


def _of_its_kind(keys: Any, info: ValidationInfo) -> Any:
    if not isinstance(keys, dict):
        return keys
    kind = keys.get("kind")
    if kind not in kind_names():
        cause = "`kind` is missing" if kind is None else f"there is no kind '{kind}'"
        raise Invalid(cause, suggestion(str(kind or ""), kind_names()))
    variables = {**info.data.get("scales", {}), **info.data.get("exposures", {})}
    banded = [name for name, variable in variables.items() if getattr(variable, "breaks", None)]
    keys = with_levels_as_held(keys, banded, clock_in(info.context))
    return analysis_class(keys["kind"]).model_validate(keys, context=info.context)


def clock_of(rule: object, *, is_cohort: bool) -> Clock:
    """Only a cohort has follow-up to count."""
    return Clock(calendar=is_cohort and rule == "calendar")


class Study(Section):
    """A study is one TOML file."""

    time: Rule | None = None
    """How a cohort's time is counted: in the calendar's whole days, or in decimal years, which is the default."""
    confidence: float = Field(default=0.95, gt=0, lt=1)
    """The level of every interval."""
    accept: Accepted = ()
    """The names of warnings that have been considered, and are no longer to be raised."""
    schedule: Schedule | None = None
    """When `lexisflow ui` runs the study."""
    cohort: Cohort | None = None
    """The main table, as spells of follow-up."""
    grouped: Grouped | None = None
    """Or as counts."""
    records: Records | None = None
    """Or as rows with no time at risk."""
    cases: Cases | None = None
    """Or as a registry's cases."""
    population: Population | None = None
    """The denominators of [cases]."""
    covariates: dict[Name, CovariateEntry] = {}
    """Values that are fixed during a spell."""
    outcomes: dict[Name, OutcomeEntry] = {}
    """What is counted."""
    causes: Causes | None = None
    """Many outcomes from one column of codes."""
    scales: dict[Name, Scale] = {}
    """The time scales, with their bands."""
    window: dict[str, Range] = {}
    """For a scale, the range [from, to] outside which follow-up and events are dropped."""
    exposures: dict[Name, Exposure] = {}
    """Values that change during follow-up."""
    reference: Reference | None = None
    """Population rates, for expected counts."""
    references: dict[Name, Reference] = {}
    """Further reference populations. An analysis chooses one with its key `reference`."""
    analyses: dict[Name, Annotated[SerializeAsAny[Analysis], BeforeValidator(_of_its_kind)]] = {}
    """What to estimate. Each writes the table results.NAME."""
    run: Run = Field(default_factory=Run)
    """How to run."""
    report: Report = Field(default_factory=Report)
    """The report's title, and the hiding of small counts."""
    labels: Labels = Field(default_factory=Labels)
    """The words that readers see."""

    _path: Path = PrivateAttr(default=Path("study.toml"))
    _text: str = PrivateAttr(default="")
    # For a study that `against` gave: the reference's name, and the study as it is written.
    _reference_name: str | None = PrivateAttr(default=None)
    _whole: "Study | None" = PrivateAttr(default=None)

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
        return "cohort" if self.cohort else "grouped" if self.grouped else "cases" if self.cases else "records"

    @property
    def clock(self) -> Clock:
        return clock_of(self.time, is_cohort=self.cohort is not None)

    @property
    def main(self) -> MainTable:
        return getattr(self, self.design)

    @property
    def reference_name(self) -> str | None:
        return self._reference_name

    @property
    def reference_names(self) -> tuple[str | None, ...]:
        """None stands for [reference], whether or not the study has it."""
        return (None, *self.references)

    def against(self, name: str | None) -> "Study":
        """The study with one of [references] in place of [reference]. None gives the study itself."""
        if name is None:
            return self
        seen = self.model_copy(update={"reference": self.references[name], "references": {}})
        vars(seen).pop("outline", None)
        seen._reference_name, seen._whole = name, self
        return seen

    def placed(self, text: str) -> str:
        """A message about [reference], under the name that the study file gives it."""
        return text.replace("[reference]", f"[references.{self.reference_name}]") if self.reference_name else text

    def placed_problem(self, problem: Problem) -> Problem:
        return replace(problem, **{key: self.placed(getattr(problem, key)) for key in ("cause", "remedy", "place")})

    @cached_property
    def code_map(self) -> CodeMap:
        """Of a study with [causes]. Its files are read once, when the study is loaded."""
        assert self.causes
        if self._whole:
            return self._whole.code_map
        return code_map(self.causes, read_cause_files(self.causes, self.folder))

    @cached_property
    def events(self) -> Mapping[str, Events]:
        """Every outcome, those of the code map last."""
        coded = {name: self.causes.events_of(name) for name in self.code_map.parts} if self.causes else {}
        return {**self.outcomes, **coded}

    def sources(self) -> dict[str, Source]:
        """Each distinct source, named after the first part of the study that reads it."""
        if self._whole:
            return self._whole.sources()
        parts: list[tuple[str, Any]] = [(self.design, self.main), ("reference", self.reference)]
        parts += [(f"{name}_rates", reference) for name, reference in self.references.items()]
        parts += [("population", self.population)]
        parts += [(f"{name}_events", outcome) for name, outcome in self.outcomes.items()]
        if self.causes:
            parts += [("causes", self.causes), *((f"cause_{key}", part) for key, part in self.causes.tables.items())]
        parts += [(f"{name}_history", exposure) for name, exposure in self.exposures.items()]
        parts += [(f"{name}_matrix", e.matrix) for name, e in self.exposures.items() if isinstance(e, Cumulative)]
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
            clock=self.clock,
            confidence=self.confidence,
            variables={variable.name: variable for variable in self._variables()},
            outcomes=tuple(self.events),
            with_expected=tuple(name for name in self.events if self._has_expected(name)),
            recurrent=tuple(name for name, events in self.events.items() if events.count == "all"),
            restricted=tuple(name for name, events in self.events.items() if events.only or events.latency),
            at_exit=tuple(name for name, events in self.events.items() if events.date is None),
            time_scales=tuple(clocks) if self.cohort else (),
            has_person_years=bool(self.cohort or self.cases or (self.grouped and self.grouped.person_years)),
            on_cluster=any(source.on_cluster for source in self.sources().values()),
            has_reference=self.reference is not None,
            has_trials=bool(self.grouped and self.grouped.trials),
            measured=tuple(name for name, outcome in self.outcomes.items() if outcome.value),
            matched_sets=tuple(name for each in self.analyses.values() if (name := getattr(each, "sets", None))),
            has_population=bool(self.reference and self.reference.population),
            population_match=tuple(self.population.match) if self.population else None,
        )

    def has_rates(self, outcome: str) -> bool:
        if self.has_own_rates(outcome):
            return True
        if not (parts := self.rated_parts(outcome, self.has_own_rates)):
            return False
        # A part with an `only` of its own seldom has rates for everyone who is at risk of the whole.
        wide_enough = (self.events[outcome].only, self.causes and self.causes.events_of("").only)
        return all(self.events[part].only in wide_enough for part in parts)

    def has_own_rates(self, outcome: str) -> bool:
        """Whether the reference table is to be searched for it."""
        reference = self.reference
        if reference and reference.outcome:
            return reference.outcomes is None or outcome in reference.outcomes
        return bool(reference and outcome in {*reference.rates, *reference.counts})

    def rated_parts(self, outcome: str, has_rates: Callable[[str], bool]) -> tuple[str, ...]:
        """The causes whose rates add up to this one's, if it is a cause and there are such."""
        is_cause = self.causes and outcome in self.code_map.parts
        return self.code_map.summands(outcome, has_rates) if is_cause else ()

    def _has_expected(self, outcome: str) -> bool:
        return self.has_rates(outcome) or bool(self.grouped and outcome in self.grouped.expected)

    def _variables(self) -> list[Variable]:
        dividing = self.population.match if self.cases and self.population else self.covariates
        found = [
            Variable(name, "covariate", tabulated=covariate.tabulate, divides_population=name in dividing)
            for name, covariate in self.covariates.items()
        ]
        for name, scale in self.scales.items():
            changing = bool(self.cohort) and (name != BIRTH_COHORT or scale.origin is not None)
            found.append(
                Variable(
                    name,
                    "scale",
                    banded=True,
                    breaks=scale.breaks,
                    changing=changing,
                    since_change=isinstance(scale.origin, Change),
                )
            )
        for name in ("age", "period"):
            if getattr(self.population if self.cases else self.grouped, name, None) and name not in self.scales:
                found.append(Variable(name, "scale", banded=True))
        for name, exposure in self.exposures.items():
            breaks = () if isinstance(exposure, State) else exposure.breaks or ()
            dose = exposure if isinstance(exposure, Cumulative) else None
            found.append(
                Variable(
                    name,
                    "exposure",
                    banded=bool(breaks),
                    breaks=breaks,
                    changing=True,
                    mean=f"{name}_mean" if breaks and (not dose or dose.has_mean) else None,
                    unexposed_apart=bool(dose and dose.has_unexposed_band),
                    is_time=bool(dose and dose.is_time),
                    states=exposure.levels if isinstance(exposure, State) else (),
                )
            )
        return [replace(v, window=self.window.get(v.name, v.window)) if v.role == "scale" else v for v in found]
