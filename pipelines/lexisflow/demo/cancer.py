"""Simulates a cancer registry: its population, and cases at rates whose trends are known."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from lexisflow.demo.writing import write_files

PEOPLE = 1_500_000
SEED = 1
FOLDER, FILES = "lexisflow-cancer-demo", ("tumours.csv", "population.csv")
TRUTH = "The true trends are at the top of the study file."
FIRST_YEAR, LAST_YEAR = 1998, 2023
REGIONS = {"north": 0.2, "east": 0.3, "south": 0.35, "west": 0.15}
# Lung cancer is this much more common there than in the other regions. No other site differs.
NORTHERN_LUNG_RATIO = 1.3
_AGES = range(0, 90, 5)


class Site(NamedTuple):
    code: str
    # Per 100,000 men and women aged 60, in the first year.
    men: float
    women: float
    # The power of age with which the rate rises.
    rise: float
    # Per cent a year; and where there is a joinpoint, its year and the change after it.
    change: float
    turn: tuple[int, float] | None = None


SITES = {
    "mouth_and_pharynx": Site("C02.9", 45, 18, 3, 1),
    "oesophagus": Site("C15.9", 30, 10, 4, 1.5),
    "stomach": Site("C16.9", 50, 25, 4.5, -3),
    "colon": Site("C18.7", 95, 80, 4.5, 0.5),
    "rectum": Site("C20", 65, 40, 4, 0),
    "liver": Site("C22.0", 18, 9, 4, 3),
    "pancreas": Site("C25.0", 32, 25, 4.5, 1),
    "larynx": Site("C32.0", 25, 12, 3, -2),
    "lung": Site("C34.1", 170, 100, 4, 2, (2008, -3)),
    "melanoma": Site("C43.5", 35, 35, 1.5, 4),
    "breast": Site("C50.9", 0, 260, 2, 1),
    "cervix": Site("C53.9", 0, 30, 0.8, -2.5),
    "uterus": Site("C54.1", 0, 60, 3, 0),
    "ovary": Site("C56", 0, 45, 2.5, -1.5),
    "prostate": Site("C61", 130, 0, 5, 7, (2011, -1)),
    "kidney": Site("C64", 38, 20, 3, 2),
    "bladder": Site("C67.9", 60, 18, 5, -1),
    "brain": Site("C71.9", 22, 16, 1.2, 0),
    "thyroid": Site("C73", 6, 14, 0.8, 5),
    "lymphoma": Site("C85.9", 42, 32, 2.5, 1),
    "myeloma": Site("C90.0", 16, 12, 4, 0.5),
    "leukaemia": Site("C91.1", 32, 21, 2, 0),
}


def _mid_year_people(cells: pd.DataFrame, people: int) -> pd.Series:
    """It grows and ages, so crude rates rise even where standardised ones do not."""
    elapsed = cells["year"] - FIRST_YEAR
    reach = 74 + 4 * (cells["sex"] == "F") + 0.25 * elapsed
    return people / 29 * cells["region"].map(REGIONS) * 1.004**elapsed * np.exp(-(((cells["age"] + 2.5) / reach) ** 6))


def population(people: int) -> pd.DataFrame:
    axes = {"year": range(FIRST_YEAR, LAST_YEAR + 1), "region": REGIONS, "sex": ["F", "M"], "age": _AGES}
    cells = pd.MultiIndex.from_product(list(map(list, axes.values())), names=list(axes)).to_frame(index=False)
    return cells.assign(people=np.ceil(_mid_year_people(cells, people)).astype(int))


def _rate(name: str, cells: pd.DataFrame) -> pd.Series:
    site = SITES[name]
    turn, later = site.turn or (LAST_YEAR, 0)
    trend = (1 + site.change / 100) ** (cells["year"].clip(upper=turn) - FIRST_YEAR)
    trend *= (1 + later / 100) ** (cells["year"] - turn).clip(lower=0)
    north = np.where((cells["region"] == "north") & (name == "lung"), NORTHERN_LUNG_RATIO, 1)
    at_60 = np.where(cells["sex"] == "M", site.men, site.women) / 100_000
    return at_60 * ((cells["age"] + 2.5) / 60) ** site.rise * trend * north


def tumours(cells: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    drawn = [
        cells.loc[cells.index.repeat(random.poisson(_rate(name, cells) * cells["people"]))].assign(icd10=site.code)
        for name, site in SITES.items()
    ]
    rows = pd.concat(drawn, ignore_index=True)
    count = len(rows)
    new_year = (rows["year"].to_numpy() - 1970).astype("datetime64[Y]").astype("datetime64[D]")
    # Real files have both: a few unknown ages, and tumours in situ that the statistics leave out.
    unknown = (random.random(count) < 0.004) & (rows["icd10"] != SITES["lung"].code)
    table = pd.DataFrame(
        {
            "diagnosed": new_year + random.integers(0, 365, count),
            "age": (rows["age"] + random.integers(0, 5, count)).astype("Int64").mask(unknown),
            "sex": rows["sex"],
            "region": rows["region"],
            "icd10": rows["icd10"],
            "behaviour": 3,
            "stage": random.choice(["I", "II", "III", "IV"], count, p=[0.3, 0.3, 0.2, 0.2]),
        }
    )
    in_situ = table[table["icd10"] == SITES["breast"].code].sample(frac=0.1, random_state=random)
    in_situ = in_situ.assign(icd10="D05.1", behaviour=2, stage=None)
    return pd.concat([table, in_situ]).sort_values("diagnosed", kind="stable")


def write_demo(folder: Path, *, people: int = PEOPLE, seed: int = SEED) -> Path:
    cells = population(people)
    labels = {age: f"{age}-{age + 4}" for age in _AGES[:-1]} | {_AGES[-1]: f"{_AGES[-1]}+"}
    tables = tumours(cells, np.random.default_rng(seed)), cells.assign(age=cells["age"].map(labels))
    return write_files(folder, "cancer.toml", dict(zip(FILES, tables, strict=True)))
