import subprocess
import sys

import pytest

from lexisflow.commands.main import exit_status
from lexisflow.core.errors import StudyError
from lexisflow.orchestration.locations import find_locations
from lexisflow.workflow import area
from tests.operations.registry import COHORT, GROUPED, Registry, squeezed


def imported_by(*arguments):
    script = "import sys; from lexisflow.commands.main import exit_status; print(exit_status(), *sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True)
    status, *modules = done.stdout.splitlines()[-1].split()
    assert status == "0"
    return done.stdout, set(modules)


def test_help_lists_the_commands_and_imports_no_large_library():
    output, modules = imported_by("--help")
    assert "run Run a study" in squeezed(output)
    assert not modules & {"dagster", "pandas", "statsmodels", "duckdb", "numpy", "sqlglot"}


@pytest.mark.system
def test_a_run_goes_through_dagster_and_loads_no_library_that_it_does_not_need(registry):
    modules = imported_by("run", str(registry.study))[1]
    assert modules & {"dagster", "croniter", "statsmodels"} == {"dagster"}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["rnu"], "Did you mean 'run'?"),
        (["run", "missing.toml"], "missing.toml"),
        (["run", "study.toml", "--memory-limit", "lots"], "such as 8GB"),
        (["run", "study.toml", "--spark-master", "local"], "--engine spark"),
        (["diff"], "no published results"),
        (["diff", "people.csv"], "not a published study"),
        (["ui", "nowhere"], "no such file"),
    ],
)
def test_a_users_mistake_is_status_2(registry, monkeypatch, capsys, arguments, words):
    monkeypatch.chdir(registry.folder)
    assert exit_status(arguments) == 2
    assert words in capsys.readouterr().err


def test_an_output_folder_that_cannot_be_made_is_status_1(registry, capsys):
    assert registry.run("--out", registry.source / "results") == 1
    assert "Not a directory" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("schedule", "words"),
    [
        ('{ cron = "weekly" }', "not a cron schedule"),
        ('{ cron = "0 6 * * 1", timezone = "Mars" }', "time zone"),
    ],
)
def test_a_schedule_is_checked_with_the_study(registry, capsys, schedule, words):
    registry.study.write_text(f"schedule = {schedule}\n{GROUPED}")
    assert registry.run() == 2
    assert words in capsys.readouterr().err


def test_options_override_the_run_table(registry, monkeypatch, capsys):
    registry.add('[run]\nthreads = 2\nmemory_limit = "1GB"')
    seen, database = {}, area.Database
    monkeypatch.setattr(area, "Database", lambda path, settings: seen.update(settings) or database(path))
    assert registry.run("--threads", 1, "--spill-folder", registry.folder / "spill", "-q") == 0
    assert (seen["threads"], seen["memory_limit"]) == ("1", "1GB")
    assert seen["temp_directory"].startswith(str(registry.folder / "spill"))
    assert capsys.readouterr().out == ""


def test_the_terminal_shows_exclusions_bands_and_levels_as_they_are(tmp_path, capsys):
    registry = Registry(tmp_path / "heart", COHORT.replace('exit = "ended"', 'exit = "ended"\non_invalid = "exclude"'))
    levels = [f"1950.0,1995.0,1996.0,x{n:02},0" for n in range(30)]
    registry.extract(100, "1950.0,1995.0,1990.0,F,0", "1950.0,1995.0,1996.0,[red]\x1b[2J,0", *levels)
    assert registry.run() == 0
    output = squeezed(capsys.readouterr().out)
    (rule,) = registry.rows("select step from audit.flow where spells = 1")
    assert f"death {rule[0]} 1 " in output
    assert "death 50-59 500.0 25 50.0 32.4 to 73.8" in output
    assert "[red]?[2J" in output
    assert "23 more rows in results.by_sex" in output


def test_diff_shows_inputs_study_and_estimates(registry, capsys):
    registry.publish()
    assert exit_status(["diff", str(registry.out)]) == 0
    assert "No run earlier" in capsys.readouterr().out
    registry.extract(100, "1950.0,1995.0,2005.0,F,1", "1950.0,1995.0,2005.0,,0")
    registry.edit("overall =", "crude =")
    registry.publish()
    capsys.readouterr()
    assert exit_status(["diff", str(registry.out)]) == 0
    output = squeezed(capsys.readouterr().out)
    for words in (
        "people.csv changed, 100 to 102 rows",
        '-overall = { kind = "rates" } +crude = { kind = "rates" }',
        "results.by_sex 1 row changed, 1 row added",
        "death F 500.0 -> 510.0 25 -> 26 50.0 -> 51.0",
        "death missing (no row) -> 10.0",
        "results.crude added",
        "results.overall removed",
    ):
        assert words in output
    assert "death M" not in output
    assert exit_status(["diff", str(registry.out), str(registry.database)]) == 0
    assert "Inputs unchanged Study unchanged Estimates unchanged" in squeezed(capsys.readouterr().out)


def test_diff_names_both_bands_where_a_break_has_moved(tmp_path, capsys):
    registry = Registry(tmp_path / "registry", COHORT)
    registry.publish()
    registry.edit("[40, 50, 60]", "[40, 48, 60]")
    registry.publish()
    assert exit_status(["diff", str(registry.out)]) == 0
    assert "death 40-49 -> 40-47 500.0 -> 300.0" in squeezed(capsys.readouterr().out)


def test_studies_are_found_in_folders_and_never_share_a_name_or_a_results_folder(tmp_path):
    files = {
        "a/study.toml": "broken",
        "b/a.toml": GROUPED,
        "b/lung.toml": "[cohort",
        "pyproject.toml": "[project]",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    first, second, lung = find_locations([tmp_path, tmp_path / "b/lung.toml"])
    assert first.name != second.name
    assert (first.out, lung.out) == (tmp_path / "a/results", tmp_path / "b/results/lung")
    (tmp_path / "empty").mkdir()
    with pytest.raises(StudyError, match="no study file"):
        find_locations([tmp_path / "empty"])
