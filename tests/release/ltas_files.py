"""Synthetic files in LTAS's layout, for the manual's page on it."""

import numpy as np
import pandas as pd

from lexisflow.demo.registry import jobs, persons, population_rates

CAUSES = pd.DataFrame(
    [
        (1, "MN trachea, bronchus, lung", "MN of respiratory system", "All Cancers", ["C34.9"], 0.1),
        (2, "MN intestine", "MN of digestive organs", "All Cancers", ["C18.7"], 0.07),
        (3, "MN pancreas", "MN of digestive organs", "All Cancers", ["C25.0"], 0.08),
        (4, "Ischemic heart disease", "Diseases of the heart", None, ["I21.9"], 0.25),
        (5, "COPD", "Diseases of the respiratory system", None, ["J44.9"], 0.2),
        (6, "Other & unspec. causes", "Other causes", None, ["I63.9", "R98"], 0.3),
    ],
    columns=["minor", "Label", "maj_desc", "can_label", "code", "share"],
)


def write_ltas_files(folder):
    random = np.random.default_rng(1)
    people = persons(1500, random)
    names = {"sex": "gender", "born": "dob", "entered": "pybegin", "exited": "dlo", "cause": "code"}
    rates = population_rates().merge(CAUSES[["minor", "share"]], how="cross")
    rates = pd.DataFrame(
        {
            "gender": rates["sex"],
            "race": "W",
            "CPCat": [f"[{year},{year + 5})" for year in rates["period"]],
            "ageCat": [f"[{age},{age + 5})" for age in rates["age"]],
            "minor": rates["minor"],
            "rate": rates["rate"] * rates["share"] / 100_000,
        }
    )
    tables = {
        "person": people.rename(columns=names).assign(race="W", rev=10, vs=np.where(people["died"], "D", "")),
        "history": jobs(people, random).set_axis(["id", "begin_dt", "end_dt", "exposure_level"], axis=1),
        "mapping": CAUSES[["code", "minor"]].explode("code").assign(rev="10"),
        "causes": CAUSES.drop(columns=["code", "share"]),
        "rates": rates,
    }
    tables["history"]["exposure_level"] *= 3
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, date_format="%m/%d/%Y")
