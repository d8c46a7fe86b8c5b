"""The report's names for analyses, columns, groups and terms. Whatever is not listed gets its own name."""

import re
from collections.abc import Sequence

from lexisflow.core.errors import in_words
from lexisflow.report import formatting
from lexisflow.report.published import Analysis, Published, Row
from lexisflow.report.shapes import term_variables

# A kind's title, and what its `ratio` is a ratio of.
KINDS = {
    "rates": ("Rates", "rate"),
    "smr": ("Observed and expected events", "SMR"),
    "smr_comparison": ("Comparison of SMRs", "SMR"),
    "direct_standardization": ("Age-standardised rates", "standardised rate"),
    "mantel_haenszel": ("Mantel-Haenszel comparison", "rate"),
    "poisson": ("Poisson regression", "rate"),
    "logistic": ("Logistic regression", "odds"),
    "cox": ("Cox regression", "hazard"),
    "fine_gray": ("Fine-Gray regression", "subdistribution hazard"),
    "nested_case_control": ("Nested case-control analysis", "rate"),
    "case_cohort": ("Case-cohort analysis", "hazard"),
    "kaplan_meier": ("Kaplan-Meier survival", ""),
}
COLUMNS = {
    "person_years": "person-years",
    "p_value": "P value",
    "std_error": "standard error",
    "r_squared": "R\N{SUPERSCRIPT TWO}",
    "log_likelihood": "log-likelihood",
    "time_from": "from",
    **{name: name.upper() for name in ("smr", "cmf", "pmr", "aic")},
}
PER_UNIT = ("rate", "excess_rate", "indirect_rate", "difference", "prevalence")
SCALES = {"followup": "Years since entry", "age": "Age", "period": "Calendar year"}


def spaced(name: str) -> str:
    return "follow-up" if name == "followup" else name.replace("_", " ")


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def is_ratio(column: str) -> bool:
    return column in ("smr", "cmf", "pmr") or column.endswith("ratio")


def is_share(column: str) -> bool:
    return column.endswith(("survival", "risk", "fraction")) and not column.endswith("at_risk")


class Words:
    def __init__(self, published: Published, analysis: Analysis | None = None) -> None:
        self.published = published
        self.analysis = analysis
        self.settings = analysis.settings if analysis else {}
        self.ci = f"{formatting.confidence_level(published.run['confidence'])} CI"

    def title(self) -> str:
        kind = self.analysis.kind if self.analysis else ""
        title = KINDS[kind][0] if kind in KINDS else capital(spaced(kind))
        by = [self.settings["exposure"]] if "exposure" in self.settings else self.settings.get("by")
        if not by and isinstance(formula := self.settings.get("formula"), str):
            named = [name for name in re.findall(r"\w+", formula) if name in self.published.variables]
            return f"{title} on {in_words(map(spaced, dict.fromkeys(named)))}" if named else title
        return f"{title} by {in_words(map(spaced, by))}" if by else title

    def quantity(self) -> str:
        """What the ratios compare: rate, odds, hazard. Empty when that is not known."""
        kind = self.analysis.kind if self.analysis else ""
        if self.settings.get("offset") == "expected":
            return "SMR"
        if self.published.run["design"] == "records":
            return self.settings.get("measure") or "odds"
        return KINDS.get(kind, ("", ""))[1]

    def column(self, name: str) -> str:
        if name == "ratio":
            return "ratio of SMRs" if self.quantity() == "SMR" else f"{self.quantity()} ratio".strip()
        if name == "rate" and self.quantity().endswith("rate"):
            return self.quantity()
        if name == "observed" and self.published.run["design"] == "records":
            return "cases"
        return COLUMNS.get(name, spaced(name))

    def unit(self, column: str) -> str:
        if column in PER_UNIT and self.settings.get("per"):
            return f"per {self.settings['per']:,.10g}"
        return "years" if column == "median" else ""

    def long_unit(self, column: str) -> str:
        unit = self.unit(column)
        timed = column in PER_UNIT and self.published.run["design"] != "records"
        return f"{unit} person-years" if unit and timed else unit

    def time_axis(self) -> str:
        scale = self.settings.get("scale", "followup")
        return SCALES.get(scale, f"{capital(spaced(scale))} (years)")

    def axis(self, variable: str) -> str:
        bands = self.published.bands.get(variable)
        return SCALES.get(variable, capital(spaced(variable)) + (" (years)" if bands and bands.is_duration() else ""))

    def level(self, variable: str, value: object) -> str:
        bands = self.published.bands.get(variable)
        if bands and (value is None or isinstance(value, int | float)):
            return bands.label(value)
        return formatting.level(value)

    def level_from_text(self, variable: str, text: str) -> str:
        """Terms and baselines give a band as the text of its lower bound."""
        try:
            return self.published.bands[variable].label(float(text))
        except (KeyError, ValueError):
            return text

    def named(self, variable: str, label: str) -> str:
        joint = " " if variable in self.published.bands and label[:1] in "<>-0123456789" else " = "
        duration = joint == " " and self.published.bands[variable].is_duration()
        return f"{spaced(variable)}{joint}{label}{' years' if duration else ''}"

    def group(self, row: Row, keys: Sequence[str]) -> str:
        return ", ".join(self.named(name, self.level(name, row[name])) for name in keys)

    def term(self, term: str) -> str:
        """Such as "age 50-59" for age=50, and "sex = F x age" for an interaction."""
        if term == "intercept":
            return "intercept (value at baseline)"
        names = "|".join(map(re.escape, term_variables(term, self.published.variables)))
        parts = []
        for part in re.split(rf":(?=(?:{names})\b)", term) if names else [term]:
            variable, equals, text = part.partition("=")
            known = equals and variable in self.published.variables
            parts.append(self.named(variable, self.level_from_text(variable, text)) if known else spaced(part))
        return " \N{MULTIPLICATION SIGN} ".join(parts)

    def baseline(self, row: Row, keys: Sequence[str]) -> str:
        """A row's baseline, which tables give as a bare level or as variable=level."""
        found = row["baseline"]
        variable = self.settings.get("exposure") or (keys[0] if len(keys) == 1 else None)
        if isinstance(found, str) and found.partition("=")[0] in self.published.variables:
            return ", ".join(map(self.term, found.split(", ")))
        if variable is None:
            return formatting.level(found)
        return self.named(variable, self.level_from_text(variable, formatting.level(found)))

    def estimate(self, row: Row, column: str, main: str | None) -> tuple[str, str]:
        prefix = "" if column == main else f"{column}_"
        value, low, high = row[column], row.get(f"{prefix}ci_low"), row.get(f"{prefix}ci_high")
        if column == "median":
            texts = ["not reached" if found is None else formatting.number(found) for found in (value, low, high)]
            return texts[0], formatting.BLANK if low is None else f"{texts[1]} to {texts[2]}"
        if not is_share(column):
            return formatting.estimate(value, low, high, is_ratio=is_ratio(column))
        limits = f"{formatting.percent(low)} to {formatting.percent(high)}"
        return formatting.percent(value), formatting.BLANK if low is None and high is None else limits
