"""Runs a study's steps in this process, without Dagster, on sources given as frames or text."""

from lexisflow.engines.database import Database
from lexisflow.graph import study_steps
from lexisflow.study.load import load_study
from lexisflow.workflow.runner import Runner
from lexisflow.workflow.workspace import Workspace


class Finished:
    def __init__(self, study, workspace):
        self.study, self.workspace = study, workspace
        self.warnings = [warning for built in workspace.built.values() for warning in built.warnings]

    def query(self, sql):
        return self.workspace.db.frame(sql)

    def rows(self, sql):
        return self.workspace.db.rows(sql)

    def table(self, name):
        return self.query(f"select * from {name}")


def write_study(folder, text, **sources):
    folder.mkdir(parents=True, exist_ok=True)
    for name, source in sources.items():
        csv = source if isinstance(source, str) else source.to_csv(index=False)
        (folder / f"{name}.csv").write_text(csv, encoding="utf-8")
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"


def run_file(path, private, make_engine=None):
    study = load_study(path)
    private.mkdir(parents=True, exist_ok=True)
    # These studies are too small to share out, and each worker has one core.
    db = Database(settings={"threads": "1"})
    workspace = Workspace(private, db, make_engine(db, private) if make_engine else None)
    Runner(workspace, study_steps(study)).run_all()
    return Finished(study, workspace)


def run_study(folder, text, **sources):
    return run_file(write_study(folder, text, **sources), folder / "private-work")
