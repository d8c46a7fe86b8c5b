"""The keys that ask a model for survival curves."""

from collections.abc import Iterator, Sequence
from typing import Annotated

from pydantic import Field

from lexisflow.analyses.regression.curve_keys import Prediction
from lexisflow.analyses.survival.keys import Time, Times
from lexisflow.core.errors import Problem, suggestion
from lexisflow.core.section import Level


class ModelSurvival(Prediction):
    """Survival under the model, at chosen values of its variables. It runs along `scale`, and refuses `along`."""

    times: Times | None = None
    """When to report, in years on the time scale. The default is round numbers that cover the follow-up."""
    start: Time | None = None
    """Begin at this time, among those who reach it free of the outcome."""
    average: Annotated[bool, Field(strict=True)] = False
    """True averages the curves of all the people, who keep their own values of the variables not in by or at."""
    versus: dict[str, Level] = {}
    """The values that make a second profile. Each curve's difference from it is given too."""

    def problems(self, variables: Sequence[str], place: str) -> Iterator[Problem]:
        yield from super().problems(variables, place)
        if self.start is not None and self.times and self.times[0] < self.start:
            yield Problem("a time comes before `start`", "Remove it, or start earlier.", place=f"{place}.times")
        for name in self.versus:
            if name not in variables:
                yield Problem(f"'{name}' is not in the formula", suggestion(name, variables), place=place)
            elif name not in self.varied:
                cause = f"nothing says which value of '{name}' to compare with that in versus"
                yield Problem(cause, "Name it in by or at too.", place=place)
