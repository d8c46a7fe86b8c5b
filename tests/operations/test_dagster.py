from dataclasses import replace

import dagster as dg
import pytest

from lexisflow.core.errors import Problem
from lexisflow.orchestration.assets import Naming, dagster_name
from lexisflow.orchestration.automation import Sighting, look
from lexisflow.orchestration.definitions import study_definitions
from lexisflow.orchestration.session import JOB, all_steps
from lexisflow.study.load import load_study
from lexisflow.workflow.step import Check, Verdict
from tests.operations.registry import GROUPED

SECRET = "010203-4567"
BY_SEX = dg.AssetKey(["heart", "results", "by_sex"])
PUBLISHED = dg.AssetKey(["heart", "published"])


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("dagster_home")


@pytest.fixture(scope="module")
def instance(home):
    with dg.DagsterInstance.local_temp(str(home), overrides={"telemetry": {"enabled": False}}) as instance:
        yield instance


def definitions(registry, **changes):
    """With `changes` made to the step results.person_time."""
    study = load_study(registry.study)
    steps = [replace(s, **changes) if s.name == "results.person_time" else s for s in all_steps(study)]
    return study_definitions(study, steps, registry.out, Naming("heart", shared=False))


def materialise(defs, instance, *keys):
    job = defs.resolve_job_def(JOB)
    return job.execute_in_process(instance=instance, asset_selection=keys or None, raise_on_error=False)


def metadata_of(result):
    made = (event.materialization for event in result.get_asset_materialization_events())
    return {each.asset_key: {name: item.value for name, item in each.metadata.items()} for each in made}


def test_every_step_is_an_asset_in_its_stage_and_every_check_blocks(registry):
    graph = definitions(registry).resolve_asset_graph()
    steps = all_steps(load_study(registry.study))
    assert len(graph.get_all_asset_keys()) == len(steps) + 1
    for step in steps:
        node = graph.get(dg.AssetKey(["heart", *step.name.split(".")]))
        assert (node.group_name, len(node.parent_keys)) == (step.stage, len(step.inputs))
        assert node.description == step.description
        assert [graph.get_check_spec(key).blocking for key in node.check_keys] == [True] * len(step.checks)


def test_one_analysis_can_be_materialised_and_stale_results_are_never_published(registry, instance):
    shown = metadata_of(materialise(definitions(registry), instance, BY_SEX))[BY_SEX]
    assert shown["dagster/row_count"] == 2
    assert "| death | F | 500 | 25 | 50 |" in shown["preview"]
    assert shown["dagster/column_schema"].columns[0].description.startswith("The outcome")
    assert not registry.database.exists()

    registry.extract(104)
    result = materialise(definitions(registry), instance, PUBLISHED)
    assert result.success
    assert registry.people() == 104
    assert "| death | F | 520 | 26 |" in metadata_of(result)[BY_SEX]["preview"]
    private = [step for step in all_steps(load_study(registry.study)) if not step.aggregate]
    for step in private:
        assert "preview" not in metadata_of(result)[dg.AssetKey(["heart", *step.name.split(".")])]
    assert private


def failing_check(_workspace):
    return Verdict("1 row is wrong", (Problem("exit is before entry", "Mend it.", cells=SECRET),))


def failing_query(workspace):
    workspace.db.rows("select ?::date", [SECRET])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"checks": (Check("adds_up", "", failing_check),)}, "exit is before entry"),
        ({"run": failing_query}, "ConversionException"),
    ],
)
def test_a_failure_blocks_what_follows_and_quotes_no_data(registry, instance, home, capfd, changes, words):
    result = materialise(definitions(registry, **changes), instance)
    assert not result.success
    assert BY_SEX not in metadata_of(result)
    assert not registry.database.exists()
    failed = [check.check_name for check in result.get_asset_check_evaluations() if not check.passed]
    assert failed == [check.name for check in changes.get("checks", ())]
    stored = b"".join(path.read_bytes() for path in home.rglob("*") if path.is_file()).decode("latin-1")
    assert words in stored
    assert SECRET not in stored + "".join(capfd.readouterr())
    assert SECRET in (registry.out / "private-work" / "last-error.txt").read_text()


@pytest.mark.slow
def test_a_run_is_recorded_in_the_users_own_instance(registry, instance, home, monkeypatch):
    monkeypatch.setenv("DAGSTER_HOME", str(home))
    (home / "dagster.yaml").write_text("telemetry: {enabled: false}")
    assert registry.run() == 0
    assert instance.get_run_by_id(registry.rows("select run_id from meta.run")[0][0]).is_success


def test_names_that_dagster_refuses_stay_distinct():
    names = [dagster_name(name) for name in ("død", "dåd", "d_d", "d__d", "死亡")]
    assert len(set(names)) == 5
    assert all(name.isascii() and "__" not in name for name in names)


def test_the_schedule_and_sensor_follow_the_study(registry):
    assert definitions(registry).sensors[0].default_status == dg.DefaultSensorStatus.STOPPED
    schedule = 'schedule = { cron = "0 6 * * 1", timezone = "Europe/Oslo" }'
    registry.study.write_text(f"{schedule}\n{GROUPED}[run]\nwatch = true")
    defs = definitions(registry)
    assert (defs.schedules[0].cron_schedule, defs.schedules[0].execution_timezone) == (
        "0 6 * * 1",
        "Europe/Oslo",
    )
    assert defs.sensors[0].default_status == dg.DefaultSensorStatus.RUNNING


def test_the_sensor_starts_one_run_once_a_changed_source_has_settled():
    seen, started = Sighting(), []
    looks = {0: "old", 100: "old", 130: "half", 160: "new", 190: "new", 220: "new", 250: "new", 400: "new"}
    for now, sources in looks.items():
        seen, reason = look(seen, sources, "old", now, settle=60)
        started += [] if reason else [now]
    assert started == [220]
