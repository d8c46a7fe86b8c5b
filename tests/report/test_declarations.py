"""A kind of analysis is one module: the report, terminal, diff and suppression follow what it declares."""

import io
import re
import sys
from pathlib import Path

import pandas as pd
import pytest
from rich.console import Console

import lexisflow
from lexisflow.analyses import kinds
from lexisflow.analyses.registry import kind_names
from lexisflow.terminal.changes import show_changes
from lexisflow.terminal.summary import show_results
from tests.report.publishing import publish_study

KIND = """
from typing import ClassVar, Literal

from lexisflow.analyses.base import Analysis, ResultTable
from lexisflow.core.declared import Cells, Column, Plot, Sentence, Table


class Contrived(Analysis):
    kind: Literal["contrived"]
    declared: bool = True

    columns: ClassVar = {
        "relative_risk": Column("ratio", "This rate over 0.01."),
        "odds_ratio": Column("share", "Named like a ratio, to mislead."),
        "twins": Column("count", "A count that does not say what it sums."),
        "whatever": "Only a comment.",
    }

    def variables(self):
        return {"by": ["job"]}

    def method(self, outline):
        return "Rates were divided by 0.01."

    def declare(self, outline):
        sentence = Sentence("rows", text="the risk was {relative_risk} times the usual, on {observed} events")
        table = Table("relative_risk", {}, Cells(), "Risks by", ("job",), sentence=sentence, plots=(Plot("forest"),))
        return {"": table} if self.declared else {}

    def run(self, data):
        cells = data.cells(self.chosen_outcomes(data.outline), ["job"])
        risk = 100 * cells["observed"] / cells["person_years"]
        table = cells[["outcome", "job", "observed"]].assign(
            relative_risk=risk, ci_low=risk / 2, ci_high=risk * 2, odds_ratio=0.25, twins=77, whatever=0.4321
        )
        data.doubt("death", "The usual risk is a guess.", "0.01 is a guess.")
        return {"": ResultTable(table, "Relative risks.")}
"""
STUDY = """
grouped = { source = "cells.csv", person_years = "years" }
covariates = { job = "job" }
outcomes = { death = "deaths" }
analyses = { risks = { kind = "contrived" }, bare = { kind = "contrived", declared = false } }
"""
CELLS = pd.DataFrame({"job": ["baker", "clerk", "diver"], "deaths": [2003, 30, 3], "years": [100_000, 1000, 100]})


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kind")
    (folder / "contrived.py").write_text(KIND)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kinds, "__path__", [*kinds.__path__, str(folder)])
        plain = publish_study(folder / "plain", STUDY, cells=CELLS)
        hidden = publish_study(folder / "hidden", f"report.min_count = 5{STUDY}", cells=CELLS.replace(2003, 2500))
    # What is published is read without the kind.
    del sys.modules[f"{kinds.__name__}.contrived"]
    return plain, hidden


def printed(show, *arguments):
    text = io.StringIO()
    show(Console(file=text, width=150), *arguments)
    return " ".join(text.getvalue().split())


def test_a_new_kind_is_reported_as_it_declares(runs):
    text = runs[0].text("analysis-risks")
    assert text.startswith(
        "1 Risks by job For death, the risk was 2.003 (95% CI 1.002 to 4.006) times the usual, on 2,003 events "
        "for job = baker; "
    )
    assert "for job = diver. The usual risk is a guess." in text
    assert "clerk 30 3.00 (1.50 to 6.00) 25.0% 77 0.432" in text
    assert "200.3%" not in runs[0].html
    assert "log scale" in text


def test_the_terminal_and_the_diff_follow_the_declaration(runs):
    assert "death clerk 30 3.00 1.50 to 6.00" in printed(show_results, runs[0].out)
    assert "death baker 2,003 -> 2,500 2.00 -> 2.50" in printed(show_changes, *(run.database for run in runs), 5)


def test_a_table_that_declares_nothing_is_listed_plainly(runs):
    text = runs[0].text("analysis-bare")
    assert "clerk 30 3.00" in text
    assert "For death" not in text


def test_what_is_not_declared_is_not_shown_under_suppression(runs):
    tables = runs[1].frames()
    assert tables["risks"]["relative_risk"].isna().tolist() == [False, True, True]
    assert tables["risks"][["twins", "whatever"]].isna().all(axis=None)
    assert "bare" not in tables
    assert "withheld" in runs[1].text("analysis-bare")


def test_the_readers_of_results_know_no_kind_by_name():
    # These are ordinary words too.
    names = set(kind_names()) - {"rates", "prevalence", "trend"}
    root = Path(lexisflow.__file__).parent
    for path in (path for folder in ("report", "terminal") for path in (root / folder).rglob("*.py")):
        assert not names & set(re.findall(r'"(\w+)"', path.read_text(encoding="utf-8"))), path
