import math

import pytest

from lexisflow.report import formatting
from lexisflow.report.formatting import Bands
from lexisflow.report.plots.axes import linear_axis, log_axis
from lexisflow.report.plots.forest import forest
from lexisflow.report.plots.lines import Point, chart
from lexisflow.report.plots.surface import Tile, surface

AGE = Bands("age", [40, 50, 60, 85])
DOSE = Bands("dose", [0, 1, 5], "exposure", unexposed_apart=True)


@pytest.mark.parametrize(
    ("write", "value", "text"),
    [
        (formatting.number, 54273.3, "54,273"),
        (formatting.number, 9.996, "10.0"),
        (formatting.number, -0.012345, "-0.0123"),
        (formatting.number, 3e-9, "3.00e-09"),
        (formatting.number, math.inf, formatting.INFINITY),
        (formatting.number, math.nan, formatting.BLANK),
        (formatting.ratio, 0.854, "0.85"),
        (formatting.ratio, 0.0042, "0.0042"),
        (formatting.ratio, 13.18, "13.2"),
        (formatting.count, 2495.0, "2,495"),
        (formatting.count, 2.5, "2.5"),
        (formatting.amount, 0.004, "0.0040"),
        (formatting.percent, 0.99999, ">99.9%"),
        (formatting.percent, 0.00004, "0.0040%"),
        (formatting.p_value, 0.0004, "<0.001"),
        (formatting.p_value, 0.0461, "0.046"),
        (formatting.level, 1995.0, "1995"),
        (formatting.level, None, "missing"),
        (formatting.confidence_level, 0.975, "97.5%"),
        (AGE.label, 50, "50-59"),
        (AGE.label, 85, "85+"),
        (AGE.label, -math.inf, "<40"),
        (AGE.label, None, "missing"),
        (Bands("age", [65, 75], last_band_end=85).label, 75, "75-84"),
        (Bands("period", [1995, 1996]).label, 1995, "1995"),
        (Bands("period", [1950, 1970.5]).label, 1950, "1950 to <1970.5"),
        (DOSE.label, -math.inf, "unexposed"),
        (DOSE.label, 0, ">0 to <1"),
        (DOSE.label, 1, "1 to <5"),
        (Bands("since", [0, 1 / 365.25], "exposure", unexposed_apart=True, is_time=True).label, 0, "0 to <1 day"),
    ],
)
def test_values_read_as_people_write_them(write, value, text):
    assert write(value) == text


def test_rounding_does_not_hide_which_side_of_one_a_limit_is():
    assert formatting.estimate(1.4255, 1.0031, 2.0258, is_ratio=True) == ("1.425", "1.003 to 2.026")
    assert formatting.estimate(1.62, 1.55, 1.68, is_ratio=True) == ("1.62", "1.55 to 1.68")


def test_axes_have_round_ticks_and_place_values_in_proportion():
    assert linear_axis([0, 27], 4).ticks == [(0, "0"), (33.33, "10"), (66.67, "20"), (100, "30")]
    axis = log_axis([0.25, 4])
    assert axis.at(1) == 50
    assert axis.at(2) - axis.at(1) == pytest.approx(axis.at(1) - axis.at(0.5), abs=0.02)


@pytest.mark.parametrize("values", [[1, 1], [1e-40, 1e40], [0.9999, 1.0001], [3e-7, 4e-7]])
def test_any_range_gets_a_few_distinct_ticks(values):
    for axis in (linear_axis(values), log_axis(values)):
        texts = [text for _, text in axis.ticks]
        assert 2 <= len(set(texts)) == len(texts) <= 8


def test_a_forest_marks_intervals_that_run_past_its_axis():
    plot = forest([(2, 1.5, 3), (0, 0, 4), (1.5, 0.9, math.inf), (1, None, None), None], 1, log=True)
    plain, no_events, endless, baseline, left_out = plot.marks
    assert plot.null < plain.line[0] < plain.point < plain.line[1]
    assert (no_events.point, no_events.line[0], no_events.cut_low) == (None, 0, True)
    assert (endless.line[1], endless.cut_high) == (100, True)
    assert (baseline.point, baseline.line, left_out) == (plot.null, None, None)


def test_a_step_curve_falls_at_each_time_and_a_missing_value_leaves_a_gap():
    steps = chart({"": [Point(0, 1), Point(1, 0.6), Point(2, 0.2)]}, "steps", ("", ""), share=True)
    assert steps.lines[0].path == "M0,0 50,0 50,40 100,40 100,80"
    gap = chart({"": [Point(x, None if x == 2 else 1) for x in range(5)]}, "smooth", ("", ""))
    assert gap.lines[0].path == "M0,0 25,0M75,0 100,0"


def test_a_surface_tells_no_events_from_suppressed():
    rates = {0: 0, 1: None, 2: 1.5, 3: 150}
    plot = surface([Tile((2000, 2005), (age, age + 1), rate) for age, rate in rates.items()], "")
    layers = {label: path for _, label, path in plot.layers}
    assert layers["no events"] == "M0 100H100V75H0Z"
    assert layers["suppressed"] == "M0 75H100V50H0Z"
    assert layers["100+"] == "M0 25H100V0H0Z"
