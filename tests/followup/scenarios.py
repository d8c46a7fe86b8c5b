"""Small random studies that are thick with ties, each as files for the pipeline and as values for the oracle."""

import json
from calendar import isleap
from dataclasses import dataclass, field
from datetime import date, timedelta
from fractions import Fraction
from itertools import product

import pandas as pd

DAY = 8_640_000
YEAR = 36_525 * DAY // 100
FEATURES = (
    "age",
    "period",
    "followup",
    "own_scale",
    "birth_cohort",
    "window",
    "reference",
    "half_day",
    "dated",
    "linked_events",
    "limited",
    "causes",
    "changes",
    "prescriptions",
    "dose",
    "measurement",
    "region",
    "merge",
    "washout",
    "first_exit",
    "amounts",
    "measure",
)
MEASURES = ("window", "average", "peak", "since_first", "since_last", "age_at_first")
TIMES = {
    "decimal years": {"uses_dates": False},
    "dates as decimal years": {"uses_dates": True},
    "calendar over 2000": {"uses_dates": True, "calendar": True},
    "calendar over 1900": {"uses_dates": True, "calendar": True, "shift": -100},
}
CODES = ("C34.1", "C341", "c18", "I21", "162.9", "11", "Z99")
CAUSES = {"lung": {"C34.1", "C341", "162.9"}, "bowel": {"c18"}, "tuberculosis": {"11"}}
CAUSES["cancer"] = CAUSES["lung"] | CAUSES["bowel"]


@dataclass
class Scenario:
    """Times in `tables` are ticks since 1970. The files have them as dates or as decimal years."""

    uses_dates: bool
    study: dict = field(default_factory=dict)
    tables: dict = field(default_factory=dict)

    def toml(self):
        return "\n".join(f"{key} = {_toml(value)}" for key, value in self.study.items())

    def frames(self):
        def written(column, value):
            if value is None or column not in TIME_COLUMNS:
                return value
            if self.uses_dates:
                return (date(1970, 1, 1) + timedelta(days=value // DAY)).isoformat()
            return f"{float(1970 + Fraction(value, YEAR)):.4f}"

        return {
            name: pd.DataFrame([{c: written(c, v) for c, v in row.items()} for row in rows], dtype=object)
            for name, rows in self.tables.items()
        }


TIME_COLUMNS = {"born", "entry", "exit", "hired", "ill", "began", "quit", "day", "start", "stop"}


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value)


def make_scenario(random, features, people, uses_dates, calendar=False, shift=0, measures=None):
    """`shift` moves every year, so that follow-up can cross 1900 in place of 2000."""
    scenario = Scenario(uses_dates, {"time": "calendar"} if calendar else {})
    pick = random.choice

    def moment(first, last):
        """Few distinct values, so that events fall on birthdays, breaks, changes and edges."""
        if calendar:
            year = random.randint(first // 2, last // 2) * 2 + pick([0, 0, -1]) + shift
            leap_day = (2, 29) if isleap(year) else (2, 28)
            day = date(year, *pick([(1, 1), (1, 1), (12, 31), leap_day, leap_day, (3, 1), (7, 1), (8, 31)]))
            return (day - date(1970, 1, 1)).days * DAY
        if not uses_dates:
            return (random.randint(first, last) - 1970) * YEAR + pick([0, 0, 0, 1, 2, 3]) * YEAR // 4
        # Every 1461st day starts a 365.25-day year, and the 789th after it is 29 February.
        cycle = random.randint((first - 1970) // 4, (last - 1970) // 4)
        return (cycle * 1461 + pick([0, 0, 0, 1, 365, 789, 1460])) * DAY

    def maybe(value, chance=0.6):
        return value if random.random() < chance else None

    cohort = []
    for number in range(people):
        born, sex, hired = moment(1950, 1978), pick("FM"), maybe(moment(1978, 2002), 0.8)
        fixed = {
            "ill": maybe(moment(1982, 2010)),
            "began": maybe(moment(1982, 2006)),
            "quit": maybe(moment(1990, 2010), 0.4),
        }
        times = sorted(moment(1986, 2010) for _ in range(2 * pick([1, 1, 2, 3])))
        spans = list(zip(times[::2], times[1::2], strict=True))
        if "merge" in features or random.random() < 0.3:
            spans += [sorted((pick(times), pick([*times, moment(1986, 2010)]))) for _ in range(pick([0, 1, 2]))]
        for entry, exit_ in spans:
            if uses_dates and exit_ > entry and random.random() < 0.15:
                exit_ = entry + DAY
            fault = random.random()
            entry, exit_ = (exit_ + YEAR * 4, exit_) if fault < 0.03 else (entry, None if fault < 0.06 else exit_)
            cohort.append(
                {
                    "id": f"p{number}",
                    "sex": sex if random.random() < 0.9 else pick("FM"),
                    "keep": int(random.random() < 0.93),
                    "born": born,
                    "entry": entry,
                }
                | {"exit": exit_, "dead": pick([0, 1]), "icd": maybe(pick(CODES)), "hired": hired, **fixed}
            )
    # One spell that every rule keeps and every column is known for, so that no table is empty or untyped.
    long_ago, anchor = moment(1962, 1962), moment(1994, 1994)
    cohort.append(
        {
            "id": "p",
            "sex": "M",
            "keep": 1,
            "born": long_ago,
            "entry": moment(1986, 1986),
            "exit": moment(2010, 2010),
        }
        | {
            "dead": 1,
            "icd": "C341",
            "hired": moment(1982, 1982),
            "ill": anchor,
            "began": anchor,
            "quit": anchor,
        }
    )
    random.shuffle(cohort)
    scenario.tables["cohort"] = cohort

    def linked(name, make_row):
        ids = ["p", "nobody", *(f"p{random.randrange(people)}" for _ in range(2 * people))]
        scenario.tables[name] = [{"id": person, **make_row(person)} for person in ids]
        return {"source": f"{name}.csv", "id": "id"}

    def spell_row(person):
        start, stop = sorted(moment(1978, 2010) for _ in range(2))
        return {
            "start": start,
            "stop": stop if person == "p" else maybe(stop, 0.85),
            "level": pick([0, 0.1, 0.5, 1, 2]),
        }

    def dated(**columns):
        return lambda _: {
            "day": moment(1982, 2010),
            **{name: pick(values) for name, values in columns.items()},
        }

    def lag():
        return pick([0, 0, 0.25, 4, 1, "30 days"])

    def years(values):
        return [value + shift for value in values]

    study = scenario.study
    study["cohort"] = {"source": "cohort.csv", "id": "id", "birth": "born", "entry": "entry", "exit": "exit"}
    study["cohort"] |= {"where": "keep = 1", "on_invalid": "exclude"}
    study["covariates"] = {"sex": "sex"}
    outcomes = study["outcomes"] = {"death": "dead = 1"}
    scales, exposures, window = (study.setdefault(key, {}) for key in ("scales", "exposures", "window"))
    if "half_day" in features:
        study["cohort"]["same_day"] = "half_day"
    if "merge" in features:
        study["cohort"]["overlap"] = "merge"
    if "first_exit" in features:
        outcomes["first_death"] = {"when": "dead = 1", "count": "first"}
    if "washout" in features:
        link = linked("infections", dated())
        for count in ("first", "all"):
            outcomes[f"{count}_infection"] = {**link, "date": "day", "count": count}
            outcomes[f"{count}_infection"]["washout"] = pick([0, "1 day", "2 months", 2, 4])
    if "age" in features:
        scales["age"] = {"breaks": pick([list(range(10, 62)), [20, 24, 40], [0, 28, 32.5, 36], [30.25], [20, 30, 40]])}
    if "period" in features:
        choices = [
            list(range(1985, 2012)),
            [1990, 1998, 2002],
            [1990, 1994.5, 2000],
            [1990.5, 1995.5],
            [1990, 2000],
        ]
        scales["period"] = {"breaks": years(pick(choices))}
    if "followup" in features:
        choices = [[0, 0.25, 4, 8], [1, 12], ["1 day", "6 weeks", 1.1, "1461 days"], list(range(20))]
        scales["followup"] = {"breaks": pick(choices)}
    if "own_scale" in features:
        scales["since_hire"] = {"origin": "hired", "breaks": pick([[0, 4, 8], [-4, 0.5]])}
    if "birth_cohort" in features:
        scales["birth_cohort"] = {"breaks": years([1954, 1962, 1970])}
    if "window" in features:
        choices = {
            "age": pick([[20, 40], [24.5, 48]]),
            "period": years(pick([[1990, 2002], [1990.25, 2006]])),
            "followup": [0.25, 16],
        }
        choices |= {"since_hire": [0, 20]} if "own_scale" in features else {}
        window |= {name: choices[name] for name in random.sample(sorted(choices), pick([1, 2]))}
    if "dated" in features:
        outcomes["illness"] = {"date": "ill"}
    if "linked_events" in features:
        link = linked("tumours", dated(site="AB"))
        outcomes["tumour"] = {**link, "date": "day", "when": "site = 'A'", "latency": lag()}
        outcomes["admission"] = {**link, "date": "day", "count": "all"}
    if "limited" in features:
        outcomes["prostate"] = {"when": "dead = 1", "only": "sex = 'M'", "latency": lag()}
    if "causes" in features:
        groups = {"lung": ["C33-C34", "162"], "bowel": "C18", "tuberculosis": "010-018"}
        study["causes"] = {"code": "icd", "groups": groups | {"cancer": {"includes": ["lung", "bowel"]}}}
        if random.random() < 0.5:
            study["causes"] |= {**linked("diagnoses", dated(icd=CODES)), "date": "day"}
    if "changes" in features:
        exposures["habit"] = {
            "kind": "state",
            "initial": "never",
            "changes": {"current": "began", "former": "quit"},
            "lag": lag(),
        }
        if random.random() < 0.5:
            scales["since_quit"] = {"origin": {"exposure": "habit", "level": "former"}, "breaks": [0, 4]}
    if "prescriptions" in features:
        exposures["drug"] = {
            "kind": "state",
            **linked("prescriptions", spell_row),
            "start": "start",
            "stop": "stop",
        }
        exposures["drug"] |= {
            "initial": "never",
            "during": "on",
            "after": pick(["off", "never"]),
            "grace": lag(),
            "lag": lag(),
        }
    if "dose" in features:
        exposures["dose"] = {
            "kind": "cumulative",
            **linked("jobs", spell_row),
            "start": "start",
            "stop": "stop",
        }
        apart = random.random() < 0.4
        exposures["dose"] |= {"intensity": "level", "lag": lag(), "unexposed_apart": apart}
        exposures["dose"]["breaks"] = [0, 0.4, 2, 4, 8] if apart else pick([[0, 0.4, 2, 4, 8], [1, 4]])
    if "amounts" in features:
        exposures["badge"] = {"kind": "cumulative", **linked("badges", spell_row), "start": "start", "amount": "level"}
        exposures["badge"] |= pick([{}, {"stop": "stop"}]) | pick([{"lag": lag()}, {"window": [1, 5]}])
        exposures["badge"] |= {"breaks": [0, 0.5, 2], "unexposed_apart": pick([True, False])}
    for measure in (measures or [pick(MEASURES)]) if "measure" in features else ():
        keys = {"kind": "cumulative", **linked(f"{measure}_jobs", spell_row), "start": "start", "stop": "stop"}
        keys |= {"window": pick([[0, 4], [1, 7]])} if measure == "window" else {"measure": measure, "lag": lag()}
        breaks = {"age_at_first": [0, 20, 28, 30.5], "since_first": [0, 0.5, 4], "since_last": [0, "1 day", 4]}
        keys |= {"intensity": "level", "breaks": breaks.get(measure, [0, 0.4, 1, 1.5])}
        exposures[f"x_{measure}"] = keys | {"unexposed_apart": pick([True, False])}
    if "measurement" in features:
        exposures["sbp"] = {
            "kind": "latest",
            **linked("visits", dated(sbp=[100, 120, 139.5, 140, 180])),
            "date": "day",
        }
        exposures["sbp"] |= {
            "value": "sbp",
            "breaks": [120, 140],
            "lag": lag(),
            "same_date": pick(["last", "mean"]),
        }
    if "region" in features:
        exposures["region"] = {
            "kind": "latest",
            **linked("moves", dated(region=["north", "south"])),
            "date": "day",
        }
        exposures["region"] |= {"value": "region", "initial": "north", "same_date": "last"}
    if "reference" in features:
        _add_reference(scenario, random, shift, by_region="region" in features)
    return scenario


def _add_reference(scenario, random, shift, by_region):
    ages = random.choice([range(20, 45), range(20, 45, 5), range(16, 48, 4), [22.5, 30, 37.5]])
    periods = random.choice([range(1990, 2006), range(1990, 2006, 4), range(1991, 2006, 5)])
    regions = ["north", "south"] if by_region else ["all"]
    scenario.tables["rates"] = [
        {"sex": sex, "region": region, "age": age, "period": period + shift, "rate": random.randint(1, 999)}
        for sex, region, age, period in product("FM", regions, ages, periods)
    ]
    scenario.study["reference"] = {
        "source": "rates.csv",
        "age": "age",
        "period": "period",
        "match": {"sex": "sex"} | ({"region": "region"} if by_region else {}),
        "rates": dict.fromkeys(scenario.study["outcomes"], "rate"),
        "per": 1000,
        "outside": {axis: random.choice(["nearest", "exclude"]) for axis in ("age", "period")},
    }
