"""Studies small enough to work out by hand."""

import pytest

from lexisflow.core.errors import StudyError
from tests.studies import run_study

COHORT = """
[cohort]
source = "people.csv"
id = "id"
birth = "born"
entry = "entry"
exit = "exit"
"""
DEATH = '[outcomes]\ndeath = "dead = 1"\n'
HEADER = "id,sex,born,entry,exit,dead\n"
# Ten years each: a woman from age 50 who dies, and a man from age 40 who does not.
TWO_PEOPLE = HEADER + "1,F,1950,2000,2010,1\n2,M,1960,2000,2010,0\n"


def refusal(folder, text, **sources):
    with pytest.raises(StudyError) as caught:
        run_study(folder, text, **sources)
    return str(caught.value)


def flow(finished, outcome="death"):
    rows = finished.rows(
        f"select step, spells, round(person_years, 9), events from audit.flow where outcome = '{outcome}'"
    )
    return {step: tuple(figures) for step, *figures in rows}
