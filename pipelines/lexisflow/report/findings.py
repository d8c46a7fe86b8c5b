"""What an analysis found, in plain sentences that claim no more than its intervals do."""

import math
import re
from collections.abc import Sequence

from lexisflow.core.declared import Sentence
from lexisflow.core.errors import counted, in_words
from lexisflow.report import formatting
from lexisflow.report.doubts import Doubts
from lexisflow.report.published import Row
from lexisflow.report.result import NULLS, Result, grouped, summed_over
from lexisflow.report.terms import INTERCEPT, term_variables
from lexisflow.report.words import Words, capital

MOST_OUTCOMES = 3
MOST_GROUPS_NAMED = 2
MOST_ROWS_TOLD = 4
FEWEST_AT_RISK = 10
FEWEST_EVENTS = 5


def findings(result: Result, words: Words, doubts: Doubts | None) -> list[str]:
    """A sentence or two for each outcome, or a count of what stands out among many."""
    if result.declared.sentence is None:
        return []
    if not (outcomes := result.by_outcome()):
        return [f"With {result.size:,} rows, this table is too long to sum up."] if result.size else []
    teller = _Teller(result, result.declared.sentence, words, doubts)
    if result.complete and len(outcomes) <= MOST_OUTCOMES:
        return [teller.outcome(name, rows) for name, rows in outcomes.items()]
    first = teller.outcome(*next(iter(outcomes.items())))
    doubted = doubts.among(list(outcomes)[1:]) if doubts else ""
    if result.complete and teller.is_ratio and result.declared.sentence.form != "outliers":
        return [first, teller.many(len(outcomes)) + doubted]
    return [f"{first} The table has the other outcomes.{doubted}"]


def finding(result: Result, words: Words, doubts: Doubts | None) -> list[str]:
    """For a result cut down to one outcome, without the totals that would only repeat its one level."""
    return findings(result.part(result.without_repeated_totals(result.rows)), words, doubts)


def _size(ratio: float, more: str, fewer: str, times: str) -> str:
    """Such as "62% higher than" or "3.1 times as high as"."""
    if ratio >= 2:
        return f"{formatting.number(ratio, 2)} times {times} as"
    change = abs(ratio - 1) * 100
    shown = formatting.number(change, 2) if change < 1 else f"{change:.0f}"
    if shown == "100" and ratio < 1:
        shown = "over 99"
    return f"{shown}% {more if ratio > 1 else fewer} than"


class _Teller:
    def __init__(self, result: Result, sentence: Sentence, words: Words, doubts: Doubts | None) -> None:
        self.result, self.sentence, self.words, self.doubts = result, sentence, words, doubts
        declared = result.declared
        self.estimate, self.events = declared.estimate, declared.events
        self.keys = declared.having("variable", "key")
        self.measure, self.unit = words.column(result, self.estimate), words.unit(result, self.estimate)
        self.is_ratio = result.role(self.estimate) == "ratio"

    def outcome(self, name: str, rows: Sequence[Row]) -> str:
        hidden = any(self.result.is_suppressed(row) and row[self.estimate] is None for row in rows)
        if (text := self._told(rows)) is None:
            text = (
                "the estimates are suppressed, to protect small counts."
                if hidden
                else "there is no estimate to report; see the table and its notes."
            )
        else:
            text += (self.doubts.on(name) if self.doubts else "") + " This leaves out suppressed estimates." * hidden
        return f"For {self.words.outcome(name)}, {text}"

    def _told(self, rows: Sequence[Row]) -> str | None:
        form, declared = self.sentence.form, self.result.declared
        # A total is no group among its own parts, so the grand total is told first and the others not at all.
        parts = [row for row in rows if not summed_over(declared, row)]
        if form == "outliers":
            return self._outliers(rows)
        if form in ("terms", "curve", "shares"):
            return self._terms(parts) if form == "terms" else self._curves(parts)
        tell = {
            "excess": self._excesses,
            "comparison": lambda found: self._comparison(found, self.sentence.adjusted),
            "rows": self._rows,
        }.get(form, lambda found: f"{self._spread(found, f'the {self.measure}', self.unit)}.")
        variables = set(self.result.variables)
        whole = [row for row in rows if variables and variables <= set(summed_over(declared, row))]
        told = [tell(usable) for found in (whole, parts) if (usable := [row for row in found if self._usable(row)])]
        return " ".join([told[0], *map(capital, told[1:])]) if told else None

    def many(self, outcomes: int) -> str:
        result = self.result
        rows = [row for row in result.rows if result.limits(row)[1] is not None and result.stands_alone(row)]
        sides = [self._side(row) for row in rows]
        chance = len(rows) * (1 - self.words.published.run["confidence"])
        text = (
            f"Over all {outcomes:,} outcomes, the {self.words.ci} lies above 1 for {sides.count(1):,} of the "
            f"{counted(len(rows), 'estimate')} shown, and below 1 for {sides.count(-1):,}."
        )
        if chance >= 1:
            text += f" Chance alone could put about {chance:,.0f} on one side or the other."
        if raised := [row for row in rows if self._side(row) > 0 and self._usable(row)]:
            top = max(raised, key=lambda row: result.limits(row)[0])
            where = f", {self._name(top)}" if self._name(top) else ""
            outcome = self.words.outcome(result.get(top, "outcome"))
            text += f" The clearest excess is for {outcome}{where} ({self._cited(top)})."
        return text

    def _side(self, row: Row) -> int:
        """1 when the interval lies wholly above no difference, -1 when below, and otherwise 0."""
        null, (low, high) = NULLS.get(self.result.role(self.estimate), 0), self.result.limits(row)
        if low is not None and low > null:
            return 1
        return -1 if high is not None and high < null else 0

    def _usable(self, row: Row) -> bool:
        value = row[self.estimate]
        limited = self.result.limits(row)[1] is not None or not self.result.declared.limits(self.estimate)
        return value is not None and math.isfinite(value) and limited

    def _name(self, row: Row) -> str:
        term = self.result.get(row, "term")
        return self.words.term(term) if term else self.words.group(self.result, row, self.keys)

    def _value(self, row: Row, unit: str = "", name: str = "") -> str:
        value, limits = self.words.estimate(self.result, row, name or self.estimate)
        text = value + unit if unit.startswith("%") else f"{value} {unit}".strip()
        return text if limits == formatting.BLANK else f"{text} ({self.words.ci} {limits})"

    def _cited(self, row: Row) -> str:
        value, limits = self.words.estimate(self.result, row, self.estimate)
        return f"{self.measure} {value}, {self.words.ci} {limits}"

    def _filled(self, row: Row) -> str:
        """The declared text, with this row's values."""

        def value(found: re.Match[str]) -> str:
            if (name := found[1]) in self.result.declared.keys:
                return self.words.key(self.result, row, name)
            if self.result.role(name) == "count":
                return formatting.count(row[name])
            return self._value(row, self.words.unit(self.result, name), name)

        return re.sub(r"(?<![\d.,])1 years", "1 year", re.sub(r"\{(\w+)\}", value, self.sentence.text))

    def _allowing(self, adjusted: Sequence[str]) -> str:
        return in_words(map(self.words.variable, adjusted), ", allowing for ")

    def _spread(self, rows: Sequence[Row], subject: str, unit: str = "") -> str:
        if len(rows) == 1:
            where = f" for {self._name(rows[0])}" if self._name(rows[0]) else ""
            return f"{subject} was {self._value(rows[0], unit)}{where}"
        of_groups = self.sentence.form not in ("terms", "curve")
        firm = [row for row in rows if (row.get(self.events) or 0) >= FEWEST_EVENTS]
        least = min((row[self.estimate] for row in firm), default=0)
        sparse = (row for row in rows if (row.get(self.events) or 0) < FEWEST_EVENTS)
        if of_groups and len(firm) >= 2 and any((self.result.limits(row)[1] or 0) >= least for row in sparse):
            # The extremes of a sparse table are its noisiest rows.
            subject = f"{subject}, in the {len(firm):,} groups with {FEWEST_EVENTS} or more events,"
            rows = firm
        low, *_, high = sorted(rows, key=lambda row: row[self.estimate])
        if low[self.estimate] == high[self.estimate]:
            return f"{subject} was {self.words.estimate(self.result, low, self.estimate)[0]} in each group"
        if len(rows) == 2:
            first, last = rows
            text = f"{subject} was {self._value(first, unit)} for {self._name(first)} and {self._value(last)} "
            text += f"for {self._name(last)}"
        else:
            text = f"{subject} was lowest for {self._name(low)}, at {self._value(low, unit)}, "
            text += f"and highest for {self._name(high)}, at {self._value(high)}"
        # Ratios are judged against 1, and curves by their tests.
        above, below = self.result.limits(high)[0], self.result.limits(low)[1]
        overlap = of_groups and not self.is_ratio and above is not None and above <= below
        return f"{text}; these intervals overlap" if overlap else text

    def _rows(self, rows: Sequence[Row]) -> str:
        told = []
        for group in grouped(rows[:MOST_ROWS_TOLD], self.result.variables).values():
            where = self.words.group(self.result, group[0], self.result.variables)
            told.append(in_words(map(self._filled, group)) + (f" for {where}" if where else ""))
        rest = len(rows) - MOST_ROWS_TOLD
        return f"{'; '.join(told)}." + (f" The table has {counted(rest, 'more estimate')}." if rest > 0 else "")

    def _outliers(self, rows: Sequence[Row]) -> str | None:
        """Counts and names the units outside the outer limits of the table's plot."""
        plot = self.result.declared.plots[0]
        low, high, level = plot.columns["outer_low"], plot.columns["outer_high"], plot.levels[-1]
        judged = [row for row in rows if row[high] is not None]
        if not (judged := [row for row in judged if not summed_over(self.result.declared, row)] or judged):
            return None
        ranked = sorted(judged, key=lambda row: self.result.get(row, "p_value"))
        above = [row for row in ranked if row[self.estimate] > row[high]]
        below = [row for row in ranked if row[self.estimate] < row[low]]
        limits, every = f"{formatting.confidence_level(level)} control limits", counted(len(judged), self.measure)
        if not (above or below):
            return f"none of the {every} lay outside the {limits}."
        text = f"{len(above):,} of the {every} lay above the {limits}, and {len(below) or 'none'} below."
        for side, found in (("above", above), ("below", below)):
            named = (f"{self._name(row)} ({self._cited(row)})" for row in found[:MOST_GROUPS_NAMED])
            lead = f"Clearest {side}" if len(found) > MOST_GROUPS_NAMED else capital(side)
            text += f" {lead}: {in_words(named)}." * bool(found)
        chance = len(judged) * (1 - level)
        return text + f" Chance alone could put about {chance:,.0f} outside." * (chance > 0.5)

    def _excess(self, row: Row, noun: str = "") -> str:
        """Such as "62% more events than expected"."""
        if not self._side(row):
            return "no clear excess or deficit"
        words = (f"{word} {noun}".strip() for word in ("more", "fewer", "as many"))
        return f"{_size(row[self.estimate], *words) if row[self.estimate] else f'fewer {noun}than'} expected"

    def _excesses(self, rows: Sequence[Row]) -> str:
        if len(rows) > MOST_GROUPS_NAMED:
            verdict = self._verdict(
                rows, "more events occurred than expected", "fewer events occurred than expected", "group"
            )
            unclear = "no group's count clearly differed from that expected."
            return f"{verdict or unclear} {self._spread(rows, f'The {self.measure}')}."
        if set(self.keys) - set(summed_over(self.result.declared, rows[0])):
            clearest = sorted(rows, key=lambda row: not self._side(row))
            *first, last = (
                f"{self._excess(row, 'events ')} for {self._name(row)} ({self._cited(row)})" for row in clearest
            )
            verb = "were" if self._side(clearest[0]) else "was"
            return f"there {verb} {', '.join([*first, f'and {last}']) if first else last}."
        row = rows[0]
        seen = "1 event was" if row[self.events] == 1 else f"{formatting.count(row[self.events])} events were"
        counts = f"{seen} observed where {formatting.amount(row[self.sentence.expected])} were expected"
        if not self._side(row):
            return f"{counts}, a difference that chance could explain ({self._cited(row)})."
        return f"{counts}: {self._excess(row)} ({self._cited(row)})."

    def _verdict(self, rows: Sequence[Row], above: str, below: str, noun: str) -> str:
        sides = [self._side(row) for row in rows]
        if not any(sides):
            return ""

        def where(count: int) -> str:
            if count < len(rows):
                return f"{count:,} of the {len(rows):,} {noun}s"
            return f"both {noun}s" if count == 2 else f"all {count:,} {noun}s"

        told = [f"{text} in {where(sides.count(side))}" for side, text in ((1, above), (-1, below)) if side in sides]
        return f"{', and '.join(told)}, beyond what chance would readily explain."

    def _comparison(self, rows: Sequence[Row], adjusted: Sequence[str]) -> str:
        baseline, allowing = self.words.baseline(self.result, rows[0]), self._allowing(adjusted)
        quantity = self.sentence.quantity
        if len(rows) > 1 or not (quantity and self.is_ratio and rows[0][self.estimate]):
            text = f"compared with {baseline}{allowing}, {self._spread(rows, f'the {self.measure}', self.unit)}."
            null = int(self.is_ratio)
            verdict = self._verdict(rows, f"it was above {null}", f"it was below {null}", "comparison")
            verdict = capital(verdict) or "Chance could explain each difference."
            return f"{text} {verdict}" if len(rows) > 1 else text
        (row,) = rows
        ending = f"{allowing} ({self._cited(row)})."
        if not self._side(row):
            return f"the {quantity} did not clearly differ between {self._name(row)} and {baseline}{ending}"
        size = _size(row[self.estimate], "higher", "lower", "as high")
        verb = "were" if quantity == "odds" else "was"
        return f"the {quantity} for {self._name(row)} {verb} {size} for {baseline}{ending}"

    def _terms(self, rows: Sequence[Row]) -> str | None:
        """Tells of one variable: the first in the model that is not a time scale."""
        variables, term = self.words.published.variables, self.result.declared.one("term")
        named = [(row, term_variables(row[term], variables)) for row in rows]
        present = list(dict.fromkeys(name for _, names in named for name in names))
        if not present:
            usable = [row for row in rows if self._usable(row) and row[term] != INTERCEPT]
            return f"{self._spread(usable, f'the {self.measure}')}." if usable else None
        chosen = next((name for name in present if variables[name]["role"] != "scale"), present[0])
        own = [(row, names) for row, names in named if chosen in names]
        linear = len(own) == 1 and own[0][0][term] in (chosen, variables[chosen]["mean"])
        levels = all(names == [chosen] and row[term].startswith(f"{chosen}=") for row, names in own)
        if not (linear or levels):
            return (
                f"no one number sums up {self.words.variable(chosen)}, which is modelled as a curve or an interaction."
            )
        if not (usable := [row for row, _ in own if self._usable(row)]):
            return None
        adjusted = [name for name in dict.fromkeys([*present, *self.sentence.adjusted]) if name != chosen]
        compared = levels and self.result.get(usable[0], "baseline") is not None
        if compared and self.is_ratio:
            return self._comparison(usable, adjusted)
        if levels:
            against = f", compared with {self.words.baseline(self.result, usable[0])}" if compared else ""
            return f"{self._spread(usable, f'the {self.measure}', self.unit)}{against}{self._allowing(adjusted)}."
        step = f"{'year' if variables[chosen]['role'] == 'scale' else 'unit'} of {self.words.variable(chosen)}"
        chance = "" if self._side(usable[0]) else " Chance could explain this."
        value = self._value(usable[0], self.unit)
        return f"the {self.measure} for each further {step} was {value}{self._allowing(adjusted)}.{chance}"

    def _curves(self, rows: Sequence[Row]) -> str | None:
        """Tells of the last time at which the most groups have an estimate, with enough people at risk."""
        if not (usable := [row for row in rows if row[self.estimate] is not None]):
            return None
        declared = self.result.declared
        time = (declared.cells and declared.cells.time) or declared.one("position")
        size = self.sentence.at_risk

        def standing(found: Sequence[Row]) -> tuple[int, float, float]:
            return len(found), min(FEWEST_AT_RISK, *(row.get(size) or 0 for row in found)), found[0][time]

        chosen = max(grouped(usable, [time]).values(), key=standing)
        if self.sentence.form == "shares":
            return self._shares(chosen)
        return f"{self._spread(chosen, self._filled(chosen[0]), self.unit)}."

    def _shares(self, rows: Sequence[Row]) -> str:
        result, words = self.result, self.words
        groups, told = list(grouped(rows, result.variables).values()), []
        for own in groups[:MOST_GROUPS_NAMED]:
            parts = (f"{self._value(row)} for '{words.key(result, row, result.declared.one('key'))}'" for row in own)
            where = words.group(result, own[0], result.variables)
            told.append(in_words(parts) + (f" where {where}" if where else ""))
        rest = " The table has the other groups." * (len(groups) > MOST_GROUPS_NAMED)
        return f"{self._filled(rows[0])} {'; and '.join(told)}.{rest}"
