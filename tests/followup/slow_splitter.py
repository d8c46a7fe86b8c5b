"""A slow splitter that is easy to see is right. It shares no code and no method with the SQL.

Each spell is cut at every moment at which anything could change, and each piece is then classed by asking,
from the raw rows and in exact fractions, how things stood in the middle of it.
"""

from collections import defaultdict
from fractions import Fraction
from itertools import pairwise
from math import inf

from tests.followup.scenarios import CAUSES, DAY, YEAR

CONDITIONS = {
    None: lambda row: True,
    "dead = 1": lambda row: row["dead"] == 1,
    "sex = 'M'": lambda row: row["sex"] == "M",
    "site = 'A'": lambda row: row["site"] == "A",
}


def exact(number):
    return Fraction(str(number))


def ticks(years):
    return exact(years) * YEAR


def band(value, breaks):
    return None if value is None else max((b for b in breaks if exact(b) <= value), default=-inf)


class SlowSplitter:
    def __init__(self, scenario):
        self.study, self.tables = scenario.study, scenario.tables
        self.reference = self.study.get("reference")
        self.variables = ["sex", *self.study["scales"], *self.study["exposures"]]

    def cells(self):
        """{(outcome, level of each variable): {ticks, observed, expected, and the integral of each dose}}"""
        cells = defaultdict(lambda: defaultdict(Fraction))
        for spell in self.spells():
            outcomes = {name: self.events_and_end(spell, rule) for name, rule in self.outcomes().items()}
            moments = self.moments(spell) | {time for events, _ in outcomes.values() for time in events}
            inside = sorted({spell["entry"], spell["end"]} | {t for t in moments if spell["entry"] < t < spell["end"]})
            for start, stop in pairwise(inside):
                middle = Fraction(start + stop) / 2
                if not self.is_followed(spell, middle):
                    continue
                levels = {name: self.level(spell, name, middle) for name in self.variables}
                for name, rule in self.outcomes().items():
                    events, end_of_risk = outcomes[name]
                    latency_over = middle > spell["first_entry"] + ticks(rule.get("latency", 0))
                    if not (CONDITIONS[rule.get("only")](spell) and latency_over and middle < end_of_risk):
                        continue
                    cell = cells[name, *levels.values()]
                    cell["ticks"] += stop - start
                    cell["observed"] += events.count(stop)
                    if self.reference and name in self.reference["rates"]:
                        cell["expected"] += Fraction(stop - start) / YEAR * self.rate(spell, levels, middle)
                    for dose in {"dose", "sbp"} & set(levels):
                        cell[dose] += (stop - start) * (self.value(spell, dose, middle) or 0)
        return cells

    def spells(self):
        half_day = DAY // 2 if self.study["cohort"].get("same_day") == "half_day" else 0
        sound = [
            row | {"end": row["exit"] + (half_day if row["entry"] == row["exit"] else 0)}
            for row in self.tables["cohort"]
            if row["keep"] and row["exit"] is not None and row["born"] <= row["entry"] <= row["exit"]
        ]
        for row in sound:
            own = [other for other in sound if other["id"] == row["id"]]
            if not any(o is not row and min(o["end"], row["end"]) > max(o["entry"], row["entry"]) for o in own):
                yield row | {"first_entry": min(other["entry"] for other in own)}

    def outcomes(self):
        rules = {n: {"when": rule} if isinstance(rule, str) else rule for n, rule in self.study["outcomes"].items()}
        causes = self.study.get("causes")
        return rules | ({name: causes | {"codes": codes} for name, codes in CAUSES.items()} if causes else {})

    def rows(self, spell, part):
        return [r for r in self.tables[part.get("source", "cohort.csv").removesuffix(".csv")] if r["id"] == spell["id"]]

    def events_and_end(self, spell, rule):
        def happens(row):
            return row["icd"] in rule["codes"] if "codes" in rule else CONDITIONS[rule.get("when")](row)

        if "date" not in rule:
            return [spell["end"]] if happens(spell) else [], inf
        times = sorted(r[rule["date"]] for r in self.rows(spell, rule) if happens(r) and r[rule["date"]] is not None)
        return (times, inf) if rule.get("count") == "all" else (times[:1], min(times, default=inf))

    def origin(self, spell, scale):
        if scale == "since_quit":
            habit = self.study["exposures"]["habit"]
            return 10**6 * YEAR if spell["quit"] is None else spell["quit"] + ticks(habit["lag"])
        return {"age": spell["born"], "period": -1970 * YEAR, "followup": spell["first_entry"]}.get(
            scale, spell["hired"]
        )

    def position(self, spell, scale, time):
        origin = self.origin(spell, scale)
        return None if origin is None else Fraction(time - origin) / YEAR

    def reference_bounds(self, axis):
        lows = sorted({row[axis] for row in self.tables["rates"]})
        return [*lows, 2 * lows[-1] - lows[-2]]

    def moments(self, spell):
        marks = [
            (name, b) for name, scale in self.study["scales"].items() for b in scale["breaks"] if name != "birth_cohort"
        ]
        marks += [(name, edge) for name, edges in self.study["window"].items() for edge in edges]
        marks += [("followup", rule.get("latency", 0)) for rule in self.outcomes().values()]
        if self.reference:
            marks += [(axis, bound) for axis in ("age", "period") for bound in self.reference_bounds(axis)]
        found = {self.origin(spell, s) + ticks(at) for s, at in marks if self.origin(spell, s) is not None}
        for exposure in self.study["exposures"].values():
            times = {
                row.get(key) for row in self.rows(spell, exposure) for key in ("began", "quit", "day", "start", "stop")
            }
            delays = {ticks(exposure.get("lag", 0)) + ticks(grace) for grace in (0, exposure.get("grace", 0))}
            found |= {time + delay for time in times - {None} for delay in delays}
        if "dose" in self.study["exposures"]:
            for start, stop in pairwise(sorted(found | {spell["entry"], spell["end"]})):
                low, high = (self.value(spell, "dose", time) for time in (start, stop))
                crossed = [b for b in map(exact, self.study["exposures"]["dose"]["breaks"]) if low < b < high]
                found |= {round(start + (b - low) / (high - low) * (stop - start)) for b in crossed}
        return found

    def is_followed(self, spell, time):
        ranges = list(self.study["window"].items())
        for axis, rule in self.reference["outside"].items() if self.reference else ():
            bounds = self.reference_bounds(axis)
            ranges += [(axis, (bounds[0], bounds[-1]))] if rule == "exclude" else []
        positions = [(self.position(spell, scale, time), edges) for scale, edges in ranges]
        return all(at is not None and exact(low) < at < exact(high) for at, (low, high) in positions)

    def level(self, spell, name, time):
        if name == "sex":
            return spell["sex"]
        if name == "birth_cohort":
            return band(self.position(spell, "period", spell["born"]), self.study["scales"][name]["breaks"])
        if name in self.study["scales"]:
            return band(self.position(spell, name, time), self.study["scales"][name]["breaks"])
        exposure, value = self.study["exposures"][name], self.value(spell, name, time)
        if exposure.get("unexposed_apart") and value == 0:
            return -inf
        return band(value, exposure["breaks"]) if "breaks" in exposure else value

    def value(self, spell, name, time):
        exposure = self.study["exposures"][name]
        rows, time = self.rows(spell, exposure), time - ticks(exposure.get("lag", 0))
        if name == "habit":
            changes = [
                (spell[column], level) for level, column in exposure["changes"].items() if spell[column] is not None
            ]
            passed = sorted((change for change in changes if change[0] < time), key=lambda change: change[0])
            return passed[-1][1] if passed else "never"
        if name == "drug":
            spans = [(r["start"], inf if r["stop"] is None else r["stop"] + ticks(exposure["grace"])) for r in rows]
            if any(start < time < stop for start, stop in spans):
                return "on"
            return exposure["after"] if any(start < stop < time for start, stop in spans) else "never"
        if name == "dose":
            lengths = [(min(time, inf if r["stop"] is None else r["stop"]) - r["start"], r["level"]) for r in rows]
            return sum(Fraction(max(length, 0)) / YEAR * exact(level) for length, level in lengths)
        last_day = max((row["day"] for row in rows if row["day"] < time), default=None)
        values = [row[name] for row in rows if row["day"] == last_day]
        if not values or name == "region":
            return values[-1] if values else exposure.get("initial")
        return exact(values[-1]) if exposure["same_date"] == "last" else sum(map(exact, values)) / len(values)

    def rate(self, spell, levels, time):
        wanted = {"sex": spell["sex"], "region": levels.get("region", "all")}
        for axis in ("age", "period"):
            lows = self.reference_bounds(axis)[:-1]
            wanted[axis] = max(lows[0], band(self.position(spell, axis, time), lows))
        (row,) = (row for row in self.tables["rates"] if all(row[key] == value for key, value in wanted.items()))
        return Fraction(row["rate"], 1000)
