"""Times a program or a study, and gives the totals by which runs are checked against each other."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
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


def _process(command: Sequence[str]) -> tuple[float, float, str]:
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command[0]} failed")
    return time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e9, output


def peer(script: str, *arguments: object) -> Timing:
    path = Path(__file__).parent / "peers" / script
    seconds, peak, output = _process(["Rscript", str(path), *map(str, arguments)])
    *totals, tabulation = map(float, output.split())
    return Timing(seconds, tuple(totals), peak, tabulation)


def _written(study: str, folder: str) -> Path:
    path = Path(folder) / "study.toml"
    path.write_text(study)
    return path


def whole_run(study: str, *options: str) -> Timing:
    """The command as a user runs it, into a new folder so that nothing is reused."""
    with tempfile.TemporaryDirectory(dir=DATA) as folder:
        seconds, peak, _ = _process([LEXISFLOW, "run", str(_written(study, folder)), *options])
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
