"""What an analysis found, in plain sentences that claim no more than its intervals do."""

import math
from collections.abc import Sequence

from lexisflow.core.errors import counted, in_words
from lexisflow.report import formatting
from lexisflow.report.published import Row
from lexisflow.report.result import Result
from lexisflow.report.shapes import grouped, term_variables
from lexisflow.report.words import Words, capital, is_ratio, spaced

MOST_OUTCOMES = 3
MOST_GROUPS_NAMED = 2
FEWEST_AT_RISK = 10
FEWEST_EVENTS = 5
DOUBTS = {
    "homogeneity": "the ratio differs between strata",
    "proportional_hazards": "the model's ratios change over time",
}


def findings(result: Result, words: Words, tests: Sequence[Row]) -> list[str]:
    """A sentence or two for each outcome, or a count of what stands out among many."""
    outcomes, estimate = result.by_outcome(), result.estimate()
    if estimate is None or result.shape.form not in ("groups", "terms", "steps"):
        return []
    if not outcomes:
        return [f"With {result.size:,} rows, this table is too long to sum up."] if result.size else []
    teller = _Teller(result, estimate, words, tests)
    if result.complete and len(outcomes) <= MOST_OUTCOMES:
        return [teller.outcome(name, rows) for name, rows in outcomes.items()]
    first = teller.outcome(*next(iter(outcomes.items())))
    if result.complete and is_ratio(estimate):
        return [first, teller.many(len(outcomes))]
    return [f"{first} The table has the other outcomes."]


def _side(row: Row, null: float) -> int:
    """1 when the interval lies wholly above `null`, -1 when below, and otherwise 0."""
    if row["ci_low"] is not None and row["ci_low"] > null:
        return 1
    return -1 if row["ci_high"] is not None and row["ci_high"] < null else 0


def _size(ratio: float, more: str, fewer: str, times: str) -> str:
    """Such as "62% higher than" or "3.1 times as high as"."""
    if ratio >= 2:
        return f"{formatting.number(ratio, 2)} times {times} as"
    change = abs(ratio - 1) * 100
    shown = formatting.number(change, 2) if change < 1 else f"{change:.0f}"
    if shown == "100" and ratio < 1:
        shown = "over 99"
    return f"{shown}% {more if ratio > 1 else fewer} than"


def _excess(row: Row, estimate: str, noun: str = "") -> str:
    """Such as "62% more events than expected"."""
    if not _side(row, 1):
        return "no clear excess or deficit"
    words = (f"{word} {noun}".strip() for word in ("more", "fewer", "as many"))
    return f"{_size(row[estimate], *words) if row[estimate] else f'fewer {noun}than'} expected"


def _is(p_value: float) -> str:
    text = formatting.p_value(p_value)
    return text.replace("<", "< ") if "<" in text else f"= {text}"


def _allowing(adjusted: Sequence[str]) -> str:
    return f", allowing for {in_words(map(spaced, adjusted))}" if adjusted else ""


class _Teller:
    def __init__(self, result: Result, estimate: str, words: Words, tests: Sequence[Row]) -> None:
        self.tests = tests
        self.result, self.estimate, self.words = result, estimate, words
        self.keys = result.shape.keys
        self.measure = words.column(estimate)

    def outcome(self, name: str, rows: Sequence[Row]) -> str:
        tell = {"terms": self._terms, "steps": self._curves}.get(self.result.shape.form, self._groups)
        hidden = any(self.result.is_suppressed(row) and row[self.estimate] is None for row in rows)
        text = tell(rows)
        if text is None:
            text = (
                "the estimates are suppressed, to protect small counts."
                if hidden
                else "there is no estimate to report; see the table and its notes."
            )
        else:
            text += self._doubts(name) + (" This leaves out suppressed estimates." if hidden else "")
        return f"For {spaced(name)}, {text}"

    def _doubts(self, outcome: str) -> str:
        """A single ratio misleads when a test, with no caution of its own, speaks against there being one."""
        return "".join(
            f" There are signs that {DOUBTS[row['test']]} (P {_is(row['p_value'])}), so this is an average."
            for row in self.tests
            if row.get("outcome") == outcome and row["test"] in DOUBTS and not row.get("note")
            if row.get("p_value") is not None and row["p_value"] < 1 - self.words.published.run["confidence"]
        )

    def many(self, outcomes: int) -> str:
        rows = [row for row in self.result.rows if row["ci_high"] is not None and self.result.stands_alone(row)]
        sides = [_side(row, 1) for row in rows]
        chance = len(rows) * (1 - self.words.published.run["confidence"])
        text = (
            f"Over all {outcomes:,} outcomes, the {self.words.ci} lies above 1 for {sides.count(1):,} of the "
            f"{counted(len(rows), 'estimate')} shown, and below 1 for {sides.count(-1):,}."
        )
        if chance >= 1:
            text += f" Chance alone could put about {chance:,.0f} on one side or the other."
        if raised := [row for row in rows if _side(row, 1) > 0 and self._usable(row)]:
            top = max(raised, key=lambda row: row["ci_low"])
            where = f", {self._name(top)}" if self._name(top) else ""
            text += f" The clearest excess is for {spaced(top['outcome'])}{where} ({self._cited(top)})."
        return text

    def _usable(self, row: Row) -> bool:
        value = row[self.estimate]
        return value is not None and math.isfinite(value) and row["ci_high"] is not None

    def _name(self, row: Row) -> str:
        is_term = self.result.shape.form == "terms"
        return self.words.term(row["term"]) if is_term else self.words.group(row, self.keys)

    def _value(self, row: Row, unit: str = "") -> str:
        value, limits = self.words.estimate(row, self.estimate, self.estimate)
        return " ".join(
            filter(None, [value, unit, f"({self.words.ci} {limits})" if limits != formatting.BLANK else ""])
        )

    def _cited(self, row: Row) -> str:
        value, limits = self.words.estimate(row, self.estimate, self.estimate)
        return f"{self.measure} {value}, {self.words.ci} {limits}"

    def _spread(self, rows: Sequence[Row], subject: str, unit: str = "") -> str:
        if len(rows) == 1:
            where = f" for {self._name(rows[0])}" if self._name(rows[0]) else ""
            return f"{subject} was {self._value(rows[0], unit)}{where}"
        firm = [row for row in rows if (row.get("observed") or 0) >= FEWEST_EVENTS]
        least = min((row[self.estimate] for row in firm), default=0)
        noisy = [row for row in rows if (row.get("observed") or 0) < FEWEST_EVENTS and (row["ci_high"] or 0) >= least]
        if self.result.shape.form == "groups" and len(firm) >= 2 and noisy:
            # The extremes of a sparse table are its noisiest rows.
            subject = f"{subject}, in the {len(firm):,} groups with {FEWEST_EVENTS} or more events,"
            rows = firm
        low, *_, high = sorted(rows, key=lambda row: row[self.estimate])
        if low[self.estimate] == high[self.estimate]:
            return f"{subject} was {self.words.estimate(low, self.estimate, self.estimate)[0]} in each group"
        if len(rows) == 2:
            first, last = rows
            text = f"{subject} was {self._value(first, unit)} for {self._name(first)} and {self._value(last)} "
            text += f"for {self._name(last)}"
        else:
            text = f"{subject} was lowest for {self._name(low)}, at {self._value(low, unit)}, "
            text += f"and highest for {self._name(high)}, at {self._value(high)}"
        # Ratios are judged against 1, and curves by their tests.
        plain = self.result.shape.form == "groups" and not is_ratio(self.estimate)
        overlap = plain and high["ci_low"] is not None and high["ci_low"] <= low["ci_high"]
        return f"{text}; these intervals overlap" if overlap else text

    def _groups(self, rows: Sequence[Row]) -> str | None:
        usable = [row for row in rows if self._usable(row)]
        if not usable:
            return None
        if is_ratio(self.estimate) and usable[0].get("baseline") is not None:
            return self._comparison(usable, self.words.settings.get("strata") or ())
        if not (is_ratio(self.estimate) and "expected" in usable[0]):
            return f"{self._spread(usable, f'the {self.measure}', self.words.long_unit(self.estimate))}."
        if self.keys and len(usable) <= MOST_GROUPS_NAMED:
            clearest = sorted(usable, key=lambda row: not _side(row, 1))
            *first, last = (
                f"{_excess(row, self.estimate, 'events ')} for {self._name(row)} ({self._cited(row)})"
                for row in clearest
            )
            verb = "were" if _side(clearest[0], 1) else "was"
            return f"there {verb} {', '.join([*first, f'and {last}']) if first else last}."
        if self.keys:
            verdict = self._verdict(
                usable, "more events occurred than expected", "fewer events occurred than expected", "group"
            )
            unclear = "no group's count clearly differed from that expected."
            return f"{verdict or unclear} {self._spread(usable, f'The {self.measure}')}."
        (row,) = usable
        seen = "1 event was" if row["observed"] == 1 else f"{formatting.count(row['observed'])} events were"
        counts = f"{seen} observed where {formatting.amount(row['expected'])} were expected"
        if not _side(row, 1):
            return f"{counts}, a difference that chance could explain ({self._cited(row)})."
        return f"{counts}: {_excess(row, self.estimate)} ({self._cited(row)})."

    def _verdict(self, rows: Sequence[Row], above: str, below: str, noun: str) -> str:
        sides = [_side(row, 1) for row in rows]
        if not any(sides):
            return ""

        def where(count: int) -> str:
            if count < len(rows):
                return f"{count:,} of the {len(rows):,} {noun}s"
            return f"both {noun}s" if count == 2 else f"all {count:,} {noun}s"

        told = [f"{text} in {where(sides.count(side))}" for side, text in ((1, above), (-1, below)) if side in sides]
        return f"{', and '.join(told)}, beyond what chance would readily explain."

    def _comparison(self, rows: Sequence[Row], adjusted: Sequence[str]) -> str:
        baseline = self.words.baseline(rows[0], self.keys)
        allowing = _allowing(adjusted)
        quantity = self.words.quantity()
        if len(rows) > 1 or not quantity or self.estimate != "ratio" or not rows[0][self.estimate]:
            text = f"compared with {baseline}{allowing}, {self._spread(rows, f'the {self.measure}')}."
            verdict = self._verdict(rows, "it was above 1", "it was below 1", "comparison")
            verdict = capital(verdict) or "Chance could explain each difference."
            return f"{text} {verdict}" if len(rows) > 1 else text
        (row,) = rows
        ending = f"{allowing} ({self._cited(row)})."
        if not _side(row, 1):
            return f"the {quantity} did not clearly differ between {self._name(row)} and {baseline}{ending}"
        size = _size(row[self.estimate], "higher", "lower", "as high")
        verb = "were" if quantity == "odds" else "was"
        return f"the {quantity} for {self._name(row)} {verb} {size} for {baseline}{ending}"

    def _terms(self, rows: Sequence[Row]) -> str | None:
        """Tells of one variable: the first in the model that is not a time scale."""
        variables = self.words.published.variables
        named = [(row, term_variables(row["term"], variables)) for row in rows]
        present = list(dict.fromkeys(name for _, names in named for name in names))
        if not present:
            usable = [row for row in rows if self._usable(row) and row["term"] != "intercept"]
            return f"{self._spread(usable, f'the {self.measure}')}." if usable else None
        chosen = next((name for name in present if variables[name]["role"] != "scale"), present[0])
        own = [(row, names) for row, names in named if chosen in names]
        linear = len(own) == 1 and own[0][0]["term"] in (chosen, f"{chosen}_mean")
        levels = all(names == [chosen] and row["term"].startswith(f"{chosen}=") for row, names in own)
        if not (linear or levels):
            return f"no one number sums up {spaced(chosen)}, which is modelled as a curve or an interaction."
        if not (usable := [row for row, _ in own if self._usable(row)]):
            return None
        settings = self.words.settings
        strata = [
            *settings.get("strata", ()),
            *settings.get("match", ()),
            *filter(None, [settings.get("sets")]),
        ]
        adjusted = [name for name in dict.fromkeys([*present, *strata]) if name != chosen]
        compared = levels and usable[0].get("baseline") is not None
        if compared and is_ratio(self.estimate):
            return self._comparison(usable, adjusted)
        measure, unit = self.measure, ""
        if self.words.settings.get("link") == "identity":
            measure = f"{self.words.quantity()} difference"
            unit = "per person-year" if self.words.quantity() == "rate" else ""
        if levels:
            against = f", compared with {self.words.baseline(usable[0], ())}" if compared else ""
            return f"{self._spread(usable, f'the {measure}', unit)}{against}{_allowing(adjusted)}."
        step = f"{'year' if variables[chosen]['role'] == 'scale' else 'unit'} of {spaced(chosen)}"
        chance = "" if _side(usable[0], int(is_ratio(self.estimate))) else " Chance could explain this."
        value = self._value(usable[0], unit)
        return f"the {measure} for each further {step} was {value}{_allowing(adjusted)}.{chance}"

    def _curves(self, rows: Sequence[Row]) -> str | None:
        """Tells of the last time at which the most groups have an estimate, with enough people at risk."""
        if not (usable := [row for row in rows if row[self.estimate] is not None]):
            return None

        def standing(found: Sequence[Row]) -> tuple[int, float, float]:
            at_risk = min(FEWEST_AT_RISK, *(row.get("at_risk") or 0 for row in found))
            return len(found), at_risk, found[0]["time"]

        chosen = max(grouped(usable, ["time"]).values(), key=standing)
        scale, time = self.words.settings.get("scale", "followup"), f"{chosen[0]['time']:.6g}"
        years = "1 year" if time == "1" else f"{time} years"
        moments = {"age": f"at age {time}", "period": f"at {time}", "followup": f"{years} after entry"}
        moment = moments.get(scale, f"at {years} on the scale {spaced(scale)}")
        subject = self.measure if self.estimate.endswith("survival") else f"the {self.measure}"
        return f"{self._spread(chosen, f'{subject} {moment}')}."
