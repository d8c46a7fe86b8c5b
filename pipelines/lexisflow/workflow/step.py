"""A step: one source, SQL model or analysis. Each becomes a Dagster asset."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from lexisflow.core.errors import Problem
from lexisflow.workflow.built import Built
from lexisflow.workflow.workspace import Workspace

# In the order the data flows. A step reads only from its own stage and earlier ones.
Stage = Literal["sources", "follow_up", "tabulation", "analyses", "models"]


@dataclass(frozen=True)
class Verdict:
    """A check's answer. With problems it has failed; with `fault` it has found a fault of ours."""

    summary: str
    problems: tuple[Problem, ...] = ()
    fault: bool = False

    @property
    def passed(self) -> bool:
        return not self.problems and not self.fault


@dataclass(frozen=True)
class Check:
    """Runs after its step. When it fails, nothing downstream is built and nothing is published."""

    name: str
    description: str
    run: Callable[[Workspace], Verdict]


@dataclass(frozen=True)
class Step:
    # Also the name of the table it builds in the working database, such as spells or results.by_sex.
    name: str
    stage: Stage
    description: str
    inputs: tuple[str, ...]
    # Everything but its inputs that decides what it builds. A change here makes it stale.
    recipe: str
    run: Callable[[Workspace], Built]
    # The SQL files it is known to come from before it runs: those in sql/, or the whole path of a user's.
    files: tuple[str, ...] = ()
    # False when its table may hold person-level rows, and so must never be previewed or published.
    aggregate: bool = False
    checks: tuple[Check, ...] = ()
    # For a source: a cheap mark of the outside data as it is now. None from it means "cannot tell".
    stamp: Callable[[], str | None] | None = None
