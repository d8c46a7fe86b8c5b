"""What a kind of analysis provides, and what it is given."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self

from pydantic import ConfigDict
from sqlglot import exp

from lexisflow.core.cautions import Accepted
from lexisflow.core.declared import Column, Table
from lexisflow.core.errors import Problem, suggestion
from lexisflow.core.outline import Design, Outline, Variable
from lexisflow.core.section import Names, Section
from lexisflow.engines.engine import Engine, Sql

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class ResultTable:
    frame: "pd.DataFrame"
    description: str


class AnalysisData(Protocol):
    """A study's cells and rows. Frames come sorted by outcome, as declared, then by `by`, missing last."""

    @property
    def outline(self) -> Outline: ...

    @property
    def engine(self) -> Engine:
        """Runs queries built on `episodes` and `records`."""

    def variable(self, name: str) -> Variable:
        """As in the outline, with a grouped table's own bands filled in."""

    def cells(self, outcomes: Sequence[str], by: Sequence[str]) -> "pd.DataFrame":
        """person_time summed over `by`: outcome, the `by` columns, person_years, observed, expected, and
        every `Variable.mean` column. What a study lacks (expected, person_years) is NaN.

        Each level of a variable that does not divide the population has all of it, so never add those cells up. The
        exception is one named only under `strata` or `cells`: its known levels share the population equally.
        Events of unknown age have no time.
        """

    def to_own_top(self, outcomes: Sequence[str], by: Sequence[str]) -> "tuple[Variable, pd.DataFrame] | None":
        """Where populations have different top age bands, `cells` stops at the youngest. These are the cells by
        `by` and age beyond that, with `_top`, the youngest top band in each; and age with all its bands."""

    def population(self) -> "pd.DataFrame":
        """[population] without its totals: age, age_to, period, period_to, person_years, on_1_january, and each
        matched covariate as text. The last 1 January has no person-years."""

    def rated_cells(self, outcomes: Sequence[str], by: Sequence[str]) -> "pd.DataFrame":
        """As `cells` without the means, further split by the reference cell that gave the rate:
        reference_group, reference_age, reference_period."""

    def reference(self, outcomes: Sequence[str]) -> "pd.DataFrame":
        """The whole reference table: outcome, reference_group (an integer for each combination of matched
        levels), reference_age and reference_period (lower bounds; -inf where the table has no such axis),
        reference_age_end, reference_period_end, rate (per person-year) and population."""

    @property
    def rates_table(self) -> str:
        """The name under which `engine` finds the same rates, with outcome_id in place of outcome."""

    def episodes(self, outcomes: Sequence[str], variables: Sequence[str], scale: str) -> exp.Query:
        """Time at risk of all `outcomes` at once, cut wherever one of `variables` changes or an event falls.

        Columns: one for each variable; `_person`; `_spell` (the source row); `_start` and `_stop` (ticks on
        `scale`, from year 0 for period, NULL with no origin); `_origin` and `_birth` (calendar ticks);
        `_event` (1 for the
        first of `outcomes`, 2 for the second, 0 for none, at `_stop`); `_events` (how many fell there).
        A variable may be a `Variable.mean` name: it holds the value at `_start`, and `_slope_NAME` its
        change per year. `reference_group` may be asked for too, and joins to `reference`.
        """

    def slivers(self, outcome: str, scale: str, by: Sequence[str] = ()) -> "pd.DataFrame":
        """In a cohort, `by` and `scale` for each band in which nobody of that group spends more than a day."""

    def people(self, outcomes: Sequence[str], by: Sequence[str]) -> "pd.DataFrame":
        """outcome, the `by` columns, and `persons`: those of a cohort with any time at risk there."""

    def people_by_level(self, covariate: str) -> Sequence[tuple[Any, int]]:
        """Each known level, in order, and how many people or records have it."""

    def records(self, outcome: str, variables: Sequence[str]) -> exp.Query:
        """The rows of [records]: a column for each variable, `_row`, `_case` (1 or 0), and a measurement's `_value`."""

    def keep_private(self, query: Sql) -> str:
        """Write person-level rows to this analysis's file in the private working area, and give its path."""

    def keep_private_figure(self, svg: str) -> str:
        """As `keep_private`, for a drawing of individuals."""

    def warn(self, message: str) -> None:
        """Shown in the terminal and the report, and kept in audit.warnings. Never a person-level value."""

    def doubt(self, outcome: str | None, doubt: str, warning: str = "") -> None:
        """End the report's sentence on this outcome (None for all) with `doubt`, itself a sentence, and give the
        `warning` if there is one."""


def _totals_only_with_by(schema: dict[str, Any]) -> None:
    if "by" not in schema["properties"]:
        del schema["properties"]["totals"]


class Analysis(Section):
    """The keys of one [analyses.NAME] table. A subclass narrows `kind` and lives in the module of that name."""

    model_config = ConfigDict(json_schema_extra=_totals_only_with_by)

    kind: str
    outcomes: Names | None = None
    """The outcomes to analyse. The default is all that the analysis can take."""
    reference: str | None = None
    """The one of [references] that gives its expected counts. The default is [reference]."""
    totals: Names = ()
    """Variables of `by` to add rows of totals for, over each subset of them."""
    accept: Accepted = ()
    """The names of warnings that have been considered, and that this analysis is no longer to raise."""

    designs: ClassVar[tuple[Design, ...]] = ("cohort", "grouped")
    # True when it uses `episodes` or `records`, and so may name covariates that are not tabulated.
    reads_rows: ClassVar[bool] = False
    # True when person-level rows leave the engine, which a cluster's data may not.
    fetches_rows: ClassVar[bool] = False
    # True when its outcomes are measurements, which no other kind takes.
    takes_measurements: ClassVar[bool] = False
    # Every table it can write, after the analysis's name: "" is the main one, then "_tests", "_fit"...
    suffixes: ClassVar[tuple[str, ...]] = ("",)
    # Its columns, beyond the variables, the shared ones and limits: see `declaring.py`. Text alone is the
    # comment of a column of which nothing else is known.
    columns: ClassVar[Mapping[str, Column | str]] = {}

    def variables(self) -> Mapping[str, Sequence[str]]:
        """The variables it names, under the key that names them, such as {"by": self.by}."""
        return {}

    def groups(self) -> tuple[str, ...]:
        return getattr(self, "by", ())

    def summed_over(self, names: Sequence[str]) -> tuple[Self, tuple[str, ...]]:
        """The analysis that gives the totals over these of `by`, and the suffixes of its tables that are no totals."""
        return self.model_copy(update={"by": tuple(name for name in self.groups() if name not in names)}), ()

    def needs_expected(self) -> bool:
        return False

    def taken_as_independent(self, outline: Outline) -> tuple[str, ...]:
        """The outcomes that can recur, and whose limits do not allow for that."""
        return () if self.reads_rows else tuple(o for o in self.chosen_outcomes(outline) if o in outline.recurrent)

    def problems(self, outline: Outline) -> Iterator[Problem]:
        """Faults of its own, with the key as their place. Asked once the design and all names are known good."""
        yield from ()

    @abstractmethod
    def method(self, outline: Outline) -> str:
        """What was done, in sentences fit for a paper's methods section."""

    def declare(self, outline: Outline) -> Mapping[str, Table]:
        """What each table holds, by suffix. One that is left out is listed plainly, with no sentence or plot."""
        return {}

    @abstractmethod
    def run(self, data: AnalysisData) -> Mapping[str, ResultTable]:
        """The tables by suffix. Import pandas, scipy and statsmodels here or below, not at the top."""

    def described(self, outline: Outline) -> str:
        """Its method, with the reference that it names."""
        return self.method(outline) + (f" The reference population was '{self.reference}'." if self.reference else "")

    def chosen_outcomes(self, outline: Outline) -> tuple[str, ...]:
        names = outline.with_expected if self.needs_expected() else outline.outcomes
        return self.outcomes or tuple(name for name in names if (name in outline.measured) == self.takes_measurements)

    def all_problems(self, outline: Outline) -> list[Problem]:
        # Cases over a population become the same cells as a grouped table.
        if outline.design not in self.designs and not (outline.design == "cases" and "grouped" in self.designs):
            needed = " or ".join(f"[{design}]" for design in self.designs)
            cause = f"'{self.kind}' needs {needed} data, and this study has [{outline.design}]"
            return [Problem(cause, "Remove the analysis or choose another kind.", place="kind")]
        shared = [*self._outcome_problems(outline), *self._variable_problems(outline), *self._totals_problems()]
        return shared or list(self.problems(outline))

    def _outcome_problems(self, outline: Outline) -> Iterator[Problem]:
        add_rates = "Give its rates in [reference], or its expected counts in [grouped]."
        add_value = 'Give the measurement under [outcomes], such as weight = { value = "grams" }.'
        add_condition = "Use 'linear', or an outcome that is a condition."
        named = self.outcomes or ()
        if self.outcomes == () or len(set(named)) < len(named):
            yield Problem("the list is empty or has a repeat", "Name each outcome once.", place="outcomes")
        for name in named:
            if name not in outline.outcomes:
                yield Problem(f"there is no outcome '{name}'", suggestion(name, outline.outcomes), place="outcomes")
            elif self.needs_expected() and name not in outline.with_expected:
                yield Problem(f"the outcome '{name}' has no expected counts", add_rates, place="outcomes")
            elif self.takes_measurements and name not in outline.measured:
                yield Problem(f"the outcome '{name}' has no `value`", add_value, place="outcomes")
            elif name in outline.measured and not self.takes_measurements:
                yield Problem(f"the outcome '{name}' is a measurement", add_condition, place="outcomes")
        if named:
            return
        if self.needs_expected() and not outline.with_expected:
            yield Problem("no outcome has expected counts", add_rates, place="kind")
        elif self.takes_measurements and not outline.measured:
            yield Problem("no outcome has a `value`", add_value, place="kind")
        elif outline.measured == outline.outcomes != () and not self.takes_measurements:
            yield Problem("every outcome is a measurement", add_condition, place="kind")

    def _totals_problems(self) -> Iterator[Problem]:
        if self.totals and "by" not in type(self).model_fields:
            yield Problem(f"'{self.kind}' has no `by` to add totals to", "Remove it.", place="totals")
        elif "summed_over" in self.groups() and self.totals:
            yield Problem("'summed_over' is the name of a result column", "Rename the variable.", place="by")
        elif unknown := [name for name in self.totals if name not in self.groups()]:
            yield Problem(f"'{unknown[0]}' is not in `by`", suggestion(unknown[0], self.groups()), place="totals")

    def _variable_problems(self, outline: Outline) -> Iterator[Problem]:
        means = [variable.mean for variable in outline.variables.values() if variable.mean]
        for key, names in self.variables().items():
            if len(set(names)) < len(names):
                yield Problem("a variable is named twice", "Name each once.", place=key)
            for name in names:
                if name in means and key in ("formula", "relative_excess", "scores"):
                    continue
                if name not in outline.variables:
                    remedy = suggestion(name, outline.variables)
                    if name in ("age", "period", "followup"):
                        remedy = f"Give it bands under [scales], such as {name} = {{ breaks = [...] }}."
                    cause = f"'{name}' is not a declared covariate, scale or exposure"
                    yield Problem(cause, remedy, place=key)
                elif not (outline.variables[name].tabulated or self.reads_rows):
                    cause = f"'{name}' has tabulate = false, and '{self.kind}' works on tabulated cells"
                    yield Problem(cause, "Remove tabulate = false, or group it into bands.", place=key)
