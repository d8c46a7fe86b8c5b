from itertools import pairwise
from math import inf, nan

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lexisflow.intake.bands import parse_band, parse_bands


@pytest.mark.parametrize(
    ("labels", "band"),
    [
        ([40, 40.0, "40", " 40 years", "Age 40"], (40, None)),
        (["00 years"], (0, None)),
        (
            ["40-44", "40 \u2013 44", "40 to 44", "[40,45)", "(40,45]", "[40, 44]", "40-<45", "Y40-44"],
            (40, 45),
        ),
        (["40-44 years", "40_44", "40.0-44.9", "40 to under 45"], (40, 45)),
        (
            ["85+", "85 +", "85+ years", "85 and over", "85 years and older", ">=85", "\u226585", "[85,Inf)"],
            (85, inf),
        ),
        (["85-", ">84", "Y_GE85"], (85, inf)),
        (["<1", "< 1 year", "Under 1", "Y_LT1", "0-0"], (0, 1)),
        (["1990-1994", "1990-94"], (1990, 1995)),
        (["1998-02"], (1998, 2003)),
        (["0.5-2.5"], (0.5, 2.5)),
    ],
)
def test_labels(labels, band):
    assert [parse_band(label) for label in labels] == [band] * len(labels)


@pytest.mark.parametrize(
    "label", ["", "Total", "All ages", "44-40", "04-Jan", "1-4-5", "<0", "6 months", None, True, nan, inf]
)
def test_what_is_no_band(label):
    with pytest.raises(ValueError, match="band"):
        parse_band(label)


def test_neighbours_settle_the_edges():
    assert parse_bands(["80-85", ">85", "75-80"]) == {"75-80": (75, 80), "80-85": (80, 85), ">85": (85, inf)}
    assert parse_bands(["80-84", ">84"])[">84"] == (85, inf)
    assert parse_bands(["75-79", "80-85", "85+"])["80-85"] == (80, 85)


def test_an_overlap_is_not_hidden():
    assert parse_bands(["35-39", "40-45", "45-49"])["40-45"] == (40, 46)


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(
    edges=st.lists(st.integers(0, 2100), min_size=3, max_size=12, unique=True).map(sorted),
    style=st.sampled_from(["{0}-{2}", "{0}\u2013{2} years", "{0} to {2}", "[{0},{1})", "{0}-{1}", "{0:02}-<{1}"]),
    top=st.sampled_from([None, "{}+", "{} and over"]),
    order=st.randoms(),
)
def test_any_run_of_bands_comes_back(edges, style, top, order):
    expected = {style.format(low, end, end - 1): (low, end) for low, end in pairwise(edges)}
    if top:
        expected[top.format(edges[-1])] = (edges[-1], inf)
    assert parse_bands(order.sample(list(expected), len(expected))) == expected


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(st.text("0159.,-+<>[]() toy", max_size=9))
def test_any_text_is_a_band_with_width_or_a_value_error(text):
    try:
        low, end = parse_band(text)
    except ValueError as error:
        assert "band" in str(error)
    else:
        assert end is None or end > low
