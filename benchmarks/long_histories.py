"""How the time grows with the rows in each person's history: python -m benchmarks.long_histories"""

import tempfile
import time
from pathlib import Path

from lexisflow.engines.database import Database
from lexisflow.engines.quoting import literal
from lexisflow.graph import study_steps
from lexisflow.study.load import load_study
from lexisflow.workflow.runner import Runner
from lexisflow.workflow.workspace import Workspace

PEOPLE = 100
ROWS_EACH = (500, 5_000)
# Two histories and recurrent events, so that every cut meets many episodes of one person.
STUDY = """time = "calendar"
cohort = { source = "people.parquet", id = "id", birth = "born", entry = "entered", exit = "exited" }
scales = { age = { breaks = { from = 20, to = 80, by = 5 } } }
outcomes.visit = { source = "rows.parquet", id = "id", date = "ended", when = "level > 0.9", count = "all" }

[exposures.working]
kind = "state"
source = "rows.parquet"
id = "id"
start = "began"
stop = "ended"
initial = "no"
during = "yes"

[exposures.dose]
kind = "cumulative"
source = "rows.parquet"
id = "id"
start = "began"
stop = "ended"
intensity = "level"
lag = 2
breaks = [0, 0.5, 1, 2, 5]
"""
_TABLES = {
    "people": """select id, date '1940-01-01' + cast(id * 7 as integer) as born, date '1970-01-01' as entered,
        date '2015-01-01' as exited from range({people}) as numbered(id)""",
    "rows": """select id, date '1970-01-01' + cast(n * 15000 // {rows} + id % 3 as integer) as began,
        began + cast(7500 // {rows} as integer) as ended, hash(id, n) % 1000 / 1000 as level
        from range({people}) as numbered(id), range({rows}) as each_row(n)""",
}


def seconds_for(rows: int) -> float:
    with tempfile.TemporaryDirectory() as scratch, Database() as db:
        folder = Path(scratch)
        for name, query in _TABLES.items():
            db.execute(f"copy ({query.format(people=PEOPLE, rows=rows)}) to {literal(f'{folder}/{name}.parquet')}")
        (folder / "study.toml").write_text(STUDY)
        started = time.perf_counter()
        Runner(Workspace(folder, db), study_steps(load_study(folder / "study.toml"))).run_all()
        return time.perf_counter() - started


if __name__ == "__main__":
    seconds_for(10)
    for count in ROWS_EACH:
        print(f"{PEOPLE} people with {count:,} synthetic rows each: {seconds_for(count):.1f} s", flush=True)
