"""The keys that ask a model for a curve: a prediction, or a contrast of two profiles."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator

from lexisflow.core.errors import Problem, suggestion
from lexisflow.core.limits import MOST_CURVE_POINTS
from lexisflow.core.section import Invalid, Level, Names, Section


def _as_values(value: Any) -> Any:
    if isinstance(value, dict):
        usable = all(type(number) in (int, float) and math.isfinite(number) for number in value.values())
        if set(value) != {"from", "to", "by"} or not usable or value["by"] <= 0 or value["to"] < value["from"]:
            raise Invalid("a range takes three numbers, and rises", "Write { from = 20, to = 60, by = 5 }.")
        steps = (value["to"] - value["from"]) / value["by"]
        if steps >= MOST_CURVE_POINTS:
            raise Invalid(f"the range has more than {MOST_CURVE_POINTS:,} values", "Make `by` larger.")
        return tuple(round(value["from"] + i * value["by"], 10) for i in range(int(steps + 1e-9) + 1))
    if value in ([], ()):
        raise Invalid("the list is empty", "Give at least one value.")
    return value if isinstance(value, list | tuple) else (value,)


Values = Annotated[
    tuple[Level, ...],
    BeforeValidator(_as_values, json_schema_input_type=Level | list[Level] | dict[str, float]),
]


class Prediction(Section):
    """The model's value at chosen values of its variables."""

    along: str | None = None
    """The variable on the curve's horizontal axis. Leave it out for single points."""
    by: Names = ()
    """Variables whose levels each get a curve."""
    at: dict[str, Values] = {}
    """A value, a list or { from, to, by } for each variable. A categorical one defaults to its baseline."""

    @property
    def varied(self) -> tuple[str, ...]:
        """The variables that it sets, with `along` last."""
        others = (name for name in dict.fromkeys([*self.by, *self.at]) if name != self.along)
        return (*others, self.along) if self.along else tuple(others)

    def problems(self, variables: Sequence[str], place: str) -> Iterator[Problem]:
        for name in self.varied:
            if name not in variables:
                yield Problem(f"'{name}' is not in the formula", suggestion(name, variables), place=place)


class Contrast(Prediction):
    """The ratio of two predictions, or their difference under the identity link."""

    versus: dict[str, Level] = {}
    """The values that make the second profile differ from the first."""
    percent_change: bool = False
    """In place of versus: the change in percent over one unit of `along`."""

    def problems(self, variables: Sequence[str], place: str) -> Iterator[Problem]:
        yield from super().problems(variables, place)
        if bool(self.versus) == self.percent_change:
            remedy = "Write either versus = { period = 1970 } or percent_change = true."
            yield Problem("a contrast needs one thing to compare with", remedy, place=place)
        if self.percent_change and not self.along:
            yield Problem("percent_change needs a variable", 'Add along = "period".', place=place)
        for name in self.versus:
            if name not in variables:
                yield Problem(f"'{name}' is not in the formula", suggestion(name, variables), place=place)
            elif name not in self.varied:
                cause = f"nothing says which value of '{name}' to compare with that in versus"
                yield Problem(cause, "Name it in along, by or at too.", place=place)
