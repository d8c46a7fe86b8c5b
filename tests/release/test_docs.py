"""Runs every example in the manual, a page at a time, in the folder of the demo that the page opens with.

A toml block with a main table and outcomes or causes is a whole study. Any other is laid over the page's study so far,
which starts as the demo's. A csv block is what the sql block before it gives.
"""

import re
import shlex
import tomllib
from contextlib import redirect_stdout
from functools import cache
from io import StringIO
from pathlib import Path

import jsonschema
import pytest
import tomlkit

import lexisflow
from lexisflow.commands.main import exit_status
from lexisflow.core.cautions import CAUTIONS
from lexisflow.demo import cancer, registry
from lexisflow.study.expressions import FUNCTIONS
from lexisflow.study.load import load_study
from lexisflow.study.schema import study_schema
from tests.release.ltas_files import write_ltas_files
from tests.studies import run_file

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
REPLACED_WHOLE = {"accept", "cohort", "reference", "causes", "confidence", "time", "schedule"}


class Reader:
    """Someone who follows a page from top to bottom, and runs the study as seldom as tries every block."""

    def __init__(self, path):
        self.path, self.keys = path, tomllib.loads(path.read_text())
        self.published, self.answer, self.has_run = None, None, True

    def toml(self, text):
        keys = tomllib.loads(text)
        is_whole = {"outcomes", "causes"} & set(keys) and {"cohort", "grouped", "records", "cases"} & set(keys)
        after = keys if is_whole else laid_over(self.keys, keys)
        if laid_over(after, self.keys) != after:
            self.finish()  # This block replaces something, which would otherwise never run.
        self.keys = after
        self.path.write_text(tomlkit.dumps(self.keys))
        editor().validate(_as_an_editor_sees(self.keys))
        load_study(self.path)
        self.published, self.has_run = None, False

    def finish(self):
        if not self.has_run:
            run_file(self.path, self.path.parent / "checked")
        self.has_run = True

    def results(self):
        self.published = self.published or lexisflow.run(self.path, quiet=True)
        self.has_run = True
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


def laid_over(study, keys):
    return study | {
        table: value if table in REPLACED_WHOLE else study.get(table, {}) | value for table, value in keys.items()
    }


@cache
def editor():
    return jsonschema.Draft202012Validator(study_schema())


def _as_an_editor_sees(value):
    if isinstance(value, dict):
        return {key: _as_an_editor_sees(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_an_editor_sees(item) for item in value]
    return value.isoformat() if hasattr(value, "isoformat") else value


def examples(page):
    return [(kind, text) for kind, text in BLOCK.findall(page.read_text(encoding="utf-8")) if kind != "text"]


def write_files(page, folder):
    """The demo's own size where the page quotes its results, and otherwise a tenth."""
    text = page.read_text(encoding="utf-8")
    demo = cancer if "demo --example cancer" in text else registry
    if "## An LTAS study" in text:
        write_ltas_files(folder)
    return demo.write_demo(folder, people=demo.PEOPLE if "```csv" in text else demo.PEOPLE // 10)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    reader = Reader(write_files(page, tmp_path))
    for kind, text in examples(page):
        getattr(reader, kind)(text)
    reader.finish()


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


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\]\(docs/([\w-]+\.md)", PAGES[0].read_text(encoding="utf-8")))
    assert linked == {page.name for page in PAGES[1:]}


@pytest.mark.parametrize(
    ("page", "names"), [("study-file", FUNCTIONS), ("warnings", CAUTIONS)], ids=["functions", "warnings"]
)
def test_a_page_lists_every_name(page, names):
    assert set(names) - set(re.findall(r"`(\w+)`", (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8"))) == set()
