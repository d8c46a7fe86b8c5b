"""Reads a column whose role is `term`: intercept, a variable, variable=level or ns(x)[2], joined by colons."""

import re
from collections.abc import Iterable

INTERCEPT = "intercept"


def term_variables(term: str, variables: Iterable[str]) -> list[str]:
    """The variables in a model's term, such as sex=F:age, in their order there."""
    places = {name: re.search(rf"(?:^|[:(]){re.escape(name)}(?:_mean)?(?!\w)", term) for name in variables}
    return [name for _, name in sorted((found.start(), name) for name, found in places.items() if found)]


def stands_alone(term: str) -> bool:
    """An intercept, or one column of a spline, is not worth plotting or counting."""
    return term != INTERCEPT and not re.search(r"\)\[\d+\](:|$)", term)
