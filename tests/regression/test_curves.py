import numpy as np
import pytest
from pydantic import ValidationError

from lexisflow.core.errors import StudyError
from tests.regression.fits import (
    DOCTOR_BANDS,
    DOCTORS,
    close,
    logistic,
    poisson,
    synthetic_cells,
    synthetic_sets,
)

CELLS = synthetic_cells()
LIMITS = ["estimate", "ci_low", "ci_high"]


def predicted(formula, curve, cells=DOCTORS, **keys):
    return poisson(
        cells, formula, DOCTOR_BANDS if cells is not CELLS else {}, predictions={"p": curve}, **keys
    ).predictions


@pytest.mark.parametrize("link", ["log", "identity"])
def test_a_saturated_model_predicts_the_crude_rates(link):
    table = predicted("smoker * C(age)", {"along": "age", "by": "smoker"}, per=100_000, link=link)
    close(table["estimate"], 100_000 * DOCTORS["observed"] / DOCTORS["person_years"])
    assert table["profile"].tolist() == ["smoker=no"] * 5 + ["smoker=yes"] * 5
    described = table.loc[1, ["curve", "along", "along_value", "along_level", "measure"]]
    assert described.tolist() == ["p", "age", 45, "45", "rate per 100,000"]


def test_an_smr_is_predicted_without_a_unit():
    table = predicted("smoker", {"along": "smoker"}, DOCTORS.assign(expected=10.0), offset="expected")
    close(table["estimate"], [101 / 50, 630 / 50])
    assert set(table["measure"]) == {"smr"}


def test_linear_bands_default_to_midpoints_and_flag_only_what_lies_beyond_them():
    assert predicted("age", {"along": "age"})["along_value"].tolist() == [40, 50, 60, 70, 80]
    table = predicted("age", {"along": "age", "at": {"age": {"from": 30, "to": 90, "by": 5}}})
    assert table.loc[table["note"].notna(), "along_value"].tolist() == [30, 90]


def test_a_variable_that_is_both_levels_and_a_number():
    fit = poisson(
        DOCTORS,
        "C(age) + smoker * age",
        DOCTOR_BANDS,
        predictions={"p": {"at": {"age": 50, "smoker": "yes"}}},
    )
    b = fit.terms["estimate"]
    want = b["intercept"] + b["age=45"] + b["smoker=yes"] + 50 * b["smoker=yes:age"]
    close(fit.predictions["estimate"], [1000 * np.exp(want)])


def test_a_contrast_needs_only_the_variables_that_do_not_cancel():
    contrasts = {"men": {"at": {"sex": "M"}, "versus": {"sex": "F"}}}
    fit = poisson(CELLS, "sex + job + ns(age, df=3)", contrasts=contrasts)
    close(fit.contrasts.loc[0, LIMITS], fit.terms.loc["sex=M", ["ratio", "ci_low", "ci_high"]])
    assert fit.contrasts.loc[0, ["profile", "versus", "measure"]].tolist() == ["sex=M", "sex=F", "rate ratio"]
    with pytest.raises(StudyError, match="depends on 'age'"):
        poisson(CELLS, "sex * age", contrasts=contrasts)


def test_an_additive_contrast_is_a_difference():
    table = poisson(
        DOCTORS, "smoker", link="identity", contrasts={"c": {"along": "smoker", "versus": {"smoker": "no"}}}
    ).contrasts
    close(table["estimate"], [0, 1000 * (630 / 142247 - 101 / 39220)])


def test_percent_change_is_the_ratio_for_one_year():
    fit = poisson(CELLS, "age + year", contrasts={"c": {"along": "year", "percent_change": True}})
    want = 100 * (fit.terms.loc["year", ["ratio", "ci_low", "ci_high"]].to_numpy(float) - 1)
    close(fit.contrasts[LIMITS], [want] * 26)


def test_a_point_that_rests_on_a_level_with_no_events_is_blank():
    cells = DOCTORS.assign(observed=DOCTORS["observed"] * (DOCTORS["age"] != 55))
    table = predicted("smoker + C(age)", {"along": "age"}, cells)
    assert table["estimate"].isna().tolist() == table["note"].notna().tolist() == [False, False, True, False, False]


def test_in_an_age_period_cohort_model_only_what_is_identified_is_given():
    cells = CELLS.assign(born=CELLS["year"] - CELLS["age"])
    curve = {"at": {"age": 50, "year": 2000, "born": [1950, 1960]}}
    table = poisson(cells, "age + year + born", predictions={"p": curve}).predictions
    want = predicted("age + year", {"at": {"age": 50, "year": 2000}}, CELLS)
    close(table.loc[0, LIMITS], want.loc[0, LIMITS])
    assert np.isnan(table.loc[1, "estimate"]) and "aliased" in table.loc[1, "note"]


def test_a_default_grid_shows_round_numbers_and_nobodys_own_value():
    people = synthetic_sets(2, [(1, 2)] * 60)
    fit = logistic(people, "dose", sets="pair", contrasts={"c": {"along": "dose", "versus": {"dose": 5}}})
    x = fit.contrasts["along_value"]
    assert people["dose"].min() < x.min() < x.max() < people["dose"].max()
    close(x * 20, (x * 20).round())
    close(fit.contrasts["estimate"], fit.terms.loc["dose", "ratio"] ** (x - 5))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"predictions": {"p": {"along": "job"}}}, "predictions.p: 'job' is not in the formula"),
        ({"predictions": {"p": {"along": "sex"}}}, "depends on 'age'"),
        ({"predictions": {"p": {"at": {"age": "old"}}}}, "not a finite number"),
        ({"predictions": {"p": {"at": {"age": 50, "sex": "W"}}}}, "no level 'W'"),
        (
            {"predictions": {"p": {"by": "sex", "at": {"age": {"from": 0, "to": 90, "by": 0.001}}}}},
            "too many",
        ),
        ({"contrasts": {"c": {"along": "age"}}}, "one thing to compare with"),
        ({"contrasts": {"c": {"along": "age", "versus": {"sex": "F"}}}}, "which value of 'sex'"),
        ({"contrasts": {"c": {"along": "sex", "percent_change": True}}}, "as a number"),
    ],
)
def test_a_faulty_curve_is_explained(keys, message):
    with pytest.raises(StudyError, match=message):
        poisson(CELLS, "sex + age", **keys)


@pytest.mark.parametrize("values", [[], {"from": 5, "to": 1, "by": 1}, {"from": 0, "to": 1e9, "by": 1}, {"to": 1}])
def test_faulty_values_are_refused(values):
    with pytest.raises(ValidationError):
        predicted("age", {"at": {"age": values}})
