"""Runs a model on a frame, without the pipeline that would tabulate it, and the data that the tests share."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
from sqlglot import exp

from lexisflow.analyses.kinds.logistic import Logistic
from lexisflow.analyses.kinds.poisson import Poisson
from lexisflow.core.errors import raise_if_any
from lexisflow.core.outline import Outline, Variable
from lexisflow.engines.database import Database

MEASURES = ("outcome", "observed", "person_years", "expected", "case")


class FrameData:
    def __init__(self, frame, design, bands, confidence):
        self.frame = frame if "outcome" in frame else frame.assign(outcome="y")
        self.warnings = []
        variables = {
            name: Variable(name, "covariate", banded=name in bands, breaks=tuple(bands.get(name, ())))
            for name in frame
            if name not in MEASURES
        }
        outcomes = tuple(self.frame["outcome"].unique())
        self.outline = Outline(design, confidence, variables, outcomes, outcomes, (), (), (), True, False, False)

    def variable(self, name):
        return self.outline.variables[name]

    def cells(self, outcomes, by):
        sums = [name for name in ("person_years", "observed", "expected") if name in self.frame]
        return self.frame.groupby(["outcome", *by], dropna=False)[sums].sum().reset_index()

    def records(self, outcome, variables):
        self.engine = Database()
        self.engine.put("people", self.frame.assign(_row=range(len(self.frame)), _case=self.frame["case"]))
        return exp.select("*").from_("people")

    def warn(self, message):
        self.warnings.append(message)

    def doubt(self, outcome, doubt, warning=""):
        if warning:
            self.warn(warning)


def _run(analysis, data):
    raise_if_any(analysis.all_problems(data.outline))
    tables = {suffix.strip("_"): table.frame for suffix, table in analysis.run(data).items()}
    tables["terms"] = tables.pop("").set_index("term")
    tables["tests"] = tables["tests"].set_index("test")
    tables["fit"] = tables["fit"].iloc[0]
    return SimpleNamespace(**tables, warnings=data.warnings, method=analysis.method(data.outline))


def poisson(frame, formula, bands=None, confidence=0.95, **keys):
    data = FrameData(frame, "grouped", bands or {}, confidence)
    return _run(Poisson(kind="poisson", formula=formula, **keys), data)


def logistic(frame, formula, **keys):
    return _run(Logistic(kind="logistic", formula=formula, **keys), FrameData(frame, "records", {}, 0.95))


def close(got, want, tolerance=1e-6):
    got, want = np.asarray(got, dtype=float), np.asarray(want, dtype=float)
    np.testing.assert_allclose(got, want, rtol=tolerance, atol=tolerance * 1e-3)


def synthetic_cells(seed=1, rate=0.004, extra_variation=0.0):
    """Rates that bend with age, rise 2% a year, and are 1.5 times as high in men."""
    random = np.random.default_rng(seed)
    levels = {
        "sex": ["F", "M"],
        "job": ["a", "b", "c"],
        "age": range(30, 90, 4),
        "year": [1990, 2000, 2005, 2015],
    }
    cells = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    cells["person_years"] = random.uniform(500, 3000, len(cells))
    mean = rate * cells["person_years"] * np.exp(np.sin(cells["age"] / 10) + 0.02 * (cells["year"] - 2000))
    mean *= np.where(cells["sex"] == "M", 1.5, 1) * np.exp(random.normal(0, extra_variation, len(cells)))
    return cells.assign(observed=random.poisson(mean))


def synthetic_sets(seed, shapes, log_odds_ratio=0.7):
    """Matched sets, one for each (cases, controls). Exposure is commoner in some sets than in others."""
    random = np.random.default_rng(seed)
    sets = np.repeat(np.arange(len(shapes)), [sum(shape) for shape in shapes])
    case = np.concatenate([[1] * cases + [0] * controls for cases, controls in shapes])
    log_odds = random.normal(0, 1, len(shapes))[sets] + log_odds_ratio * case
    people = {
        "pair": sets,
        "case": case,
        "exposed": np.where(random.logistic(size=len(case)) < log_odds, "yes", "no"),
        "dose": random.normal(5 + 0.3 * case).round(3),
        "job": random.choice(["a", "b", "c"], len(case)),
    }
    return pd.DataFrame(people).sample(frac=1, random_state=seed).reset_index(drop=True)


# Doll and Hill's British doctors, as in Breslow and Day, Statistical Methods in Cancer Research II.
DOCTORS = pd.DataFrame(
    {
        "smoker": ["no"] * 5 + ["yes"] * 5,
        "age": [35.0, 45.0, 55.0, 65.0, 75.0] * 2,
        "observed": [2, 12, 28, 28, 31, 32, 104, 206, 186, 102],
        "person_years": [18790, 10673, 5710, 2585, 1462, 52407, 43248, 28612, 12663, 5317],
    }
)
DOCTOR_BANDS = {"age": [35.0, 45.0, 55.0, 65.0, 75.0]}

# Clayton and Hills, Statistical Models in Epidemiology, table 22.6.
HEART = pd.DataFrame(
    {
        "age": [40.0, 40.0, 50.0, 50.0, 60.0, 60.0],
        "exposed": [0, 1] * 3,
        "observed": [4, 2, 5, 12, 8, 14],
        "person_years": [607.9, 311.9, 1272.1, 878.1, 888.9, 667.5],
    }
)
HEART_BANDS = {"age": [40.0, 50.0, 60.0]}
