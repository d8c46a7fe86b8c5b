"""An asset for each step and an asset check for each check.

A study's assets share one op, which can be run in part. So a run holds its lock, its database and its engine from
the first step to the last under any executor, and Dagster has no values to pass between steps.
"""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import dagster as dg

from lexisflow.engines.models import SQL_FOLDER
from lexisflow.orchestration.metadata import publication_metadata, step_metadata
from lexisflow.orchestration.session import Session
from lexisflow.publishing import drift
from lexisflow.publishing.publish import PUBLISHED
from lexisflow.workflow.runner import StepResult, digest
from lexisflow.workflow.step import Step

Event = dg.MaterializeResult | dg.AssetCheckResult


def dagster_name(name: str) -> str:
    """Dagster takes only ASCII letters, digits and underscores, and joins a key's parts with two of those."""
    plain = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
    return name if plain == name else f"{plain}_{digest(name)[:6]}".lstrip("_")


@dataclass(frozen=True)
class Naming:
    """`prefix` starts every asset's key. In a `shared` code location it starts every other name too."""

    prefix: str
    shared: bool

    def key(self, step_name: str) -> dg.AssetKey:
        return dg.AssetKey([self.prefix, *map(dagster_name, step_name.split("."))])

    def of(self, name: str) -> str:
        return f"{self.prefix}_{name}" if self.shared else name


def study_assets(
    naming: Naming, steps: Sequence[Step], new_session: Callable[[], Session], freshness: dg.FreshnessPolicy | None
) -> dg.AssetsDefinition:
    read = {name for step in steps for name in step.inputs}
    published = dg.AssetSpec(
        naming.key(PUBLISHED),
        deps=[naming.key(step.name) for step in steps if step.name not in read],
        description="study.duckdb and report.html, replaced only when every step is current and checked.",
        group_name=naming.of("publishing"),
        kinds={"duckdb"},
        freshness_policy=freshness,
        skippable=True,
    )
    checks = [
        dg.AssetCheckSpec(
            dagster_name(check.name), asset=naming.key(step.name), description=check.description, blocking=True
        )
        for step in steps
        for check in step.checks
    ]

    @dg.multi_asset(
        name=naming.of("build"),
        specs=[*(_spec(naming, step) for step in steps), published],
        check_specs=[*checks, dg.AssetCheckSpec(drift.CHECK, asset=published.key, description=drift.DESCRIPTION)],
        can_subset=True,
    )
    def build(context: dg.AssetExecutionContext) -> Iterator[Event]:
        session = new_session()
        yield from _guarded(session, _run(context, naming, session))

    return build


def _spec(naming: Naming, step: Step) -> dg.AssetSpec:
    return dg.AssetSpec(
        naming.key(step.name),
        deps=[naming.key(name) for name in step.inputs],
        description=step.description,
        metadata=_links(step),
        group_name=naming.of(step.stage),
        code_version=digest(step.recipe)[:12],
        kinds={"sql"} if step.files else {"python"} if step.stage == "analyses" else None,
        skippable=True,
    )


def _links(step: Step) -> dict[str, Any]:
    paths = [SQL_FOLDER.parent / file for file in step.files]
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
        links: list[Any] = [dg.LocalFileCodeReference(file_path=str(p), line_number=1, label=p.name) for p in paths]
        return {"dagster/code_references": dg.CodeReferencesMetadataValue(code_references=links)} if links else {}


def _run(context: dg.AssetExecutionContext, naming: Naming, session: Session) -> Iterator[Event]:
    assets, checks = context.selected_asset_keys, context.selected_asset_check_keys
    keys, published = {*assets, *(check.asset_key for check in checks)}, naming.key(PUBLISHED)
    # Whatever was selected, everything stale is rebuilt before anything is published.
    for result in session.settle(s.name for s in session.steps if published in keys or naming.key(s.name) in keys):
        if session.has_history:
            yield from _step_events(context, naming.key(result.step.name), result, session)
    if published in assets:
        done = session.publish(context.run.run_id)
        version = dg.DataVersion(done.fingerprint)
        yield dg.MaterializeResult(asset_key=published, metadata=publication_metadata(done), data_version=version)
    if dg.AssetCheckKey(published, drift.CHECK) in checks:
        moved = done.drift if published in assets else session.drift()
        yield dg.AssetCheckResult(
            asset_key=published,
            check_name=drift.CHECK,
            passed=moved.plausible,
            description=moved.summary,
            severity=dg.AssetCheckSeverity.WARN,
        )


def _step_events(
    context: dg.AssetExecutionContext, key: dg.AssetKey, result: StepResult, session: Session
) -> Iterator[Event]:
    metadata = step_metadata(result, session.db)
    for warning in result.built.warnings:
        context.log.warning(f"{result.step.name}: {warning}")
    if key in context.selected_asset_keys:
        yield dg.MaterializeResult(asset_key=key, metadata=metadata, data_version=dg.DataVersion(result.fingerprint))
    elif not result.reused:
        # It was not selected, but it was stale and something selected needs it.
        tags = {"dagster/data_version": result.fingerprint}
        context.log_event(dg.AssetMaterialization(key, metadata=metadata, tags=tags))
    for name, verdict in result.verdicts.items():
        check = dg.AssetCheckKey(key, dagster_name(name))
        text = "\n".join([verdict.summary, *(problem.text(with_cells=False) for problem in verdict.problems)])
        if check in context.selected_asset_check_keys:
            yield dg.AssetCheckResult(asset_key=key, check_name=check.name, passed=verdict.passed, description=text)
        elif not result.reused:
            context.log_event(dg.AssetCheckEvaluation(key, check.name, verdict.passed, description=text))


def _guarded(session: Session, events: Iterator[Event]) -> Iterator[Event]:
    """Dagster stores an error's text and those of its causes, so it is given a new one that has neither."""
    message = ""
    try:
        yield from events
    except dg.DagsterExecutionInterruptedError:
        session.fail(KeyboardInterrupt())
        raise
    except (Exception, KeyboardInterrupt) as error:
        message = session.fail(error)
    finally:
        message = session.close() or message
    if message:
        raise dg.Failure(message, allow_retries=False)
