"""Collects a study's steps, and turns SQL into steps whose inputs are read from that SQL."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import pyarrow as pa
from sqlglot import exp

from lexisflow.core.errors import StudyError
from lexisflow.engines.engine import Storage
from lexisflow.engines.models import Parameter, files_of, inputs_of, model
from lexisflow.followup.binding.splicer import DATA_ERRORS, Splicer
from lexisflow.study.definition import Study
from lexisflow.workflow.built import Built
from lexisflow.workflow.step import Check, Stage, Step
from lexisflow.workflow.workspace import Workspace

Finish = Callable[[Workspace], Built]


class Plan:
    def __init__(self, study: Study) -> None:
        self.study = study
        self.steps: dict[str, Step] = {}
        self.stage: Stage = "sources"
        self.untyped = Splicer(study)
        self._typed = self.untyped

    def splicer(self, workspace: Workspace) -> Splicer:
        """One for each run, since it remembers the columns' types."""
        if self._typed.workspace is not workspace:
            self._typed = Splicer(self.study, workspace)
        return self._typed

    def add(
        self,
        name: str,
        description: str,
        run: Finish,
        *,
        recipe: object,
        inputs: Iterable[str] = (),
        aggregate: bool = True,
        checks: Sequence[Check] = (),
        files: Sequence[str] = (),
    ) -> str:
        def guarded(workspace: Workspace) -> Built:
            with self._naming_faulty_expressions(workspace):
                return run(workspace)

        self.steps[name] = Step(
            name,
            self.stage,
            description,
            tuple(dict.fromkeys(inputs)),
            repr((recipe, self.study.clock)),
            guarded,
            tuple(files),
            aggregate,
            tuple(checks),
        )
        return name

    def add_query(
        self,
        name: str,
        description: str,
        make: Callable[[Splicer], exp.Query],
        storage: Storage,
        *,
        also_reads: Iterable[str] = (),
        recipe: object = None,
        checks: Sequence[Check] = (),
        finish: Finish | None = None,
        made_from: object = None,
    ) -> str:
        """`make` is called twice: now, for its inputs and files, and at run time, with types known.

        `made_from` is all that decides the query, where that is quicker to write out than the query is.
        """
        draft = make(self.untyped)
        read = inputs_of(draft)
        reads_people = any(not self.steps[each].aggregate for each in read)

        def run(workspace: Workspace) -> Built:
            engine = workspace.engine if reads_people else workspace.db
            engine.build(name, make(self.splicer(workspace)), storage)
            return finish(workspace) if finish else Built()

        aggregate = storage == "cells" or not reads_people
        return self.add(
            name,
            description,
            run,
            recipe=(made_from or draft.sql("duckdb"), recipe),
            inputs=[*read, *also_reads],
            aggregate=aggregate,
            checks=checks,
            files=files_of(draft),
        )

    def add_model(
        self,
        file: str,
        name: str | None = None,
        tables: Mapping[str, str | exp.Query] | None = None,
        values: Mapping[str, Parameter] | None = None,
        *,
        also_reads: Iterable[str] = (),
        recipe: object = None,
        checks: Sequence[Check] = (),
        finish: Finish | None = None,
    ) -> str:
        """A file in sql/ that holds no expression of the user's."""
        found = model(file)
        query = found.bind(tables, **(values or {}))
        return self.add_query(
            name or file,
            found.description,
            lambda _: query,
            found.storage,
            also_reads=also_reads,
            recipe=recipe,
            checks=checks,
            finish=finish,
            made_from=(found.text, _written([*(tables or {}).items(), *(values or {}).items()])),
        )

    def add_table(self, name: str, description: str, **columns: tuple[str, Sequence[object]]) -> str:
        """A small table that follows from the study file alone. Each column is (Arrow type, values)."""

        def run(workspace: Workspace) -> Built:
            workspace.db.put(name, small_table(**columns))
            return Built()

        return self.add(name, description, run, recipe=columns)

    @contextmanager
    def _naming_faulty_expressions(self, workspace: Workspace) -> Iterator[None]:
        # Views are evaluated late, so the step that fails is seldom the one that holds the expression.
        try:
            yield
        except DATA_ERRORS:
            if faults := self.splicer(workspace).faults():
                raise StudyError(*faults) from None
            raise
        except StudyError as error:
            splicer = self.splicer(workspace)
            about_expressions = any(problem.place in splicer.uses for problem in error.problems)
            others = splicer.faults() if about_expressions else []
            raise StudyError(*dict.fromkeys([*error.problems, *others])).at(file=self.study.path.name) from None


def _written(value: object) -> object:
    if isinstance(value, list | tuple):
        return [_written(item) for item in value]
    return value.sql("duckdb") if isinstance(value, exp.Expr) else value


def small_table(**columns: tuple[str, Sequence[object]]) -> pa.Table:
    return pa.table({name: pa.array(values, kind) for name, (kind, values) in columns.items()})


def table_of_rows(rows: Sequence[Sequence[object]], /, **kinds: str) -> pa.Table:
    """`kinds` gives each column's Arrow type, in the rows' order."""
    return small_table(**{name: (kind, [row[n] for row in rows]) for n, (name, kind) in enumerate(kinds.items())})
