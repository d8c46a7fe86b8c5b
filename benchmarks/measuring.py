"""Times a program or a study, and gives the totals by which runs are checked against each other."""

import atexit
import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from math import isclose
from pathlib import Path

from benchmarks.cohorts import DATA
from lexisflow.engines.database import Database
from lexisflow.graph import study_steps
from lexisflow.study.load import load_study
from lexisflow.workflow.area import working_database
from lexisflow.workflow.runner import Runner
from lexisflow.workflow.workspace import Workspace

LEXISFLOW = str(Path(sys.executable).with_name("lexisflow"))
FIRST_RELEASE = "b5c8312"
Totals = tuple[float, ...]
_TOTALS = """select sum(person_years) / count(distinct outcome), sum(observed), coalesce(sum(expected), 0)
    from results.person_time"""


@dataclass(frozen=True)
class Timing:
    seconds: float
    # Person-years, observed and expected.
    totals: Totals
    peak_gb: float = 0
    tabulation_seconds: float = 0


def require_agreement(one: Timing, other: Timing) -> None:
    if not all(isclose(a, b, rel_tol=1e-7) for a, b in zip(one.totals, other.totals, strict=True)):
        sys.exit(f"The totals differ: {one.totals} against {other.totals}")


def in_turn(rounds: int, *measures: Callable[[], Timing]) -> list[Timing]:
    """Each one's median. They take turns, so that a slow spell of the machine falls on all."""
    found = zip(*([measure() for measure in measures] for _ in range(rounds)), strict=True)
    return [sorted(timings, key=lambda timing: timing.seconds)[rounds // 2] for timings in found]


def print_ratio(what: str, over: float, under: float, unit: str) -> None:
    print(f"{what}: {over:.2f} / {under:.2f} {unit} = {over / under:.2f}", flush=True)


def _process(command: Sequence[str], folder: Path | None = None) -> tuple[float, float, str]:
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=folder) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command[0]} failed")
    return time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e9, output


def peer(script: str, *arguments: object) -> Timing:
    path = Path(__file__).parent / "peers" / script
    seconds, peak, output = _process(["Rscript", str(path), *map(str, arguments)])
    return Timing(seconds, tuple(map(float, output.split())), peak)


def _written(study: str, folder: str) -> Path:
    path = Path(folder) / "study.toml"
    path.write_text(study)
    return path


@cache
def _first_release() -> Path:
    """From this repository's history. It runs on the libraries that are installed now."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    archive = folder / "release.zip"
    subprocess.run(
        ["git", "archive", "--output", str(archive), FIRST_RELEASE], cwd=Path(__file__).parents[1], check=True
    )
    shutil.unpack_archive(archive, folder)
    compileall.compile_dir(folder, quiet=1)
    return folder


def whole_run(study: str, *options: str, released: bool = False) -> Timing:
    """The command as a user runs it, into a new folder so that nothing is reused."""
    program, home = [LEXISFLOW], None
    if released:
        program, home = [sys.executable, "-m", "pipelines.commands.main"], _first_release()
        study = study.replace('time = "decimal"', "", 1)
    with tempfile.TemporaryDirectory(dir=DATA) as folder:
        seconds, peak, _ = _process([*program, "run", str(_written(study, folder)), *options], home)
        with Database(Path(folder) / "results/study.duckdb", read_only=True) as db:
            return Timing(seconds, db.rows(_TOTALS)[0], peak)


def by_step(study: str, *, rival: str | None = None) -> tuple[Timing, dict[str, float], Timing | None]:
    """The steps in this process. Tabulation is the stage from the loaded table to results.person_time.

    `rival` is SQL that builds the same cells another way, as the table rival, in the same database.
    """
    folder = tempfile.mkdtemp(dir=DATA)
    try:
        with working_database(Path(folder), "benchmark", {}) as db:
            runner = Runner(Workspace(Path(folder), db), study_steps(load_study(_written(study, folder))))
            runner.run_all()
            steps = {name: result.seconds for name, result in runner.results.items()}
            tabulation = sum(r.seconds for r in runner.results.values() if r.step.stage == "tabulation")
            ours = Timing(sum(steps.values()), db.rows(_TOTALS)[0], tabulation_seconds=tabulation)
            if rival is None:
                return ours, steps, None
            started = time.perf_counter()
            db.build("rival", rival)
            seconds = time.perf_counter() - started
            totals = db.rows("select sum(person_years), sum(observed), sum(expected) from rival")[0]
            return ours, steps, Timing(seconds, totals)
    finally:
        shutil.rmtree(folder)
