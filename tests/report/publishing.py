"""Publishes a study without Dagster, and reads back what a recipient would get."""

import re
from datetime import UTC, datetime
from html import unescape

import pandas as pd

from lexisflow.engines.database import Database
from lexisflow.graph import study_steps
from lexisflow.publishing.publish import publish
from lexisflow.publishing.reading import open_published
from lexisflow.report.export.write import export
from lexisflow.study.load import load_study
from lexisflow.workflow.runner import Runner
from lexisflow.workflow.workspace import Workspace
from tests.studies import write_study


class Handed:
    def __init__(self, out):
        self.out = out
        self.database = out / "study.duckdb"

    @property
    def html(self):
        return (self.out / "report.html").read_text(encoding="utf-8")

    def text(self, element_id):
        """The words of one section or article."""
        found = re.search(rf'<(section|article) id="{element_id}">(.*?)</\1>', self.html, re.DOTALL)
        return " ".join(unescape(re.sub(r"<[^>]+>", " ", found[2])).split())

    def export(self, name, file_type, *tables, min_count=None):
        with open_published(self.database) as db:
            self.notes = export(db, self.out / name, file_type, tables, min_count)
        return self.out / name

    def frames(self, min_count=None):
        folder = self.export("frames", "parquet", min_count=min_count)
        return {path.stem.removeprefix("results."): pd.read_parquet(path) for path in folder.glob("*.parquet")}

    def alter(self, sql):
        with Database(self.database) as db:
            db.execute(sql)


def publish_file(path, out):
    study = load_study(path)
    (out / "private-work").mkdir(parents=True, exist_ok=True)
    with Database() as db:
        runner = Runner(Workspace(out / "private-work", db), study_steps(study))
        runner.run_all()
        publish(study, runner, out, "test-run", datetime.now(UTC))
    return Handed(out)


def publish_study(folder, text, **sources):
    return publish_file(write_study(folder, text, **sources), folder / "results")
