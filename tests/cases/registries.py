"""A small synthetic registry, and studies of it."""

import numpy as np
import pandas as pd

from tests.studies import run_study

AGES = range(0, 90, 5)
YEARS = range(2010, 2014)
CASES = 'source = "cases.csv"\ndate = "diagnosed"\nage = "age"'
POPULATION = 'source = "population.csv"\nage = "age"\nperiod = "year"\nperson_years = "people"\nmatch = { sex = "sex" }'


def make_population():
    cells = pd.MultiIndex.from_product([YEARS, ["F", "M"], AGES], names=["year", "sex", "age"]).to_frame(index=False)
    return cells.assign(people=np.random.default_rng(1).integers(5000, 9000, len(cells)))


def make_cases(count=600):
    random = np.random.default_rng(2)
    return pd.DataFrame(
        {
            "diagnosed": pd.Timestamp("2010-01-01") + pd.to_timedelta(random.integers(0, 1461, count), unit="D"),
            "age": pd.array((random.random(count) ** 0.5 * 98).astype(int), dtype="Int64"),
            "sex": random.choice(["F", "M"], count),
            "stage": random.choice(["early", "late", "spread"], count),
            "icd": random.choice(["C16.1", "C34.9", "C50.2"], count),
        }
    )


def study(more="", cases=CASES, population=POPULATION, covariates='sex = "sex"', outcomes='cancer = "true"', top=""):
    tables = {"cases": cases, "population": population, "covariates": covariates, "outcomes": outcomes}
    return top + "".join(f"\n[{name}]\n{keys}\n" for name, keys in tables.items()) + more


def run(folder, text, cases=None, population=None, **others):
    cases = make_cases() if cases is None else cases
    population = make_population() if population is None else population
    return run_study(folder, text, cases=cases, population=population, **others)


def flow(finished, outcome="cancer"):
    rows = finished.rows(f"select step, spells, person_years, events from audit.flow where outcome = '{outcome}'")
    return {step: tuple(figures) for step, *figures in rows}
