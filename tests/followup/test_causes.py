"""Code maps: from files, by each way of matching, and with the rates of groups."""

import itertools
import random

import pandas as pd
import pytest

from lexisflow.core.errors import RunError, StudyError
from lexisflow.engines.database import Database
from lexisflow.graph import study_steps
from lexisflow.study.load import load_study
from lexisflow.workflow.runner import Runner, stamps_of
from lexisflow.workflow.workspace import Workspace
from tests.studies import run_study, write_study
from tests.variants import slow_but_first

COHORT = """
[cohort]
source = "people.csv"
birth = "born"
entry = "entry"
exit = "exit"
[causes]
code = "icd"
when = "true"
"""
FILES = """
revision = "rev"
match = "exact"
residual = "other"
map = { source = "map.csv", code = "code", revision = "rev", cause = "name" }
parents = { source = "groups.csv", cause = "name", parent = ["site", "chapter"] }
"""
MAP = """rev,code,name
08,162,Lung's
ICD-8,162.0,Trachea
icd10,"C34.1, C34.9",Lung's
10,C33,Trachea
,I20-I25,Heart
10,R99,
"""
GROUPS = "name,site,chapter\nLung's,Airways,Cancer\nTrachea,Airways,Cancer\nHeart,,\n"
DEATHS = [(8, "162"), (8, "162.0"), (10, "c349"), (10, "I21.9"), (10, "R99"), ("", "")]
LONG = '[reference]\nsource = "rates.csv"\noutcome = "name"\nrate = "rate"\nper = 1000\n'
RATES = "name,rate\nlung's,1\nTrachea,2\nHeart,4\nother,8\n"


def people(deaths):
    return "born,entry,exit,rev,icd\n" + "".join(f"1950,2000,2010,{rev},{icd}\n" for rev, icd in deaths)


def observed(finished):
    return dict(finished.rows("select outcome, observed from results.person_time"))


def from_files(folder, text="", **changed):
    sources = {"people": people(DEATHS), "map": MAP, "groups": GROUPS, "rates": RATES}
    return run_study(folder, COHORT + FILES + text, **sources | changed)


def test_causes_come_from_files_and_groups_have_the_sum_of_their_rates(tmp_path):
    finished = from_files(
        tmp_path, '[causes.groups]\nall = { includes = ["Cancer", "Trachea", "Heart", "other"] }\n' + LONG
    )
    counts = {"Cancer": (3, 3), "Lung's": (2, 1), "Airways": (3, 3), "Trachea": (1, 2), "Heart": (1, 4)}
    counts |= {"all": (6, 15), "other": (2, 8)}
    rows = finished.rows("select outcome, observed, expected from results.person_time")
    assert {row[0]: row[1:] for row in rows} == {n: (o, pytest.approx(r * 0.06)) for n, (o, r) in counts.items()}
    assert [row[0] for row in rows] == ["Cancer", "Airways", "Lung's", "Trachea", "Heart", "all", "other"]
    assert finished.rows("select code, events from audit.codes") == [(None, 1), ("R99", 1)]
    assert finished.warnings == []


@pytest.mark.parametrize("match", slow_but_first(["prefix", "longest", "exact"]))
def test_matching_agrees_with_a_search_of_every_entry(tmp_path, match):
    draw = random.Random(3)
    stems = [f"C{n}" for n in range(10, 16)]
    codes = [*stems, *(f"{stem}{digit}" for stem in stems for digit in "0159"), "C1019"]
    entries = [(code, code) for code in draw.sample(codes, 14)] + draw.sample([*itertools.combinations(stems, 2)], 3)
    entries.append(("C101", "C125"))
    universe = [f"C{n:04d}"[:length] for n in range(900, 1700) for length in (3, 4, 5)]

    def covers(entry, code):
        return entry[0] <= code and code[: len(entry[1])] <= entry[1]

    extent = {entry: {code for code in universe if covers(entry, code)} for entry in entries}

    def counts(entry, code):
        if match == "exact" and entry[0] == entry[1]:
            return code == entry[0]
        beaten = any(covers(other, code) and extent[other] < extent[entry] for other in entries)
        return covers(entry, code) and not (match == "longest" and beaten)

    keys = f'match = "{match}"\nresidual = "rest"\nmap = {{ source = "map.csv", code = "code", cause = "n" }}'
    table = "n,code\n" + "".join(f"{n},{first}-{last}\n" for n, (first, last) in enumerate(entries))
    finished = run_study(tmp_path, COHORT + keys, people=people((10, code) for code in codes), map=table)
    wanted = {str(n): sum(counts(entry, code) for code in codes) for n, entry in enumerate(entries)}
    assert observed(finished) == wanted | {"rest": sum(not any(counts(e, code) for e in entries) for code in codes)}


@pytest.mark.parametrize(
    ("keys", "total", "warns"),
    slow_but_first(
        [
            ('groups = { pleura = "C38.4", chest = "C38" }', 3, True),
            ('groups = { pleura = "C38.4", chest = "C38" }\nmatch = "longest"', 2, False),
            ('groups = { pleura = "C38.4", chest = { codes = "C38", includes = "pleura" } }', 3, False),
        ]
    ),
)
def test_a_code_in_two_causes_that_are_not_nested_is_warned_of(tmp_path, keys, total, warns):
    finished = run_study(tmp_path, COHORT + keys, people=people([(10, "C38.4"), (10, "C38.1")]))
    assert sum(observed(finished).values()) == total
    assert ["pleura and chest" in warning for warning in finished.warnings] == [True] * warns


def test_codes_that_the_residual_should_not_hide_are_warned_of(tmp_path):
    table = MAP.replace(",I20-I25", "10,I20-I25")
    finished = from_files(tmp_path, people=people([*DEATHS, (9, "162.9"), (10, "C34.90")]), map=table)
    assert observed(finished)["other"] == 4
    assert [w.split('"')[-2] for w in finished.warnings] == ["unknown_revision", "longer_codes"]


def test_a_code_that_looks_like_a_number_keeps_its_last_zero(tmp_path):
    keys = 'groups = { trachea = "162.0", lung = "162" }'
    as_text = run_study(tmp_path / "a", COHORT + keys, people=people([(8, "162"), (8, "162.0"), (8, "162.1")]))
    assert observed(as_text) == {"trachea": 1, "lung": 3}
    pd.DataFrame({"born": 1950, "entry": 2000, "exit": 2010, "icd": [162.0, 162.1]}).to_parquet(tmp_path / "p.parquet")
    as_numbers = run_study(tmp_path, COHORT.replace("people.csv", "p.parquet") + keys)
    assert observed(as_numbers) == {"trachea": 1, "lung": 2}


@pytest.mark.parametrize(
    ("group", "expected"),
    slow_but_first(
        [
            ('{ includes = ["lung", "heart"] }', pytest.approx(0.03)),
            ('{ includes = ["lung", "heart"], codes = "C50" }', None),
            ('{ includes = ["lung", "airways"] }', None),
        ]
    ),
)
def test_only_disjoint_parts_that_fill_a_group_give_it_rates(tmp_path, group, expected):
    keys = f'groups = {{ lung = "C34", airways = "C30-C39", heart = "I21", both = {group} }}\n'
    keys += '[reference]\nsource = "rates.csv"\nper = 1000\nrates = { lung = "a", heart = "b", airways = "b" }'
    finished = run_study(tmp_path, COHORT + keys, people=people([(10, "C34")]), rates="a,b\n1,2\n")
    assert finished.rows("select expected from results.person_time where outcome = 'both'") == [(expected,)]


@pytest.mark.parametrize(
    ("text", "changed", "words"),
    slow_but_first(
        [
            ("", {"map": MAP + "10,C5*,Breast\n"}, ["map.csv, row 8", "no code or rising range"]),
            ("", {"groups": GROUPS + "Hart,,Vessels\n"}, ["'Hart' has no codes", "Did you mean 'Heart'?"]),
            ("", {"groups": GROUPS + "Cancer,Trachea,\n"}, ["includes itself"]),
            (LONG, {"rates": "name,rate\nHeart,1\nother,1\n"}, ["no row has the outcome \"Lung's\", 'Trachea'\n"]),
            (LONG + "age = \"'20-29'\"", {}, ["and 3 more lies outside the table"]),
        ]
    ),
)
def test_a_fault_is_told_once_however_many_causes_share_it(tmp_path, text, changed, words):
    with pytest.raises(StudyError) as raised:
        from_files(tmp_path, text, **changed)
    assert len(raised.value.problems) == 1
    assert [word for word in words if word not in str(raised.value)] == [], raised.value


def test_a_changed_map_is_seen_by_the_sensor_and_never_served_from_the_cache(tmp_path):
    path = write_study(tmp_path, COHORT + FILES, people=people(DEATHS), map=MAP, groups=GROUPS)
    db = Database()

    def run(steps):
        Runner(Workspace(tmp_path / "work", db), steps).run_all()
        return dict(db.rows("select outcome, observed from results.person_time"))

    steps = study_steps(load_study(path))
    stamps = stamps_of(steps)
    assert run(steps)["other"] == 2
    (tmp_path / "map.csv").write_text(MAP.replace("R99,", "R99,Unknown"))
    assert stamps_of(steps) != stamps
    with pytest.raises(RunError, match="changed after the causes were read"):
        run(steps)
    after = run(study_steps(load_study(path)))
    assert (after["other"], after["Unknown"]) == (1, 1)
