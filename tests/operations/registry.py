"""Small synthetic studies whose totals can be counted on one's fingers."""

import re
import subprocess
import sys
from contextlib import closing
from uuid import uuid4

from lexisflow.commands.main import exit_status
from lexisflow.orchestration.session import Session, all_steps
from lexisflow.publishing.reading import open_published
from lexisflow.study.load import load_study

COHORT = """\
[cohort]
source = "people.csv"
birth = "born"
entry = "entered"
exit = "ended"

[covariates]
sex = "sex"

[outcomes]
death = "died = 1"

[scales]
age = { breaks = [40, 50, 60] }

[analyses]
by_sex = { kind = "rates", by = ["sex"] }
by_age = { kind = "rates", by = ["age"] }
"""

# The same analyses in a third of the steps, for tests that are not about follow-up.
GROUPED = """\
[grouped]
source = "people.csv"
person_years = "ended - entered"

[covariates]
sex = "sex"

[outcomes]
death = "died"

[analyses]
by_sex = { kind = "rates", by = ["sex"] }
overall = { kind = "rates" }
"""


class Registry:
    """Everyone is followed from 45 to 55. Every fourth dies, and all those are women, as are half of all."""

    def __init__(self, folder, study=GROUPED):
        folder.mkdir()
        self.folder, self.study, self.out = folder, folder / "study.toml", folder / "results"
        self.source, self.database = folder / "people.csv", self.out / "study.duckdb"
        self.report = self.out / "report.html"
        self.study.write_text(study)
        self.extract(100)

    def extract(self, people, *more_rows):
        rows = [f"1950.0,1995.0,2005.0,{'FM'[n % 2]},{int(n % 4 == 0)}" for n in range(people)]
        self.source.write_text("\n".join(["born,entered,ended,sex,died", *rows, *more_rows, ""]))

    def edit(self, old, new):
        text = self.study.read_text()
        assert old in text
        self.study.write_text(text.replace(old, new))

    def add(self, text):
        self.study.write_text(self.study.read_text() + text + "\n")

    def model(self, name, sql):
        (self.folder / "models").mkdir(exist_ok=True)
        (self.folder / "models" / f"{name}.sql").write_text(sql)

    def run(self, *options):
        return exit_status(["run", str(self.study), *map(str, options)])

    def publish(self):
        """As `run`, without the second that Dagster takes. Gives each step's result."""
        study = load_study(self.study)
        with closing(Session(study, all_steps(study), self.out)) as session:
            results = {result.step.name: result for result in session.settle(session.runner.steps)}
            session.publish(str(uuid4()))
        return results

    def start(self, *options, prelude="", **keys):
        """`lexisflow run` as a process of its own, which first runs `prelude`."""
        # A test run in the background would otherwise pass on its deafness to Ctrl-C.
        listen = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
        script = f"{listen}\n{prelude}\nfrom lexisflow.commands.main import main\nmain()"
        command = [sys.executable, "-c", script, "run", str(self.study), *options]
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **keys)

    def rows(self, sql, database=None):
        with open_published(database or self.database) as db:
            return db.rows(sql)

    def people(self):
        """How many the published results cover, having checked that they are whole and of one run."""
        ((years,),) = self.rows("select sum(person_years) from results.person_time")
        assert self.rows("select sum(person_years) from results.by_sex") == [(years,)]
        assert self.rows("select rows * 10 from meta.inputs") == [(years,)]
        if self.report.exists():
            assert self.rows("select run_id from meta.run")[0][0] in self.report.read_text()
        return years / 10

    def history(self):
        return sorted(self.out.glob("history/*/study.duckdb"))


def squeezed(text):
    return re.sub(r"\s+", " ", text)
