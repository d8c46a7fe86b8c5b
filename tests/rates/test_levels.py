"""The rules on levels."""

import numpy as np
import pandas as pd
import pytest

from lexisflow.analyses.cells import levels
from lexisflow.core.errors import StudyError
from lexisflow.core.outline import Variable


@pytest.mark.parametrize(
    ("level", "text"),
    [
        (50.0, "50"),
        (np.float64(0.25), "0.25"),
        (-0.0, "0"),
        (-np.inf, "-inf"),
        (np.int64(2**60), str(2**60)),
        (np.True_, "true"),
        ("01.0", "01.0"),
        (pd.Timestamp("2001-02-03"), "2001-02-03"),
        (pd.NA, "missing"),
    ],
)
def test_levels_read_as_users_write_them(level, text):
    assert levels.level_text(level) == text


@pytest.mark.parametrize(
    ("wanted", "among", "position"),
    [
        ("50", [40.0, 50.0], 1),
        ("50.0", [40, 50], 1),
        (1, ["01", "1"], 1),
        (1, ["01", "02"], None),
        ("true", [False, True], 1),
        ("-inf", [-np.inf, 0.0], 0),
        (2**60 + 1, [2**60, 2**60 + 2], None),
        ("f", ["F", "M"], None),
    ],
)
def test_a_users_level_is_found_by_what_it_says(wanted, among, position):
    assert levels.find_level(wanted, among) == position


def test_text_sorts_by_code_point_and_the_baseline_is_the_first_with_events():
    cells = pd.DataFrame({"job": ["a", "B", None, "Z", "Z"], "observed": [3, 0, 9, 0, 1]})
    assert levels.sorted_levels(cells.job) == ["B", "Z", "a"]
    assert levels.choose_baseline(cells, "job") == "Z"
    assert levels.choose_baseline(cells.assign(observed=0), "job") == "B"


def test_midpoints():
    def midpoints(among, **more):
        return levels.band_midpoints(Variable("x", "scale", banded=True, breaks=(0, 1, 5), **more), among)

    assert midpoints([0, 1, 5]) == {0: 0.5, 1: 3, 5: 7}
    assert midpoints([5], last_band_end=15) == {5: 10}
    assert midpoints([-np.inf], unexposed_apart=True) == {-np.inf: 0}
    with pytest.raises(StudyError, match="x=-inf is open"):
        midpoints([-np.inf, 0])
