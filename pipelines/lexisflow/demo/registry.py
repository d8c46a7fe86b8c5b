"""Simulates the demo's people from the demo's own population rates."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lexisflow.demo.writing import write_files

PEOPLE = 20_000
SEED = 2
SMOKING_RATE_RATIO = 2.0
FOLDER, FILES = "lexisflow-demo", ("persons.csv", "jobs.csv", "rates.csv")
TRUTH = f"The true rate ratio is {SMOKING_RATE_RATIO:g} for smoking and 1 for treatment."
_AGES = range(0, 115, 5)
_PERIODS = range(1995, 2020, 5)
_CAUSES = {"C34.9": 0.1, "C18.7": 0.07, "C25.0": 0.08, "I21.9": 0.25, "I63.9": 0.2, "J44.9": 0.2, "R99": 0.1}
Numbers = NDArray[np.float64]


def _rate(age: Numbers, year: Numbers, male: NDArray[np.bool_]) -> Numbers:
    """Gompertz mortality that falls over time, constant within five-year bands of age and period."""
    per_100000 = 3.2 * np.exp(0.092 * (age // 5 * 5 + 2.5) - 0.015 * (year // 5 * 5 - 1995)) * np.where(male, 1.5, 1)
    return np.round(per_100000, 1) / 100_000


def _dates(years: Numbers) -> NDArray[np.datetime64]:
    days = pd.to_timedelta(np.ceil((years - 1970) * 365.25), unit="D")
    return (pd.Timestamp("1970-01-01") + days).to_numpy()


def population_rates() -> pd.DataFrame:
    cells = pd.MultiIndex.from_product([["F", "M"], _PERIODS, _AGES], names=["sex", "period", "age"])
    table = cells.to_frame(index=False)
    age = table["age"].to_numpy(float)
    rate = _rate(age, table["period"].to_numpy(float), (table["sex"] == "M").to_numpy())
    population = np.ceil(900_000 * np.exp(-((age / 82) ** 6))).astype(int)
    return table.assign(rate=np.round(rate * 100_000, 1), population=population)


def persons(count: int, random: np.random.Generator) -> pd.DataFrame:
    male = random.random(count) < 0.5
    entered = random.uniform(1995, 2010, count)
    age = random.uniform(38, 78, count)
    # Smokers are younger and more often men, so the crude comparison is confounded.
    smoker = random.random(count) < 0.55 - 0.008 * (age - 38) - 0.1 * ~male
    born, ratio = entered - age, np.where(smoker, SMOKING_RATE_RATIO, 1.0)
    censored = np.minimum(entered + random.exponential(60, count), 2019.99)

    # Thinning: propose deaths at a rate above any the person will meet, and accept each in proportion.
    ceiling = ratio * _rate(censored - born, np.full(count, 1995.0), male)
    time, died = entered.copy(), np.zeros(count, dtype=bool)
    while (alive := ~died & (time < censored)).any():
        time = np.where(alive, np.minimum(time + random.exponential(1 / ceiling), censored), time)
        died |= alive & (time < censored) & (random.random(count) * ceiling < ratio * _rate(time - born, time, male))

    treated = entered + random.exponential(15, count)
    return pd.DataFrame(
        {
            "id": np.arange(1, count + 1),
            "sex": np.where(male, "M", "F"),
            "smoker": np.where(smoker, "yes", "no"),
            "born": _dates(born),
            "entered": _dates(entered),
            "exited": _dates(time),
            "died": died.astype(int),
            "cause": np.where(died, random.choice(list(_CAUSES), count, p=list(_CAUSES.values())), ""),
            "treated_on": _dates(np.where(treated < time, treated, np.nan)),
        }
    )


def jobs(people: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    held = people.sample(frac=0.6, replace=True, random_state=random).sort_values("id", kind="stable")
    began = held["born"] + pd.to_timedelta(random.integers(18 * 365, 38 * 365, len(held)), unit="D")
    ended = began + pd.to_timedelta(random.integers(90, 25 * 365, len(held)), unit="D")
    dust = random.choice([0.2, 0.5, 1.0, 2.0], len(held))
    return pd.DataFrame({"id": held["id"], "began": began, "ended": ended.clip(upper=held["exited"]), "dust": dust})


def write_demo(folder: Path, *, people: int = PEOPLE, seed: int = SEED) -> Path:
    random = np.random.default_rng(seed)
    cohort = persons(people, random)
    tables = cohort, jobs(cohort, random), population_rates()
    return write_files(folder, "study.toml", dict(zip(FILES, tables, strict=True)))
