"""The words that readers see in place of the study's names and the data's codes."""

import unicodedata
from collections.abc import Iterator, Mapping
from typing import Annotated

from pydantic import AfterValidator, Field

from lexisflow.core.errors import Problem, suggestion
from lexisflow.core.outline import Outline
from lexisflow.core.section import Invalid, Section

MOST_CHARACTERS = 120


def _one_line(label: str) -> str:
    if not label.strip() or len(label) > MOST_CHARACTERS or any(unicodedata.category(c) == "Cc" for c in label):
        raise Invalid("this cannot be a label", f"Give one line of 1 to {MOST_CHARACTERS} characters.")
    return label.strip()


Label = Annotated[str, Field(strict=True), AfterValidator(_one_line)]


class Labels(Section):
    """Words for readers, as they would stand inside a sentence. No label changes a result."""

    outcomes: dict[str, Label] = {}
    """For outcomes and causes, such as lung = "lung cancer". The default is the name, with spaces for underscores."""
    variables: dict[str, Label] = {}
    """For covariates, scales and exposures, such as smoker = "smoking"."""
    levels: dict[str, dict[str, Label]] = {}
    """For each variable, such as smoker = { yes = "smokers" }. A band is named by its lower bound, a condition by true
    or false, and NULL by missing. Two levels cannot share a label."""
    totals: dict[str, Label] = {}
    """For the total over a variable, such as sex = "both sexes"."""

    def problems(self, outline: Outline) -> Iterator[Problem]:
        for key in type(self).model_fields:
            known, noun = (outline.outcomes, "outcome") if key == "outcomes" else (outline.variables, "variable")
            for name in (name for name in getattr(self, key) if name not in known):
                yield Problem(f"there is no {noun} '{name}'", suggestion(name, known), place=f"[labels] {key}")
        yield from _shared({name: name.replace("_", " ") for name in outline.outcomes}, self.outcomes, "outcomes")
        yield from _shared({name: name.replace("_", " ") for name in outline.variables}, self.variables, "variables")
        for name, levels in self.levels.items():
            yield from _shared({"the total": self.totals.get(name, "all")}, levels, f"levels.{name}")


def _shared(defaults: Mapping[str, str], labels: Mapping[str, str], key: str) -> Iterator[Problem]:
    owners: dict[str, str] = {}
    for name, label in {**defaults, **labels}.items():
        if (other := owners.setdefault(label, name)) != name and {name, other} & labels.keys():
            cause = f"'{other}' and '{name}' would both read '{label}'"
            yield Problem(cause, "Give each its own label. A label does not merge them.", place=f"[labels] {key}")
