"""Times Cox regression and Kaplan-Meier beside R's survival, on synthetic cohorts, and compares the answers.

    python -m benchmarks.cox [--episodes N] [--people N] [--without-r]

lexisflow's time is its analysis step: episodes cut from the loaded cohort, the estimates and the tables.
R's is the call alone, on episodes that are already cut and in memory.
"""

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import cohorts
from lexisflow.engines.database import Database
from lexisflow.engines.quoting import literal
from lexisflow.graph import study_steps
from lexisflow.study.load import load_study
from lexisflow.workflow.built import Built
from lexisflow.workflow.runner import Runner
from lexisflow.workflow.workspace import Workspace

_PEER = Path(__file__).parent / "peers" / "survival.R"
_EPISODES_A_PERSON = 1.23
# Registries record days. Moving each exit by part of a day makes nearly every time distinct, the worst case.
_LATER = {"days": "0", "distinct": "id % 10000 / 10000.0"}

_STUDY = """
[cohort]
source = '{source}'
birth = "born"
entry = "entered"
exit = "exited + days({later})"
[covariates]
sex = "sex"
region = "region"
[outcomes]
death = "died = 1"
{more}
"""
_COX = """
[exposures]
treated = { kind = "state", initial = "no", changes = { yes = "treated" } }
[analyses]
timed = { kind = "cox", formula = "sex + C(region) + treated", scale = "age" }
"""
_KAPLAN_MEIER = """
[analyses]
timed = { kind = "kaplan_meier", by = "sex", times = [5, 10, 20] }
"""
_COX_ROWS = """
    with ages as (
        select sex, region, died, entered - born as t0, exited - born + {later} as t1,
            coalesce(treated - born, 1e6) as began
        from {source}
    )
    select sex, region, 0 as treated, t0, least(t1, began) as t1, died * (t1 <= began)::integer as died
    from ages where began > t0
    union all
    select sex, region, 1, greatest(t0, began), t1, died from ages where began < t1
"""
_KAPLAN_MEIER_ROWS = "select sex, exited - entered + {later} as t1, died from {source}"


def _ours(text: str, folder: Path, column: str) -> tuple[float, float, np.ndarray]:
    """Seconds on the clock and of CPU in the analysis step, and its answers."""
    (folder / "study.toml").write_text(text, encoding="utf-8")
    *steps, analysis = study_steps(load_study(folder / "study.toml"))
    spent = []

    def timed(workspace: Workspace, run: Callable[[Workspace], Built] = analysis.run) -> Built:
        clock, cpu = time.perf_counter(), time.process_time()
        built = run(workspace)
        spent.extend([time.perf_counter() - clock, time.process_time() - cpu])
        return built

    with Database(folder / "work.duckdb") as db:
        Runner(Workspace(folder, db), [*steps, replace(analysis, run=timed)]).run_all()
        return spent[0], spent[1], db.frame("select * from results.timed")[column].to_numpy()


def _compare(kind: str, source: Path, times: str, with_r: bool) -> None:
    more, rows, column = (
        (_COX, _COX_ROWS, "estimate") if kind == "cox" else (_KAPLAN_MEIER, _KAPLAN_MEIER_ROWS, "survival")
    )
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        study = _STUDY.format(source=source, later=_LATER[times], more=more)
        clock, cpu, ours = _ours(study, folder, column)
        print(f"{kind}, times in {times}\n  {'lexisflow':10} {clock:6.1f} s, {cpu:6.1f} s of CPU", flush=True)
        if not with_r:
            return
        with Database() as db:
            query = rows.format(source=literal(str(source)), later=_LATER[times])
            count = db.value(f"copy ({query}) to {literal(str(folder / 'rows.csv'))}")
        command = ["Rscript", str(_PEER), kind, str(folder / "rows.csv")]
        peer = json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout)
    for call, (clock, cpu) in peer["seconds"].items():
        print(f"  {call:10} {clock:6.1f} s, {cpu:6.1f} s of CPU")
    difference = np.abs(ours - peer["answers"]).max()
    print(f"  {count:,} episodes; the largest difference in {column} is {difference:.1e}", flush=True)
    if not difference < 1e-6:
        raise SystemExit("The answers differ.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--episodes", type=int, default=1_000_000, help="about so many for Cox; 0 skips it")
    parser.add_argument("--people", type=int, default=10_000_000, help="for Kaplan-Meier; 0 skips it")
    parser.add_argument("--without-r", action="store_true")
    options = parser.parse_args()
    for times in _LATER if options.episodes else ():
        source = cohorts.detailed_cohort(round(options.episodes / _EPISODES_A_PERSON))
        _compare("cox", source.resolve(), times, not options.without_r)
    for times in _LATER if options.people else ():
        _compare("kaplan_meier", cohorts.cohort(options.people).resolve(), times, not options.without_r)


if __name__ == "__main__":
    main()
