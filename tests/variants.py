"""For a test that runs a whole study for each variant of one feature."""

import pytest


def slow_but_first(cases):
    first, *others = (case if isinstance(case, tuple) else (case,) for case in cases)
    return [pytest.param(*first), *(pytest.param(*case, marks=pytest.mark.slow) for case in others)]
