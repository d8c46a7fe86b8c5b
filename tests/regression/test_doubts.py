"""Models that fit and would mislead: each is warned of, and its sound neighbour is not."""

import re

import numpy as np
import pytest

from lexisflow.analyses.cells.levels import missing_code
from tests.regression.fits import logistic, poisson, synthetic_cells, synthetic_sets

ALL = ["sex", "job", "age", "year"]
TRUE = "sex + year + C(age)"


def names(fit):
    return {name for warning in fit.warnings for name in re.findall(r'accept = \["(\w+)"\]', warning)}


def test_gross_lack_of_fit_is_warned_of_unless_the_errors_allow_for_it():
    noisy = synthetic_cells(extra_variation=0.5)
    assert names(poisson(noisy, TRUE, cells=ALL)) == {"lack_of_fit"}
    assert not poisson(noisy, TRUE, cells=ALL, dispersion="pearson").warnings
    assert not poisson(noisy, TRUE, cells=ALL, robust=True).warnings


@pytest.mark.parametrize("rate", [0.00002, 0.0005, 0.004])
def test_a_true_model_is_not_doubted_however_sparse_its_cells(rate):
    assert not any(names(poisson(synthetic_cells(seed, rate), TRUE, cells=ALL)) for seed in range(4))


def test_a_dispersion_that_cannot_be_trusted():
    def warning(frame, formula, **keys):
        (text,) = poisson(frame, formula, dispersion="pearson", **keys).warnings
        return text

    assert "few degrees" in warning(synthetic_cells(), "sex + job")
    assert "next to no events" in warning(synthetic_cells(rate=0.0003), "sex", cells=ALL)
    smooth = synthetic_cells().assign(observed=lambda cells: (cells["person_years"] / 100).round())
    assert "far below 1" in warning(smooth, "sex", cells=ALL)


@pytest.mark.parametrize(
    ("codes", "formula", "doubted"),
    [
        ((1, 2), "sex / year", True),
        ((1, 2), "sex * year", True),
        ((0, 1), "sex / year", True),
        ((0, 1), "sex * I(year / 10)", False),
        ((1, 2), "C(sex) / year", False),
        ((1, 2), "I(sex) * year", False),
        ((1, 2), "sex + year", False),
    ],
)
def test_a_code_taken_as_a_number_in_an_interaction(codes, formula, doubted):
    cells = synthetic_cells().assign(sex=lambda cells: np.where(cells["sex"] == "M", *codes))
    assert ("numeric_code" in names(poisson(cells, formula))) == doubted


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ([1, 2, 3, 4, 9], 9),
        ([1, 2, 99], 99),
        ([17.5, 22, 31.2, 44, 99.9], 99.9),
        ([-9, 0.5, 3], -9),
        (list(range(10)), None),
        ([3, 6, 9], None),
        ([40, 55, 71.5, 93, 99], None),
        ([-9, -3, 2], None),
    ],
)
def test_codes_for_unknown(values, code):
    assert missing_code(values) == code


def test_a_code_for_unknown_in_a_slope():
    cells = synthetic_cells().assign(stage=lambda cells: cells["job"].map({"a": 1, "b": 2, "c": 9}))
    assert names(poisson(cells, "stage")) == {"missing_code"}
    assert not poisson(cells, "C(stage)").warnings


def test_matched_pairs_in_the_formula_square_the_odds_ratio_and_are_warned_of():
    pairs = synthetic_sets(3, [(1, 1)] * 40)
    wrong, right = logistic(pairs, "exposed + C(pair)"), logistic(pairs, "exposed", sets="pair")
    ratios = [fit.terms.loc["exposed=yes", "ratio"] for fit in (wrong, right)]
    assert ratios[0] == pytest.approx(ratios[1] ** 2)
    assert names(wrong) == {"few_events"} and not right.warnings
    assert not logistic(pairs, "exposed * job + dose").warnings
