import re
from xml.etree import ElementTree

import pytest

from lexisflow.core.errors import StudyError
from tests.studies import run_study

STUDY = """
cohort = { source = "people.csv", birth = "birth", entry = "entry", exit = "exit" }
outcomes = { death = "dead = 1" }
exposures.job = { kind = "state", initial = "<none>", changes = { hired = "hired" } }
analyses.lines = { kind = "life_lines", colour = "job" }
"""
PEOPLE = "birth,entry,exit,dead,hired\n1950,1990,2010,1,2000\n1940,2000,2010,0,\n1945,1990,1995,1,\n"


def drawn(folder, study=STUDY):
    done = run_study(folder, study, people=PEOPLE)
    ((name,),) = done.rows("select file from results.lines")
    assert name == "private-work/samples/lines.svg"
    assert (folder / name).stat().st_mode & 0o077 == 0
    svg = ElementTree.parse(folder / name).getroot()
    paths = [path for path in svg.findall("{*}path") if path.get("stroke") != "#dddddd"]
    lines = [(path.get("stroke"), *map(float, re.findall(r"[\d.]+", path.get("d")))) for path in paths]
    return lines, [text.text for text in svg.findall("{*}text")]


def test_lines_run_diagonally_and_change_colour_with_the_state(tmp_path):
    lines, texts = drawn(tmp_path)
    assert len(lines) == 4
    before, after = lines[:2]
    assert before[0] != after[0]
    assert before[3:] == after[1:3]
    assert [x2 - x1 for _, x1, _, x2, _ in lines] == [240, 240, 240, 120]
    assert [y1 - y2 for _, _, y1, _, y2 in lines] == [240, 240, 240, 120]
    assert texts.count("●") == 2 + 1
    assert "job = <none>" in texts


def test_a_large_cohort_is_sampled(tmp_path):
    assert len(drawn(tmp_path, STUDY.replace('colour = "job"', "most = 2"))[0]) == 2


def test_it_needs_births(tmp_path):
    with pytest.raises(StudyError, match="birth"):
        drawn(tmp_path, STUDY.replace('birth = "birth", ', ""))
