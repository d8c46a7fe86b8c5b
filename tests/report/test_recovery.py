"""No hidden count can be recovered from what is shown, by a reader who solves for it."""

import os
import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lexisflow.analyses.registry import kind_names
from lexisflow.demo import cancer
from lexisflow.demo.registry import write_demo
from lexisflow.report import html
from lexisflow.report.disclosure import protection
from tests.report.publishing import publish_file, publish_study
from tests.report.reader import problems
from tests.variants import slow_but_first

MINIMUM = 5
EXAMPLES = {
    path.stem: path.read_text(encoding="utf-8") for path in sorted(Path(__file__).parent.glob("every_kind*.toml"))
}
# Each round deals all of a design's examples out among its studies.
ROUNDS = int(os.environ.get("LEXISFLOW_ROUNDS", "1"))
ANALYSES_IN_A_STUDY = 7


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr(html, "write_report", lambda database, target: target.touch())


def analyses_of(text):
    return tomllib.loads(text)["analyses"]


def hands(text):
    return -(-len(analyses_of(text)) // ANALYSES_IN_A_STUDY)


def as_toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f'"{key}" = {as_toml(inner)}' for key, inner in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return f"'''{value}'''" if isinstance(value, str) else str(value).lower()


def random_study(folder, text, seed, hand):
    """Some of the examples, and a few more tables, on a cohort with missing values and a rare level."""
    study = tomllib.loads(text)
    names = np.random.default_rng(seed).permutation(list(study["analyses"]))[hand :: hands(text)]
    random = np.random.default_rng([seed, hand])
    if "cases" in study:
        path = cancer.write_demo(folder, people=int(random.choice([4000, 8000])), seed=int(random.integers(1000)))
    else:
        path = write_demo(folder, people=int(random.choice([250, 400, 600])), seed=int(random.integers(1000)))
        people = pd.read_csv(folder / "persons.csv", dtype=str)
        for level in (None, "pipe"):
            people.loc[random.random(len(people)) < random.choice([0, 0.01, 0.02, 0.08]), "smoker"] = level
        people.to_csv(folder / "persons.csv", index=False)
    study["analyses"] = {name: study["analyses"][name] for name in names}
    variables = [name for section in ("covariates", "scales", "exposures") for name in study.get(section, ())]
    for number in range(2):
        by = random.permutation(variables)[: random.integers(1, 3)].tolist()
        kind = "prevalence" if "records" in study else "rates"
        study["analyses"][f"table_{number}"] = {"kind": kind, "by": by, "totals": by[:number]}
    if "cohort" in study:
        for by in (["sex", "smoker"], ["smoker"]):
            study["analyses"][f"people_{len(by)}"] = {"kind": "rates", "by": by, "persons": True, "outcomes": ["death"]}
        by = random.permutation(["sex", "smoker"])[: random.integers(3)].tolist()
        times = sorted(random.choice(np.arange(1, 16), 3, replace=False).tolist())
        study["analyses"]["curve_0"] = {"kind": "kaplan_meier", "by": by, "times": times, "outcomes": ["death"]}
    path.write_text("\n".join(f"{key} = {as_toml(value)}" for key, value in study.items()), encoding="utf-8")
    return publish_file(path, folder / "results"), random


def test_every_kind_has_an_example():
    shown = {keys["kind"] for text in EXAMPLES.values() for keys in analyses_of(text).values()}
    assert set(kind_names()) - shown == set(), "add one to every_kind.toml, or to its like for another design"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "seed", "hand"),
    [(name, seed, hand) for name, text in EXAMPLES.items() for seed in range(ROUNDS) for hand in range(hands(text))],
)
def test_no_small_count_follows_from_a_random_study(tmp_path, design, seed, hand):
    handed, random = random_study(tmp_path, EXAMPLES[design], seed, hand)
    before, after = handed.frames(), handed.frames(MINIMUM)
    assert set(before) - set(after) == set(), "a table does not declare enough to be checked"
    assert problems(before, after, MINIMUM, random) == []


COHORT = """
cohort = { source = "people.csv", birth = "born", entry = "entry", exit = "exit" }
covariates = { sex = "sex", smoker = "smoker" }
outcomes = { death = "died = 1", cancer = "died = 1 and not heart" }
scales.age.breaks = [40, 50, 60, 70]
[analyses]
"""
# Each is safe in every table by itself. They are the deaths in each group, and the analyses.
WAYS = {
    "a comparison that drops a missing stratum": (
        {"smoker": {"no": 60, "pipe": 3, "yes": 40, None: 12}},
        'a = { kind = "rates", by = "smoker" }\nb = { kind = "mantel_haenszel", exposure = "sex", strata = "smoker" }',
    ),
    "a fit that loses events": (
        {"smoker": {"no": 60, "pipe": 3, "yes": 40, None: 12}},
        'a = { kind = "rates", by = "smoker" }\nb = { kind = "cox", formula = "sex", strata = "smoker" }',
    ),
    "a standard for part of the ages": (
        {"born": {1958: 2, 1948: 40, 1938: 50, 1928: 12}},
        'a = { kind = "rates", by = "age" }\n'
        'b = { kind = "direct_standardization", standard = { "40-49" = 3, "50-59" = 2, "60-69" = 1 } }',
    ),
    "curves at different times": (
        {"smoker": {"no": 60, "yes": 40}},
        'a = { kind = "life_table", times = [2] }\nb = { kind = "life_table", by = "smoker", times = [2.1] }',
    ),
    "a cause that is nearly all": ({"heart": {False: 98, True: 2}}, 'a = { kind = "rates" }'),
}


@pytest.mark.parametrize("way", slow_but_first(WAYS))
def test_each_way_to_a_hidden_count_is_closed_and_the_reader_would_have_found_it(tmp_path, monkeypatch, way):
    groups, analyses = WAYS[way]
    ((column, deaths),) = groups.items()
    people = pd.DataFrame(
        {"born": 1950, "smoker": "no", "heart": False, column: level, "sex": "FM"[number % 2], "entry": 2000.0}
        | {"died": int(number < count), "exit": 2000.01 + 4 * number / count if number < count else 2005}
        for level, count in deaths.items()
        for number in range(count + 30)
    )
    study = COHORT if column == "heart" else re.sub(r', cancer = "[^"]*"', "", COHORT)
    handed = publish_study(tmp_path, study + analyses, people=people)
    before, after = handed.frames(), handed.frames(MINIMUM)
    assert problems(before, after, MINIMUM) == []
    assert any(after[name]["ci_high"].notna().any() for name in ("a", "b") if name in after)
    monkeypatch.setattr(protection.Protection, "protect", lambda *_: None)
    assert problems(before, handed.frames(MINIMUM), MINIMUM) != []


def hidden_levels(folder, **counts):
    cells = pd.DataFrame(counts).assign(place=lambda cells: cells.index, years=100)
    study = f"""grouped = {{ source = "cells.csv", person_years = "years" }}
    covariates.place = "place"
    outcomes = {as_toml({name: name for name in counts})}
    analyses.table = {{ kind = "rates", by = "place" }}"""
    table = publish_study(folder, study, cells=cells).frames(MINIMUM)["table"]
    return table[table["suppressed"]].groupby("outcome")["place"].agg(list).to_dict()


def test_the_least_that_covers_a_small_count_is_hidden(tmp_path):
    """The last two places keep any outcome from lying within another."""
    counts = {
        "none": [5, 0, 40, 50, 50, 50],
        "one": [3, 9, 40, 0, 50, 50],
        "each_other": [3, 4, 40, 50, 50, 50],
        # The total would show that the two hold one each.
        "too_few": [1, 1, 6, 40, 50, 50],
        # Five events in five cells, so the zero must not be told from them.
        "sparse": [1, 1, 1, 1, 1, 0],
    }
    found = hidden_levels(tmp_path, **{name: [*own, 90 + n, 99 - n] for n, (name, own) in enumerate(counts.items())})
    assert found == {"one": [0, 1], "each_other": [0, 1], "too_few": [0, 1, 2], "sparse": [0, 1, 2, 3, 4, 5]}


def test_a_cause_cannot_be_had_from_all_deaths_less_the_others(tmp_path):
    found = hidden_levels(tmp_path, death=[50, 61], cancer=[30, 40], heart=[19, 19], rare=[1, 2], unrelated=[17, 23])
    assert set(found) == {"rare", "heart"}


def test_too_much_work_hides_the_table(tmp_path, monkeypatch):
    monkeypatch.setattr(protection, "MOST_WORK", 0)
    assert hidden_levels(tmp_path, death=[3, 9, 40, 50]) == {"death": [0, 1, 2, 3]}
