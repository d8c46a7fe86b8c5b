"""Runs steps with their checks, and skips those that are current."""

import hashlib
import json
import time
import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from lexisflow.core.errors import RunError, StudyError, listing
from lexisflow.engines.transcript import Transcript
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
        self._definitions: dict[str, str] = {}
        for step in steps:
            self._upstream[step.name] = set(step.inputs).union(*(self._upstream[i] for i in step.inputs))
            self._definitions[step.name] = digest(
                software,
                step.name,
                step.recipe,
                [check.name for check in step.checks],
                self.stamps.get(step.name),
                [self._definitions[name] for name in step.inputs],
            )
        entries = self._ledger.entries
        removed = [name for name in entries if name not in self.steps]
        # All at once and before any is built, since an edit can pass a table's name from one step to another.
        self._ledger.forget(name for name, entry in entries.items() if entry.definition != self._definitions.get(name))
        for name in removed:
            workspace.db.drop(name)
        if not rows_last:
            self._ledger.forget(step.name for step in steps if not step.aggregate)

    def pending(self, names: Iterable[str]) -> list[Step]:
        """These steps and all they depend on, in order, less those that this run has already settled."""
        wanted = {needed for name in names for needed in (name, *self._upstream[name])}
        return [step for name, step in self.steps.items() if name in wanted and name not in self.results]

    def settle(self, step: Step) -> StepResult:
        """Bring one step up to date. A failed check is returned, not raised, so that it can be reported."""
        if unsettled := [name for name in step.inputs if name not in self.results]:
            raise ValueError(f"{step.name} needs {listing(unsettled)} first")
        started = time.perf_counter()
        definition = self._definitions[step.name]
        fingerprint = digest(definition, [self.results[name].fingerprint for name in step.inputs])
        entry = self._ledger.entries.get(step.name)
        if entry and entry.built.fleeting:
            self.workspace.wanted_again.add(step.name)
            built, verdicts = self._build(step, spare_below=True)
            reused = False
        elif entry and entry.fingerprint == fingerprint:
            built, verdicts = entry.built, {name: Verdict(text) for name, text in entry.check_summaries.items()}
            reused = True
        else:
            built, verdicts = self._build(step, spare_below=bool(entry and entry.built.rows_digest))
            reused = False
        if built.rows_digest or self.stamps.get(step.name, "") is None:
            # This never equals the fingerprint above. A source that cannot tell is taken to have changed.
            fingerprint = digest(fingerprint, built.rows_digest or uuid.uuid4().hex)
        result = StepResult(step, built, verdicts, fingerprint, reused, time.perf_counter() - started)
        if not result.passed:
            del self.workspace.built[step.name]
            return result
        if not reused:
            summaries = {name: verdict.summary for name, verdict in verdicts.items()}
            self._ledger.record(step.name, Entry(definition, fingerprint, built, summaries))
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

    def _build(self, step: Step, *, spare_below: bool) -> tuple[Built, dict[str, Verdict]]:
        """With `spare_below`, the step's new fingerprint decides whether those below it are still current."""
        below = [] if spare_below else [name for name, above in self._upstream.items() if step.name in above]
        # Forgotten first: if the process dies now, nothing half-built, or built on it, counts as current.
        self._ledger.forget([step.name, *below])
        sources = [step.name, *self._upstream[step.name]]
        transcript = Transcript()
        try:
            # A reader's SQL quotes what it finds in the file.
            with self.workspace.db.recorder.into(None if step.stamp else transcript):
                built = step.run(self.workspace)
            built = self.workspace.built[step.name] = replace(built, sql=transcript.text, files=transcript.files)
            verdicts = {check.name: check.run(self.workspace) for check in step.checks}
        except Exception:
            # A file that is being rewritten fails in misleading ways.
            self.require_unchanged(sources)
            raise
        # Some steps are views on a file, so any step below a source may have read it.
        self.require_unchanged(sources)
        return built, verdicts
