"""What the data cannot say is left blank and named, and the rest is still right."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from epi_udfs.regression import newton, ordinary
from epi_udfs.regression.separation import separable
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

HALF_CHI_SQUARE = 3.841458820694124 / 2
NONE_AT_55 = DOCTORS.assign(observed=DOCTORS["observed"] * (DOCTORS["age"] != 55))


def two_groups(first, second):
    return pd.DataFrame({"group": ["a", "b"], "observed": [first, second], "person_years": [100.0, 300.0]})


def test_a_level_with_no_events_is_named_and_leaves_the_others_as_without_it():
    fit = poisson(NONE_AT_55, "smoker + C(age)", DOCTOR_BANDS)
    without = poisson(DOCTORS[DOCTORS["age"] != 55], "smoker + C(age)", DOCTOR_BANDS)
    assert fit.terms.loc["age=55", ["estimate", "std_error", "p_value"]].isna().all()
    assert fit.terms.loc["age=55", "note"].startswith("no events at this level")
    assert fit.warnings == ["y (age=55): no events at this level; profile-likelihood limits."]
    close(fit.terms.drop("age=55")[["estimate", "std_error"]], without.terms[["estimate", "std_error"]])
    close(fit.fit["deviance"], without.fit["deviance"])


def test_no_events_give_a_limit():
    # The profile likelihood of the ratio r is (1 + 3 r)^-10.
    limit = np.expm1(HALF_CHI_SQUARE / 10) / 3
    close(
        poisson(two_groups(10, 0), "group").terms.loc["group=b", ["ratio", "ci_low", "ci_high"]],
        [0, 0, limit],
    )
    turned = poisson(two_groups(10, 0), "group", baseline={"group": "b"}).terms.loc["group=a"]
    close(turned[["ratio", "ci_low", "ci_high"]], [np.nan, 1 / limit, np.nan])
    assert turned["note"].startswith("no events at the baseline")
    close(poisson(two_groups(0, 0), "1").terms["ci_high"], [HALF_CHI_SQUARE / 400])


def test_the_default_baseline_is_each_outcomes_first_level_with_events():
    cells = pd.concat([two_groups(*counts).assign(outcome=name) for name, counts in {"x": (0, 5), "y": (2, 5)}.items()])
    assert poisson(cells, "group").terms["baseline"].dropna().tolist() == ["group=b", "group=a"]


@pytest.mark.parametrize("formula", ["smoker * age", "ns(age, df=3)", "s(age)"])
def test_an_outcome_with_no_events_does_not_stop_the_others(formula):
    cells = pd.concat([DOCTORS.assign(outcome="common"), DOCTORS.assign(outcome="unseen", observed=0)])
    terms = poisson(cells, formula, DOCTOR_BANDS).terms
    unseen = terms[terms["outcome"] == "unseen"]
    assert unseen["estimate"].isna().all() and unseen["note"].str.startswith("no events").all()
    close(
        terms.loc[terms["outcome"] == "common", "estimate"],
        poisson(DOCTORS, formula, DOCTOR_BANDS).terms["estimate"],
    )


def test_events_only_at_one_end_of_a_linear_variable():
    cells = DOCTORS.assign(observed=DOCTORS["observed"] * (DOCTORS["age"] == 75))
    terms = poisson(cells, "smoker + age", DOCTOR_BANDS).terms
    assert terms.loc["age", "note"].startswith("separation") and np.isnan(terms.loc["age", "estimate"])
    close(terms.loc["smoker=yes", "ratio"], (102 / 5317) / (31 / 1462))


def test_a_finite_but_absurd_estimate_is_flagged():
    cells = synthetic_cells().assign(observed=lambda cells: cells["observed"] * (cells["age"] > 45))
    fit = poisson(cells, "ns(age, knots=[30, 38, 46.5, 86])")
    assert fit.terms["note"].str.contains("separation").any()
    assert fit.terms.loc[fit.terms["std_error"] > 100, "note"].notna().all()


def test_aliased_terms_are_named_and_so_are_those_they_affect():
    fit = poisson(DOCTORS.assign(old=DOCTORS["age"] > 60), "C(age) + old + smoker", DOCTOR_BANDS)
    notes = fit.terms["note"].dropna()
    assert list(notes.index) == ["age=65", "age=75", "old=true"]
    assert notes["old=true"].startswith("aliased") and np.isnan(fit.terms.loc["old=true", "estimate"])
    close(fit.terms.loc["smoker=yes", "estimate"], 0.3545356373)
    assert (fit.fit["df"], fit.tests.loc["without old", "df"]) == (4, 0)


def test_an_empty_combination_and_a_single_level_are_named():
    fit = poisson(DOCTORS.iloc[:-1].assign(sex="M"), "smoker * C(age) + sex", DOCTOR_BANDS)
    assert fit.terms.loc["smoker=yes:age=75", "note"] == "no data at this level"
    assert "y: sex has no row, because a variable in it has one level." in fit.warnings


@pytest.mark.parametrize("keys", [{"dispersion": "pearson"}, {"robust": True}])
def test_a_saturated_model_has_no_dispersion(keys):
    fit = poisson(DOCTORS, "smoker", **keys)
    assert fit.terms[["std_error", "ci_low", "p_value"]].isna().all(axis=None)
    assert fit.terms["estimate"].notna().all() and np.isnan(fit.fit["dispersion"])
    assert any("no degrees of freedom" in warning for warning in fit.warnings)


def test_robust_errors_on_few_cells_are_warned_of():
    assert "too small" in poisson(DOCTORS, "smoker + age", robust=True).warnings[0]


def test_an_additive_rate_stops_at_zero():
    terms = poisson(two_groups(10, 0), "0 + group", link="identity").terms
    close(terms["estimate"], [0.1, 0])
    close(terms.loc["group=b", ["ci_low", "ci_high"]], [0, HALF_CHI_SQUARE / 300], 1e-5)
    assert terms["std_error"].isna().all() and terms["note"].str.contains("a fitted rate is 0").all()


def test_an_additive_model_that_must_give_events_a_rate_of_zero():
    terms = poisson(two_groups(1, 5).assign(dose=[0, 1]), "0 + dose", link="identity").terms
    assert terms["estimate"].isna().all() and "positive rate" in terms.loc["dose", "note"]


def test_a_fit_that_does_not_converge_shows_no_numbers(monkeypatch):
    monkeypatch.setattr(newton, "_MOST_STEPS", 1)
    monkeypatch.setattr(ordinary, "_MOST_STEPS", 1)
    fit = logistic(synthetic_sets(1, [(1, 2)] * 30), "exposed + dose")
    assert fit.terms[["estimate", "std_error", "ratio", "ci_low", "p_value"]].isna().all(axis=None)
    assert fit.tests["statistic"].isna().all() and np.isnan(fit.fit["deviance"])
    assert fit.warnings == ["y: the fit did not converge."]


def test_events_without_time_are_left_out_and_reported():
    cells = pd.concat([two_groups(3, 4), pd.DataFrame({"group": ["c", "d"], "observed": [2, 0], "person_years": 0})])
    fit = poisson(cells, "group")
    assert list(fit.terms.index) == ["intercept", "group=b"]
    assert "2 events" in fit.warnings[0]


def test_a_variable_that_is_always_missing():
    with pytest.raises(StudyError, match="nothing is left"):
        poisson(DOCTORS.assign(bmi=np.nan), "bmi")


def test_complete_separation():
    people = pd.DataFrame({"x": range(10), "case": [0] * 5 + [1] * 5, "g": list("ab") * 5})
    terms = logistic(people, "x + g").terms
    assert terms[["estimate", "std_error"]].isna().all(axis=None)
    assert terms.loc["x", "note"].startswith("separation: the estimate is infinite") and terms.loc["x", "ci_low"] > 1
    assert terms.loc["g=b", "note"] == "separation leaves it undetermined"


def test_a_level_of_cases_only():
    people = pd.DataFrame({"g": list("aaaabbbbcc"), "case": [1, 0, 0, 0, 1, 1, 1, 0, 1, 1]})
    terms = logistic(people, "g").terms
    assert terms.loc["g=c", "note"].startswith("separation: only cases")
    close(terms.loc["g=b", ["ratio", "std_error"]], [9, np.sqrt(8 / 3)])


def test_matched_pairs_that_are_all_discordant_one_way():
    exposed = [1, 0] * 6 + [1, 1] * 3
    people = pd.DataFrame({"pair": np.repeat(range(9), 2), "case": [1, 0] * 9, "x": exposed})
    terms = logistic(people.assign(age=people["pair"]), "x + age", sets="pair").terms
    # The likelihood is (r / (1 + r))^6.
    close(terms.loc["x", "ci_low"], 1 / np.expm1(HALF_CHI_SQUARE / 6))
    assert np.isnan(terms.loc["x", "estimate"])
    assert terms.loc["age", "note"] == "constant within each set"


def test_separation_within_larger_sets_leaves_the_other_terms_as_without_that_level():
    people = synthetic_sets(2, [(2, 3), (3, 2), (1, 3)] * 20)
    people.loc[(people["job"] == "c") & (people["case"] == 1), "job"] = "b"
    terms = logistic(people, "job + dose", sets="pair").terms
    without = logistic(people[people["job"] != "c"], "job + dose", sets="pair").terms
    close(terms.drop("job=c")[["estimate", "std_error"]], without[["estimate", "std_error"]])
    assert terms.loc["job=c", "ratio"] == 0


def test_sets_too_large_for_the_exact_likelihood_are_refused():
    with pytest.raises(StudyError, match=r"(?s)sets: .*too many.*put C\(\)"):
        logistic(synthetic_sets(1, [(11_000, 11_000)]), "exposed", sets="pair")


@pytest.mark.parametrize("seed", range(40))
def test_separable_rows_are_those_of_one_plain_linear_programme(seed):
    random = np.random.default_rng(seed)
    level = random.integers(-1, 2, (random.integers(3), 4)).astype(float)
    rising = random.choice([-1.0, 0, 0, 1, 2], (random.integers(4, 12), 4))
    count = len(rising)
    plain = linprog(
        np.r_[np.zeros(4), -np.ones(count)],
        A_ub=np.c_[-rising, np.eye(count)],
        b_ub=np.zeros(count),
        A_eq=np.c_[level, np.zeros((len(level), count))],
        b_eq=np.zeros(len(level)),
        bounds=[(None, None)] * 4 + [(0, 1)] * count,
    )
    found, direction = separable(level, rising)
    assert found.tolist() == (plain.x[4:] > 0.5).tolist() == (rising @ direction > 1e-8).tolist()
    assert np.allclose(level @ direction, 0) and (rising @ direction > -1e-8).all()
