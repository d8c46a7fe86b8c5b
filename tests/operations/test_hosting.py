"""Studies inside somebody else's Dagster project, which has a package called `pipelines`."""

import os
import subprocess
import sys
from datetime import timedelta
from importlib import import_module
from pathlib import Path
from typing import get_args

import dagster as dg
import pytest

import lexisflow
from lexisflow.core.outline import Design
from lexisflow.orchestration.automation import failure_sensor, longest_pause
from lexisflow.orchestration.locations import find_locations, hosted_out
from tests.operations.registry import GROUPED, Registry

HOST = """
import os
from pathlib import Path

import dagster as dg

import lexisflow

ROOT = Path(__file__).parents[1]


class TextFiles(dg.IOManager):
    def handle_output(self, context, value):
        (ROOT / "stored" / "-".join(context.asset_key.path)).write_text(str(value))

    def load_input(self, context):
        return (ROOT / "stored" / "-".join(context.asset_key.path)).read_text()


@dg.asset(group_name="sources")
def pid():
    return os.getpid()


@dg.asset(deps=[dg.AssetKey([name, "published"]) for name in ("heart", "lung")])
def deaths(pid, session: dg.ResourceParam[str]):
    counts = [int(lexisflow.read(ROOT / name / "results")["overall"].observed[0]) for name in ("heart", "lung")]
    return session, counts, int(pid) == os.getpid()


own = dg.Definitions(
    assets=[pid, deaths],
    jobs=[dg.define_asset_job("run_study", dg.AssetSelection.groups("sources"))],
    resources={"io_manager": TextFiles(), "session": "the host's"},
    executor=dg.multiprocess_executor.configured({"max_concurrent": 2}),
)
defs = dg.Definitions.merge(own, *(lexisflow.definitions(ROOT / name / "study.toml") for name in ("heart", "lung")))
everything = dg.Definitions.merge(defs, dg.Definitions(jobs=[dg.define_asset_job("everything")]))
"""
WEEKLY = 'schedule = { cron = "0 6 * * 1" }\n'


@pytest.fixture
def project(tmp_path, monkeypatch):
    for folder in ("pipelines", "stored"):
        (tmp_path / folder).mkdir()
    (tmp_path / "pipelines" / "__init__.py").touch()
    (tmp_path / "pipelines" / "definitions.py").write_text(HOST)
    Registry(tmp_path / "heart", WEEKLY + GROUPED).model("total", "select sum(observed) as n from results.by_sex")
    Registry(tmp_path / "lung", WEEKLY + GROUPED + "[run]\nkeep_work = false").extract(200)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    for name in [name for name in sys.modules if name.partition(".")[0] == "pipelines"]:
        del sys.modules[name]


def stored(project):
    return {path.name: path.read_text() for path in (project / "stored").iterdir()}


@pytest.mark.slow
def test_two_studies_run_inside_a_host_and_change_nothing_of_it(project):
    host = import_module("pipelines.definitions")
    dg.Definitions.validate_loadable(host.defs)
    assert (host.defs.resources, host.defs.executor) == (host.own.resources, host.own.executor)
    assert host.defs.resolve_job_def("run_study").asset_layer.executable_asset_keys == {dg.AssetKey("pid")}
    assert {key.path[0] for key in host.defs.resolve_job_def("lung_run_study").asset_layer.executable_asset_keys} == {
        "lung"
    }
    assert [each.name for each in (*host.defs.schedules, *host.defs.sensors)] == [
        "heart_on_schedule",
        "lung_on_schedule",
        "heart_on_new_data",
        "lung_on_new_data",
    ]

    result = host.everything.resolve_job_def("everything").execute_in_process()
    assert stored(project) == {"pid": str(os.getpid()), "deaths": """("the host's", [25, 50], True)"""}
    made = {event.asset_key: event.materialization.metadata for event in result.get_asset_materialization_events()}
    steps = lexisflow.read(project / "heart" / "results")["meta.steps"]
    assert {"results.by_sex", "models.total", "audit.flow"} < set(steps["step"])
    for step, sql in zip(steps["step"], steps["sql"], strict=True):
        assert made[dg.AssetKey(["heart", *step.split(".")])]["sql"].value == f"```sql\n{sql}\n```"


@pytest.mark.system
def test_two_studies_run_under_the_hosts_multiprocess_executor(project):
    (home := project / "home").mkdir()
    (home / "dagster.yaml").write_text("telemetry: {enabled: false}")
    command = ["job", "execute", "-m", "pipelines.definitions", "-a", "everything", "-j", "everything"]
    environment = {**os.environ, "DAGSTER_HOME": str(home)}
    subprocess.run([sys.executable, "-m", "dagster", *command], cwd=project, env=environment, check=True)
    assert sorted(stored(project)) == ["deaths", "pid"]
    assert stored(project)["deaths"] == """("the host's", [25, 50], False)"""
    assert not (project / "lung" / "results" / "private-work").exists()


def test_the_component_links_to_the_sql_and_expects_fresh_results(project):
    (folder := project / "pipelines" / "defs" / "cardiac").mkdir(parents=True)
    (folder.parent / "__init__.py").touch()
    (folder / "defs.yaml").write_text(
        "type: lexisflow.StudyComponent\nattributes:\n  study: ../../../heart/study.toml\n  name: cardiac\n"
    )
    tree = dg.ComponentTree.from_module(import_module("pipelines.defs"), project)
    specs = {".".join(spec.key.path): spec for spec in tree.build_defs().resolve_all_asset_specs()}

    def linked(name):
        return [Path(link.file_path) for link in specs[name].metadata["dagster/code_references"].code_references]

    assert "outcome_cells" in linked("cardiac.rated_cells")[0].read_text()
    assert linked("cardiac.models.total")[0].samefile(project / "heart" / "models" / "total.sql")
    window = specs["cardiac.published"].freshness_policy.fail_window.to_timedelta()
    assert window == timedelta(days=7, hours=3)
    assert [name for name, spec in specs.items() if spec.freshness_policy] == ["cardiac.published"]


@pytest.mark.parametrize(
    ("cron", "hours"),
    [
        ("*/30 * * * *", 0.5),
        ("0 1,2,22 * * *", 20),
        ("0 8-17 * * 1-5", 63),
        ("@monthly", 31 * 24),
        ("0 6 1 1 *", 366 * 24),
        ("0 0 30 2 *", None),
    ],
)
def test_the_longest_pause_of_a_schedule(cron, hours):
    assert longest_pause(cron) == (hours and timedelta(hours=hours))


def test_studies_in_one_folder_do_not_publish_over_each_other(registry):
    assert hosted_out(registry.study) == registry.out
    (other := registry.folder / "lung.toml").write_text(GROUPED)
    assert [hosted_out(path) for path in (registry.study, other)] == [registry.out / "heart", registry.out / "lung"]
    registry.publish()
    assert [hosted_out(path) for path in (registry.study, other)] == [registry.out, registry.out / "lung"]


@pytest.mark.parametrize("design", get_args(Design))
def test_studies_of_every_design_are_found_and_kept_apart(tmp_path, design):
    studies = [tmp_path / "breast.toml", tmp_path / "lung.toml"]
    for study in studies:
        study.write_text(f'[{design}]\nsource = "rows.csv"\n')
    folders = [tmp_path / "results" / "breast", tmp_path / "results" / "lung"]
    assert [hosted_out(study) for study in studies] == folders
    assert [location.out for location in find_locations([tmp_path])] == folders


def test_a_failed_run_is_told_to_the_operators_command(registry, tmp_path):
    registry.edit('"died"', '"dead"')
    with dg.DagsterInstance.ephemeral() as instance:
        job = lexisflow.definitions(registry.study).resolve_job_def("heart_run_study")
        result = job.execute_in_process(instance=instance, raise_on_error=False)
        context = dg.build_run_status_sensor_context(
            "on_failure", result.get_run_failure_event(), instance, result.dagster_run
        )
        failure_sensor(f'cat > "{tmp_path / "told"}"', "heart")(context.for_run_failure())
    told = (tmp_path / "told").read_text()
    assert told.startswith(f"The run {result.run_id} of heart failed.\npeople.csv")
    assert "Did you mean 'died'?" in told
