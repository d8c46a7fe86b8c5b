"""Runs steps with their checks, and skips those that are current."""

import hashlib
import json
import time
import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from lexisflow.core.errors import RunError, StudyError, listing
from lexisflow.workflow.built import Built
from lexisflow.workflow.ledger import Entry, Ledger
from lexisflow.workflow.step import Step, Verdict
from lexisflow.workflow.workspace import Workspace


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]


def stamps_of(steps: Iterable[Step]) -> dict[str, str | None]:
    return {step.name: step.stamp() for step in steps if step.stamp}


@dataclass(frozen=True)
class StepResult:
    step: Step
    built: Built
    verdicts: Mapping[str, Verdict]
    fingerprint: str
    reused: bool
    seconds: float

    @property
    def passed(self) -> bool:
        return all(verdict.passed for verdict in self.verdicts.values())

    def raise_if_failed(self) -> None:
        if problems := [problem for verdict in self.verdicts.values() for problem in verdict.problems]:
            raise StudyError(*problems)
        for name, verdict in self.verdicts.items():
            if verdict.fault:
                raise RunError(
                    f"The check '{name}' of {self.step.name} failed: {verdict.summary}\n"
                    "  This is a fault in lexisflow, not in the study. Please report it."
                )


class Runner:
    """One run's view of the steps. Sources are stamped once, here, before any is read."""

    def __init__(
        self, workspace: Workspace, steps: Sequence[Step], *, software: str = "", rows_last: bool = True
    ) -> None:
        """`rows_last` is False for an engine whose person-level tables end with the process."""
        self.workspace = workspace
        self.steps = {step.name: step for step in steps}
        self.results: dict[str, StepResult] = {}
        self._ledger = Ledger(workspace.db)
        self.stamps = stamps_of(steps)
        self._upstream: dict[str, set[str]] = {}
        self.fingerprints: dict[str, str] = {}
        for step in steps:
            self._upstream[step.name] = set(step.inputs).union(*(self._upstream[i] for i in step.inputs))
            stamp = self.stamps.get(step.name, "")
            self.fingerprints[step.name] = digest(
                software,
                step.name,
                step.recipe,
                [check.name for check in step.checks],
                # A source that cannot tell whether it has changed is taken to have changed.
                uuid.uuid4().hex if stamp is None else stamp,
                [self.fingerprints[name] for name in step.inputs],
            )
        removed = [name for name in self._ledger.entries if name not in self.steps]
        self._ledger.forget(removed)
        for name in removed:
            workspace.db.drop(name)
        if not rows_last:
            self._ledger.forget(step.name for step in steps if not step.aggregate)

    def is_current(self, name: str) -> bool:
        entry = self._ledger.entries.get(name)
        return entry is not None and entry.fingerprint == self.fingerprints[name]

    def pending(self, names: Iterable[str]) -> list[Step]:
        """These steps and all they depend on, in order, less those that this run has already settled."""
        wanted = {needed for name in names for needed in (name, *self._upstream[name])}
        return [step for name, step in self.steps.items() if name in wanted and name not in self.results]

    def settle(self, step: Step) -> StepResult:
        """Bring one step up to date. A failed check is returned, not raised, so that it can be reported."""
        if unsettled := [name for name in step.inputs if name not in self.results]:
            raise ValueError(f"{step.name} needs {listing(unsettled)} first")
        started = time.perf_counter()
        fingerprint = self.fingerprints[step.name]
        if reused := self.is_current(step.name):
            entry = self._ledger.entries[step.name]
            built, verdicts = (
                entry.built,
                {name: Verdict(text) for name, text in entry.check_summaries.items()},
            )
        else:
            built, verdicts = self._build(step)
        result = StepResult(step, built, verdicts, fingerprint, reused, time.perf_counter() - started)
        if not result.passed:
            del self.workspace.built[step.name]
            return result
        if not reused:
            summaries = {name: verdict.summary for name, verdict in verdicts.items()}
            self._ledger.record(step.name, Entry(fingerprint, built, summaries))
        self.workspace.built[step.name] = self._ledger.entries[step.name].built
        self.results[step.name] = result
        return result

    def run_all(self) -> None:
        for step in self.pending(self.steps):
            self.settle(step).raise_if_failed()

    def require_unchanged(self, names: Iterable[str] | None = None) -> None:
        """Stop if a source among these steps (by default, any) is no longer as this run first saw it."""
        for name in self.stamps if names is None else self.stamps.keys() & set(names):
            stamp = self.steps[name].stamp
            if stamp and self.stamps[name] is not None and stamp() != self.stamps[name]:
                raise RunError(
                    f"The source of {name} changed during the run, so nothing was published.\n"
                    "  Run again once it has finished being written."
                ) from None

    def _build(self, step: Step) -> tuple[Built, dict[str, Verdict]]:
        # Forgotten first: if the process dies now, nothing half-built, or built on it, counts as current.
        self._ledger.forget([step.name, *(name for name, above in self._upstream.items() if step.name in above)])
        sources = [step.name, *self._upstream[step.name]]
        try:
            built = self.workspace.built[step.name] = step.run(self.workspace)
            verdicts = {check.name: check.run(self.workspace) for check in step.checks}
        except Exception:
            # A file that is being rewritten fails in misleading ways.
            self.require_unchanged(sources)
            raise
        # Some steps are views on a file, so any step below a source may have read it.
        self.require_unchanged(sources)
        return built, verdicts
