"""A synthetic registry in which every person's cell can be recognised, and the search for such cells."""

import re

import numpy as np
import pandas as pd

PEOPLE = 240
# Starts every text of a person's own. It is looked for in any letter case.
MARK = "zqx"


def _days(start, days):
    return (np.datetime64(start) + days.astype("m8[D]")).astype(str)


def _people():
    random, n = np.random.default_rng(3), np.arange(PEOPLE)
    entered = random.integers(0, 3000, PEOPLE)
    exited = entered + random.integers(400, 4000, PEOPLE)
    died = (n % 3 == 0).astype(int)
    people = pd.DataFrame(
        {
            "id": [f"{MARK}{i}" for i in n],
            "name": [f"{MARK} Surname, {i}" for i in n],
            "born": _days("1930-01-01", random.integers(0, 9000, PEOPLE)),
            "entered": _days("1995-01-01", entered),
            "treated": np.where(n % 4 == 1, _days("1995-01-01", entered + 200), None),
            "exited": _days("1995-01-01", exited),
            "died": died,
            "sex": np.where(n % 2, "F", "M"),
            "grade": np.where(n % 20 == 7, 9, n % 4 + 1),
            "bmi": [f"{18 + 20 * x:.5f}7" for x in random.random(PEOPLE)],
            # Mostly categories, with a few people's own words among them.
            "job": np.where(n % 30 == 0, [f"{MARK}job{i}" for i in n], np.where(n % 5 < 2, "clerk", "miner")),
            "cause": np.where(died, np.array(["C34", "I21", "C349", "I21", "J44"])[n % 5], None),
            "revision": np.where(n == 9, f"{MARK}revision", "10"),
            # A matched set, named after its case.
            "trio": [f"{MARK}{i - i % 3}" for i in n],
        }
    )
    people.loc[[3, 6], "cause"] = f"{MARK} fell ill", "010203-4567"
    return people


people = _people()
rates = pd.DataFrame(
    [(sex, age, 0.03, 0.0 if sex == "F" else 0.02) for sex in "FM" for age in range(30, 100, 10)],
    columns=["sex", "age", "rate", "lung"],
)
# The first of a month is also a break or a date of the study's own.
_DATES = {day for day in people[["born", "entered", "treated", "exited"]].stack().dropna() if not day.endswith("01")}
_OWN = _DATES | {"010203-4567"} | {bmi[:7] for bmi in people["bmi"]}


def leaks(text):
    """The people's cells that a text holds. A measurement is known by its first six digits."""
    found = set(re.findall(r"\d{4}-\d\d-\d\d|\d{6}-\d{4}|(?<![\d.])\d\d\.\d{4}", text)) & _OWN
    return sorted(found) + re.findall(rf"{MARK}.{{0,12}}", text, re.IGNORECASE)
