"""Runs every example in the manual, a page at a time, in the folder of the demo that the page opens with.

A toml block with a main table and outcomes or causes is a whole study. Any other is laid over the page's study so far,
which starts as the demo's. A csv block is what the sql block before it gives.
"""

import re
import shlex
import tomllib
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import jsonschema
import pytest
import tomlkit

import lexisflow
from lexisflow.commands.main import exit_status
from lexisflow.demo import cancer, registry
from lexisflow.engines.database import Database
from lexisflow.graph import study_steps
from lexisflow.study.expressions import FUNCTIONS
from lexisflow.study.load import load_study
from lexisflow.study.schema import study_schema
from lexisflow.workflow.runner import Runner
from lexisflow.workflow.workspace import Workspace
from tests.release.ltas_files import write_ltas_files

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
REPLACED_WHOLE = {"accept", "cohort", "reference", "causes", "confidence", "time", "schedule"}


class Reader:
    """Someone who follows a page from top to bottom."""

    def __init__(self, folder, of_cancer):
        self.path = cancer.write_demo(folder, people=200_000) if of_cancer else registry.write_demo(folder)
        self.keys = tomllib.loads(self.path.read_text())
        self.db, self.published, self.answer = Database(), None, None
        self.editor = jsonschema.Draft202012Validator(study_schema())

    def toml(self, text):
        keys = tomllib.loads(text)
        if {"outcomes", "causes"} & set(keys) and {"cohort", "grouped", "records", "cases"} & set(keys):
            self.keys = {}
        for table, value in keys.items():
            self.keys[table] = value if table in REPLACED_WHOLE else self.keys.get(table, {}) | value
        self.path.write_text(tomlkit.dumps(self.keys))
        self.editor.validate(_as_an_editor_sees(self.keys))
        private = self.path.parent / "checked"
        private.mkdir(exist_ok=True)
        Runner(Workspace(private, self.db), study_steps(load_study(self.path))).run_all()
        self.published = None

    def results(self):
        self.published = self.published or lexisflow.run(self.path, quiet=True)
        return self.published

    def sql(self, text):
        self.answer = self.results().sql(text)
        assert not self.answer.empty

    def csv(self, text):
        assert self.answer.to_csv(index=False) == text

    def python(self, text):
        self.results()
        exec(text, {})

    def sh(self, text):
        for line in text.replace("\\\n", " ").splitlines():
            if not line.startswith("lexisflow "):
                continue
            arguments = shlex.split(line.partition(" > ")[0], comments=True)[1:]
            if arguments[0] in ("sql", "export", "diff"):
                self.results()
            with redirect_stdout(StringIO()):
                assert exit_status(arguments) == 0, line


def _as_an_editor_sees(value):
    if isinstance(value, dict):
        return {key: _as_an_editor_sees(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_an_editor_sees(item) for item in value]
    return value.isoformat() if hasattr(value, "isoformat") else value


def examples(page):
    return [(kind, text) for kind, text in BLOCK.findall(page.read_text(encoding="utf-8")) if kind != "text"]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    reader = Reader(tmp_path, "demo --example cancer" in page.read_text(encoding="utf-8")[:600])
    if page.stem == "ltas":
        write_ltas_files(tmp_path)
    for kind, text in examples(page):
        getattr(reader, kind)(text)


def test_links_lead_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}

    broken = []
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            path = page.parent / target if target else page
            if not path.exists() or (anchor and anchor not in anchors(path)):
                broken.append(f"{page.name}: {target}#{anchor}")
    assert broken == []


def test_every_study_key_and_function_is_in_the_manual():
    words = set(re.findall(r"\w+", " ".join(page.read_text(encoding="utf-8") for page in PAGES)))
    schema = study_schema()
    jsonschema.Draft202012Validator.check_schema(schema)
    keys = {key for model in (schema, *schema["$defs"].values()) for key in keys_of(model)}
    assert (keys | FUNCTIONS) - words == set()


def keys_of(model):
    return [key for part in (model, *model.get("anyOf", ())) for key in part.get("properties", ())]
