"""What is published depends on the study and its data as they are, and not on what was run before."""

import os
import shutil
import sqlite3
import time
from contextlib import closing, suppress

import duckdb
import pytest
import tomlkit
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from lexisflow.core.errors import StudyError
from lexisflow.engines.database import Database
from lexisflow.graph import study_steps
from lexisflow.intake import unseen
from lexisflow.study.load import load_study
from lexisflow.workflow.runner import Runner
from lexisflow.workflow.workspace import Workspace
from tests.operations.registry import GROUPED
from tests.variants import slow_but_first

COMPARED = {"kind": "mantel_haenszel", "exposure": "sex", "strata": ["age"]}
START = {
    "cohort": {"source": "people.csv", "birth": "born", "entry": "entered", "exit": "ended"},
    "covariates": {"sex": "sex"},
    "outcomes": {"death": "died = 1"},
    "scales": {"age": {"breaks": [40, 50, 60]}},
    "analyses": {"x": COMPARED},
}
RATES = {"source": "rates.csv", "age": "age", "rates": {"death": "rate"}, "per": 1}
# Each sets a key, or takes it away when it already has that value. Some make a study that is refused.
KEYS = [
    ("analyses", "x_crude", {"kind": "rates"}),
    ("analyses", "X_Strata", {"kind": "rates", "by": ["age"]}),
    ("analyses", "x", COMPARED),
    ("analyses", "x", {"kind": "kaplan_meier", "by": ["sex"]}),
    ("analyses", "x_tests", {"kind": "rates", "by": ["sex"]}),
    ("analyses", "ratio", {"kind": "smr"}),
    ("analyses", "sick_transitions", {"kind": "rates"}),
    ("covariates", "sex", "lower(sex)"),
    ("covariates", "late", "year(entered) > 1996"),
    ("covariates", "late", {"value": "year(entered)", "tabulate": False}),
    ("outcomes", "death", "died = 0"),
    ("outcomes", "death", "dead = 1"),
    ("outcomes", "illness", {"date": "ill"}),
    ("scales", "age", {"breaks": [45, 47.5]}),
    ("scales", "followup", {"breaks": [0, 2]}),
    ("exposures", "sick", {"kind": "state", "initial": "no", "changes": {"yes": "ill"}}),
    ("window", "period", [1997, 2003]),
    ("cohort", "where", "year(born) > 1950"),
    (None, "reference", RATES),
    (None, "confidence", 0.9),
    (None, "time", "calendar"),
    (None, "accept", ["few_events", "lost_events"]),
    (None, "causes", {"code": "cause", "groups": {"cancer": ["C"]}}),
    ("cohort", "id", "id"),
    ("cohort", "overlap", "merge"),
    ("outcomes", "illness", {"date": "ill", "count": "all", "washout": "30 days"}),
    ("outcomes", "illness", {"date": "ill", "latency": 2, "only": "sex = 'F'"}),
    ("scales", "followup", {"breaks": [0, "730 days"]}),
]
EDITS = st.sampled_from([*KEYS, "reorder", "new people", "new rates", "run in part", "run half of a step"])


class Edited:
    def __init__(self, folder):
        self.folder, self.keys, self.db = folder, dict(START), Database()
        self.people, self.rate = 24, 0.01
        self.write_people()
        self.write_rates()

    def write_people(self):
        rows = [
            f"{n},195{n % 3}-07-02,199{5 + n % 4}-01-01,2005-04-0{1 + n % 2},{'FM'[n % 2]},"
            f"{int(n % 5 < 2)},{'2000-07-01' if n % 3 else ''},{'CI'[n % 2]}34\n"
            for n in range(self.people)
        ]
        (self.folder / "people.csv").write_text("id,born,entered,ended,sex,died,ill,cause\n" + "".join(rows))

    def write_rates(self):
        (self.folder / "rates.csv").write_text(f"age,rate\n0,{self.rate}\n50,{2 * self.rate}\n")

    def edit(self, edit):
        if edit == "reorder":
            self.keys["analyses"] = dict(reversed(self.keys["analyses"].items()))
        elif edit == "new people":
            self.people += 7
            self.write_people()
        elif edit == "new rates":
            self.rate *= 1.5
            self.write_rates()
        elif isinstance(edit, tuple):
            table, key, value = edit
            keys = dict(self.keys.get(table, {}) if table else self.keys)
            keys = (
                {k: v for k, v in keys.items() if k != key}
                if keys.get(key) == value
                else {key: None} | keys | {key: value}
            )
            self.keys = {k: v for k, v in (self.keys | {table: keys} if table else keys).items() if v != {}}
        (self.folder / "study.toml").write_text(tomlkit.dumps(self.keys))

    def steps(self):
        return study_steps(load_study(self.folder / "study.toml"))

    def run_last_step(self, *, to_its_end):
        with suppress(StudyError):
            runner = Runner(Workspace(self.folder, self.db), steps := self.steps())
            *above, last = runner.pending([steps[-1].name])
            for step in above:
                runner.settle(step).raise_if_failed()
            runner.settle(last) if to_its_end else last.run(runner.workspace)

    def outcome(self, db):
        try:
            runner = Runner(Workspace(self.folder, db), self.steps())
            runner.run_all()
        except StudyError as error:
            return str(error)
        built = runner.workspace.built
        tables = {name: db.frame(f"from {name}").to_csv() for made in built.values() for name in made.published}
        return tables, {name: (made.published, made.warnings, made.sql) for name, made in built.items()}


@pytest.mark.slow
@settings(
    max_examples=int(os.environ.get("LEXISFLOW_EXAMPLES", 2)),
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],
)
@given(st.lists(st.lists(EDITS, min_size=1, max_size=3), min_size=1, max_size=4))
@example([[KEYS[0]], [KEYS[0]], [KEYS[0], "reorder", "run half of a step", KEYS[0]]])
def test_any_sequence_of_edits_gives_what_a_fresh_run_gives(tmp_path_factory, rounds):
    study = Edited(tmp_path_factory.mktemp("edited"))
    study.edit(None)
    assert "results.x_crude" in study.outcome(study.db)[0]
    for edits in rounds:
        for edit in edits:
            study.edit(edit)
            if edit in ("run in part", "run half of a step"):
                study.run_last_step(to_its_end=edit == "run in part")
        with Database() as fresh:
            assert study.outcome(study.db) == study.outcome(fresh)


def in_database(registry, kind, *statements, keys=""):
    path = registry.folder / f"people.{kind}"
    with closing(duckdb.connect(path) if kind == "duckdb" else sqlite3.connect(path, isolation_level=None)) as db:
        db.execute("create table people (entered double, ended double, sex text, died integer)")
        db.execute("insert into people values (1995, 2005, 'F', 1), (1995, 2005, 'M', 0)")
        for statement in statements:
            db.execute(statement)
    registry.study.write_text(GROUPED.replace('"people.csv"', f'{{ path = "{path.name}", {keys} }}'))


def rebuilt(registry, db):
    runner = Runner(Workspace(registry.folder, db), study_steps(load_study(registry.study)))
    runner.run_all()
    return [name for name, result in runner.results.items() if not result.reused]


SECONDS = {"duckdb": "epoch(now())", "sqlite": "(julianday('now') - 2440587.5) * 86400"}


@pytest.mark.parametrize("kind", slow_but_first(SECONDS))
@pytest.mark.parametrize("by", ["view", "query"])
def test_a_source_that_reads_the_clock_is_never_stale(registry, kind, by):
    query = f"select {time.time():.0f} - 60 as entered, {SECONDS[kind]} as ended, sex, died from people"
    keys = 'table = "Today"' if by == "view" else f'query = "{query}"'
    in_database(registry, kind, f"create view today as {query}", keys=keys)
    db, totals = Database(), []
    for _ in range(2):
        rebuilt(registry, db)
        totals.append(db.value("select person_years from results.overall"))
    assert totals[0] < totals[1]


def test_only_the_source_is_read_again_when_its_rows_prove_the_same(registry):
    in_database(registry, "duckdb", "create view seen as from people", keys='table = "seen"')
    rebuilt(registry, db := Database())
    assert rebuilt(registry, db) == ["sources.grouped"]
    registry.edit('"seen"', '"people"')
    rebuilt(registry, db)
    assert rebuilt(registry, db) == []


def test_a_copy_that_keeps_size_and_times_is_noticed_as_on_windows(registry, monkeypatch):
    monkeypatch.setattr(unseen, "_HAS_CHANGE_TIMES", False)
    monkeypatch.setattr("lexisflow.intake.source.Source.stamp", lambda *_: "the same")
    rebuilt(registry, db := Database())
    registry.source.write_text(registry.source.read_text().replace("2005.0", "2006.0"))
    rebuilt(registry, db)
    assert db.value("select person_years from results.overall") == 1100


def test_a_model_that_reads_the_clock_runs_every_time(registry):
    registry.model("stamped", "select epoch(now()) as at_time")
    registry.model("later", "select at_time + 1 as at_time from models.stamped")
    registry.model("steady", "select sum(observed) as n from results.by_sex")
    registry.publish()
    assert [name for name, result in registry.publish().items() if not result.reused] == [
        "models.stamped",
        "models.later",
    ]


@pytest.mark.slow
def test_the_same_rows_in_a_touched_or_rewritten_file_add_no_history(registry):
    registry.publish()
    registry.source.touch()
    registry.source.chmod(0o600)
    registry.publish()
    header, *rows = registry.source.read_text().splitlines()
    registry.source.write_text("\r\n".join([header, *reversed(rows)]))
    shutil.rmtree(registry.out / "private-work")
    registry.publish()
    assert registry.history() == []
    registry.source.write_text("\n".join([header, rows[0].replace("F", "M"), *rows[1:]]))
    registry.publish()
    assert len(registry.history()) == 1
