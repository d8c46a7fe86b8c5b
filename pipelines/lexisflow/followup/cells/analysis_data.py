"""What an analysis is given: the cells of one study, and queries for its rows."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sqlglot import exp

from lexisflow.core.outline import Variable
from lexisflow.core.tables import PERSON_TIME
from lexisflow.engines.engine import Sql
from lexisflow.engines.models import fragment, model
from lexisflow.engines.quoting import column, identifier, literal, table, table_sql
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.followup.cells import fit_rows
from lexisflow.followup.cells.person_time import (
    count_sum,
    exact_sum,
    expected_column,
    named_cells,
    read_variables,
    sums,
    tabulated,
)
from lexisflow.followup.cells.population import population_frame
from lexisflow.followup.cells.reach import with_reach
from lexisflow.followup.cells.shared_population import over_whole_population
from lexisflow.followup.cells.slivers import find_slivers
from lexisflow.followup.people.outcomes import outcome_ids, risk_groups, sharing_time_at_risk
from lexisflow.followup.rates.several import on_own_tables, own
from lexisflow.workflow.workspace import Workspace

if TYPE_CHECKING:
    import pandas as pd

_REFERENCE_CELL = ("reference_group", "reference_age", "reference_period")
# The keys that name variables whose levels an analysis adds up again.
_ADDED_UP = ("strata", "cells")


class StudyData:
    """Implements AnalysisData, which documents each method."""

    def __init__(self, splicer: Splicer, workspace: Workspace, analysis: str) -> None:
        self.outline = splicer.study.outline
        self.engine = workspace.engine
        self.warnings: list[str] = []
        self._slivers: dict[tuple[int | str, ...], pd.DataFrame] = {}
        self.doubts: list[tuple[str | None, str, str]] = []
        self._splicer, self._study, self._workspace, self._analysis = (
            splicer,
            splicer.study,
            workspace,
            analysis,
        )

    def variable(self, name: str) -> Variable:
        return with_reach(self._study, self._workspace, read_variables(self._study, self._workspace)[name])

    def cells(self, outcomes: Sequence[str], by: Sequence[str]) -> "pd.DataFrame":
        if self._study.records:
            counts = self._named("record_cells", "records")
            return self._summed(counts, outcomes, by, records=fragment("cast(sum(records) as bigint)"))
        means = {
            mean: fragment(
                "$dose_years / $years",
                dose_years=fragment("fsum($mean * person_years)", mean=column(mean)),
                years=exact_sum(fragment("case when $mean is not null then person_years end", mean=column(mean))),
            )
            for variable in self.outline.variables.values()
            if (mean := variable.mean)
        }
        totals = {"records": count_sum(self._workspace, PERSON_TIME, "records")} if self.outline.has_trials else {}
        cells: exp.Expr = table(PERSON_TIME)
        if self._study.reference_name:
            query = fragment("select * replace ($x as expected) from cells", x=column(expected_column(self._study)))
            cells = query.from_(cells).subquery("against")
        return self._summed(cells, outcomes, by, **means, **totals)

    def rated_cells(self, outcomes: Sequence[str], by: Sequence[str]) -> "pd.DataFrame":
        return self._summed(self._named("rated_cells", *_REFERENCE_CELL), outcomes, [*by, *_REFERENCE_CELL])

    def to_own_top(self, outcomes: Sequence[str], by: Sequence[str]) -> "tuple[Variable, pd.DataFrame] | None":
        if not (self._study.cases and (breaks := self._workspace.built["age_places"].details.get("own_breaks"))):
            return None
        named = self._named("rated_cells", "own_age", "own_top")
        finer = fragment("select * replace (own_age as age), own_top as _top from named").from_(named)
        cells = self._summed(finer.subquery("finer"), outcomes, [*by, "age"], _top=fragment("min(_top)"))
        return replace(self.variable("age"), breaks=tuple(breaks)), cells

    def population(self) -> "pd.DataFrame":
        return population_frame(self._study, self._workspace)

    def reference(self, outcomes: Sequence[str]) -> "pd.DataFrame":
        return self._workspace.db.frame(
            f"""select outcome, rates.* exclude (outcome_id, matched)
               from {table_sql(self.rates_table)} as rates join outcomes using (outcome_id)
               where list_contains(?, outcome)
               order by outcome_id, reference_group, reference_age, reference_period""",
            [list(outcomes)],
        )

    @property
    def rates_table(self) -> str:
        return own(self._study, "reference_rates")

    def episodes(self, outcomes: Sequence[str], variables: Sequence[str], scale: str) -> exp.Query:
        return on_own_tables(self._study, fit_rows.episodes(self._splicer, outcomes, variables, scale))

    def slivers(self, outcome: str, scale: str, by: Sequence[str] = ()) -> "pd.DataFrame":
        # Outcomes at exit that are in one risk group have the same time at risk.
        group = risk_groups(self._study)[1][outcome_ids(self._study)[outcome]]
        key = (group if outcome in self.outline.at_exit else outcome, scale, *by)
        if key not in self._slivers:
            self._slivers[key] = find_slivers(self._splicer, self.cells([outcome], [*by, scale]), outcome, scale, by)
        return self._slivers[key]

    def people(self, outcomes: Sequence[str], by: Sequence[str]) -> "pd.DataFrame":
        import pandas as pd

        keys, parts = [column(name) for name in by], []
        for names in sharing_time_at_risk(self._study, outcomes):
            rows = self.episodes(names[:1], by, "period").subquery("episodes")
            counts = self.engine.frame(
                exp.select(*keys, "count(distinct _person) as _people").from_(rows).group_by(*keys)
            )
            parts += [counts.assign(outcome=name) for name in names]
        return pd.concat(parts, ignore_index=True).rename(columns={"_people": "persons"})

    def people_by_level(self, covariate: str) -> Sequence[tuple[Any, int]]:
        splicer = self._splicer
        rows = splicer.select(None, level=splicer.get(f"[covariates] {covariate}"), person=splicer.person("[cohort] "))
        kept = rows.where(splicer.get(f"[{self._study.design}] where", "true"))
        counts = self.engine.frame(model("people_by_level").bind({"kept_rows": kept}))
        return list(zip(counts["level"].tolist(), counts["people"].tolist(), strict=True))

    def records(self, outcome: str, variables: Sequence[str]) -> exp.Query:
        return fit_rows.records(self._splicer, outcome, variables)

    def keep_private(self, query: Sql) -> str:
        path = self._private_file("parquet")
        self.engine.build("private_rows", query, "cells")
        self._workspace.db.execute(f"copy {identifier('private_rows')} to {literal(str(path))} (format parquet)")
        self._workspace.db.drop("private_rows")
        path.chmod(0o600)
        return str(path.relative_to(self._workspace.folder.parent))

    def keep_private_figure(self, svg: str) -> str:
        path = self._private_file("svg")
        path.touch(mode=0o600)
        path.write_text(svg, encoding="utf-8")
        return str(path.relative_to(self._workspace.folder.parent))

    def _private_file(self, extension: str) -> Path:
        folder = self._workspace.folder / "samples"
        folder.mkdir(mode=0o700, exist_ok=True)
        return folder / f"{self._analysis}.{extension}"

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def doubt(self, outcome: str | None, doubt: str, warning: str = "") -> None:
        if warning:
            self.warn(warning)
        self.doubts.append((outcome, doubt, warning))

    def _named(self, cells: str, *further: str) -> exp.Expr:
        figures = (column(name, "cells") for name in ("person_years", "observed", "expected", *further))
        return named_cells(own(self._study, cells), tabulated(self._study)).select(*figures).subquery("named")

    def _summed(self, cells: exp.Expr, outcomes: Sequence[str], by: Sequence[str], **more: exp.Expr) -> "pd.DataFrame":
        figures = sums(self._workspace, PERSON_TIME) | more
        named = [value.as_(name, quoted=True) for name, value in figures.items()]

        def summed(names: Sequence[str], rows: exp.Expr = cells) -> exp.Select:
            keys = [exp.column("outcome"), *map(column, names)]
            chosen = exp.column("outcome").isin(*outcomes or [""])
            return exp.select(*keys, *named).from_(rows).where(chosen).group_by(*keys)

        by, variables = list(dict.fromkeys(by)), read_variables(self._study, self._workspace)
        if shared := [name for name in by if name in variables and not variables[name].divides_population]:
            under = self._study.analyses[self._analysis].variables()
            apart = [n for n in shared if not (keys := {k for k in under if n in under[k]}) or keys - set(_ADDED_UP)]
            cells = over_whole_population(summed, by, apart, [n for n in shared if n not in apart]).subquery("shared")
        declared = fragment("list_position($names, outcome)", names=exp.convert(list(self.outline.outcomes)))
        order = (exp.Ordered(this=column(name), nulls_first=False) for name in by)
        return self._workspace.db.frame(summed(by, cells).order_by(declared, *order))
