"""A slow splitter that is easy to see is right. It shares no code and no method with the SQL.

Each spell is cut at every moment at which anything could change, and each piece is then classed by asking,
from the raw rows and in exact fractions, how things stood in the middle of it.
"""

from collections import defaultdict
from fractions import Fraction
from functools import cache
from itertools import pairwise
from math import inf

from tests.followup.scenarios import CAUSES, DAY, YEAR

CONDITIONS = {
    None: lambda row: True,
    "dead = 1": lambda row: row["dead"] == 1,
    "sex = 'M'": lambda row: row["sex"] == "M",
    "site = 'A'": lambda row: row["site"] == "A",
}


@cache
def exact(number):
    """A number, or a written length, in years."""
    count, _, unit = str(number).partition(" ")
    per_year = {"": 1, "day": Fraction(1461, 4), "week": Fraction(1461, 28), "month": 12}
    return Fraction(count) / per_year[unit.rstrip("s")]


def ticks(years):
    return round(exact(years) * YEAR)


@cache
def named(low):
    """A band as the results name it, to the digits that tests compare."""
    return round(float(exact(low)), 9)


def band(value, breaks):
    return None if value is None else max((named(b) for b in breaks if exact(b) <= value), default=-inf)


class SlowSplitter:
    # The ticks that a date holds.
    held = 0

    def __init__(self, scenario):
        self.study, self.tables = scenario.study, scenario.tables
        self.reference = self.study.get("reference")
        self.variables = ["sex", *self.study["scales"], *self.study["exposures"]]
        self.means = [
            name
            for name, keys in self.study["exposures"].items()
            if "breaks" in keys and keys.get("measure", "peak") == "peak"
        ]

    def later(self, time, length):
        return time + ticks(length)

    def cells(self):
        """{(outcome, level of each variable): {ticks, observed, expected, and the integral of each dose}}"""
        cells = defaultdict(lambda: defaultdict(Fraction))
        for spell in self.spells():
            outcomes = {name: self.events_and_times_out(spell, rule) for name, rule in self.outcomes().items()}
            moments = self.moments(spell)
            for events, times_out in outcomes.values():
                moments |= {*events, *(time for ends in times_out for time in ends)}
            inside = sorted({spell["begin"], spell["end"]} | {t for t in moments if spell["begin"] < t < spell["end"]})
            for start, stop in pairwise(inside):
                middle = Fraction(start + stop) / 2
                if not self.is_followed(spell, middle):
                    continue
                levels = {name: self.level(spell, name, middle) for name in self.variables}
                doses = {name: self.value(spell, name, middle) or 0 for name in self.means}
                rate = self.rate(spell, levels, middle) if self.reference else None
                for name, rule in self.outcomes().items():
                    events, times_out = outcomes[name]
                    latency_over = middle > spell["first_entry"] + ticks(rule.get("latency", 0))
                    is_out = any(low < middle < high for low, high in times_out)
                    if is_out or not (CONDITIONS[rule.get("only")](spell) and latency_over):
                        continue
                    cell = cells[name, *levels.values()]
                    cell["ticks"] += stop - start
                    cell["observed"] += events.count(stop)
                    if self.reference and name in self.reference["rates"]:
                        cell["expected"] += Fraction(stop - start) / YEAR * rate
                    for dose, value in doses.items():
                        cell[dose] += (stop - start) * value
        return cells

    def spells(self):
        """Each valid row, from where its earlier ones leave off. `valid` is all of the person's."""
        cohort = self.study["cohort"]
        same_day = self.held or (DAY // 2 if cohort.get("same_day") == "half_day" else 0)
        sound = [
            row | {"end": row["exit"] + (same_day if row["entry"] == row["exit"] else self.held)}
            for row in self.tables["cohort"]
            if row["keep"] and row["exit"] is not None and row["born"] <= row["entry"] <= row["exit"]
        ]

        def clash(one, other):
            lasting = one["end"] > one["entry"] and other["end"] > other["entry"]
            overlap = one["entry"] + self.held < other["end"] and other["entry"] + self.held < one["end"]
            return lasting and overlap and (cohort.get("overlap") != "merge" or one["sex"] != other["sex"])

        for person in dict.fromkeys(row["id"] for row in sound):
            own = sorted((row for row in sound if row["id"] == person), key=lambda row: (row["entry"], row["end"]))
            valid = [row for row in own if not any(other is not row and clash(row, other) for other in own)]
            for position, row in enumerate(valid):
                begin = max([row["entry"], *(earlier["end"] for earlier in valid[:position])])
                if begin < row["end"]:
                    yield row | {"begin": begin, "first_entry": own[0]["entry"], "valid": valid}

    def outcomes(self):
        rules = {n: {"when": rule} if isinstance(rule, str) else rule for n, rule in self.study["outcomes"].items()}
        causes = self.study.get("causes")
        return rules | ({name: causes | {"codes": codes} for name, codes in CAUSES.items()} if causes else {})

    def rows(self, spell, part):
        return [r for r in self.tables[part.get("source", "cohort.csv").removesuffix(".csv")] if r["id"] == spell["id"]]

    def events_and_times_out(self, spell, rule):
        """The person's events that can count, and the stretches in which they are not at risk."""

        def happens(row):
            return row["icd"] in rule["codes"] if "codes" in rule else CONDITIONS[rule.get("when")](row)

        if "date" in rule:
            rows = [row for row in self.rows(spell, rule) if happens(row) and row[rule["date"]] is not None]
            times = sorted(row[rule["date"]] + self.held for row in rows)
        else:
            any_length = "count" in rule or self.study["cohort"].get("overlap") == "merge"
            times = sorted({r["end"] for r in spell["valid"] if happens(r) and (any_length or r["end"] > r["entry"])})
        stops = rule.get("count", "first" if "date" in rule else "all") == "first"
        events, times_out = [], []
        for time in times:
            is_washed_out = any(time <= high for _, high in times_out)
            events += [] if is_washed_out else [time]
            if stops and ("washout" not in rule or (time > spell["valid"][0]["entry"] and not is_washed_out)):
                return events, [*times_out, (time, inf)]
            if "washout" in rule:
                times_out.append((time, self.later(time, rule["washout"])))
        return events, times_out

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
            delays |= set(map(ticks, exposure.get("window", ())))
            found |= {time + delay for time in times - {None} for delay in delays}
        inside = sorted({spell["begin"], spell["end"]} | {t for t in found if spell["begin"] < t < spell["end"]})
        for name, exposure in self.study["exposures"].items():
            for start, stop in pairwise(inside) if exposure["kind"] == "cumulative" else ():
                found |= self.crossings(spell, name, start, stop)
        return found

    def crossings(self, spell, name, start, stop):
        """Where a dose changes band between two of its rows' ends, found by halving. It only rises or falls."""

        @cache
        def level_in(tick):
            return self.level(spell, name, tick + Fraction(1, 2))

        def between(first, last):
            if level_in(first) == level_in(last):
                return set()
            middle = (first + last) // 2
            return {last} if middle == first else between(first, middle) | between(middle, last)

        return between(start, stop - 1)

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
        is_size = exposure.get("measure", "peak") in ("average", "peak")
        if exposure["kind"] == "cumulative" and (
            value is None or (is_size and exposure["unexposed_apart"] and not value)
        ):
            return -inf
        return band(value, exposure["breaks"]) if "breaks" in exposure else value

    def doses(self, spell, exposure):
        """(start, stop, level) of each row that exposes. An amount with no stop is given at its start."""
        for row in self.rows(spell, exposure):
            stop = row["stop"] + self.held if "stop" in exposure and row["stop"] is not None else None
            stop = stop if stop is not None else row["start"] if "amount" in exposure else inf
            if row["level"] and (stop > row["start"] or "amount" in exposure):
                yield row["start"], stop, exact(row["level"])

    def dose(self, spell, exposure, time):
        rows, measure = list(self.doses(spell, exposure)), exposure.get("measure")

        def total(until):
            had = [(min(until, stop) - start, stop - start, level) for start, stop, level in rows if start < until]
            if "amount" in exposure:
                return sum(level * (Fraction(gone) / whole if whole else 1) for gone, whole, level in had)
            return sum(level * Fraction(gone) / YEAR for gone, _, level in had)

        if "window" in exposure:
            return total(time - ticks(exposure["window"][0])) - total(time - ticks(exposure["window"][1]))
        begun = [(start, min(stop, time)) for start, stop, _ in rows if start < time]
        if measure is None:
            return total(time)
        if not begun:
            return 0 if measure in ("average", "peak") else None
        if measure == "peak":
            return max(sum(level for low, high, level in rows if low <= start < high) for start, _ in begun)
        if measure == "average":
            ends = sorted({end for pair in begun for end in pair})
            exposed = sum(b - a for a, b in pairwise(ends) if any(low <= a < high for low, high in begun))
            return total(time) / (Fraction(exposed) / YEAR)
        first, last = min(start for start, _ in begun), max(stop for _, stop in begun)
        since = {"since_first": time - first, "since_last": time - last, "age_at_first": first - spell["born"]}
        return Fraction(since[measure]) / YEAR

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
        if exposure["kind"] == "cumulative":
            return self.dose(spell, exposure, time)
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
