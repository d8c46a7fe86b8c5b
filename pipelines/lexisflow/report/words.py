"""The report's names for analyses, columns, groups and terms."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

from lexisflow.core import declared
from lexisflow.core.errors import in_words
from lexisflow.report import formatting
from lexisflow.report.published import Analysis, Published, Row
from lexisflow.report.result import Result, summed_over
from lexisflow.report.terms import INTERCEPT, term_variables

SCALES = {"followup": "Years since entry", "age": "Age", "period": "Calendar year"}
ALL = "all"


def spaced(name: str) -> str:
    return "follow-up" if name == "followup" else name.replace("_", " ")


def capital(text: str) -> str:
    """A word such as pT1 or mRNA is left as it is."""
    return text if text[1:2].isupper() else text[:1].upper() + text[1:]


class Words:
    def __init__(self, published: Published) -> None:
        self.published = published
        self.ci = f"{formatting.confidence_level(published.run['confidence'])} CI"

    def outcome(self, name: str) -> str:
        return self.published.label("outcome", name) or spaced(name)

    def variable(self, name: str) -> str:
        return self.published.label("variable", name) or spaced(name)

    def labelled(self, table: declared.Table, row: Row, name: str) -> str | None:
        """The study's label for the row's outcome, level or baseline in this column, if it has one."""
        role, published = table.columns[name].role, self.published
        if role == "outcome":
            return published.label("outcome", row[name])
        if role == "variable" and name in summed_over(table, row):
            return published.label("total", name)
        variable = name if role == "variable" else table.compared if role == "baseline" else ""
        return published.label("level", variable, formatting.level(row[name]))

    def unlabelled(self, table: declared.Table, row: Row, name: str) -> str:
        """The text of an outcome or a level that has no label."""
        if table.columns[name].role == "outcome":
            return spaced(row[name] or "")
        return ALL if name in summed_over(table, row) else self.level(name, row[name])

    def title(self, analysis: Analysis) -> str:
        main = self.published.declared(analysis.tables[0]) if analysis.tables else None
        if not (main and main.title):
            return capital(spaced(analysis.kind))
        if main.about:
            return f"{main.title} {in_words(self.variable(name) for name in main.about)}"
        return re.sub(r" (by|on)$", "", main.title)

    def column(self, result: Result, name: str) -> str:
        column = result.declared.columns[name]
        return self.variable(name) if column.role == "variable" else column.label or spaced(name)

    def unit(self, result: Result, name: str, *, brief: bool = False) -> str:
        column = result.declared.columns[name]
        if column.per is None:
            return column.unit
        return f"per {column.per:,.10g} {'' if brief else column.unit}".strip()

    def axis(self, name: str) -> str:
        """A variable, or a time scale that is not one of them."""
        bands = self.published.bands.get(name)
        in_years = bands.is_duration() if bands else False
        if name in SCALES and not self.published.label("variable", name):
            return SCALES[name]
        return capital(self.variable(name)) + " (years)" * in_years

    def level(self, variable: str, value: object) -> str:
        return formatting.level(value, self.published.bands.get(variable))

    def named_from_text(self, variable: str, text: str) -> str:
        """Terms and baselines give a band as the text of its lower bound."""
        if label := self.published.label("level", variable, text):
            return label
        with suppress(KeyError, ValueError):
            text = self.published.bands[variable].label(float(text))
        return self.named(variable, text)

    def named(self, variable: str, label: str) -> str:
        if label.casefold().startswith(f"{self.variable(variable).casefold()} "):
            return label
        joint = " " if variable in self.published.bands and label[:1] in "<>-0123456789" else " = "
        duration = joint == " " and self.published.bands[variable].is_duration()
        return f"{self.variable(variable)}{joint}{label}{' years' if duration else ''}"

    def key(self, result: Result, row: Row, name: str) -> str:
        """The text of a column that says which row this is."""
        role, value = result.role(name), row[name]
        if role == "variable":
            return self.labelled(result.declared, row, name) or self.unlabelled(result.declared, row, name)
        if value is None:
            return formatting.BLANK
        if role == "position":
            return "any" if value == math.inf else f"{value:.6g}"
        if role == "outcome" and (label := self.published.label("outcome", value)):
            return capital(label)
        write = {"outcome": self.outcome, "term": self.term, "test": _test_name}.get(role)
        return write(value) if write else formatting.level(value)

    def group(self, result: Result, row: Row, keys: Sequence[str]) -> str:
        """Such as "sex = F, age 50-59". A level's label stands alone: "women, age 50-59"."""
        texts = (
            self.labelled(result.declared, row, name) or self.named(name, self.key(result, row, name))
            if result.role(name) == "variable"
            else re.sub(r"(?<=\w)=(?=\S)", " = ", self.key(result, row, name))
            for name in keys
            if result.role(name) == "variable" or row[name] is not None
        )
        return ", ".join(texts)

    def term(self, term: str) -> str:
        """Such as "age 50-59" for age=50, and "sex = F x age" for an interaction."""
        if term == INTERCEPT:
            return "intercept (value at baseline)"
        names = "|".join(map(re.escape, term_variables(term, self.published.variables)))
        parts = []
        for part in re.split(rf":(?=(?:{names})\b)", term) if names else [term]:
            variable, equals, text = part.partition("=")
            known = equals and variable in self.published.variables
            parts.append(self.named_from_text(variable, text) if known else self.variable(part))
        return " \N{MULTIPLICATION SIGN} ".join(parts)

    def baseline(self, result: Result, row: Row) -> str:
        found = result.get(row, "baseline")
        if variable := result.declared.compared:
            return self.named_from_text(variable, formatting.level(found))
        return ", ".join(map(self.term, formatting.level(found).split(", ")))

    def estimate(self, result: Result, row: Row, name: str) -> tuple[str, str]:
        """A value and its limits."""
        column, value, (low, high) = result.declared.columns[name], row[name], result.limits(row, name)
        if column.missing:
            texts = [column.missing if found is None else formatting.number(found) for found in (value, low, high)]
            return texts[0], formatting.BLANK if low is None else f"{texts[1]} to {texts[2]}"
        if column.role == "count":
            return formatting.count(value), formatting.BLANK
        if column.role != "share":
            return formatting.estimate(value, low, high, is_ratio=column.role == "ratio")
        limits = f"{formatting.percent(low)} to {formatting.percent(high)}"
        return formatting.percent(value), formatting.BLANK if low is None and high is None else limits


def _test_name(test: str) -> str:
    name, colon, term = test.partition(":")
    name = spaced(name).replace(" corrected", ", corrected for continuity").replace("log rank", "log-rank")
    return capital(f"{name}: {term}" if colon else name)
