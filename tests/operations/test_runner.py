import math
from dataclasses import replace

import pytest

from lexisflow.core.errors import Problem, RunError, StudyError
from lexisflow.core.tables import TableDoc
from lexisflow.engines.database import Database
from lexisflow.workflow.built import Built
from lexisflow.workflow.runner import Runner
from lexisflow.workflow.step import Check, Step, Verdict
from lexisflow.workflow.workspace import Workspace


class Toy:
    """source -> cells -> results.a and results.b, each run with a new Runner on one database."""

    def __init__(self, folder):
        self.folder, self.db = folder, Database()
        self.stamp, self.ran = "first", []
        self.steps = {
            "source": self.step("source", (), stamp=lambda: self.stamp),
            "cells": self.step("cells", ("source",), aggregate=True),
            "results.a": self.step("results.a", ("cells",), aggregate=True),
            "results.b": self.step("results.b", ("cells",), aggregate=True),
        }

    def step(self, name, inputs, **keys):
        def run(workspace):
            self.ran.append(name)
            workspace.db.build(name, "select 1 as n")
            published = {name: TableDoc("A table.", {"n": "One."})} if "." in name else {}
            return Built(published, ("careful",), {"rows": 1}, {"breaks": (-math.inf, 1.5)})

        return Step(name, "sources", "", inputs, "recipe", run, **keys)

    def change(self, name, **keys):
        self.steps[name] = replace(self.steps[name], **keys)

    def run(self, **keys):
        self.ran = []
        self.runner = Runner(Workspace(self.folder, self.db), list(self.steps.values()), **keys)
        self.runner.run_all()
        return self.ran


EVERYTHING = ["source", "cells", "results.a", "results.b"]


@pytest.fixture
def toy(tmp_path):
    toy = Toy(tmp_path)
    assert toy.run() == EVERYTHING
    return toy


def test_current_steps_are_skipped_and_give_what_they_gave_when_run(toy):
    first = toy.runner.workspace.built
    assert toy.run() == []
    assert toy.runner.workspace.built == first
    assert first["results.a"].details == {"breaks": [-math.inf, 1.5]}


def test_a_changed_recipe_reruns_that_step_and_those_below_it(toy):
    toy.change("results.a", recipe="other")
    assert toy.run() == ["results.a"]
    toy.change("cells", recipe="other")
    assert toy.run() == EVERYTHING[1:]


def test_a_changed_source_or_software_reruns_everything(toy):
    toy.stamp = "second"
    assert toy.run() == EVERYTHING
    assert toy.run(software="newer") == EVERYTHING


def test_a_source_that_cannot_tell_is_never_current(toy):
    toy.stamp = None
    assert toy.run() == toy.run() == EVERYTHING


def test_person_level_steps_are_never_current_on_an_engine_that_forgets_them(toy):
    assert toy.run(rows_last=False) == EVERYTHING


@pytest.mark.parametrize(
    ("verdict", "error"),
    [(Verdict("no", (Problem("wrong", "Mend it."),)), StudyError), (Verdict("no", fault=True), RunError)],
)
def test_a_failed_check_blocks_and_fails_again_next_time(toy, verdict, error):
    toy.change("cells", checks=(Check("adds_up", "", lambda _: verdict),))
    for _ in range(2):
        with pytest.raises(error):
            toy.run()
        assert toy.ran == ["cells"]
    assert toy.db.kind_of("results.a") is None


def test_a_step_that_died_half_way_is_not_current_under_its_old_recipe(toy):
    whole = toy.steps["cells"]

    def die(workspace):
        workspace.db.build("cells", "select 'half' as n")
        raise KeyboardInterrupt

    toy.change("cells", recipe="other", run=die)
    with pytest.raises(KeyboardInterrupt):
        toy.run()
    toy.steps["cells"] = whole
    assert toy.run() == EVERYTHING[1:]


@pytest.mark.parametrize("fails", [False, True])
def test_work_on_a_source_that_changed_meanwhile_is_not_kept(toy, fails):
    whole = toy.steps["cells"]

    def rewrite_source(workspace):
        toy.stamp = "second"
        if fails:
            raise StudyError(Problem("the last line is cut short", "Mend it."))
        return whole.run(workspace)

    toy.change("cells", recipe="other", run=rewrite_source)
    with pytest.raises(RunError, match="changed during the run"):
        toy.run()
    toy.stamp = "first"
    toy.change("cells", run=whole.run)
    assert toy.run() == EVERYTHING[1:]


def test_a_removed_step_leaves_no_table(toy):
    del toy.steps["results.b"]
    assert toy.run() == []
    assert toy.db.kind_of("results.b") is None
