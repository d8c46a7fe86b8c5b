"""An asset for each step and an asset check for each check.

The assets of a stage share one op, which can be run in part. That costs far less than an op for each.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import get_args

import dagster as dg

from lexisflow.orchestration.metadata import publication_metadata, step_metadata
from lexisflow.orchestration.session import Session
from lexisflow.publishing import drift
from lexisflow.publishing.publish import PUBLISHED
from lexisflow.workflow.runner import StepResult, digest
from lexisflow.workflow.step import Stage, Step

Event = dg.MaterializeResult | dg.AssetCheckResult


def dagster_name(name: str) -> str:
    """Dagster takes only ASCII letters, digits and underscores, and joins a key's parts with two of those."""
    plain = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
    return name if plain == name else f"{plain}_{digest(name)[:6]}".lstrip("_")


def asset_key(prefix: str, step_name: str) -> dg.AssetKey:
    return dg.AssetKey([prefix, *map(dagster_name, step_name.split("."))])


def study_assets(prefix: str, steps: Sequence[Step]) -> list[dg.AssetsDefinition]:
    """`prefix` starts every key, so that several studies can share an instance."""
    stages = {stage: [step for step in steps if step.stage == stage] for stage in get_args(Stage)}
    return [
        *(_stage_assets(prefix, stage, members) for stage, members in stages.items() if members),
        _published_asset(prefix, steps),
    ]


def _spec(prefix: str, step: Step) -> dg.AssetSpec:
    return dg.AssetSpec(
        asset_key(prefix, step.name),
        deps=[asset_key(prefix, name) for name in step.inputs],
        description=step.description,
        group_name=step.stage,
        code_version=digest(step.recipe)[:12],
        kinds={"sql"} if step.files else {"python"} if step.stage == "analyses" else None,
        skippable=True,
    )


def _stage_assets(prefix: str, stage: str, steps: Sequence[Step]) -> dg.AssetsDefinition:
    names = {asset_key(prefix, step.name): step.name for step in steps}
    checks = [
        dg.AssetCheckSpec(
            dagster_name(check.name),
            asset=asset_key(prefix, step.name),
            description=check.description,
            blocking=True,
        )
        for step in steps
        for check in step.checks
    ]

    @dg.multi_asset(
        name=f"build_{stage}",
        specs=[_spec(prefix, step) for step in steps],
        check_specs=checks,
        can_subset=True,
        required_resource_keys={"session"},
    )
    def build(context: dg.AssetExecutionContext) -> Iterator[Event]:
        keys = {
            *context.selected_asset_keys,
            *(check.asset_key for check in context.selected_asset_check_keys),
        }
        yield from _guarded(context, _settle(context, prefix, [names[key] for key in keys]))

    return build


def _published_asset(prefix: str, steps: Sequence[Step]) -> dg.AssetsDefinition:
    key = asset_key(prefix, PUBLISHED)
    read = {name for step in steps for name in step.inputs}
    last = [step for step in steps if step.name not in read]

    def publish(context: dg.AssetExecutionContext) -> Iterator[Event]:
        session: Session = context.resources.session
        # Whatever was selected, everything stale is rebuilt first.
        yield from _settle(context, prefix, [step.name for step in session.steps])
        done = session.publish(context.run.run_id)
        version = dg.DataVersion(done.fingerprint)
        yield dg.MaterializeResult(asset_key=key, metadata=publication_metadata(done), data_version=version)
        yield dg.AssetCheckResult(
            asset_key=key,
            check_name=drift.CHECK,
            passed=done.drift.plausible,
            description=done.drift.summary,
            severity=dg.AssetCheckSeverity.WARN,
        )

    spec = dg.AssetSpec(
        key,
        deps=[asset_key(prefix, step.name) for step in last],
        description="study.duckdb and report.html, replaced only when every step is current and checked.",
        group_name="publishing",
        kinds={"duckdb"},
    )

    @dg.multi_asset(
        name="publish",
        specs=[spec],
        check_specs=[dg.AssetCheckSpec(drift.CHECK, asset=key, description=drift.DESCRIPTION)],
        required_resource_keys={"session"},
    )
    def published(context: dg.AssetExecutionContext) -> Iterator[Event]:
        yield from _guarded(context, publish(context))

    return published


def _settle(context: dg.AssetExecutionContext, prefix: str, names: Iterable[str]) -> Iterator[Event]:
    session: Session = context.resources.session
    for result in session.settle(names):
        key, version = asset_key(prefix, result.step.name), result.fingerprint
        # Without a history nobody will see the metadata, and previews take time.
        metadata = step_metadata(result, session.db) if context.instance.is_persistent else {}
        for warning in result.built.warnings if context.instance.is_persistent else ():
            context.log.warning(f"{result.step.name}: {warning}")
        if key in context.selected_asset_keys:
            yield dg.MaterializeResult(asset_key=key, metadata=metadata, data_version=dg.DataVersion(version))
        elif not result.reused:
            # It was not selected, but it was stale and something selected needs it.
            tags = {"dagster/data_version": version}
            context.log_event(dg.AssetMaterialization(key, metadata=metadata, tags=tags))
        yield from _check_results(context, key, result)


def _check_results(context: dg.AssetExecutionContext, key: dg.AssetKey, result: StepResult) -> Iterator[Event]:
    for name, verdict in result.verdicts.items():
        check = dg.AssetCheckKey(key, dagster_name(name))
        text = "\n".join([verdict.summary, *(problem.text(with_cells=False) for problem in verdict.problems)])
        if check in context.selected_asset_check_keys:
            yield dg.AssetCheckResult(asset_key=key, check_name=check.name, passed=verdict.passed, description=text)
        elif not result.reused:
            context.log_event(dg.AssetCheckEvaluation(key, check.name, verdict.passed, description=text))


def _guarded(context: dg.AssetExecutionContext, events: Iterator[Event]) -> Iterator[Event]:
    """Dagster stores an error's text and those of its causes, so it is given a new one that has neither."""
    session: Session = context.resources.session
    if session.failure:
        raise dg.Failure("An earlier step failed.", allow_retries=False)
    try:
        yield from events
    except dg.DagsterExecutionInterruptedError:
        session.fail(KeyboardInterrupt())
        raise
    except (Exception, KeyboardInterrupt) as error:
        message = session.fail(error)
    else:
        return
    raise dg.Failure(message, allow_retries=False)
