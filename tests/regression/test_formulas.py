import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from lexisflow.core import limits
from lexisflow.core.errors import StudyError
from tests.regression.fits import DOCTOR_BANDS, DOCTORS, close, poisson, synthetic_cells

CELLS = synthetic_cells()


@pytest.mark.parametrize(
    ("formula", "terms"),
    [
        ("1", ["intercept"]),
        ("~ sex", ["intercept", "sex=M"]),
        ("sex - 1", ["sex=F", "sex=M"]),
        ("age:sex + sex", ["intercept", "sex=M", "age:sex=F", "age:sex=M"]),
        ("sex * job", ["intercept", "sex=M", "job=b", "job=c", "sex=M:job=b", "sex=M:job=c"]),
        ("C(year)", ["intercept", "year=2000", "year=2005", "year=2015"]),
        ("I(age**2) + ns(year, 2)", ["intercept", "I(age^2)", "ns(year)[1]", "ns(year)[2]"]),
        ("ns(age, knots=c(30, 50, 70))", ["intercept", "ns(age)[1]", "ns(age)[2]"]),
    ],
)
def test_term_names(formula, terms):
    assert list(poisson(CELLS, formula).terms.index) == terms


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("", "empty"),
        ("0", "no terms"),
        ("observed ~ sex", "left-hand side"),
        ("sex +", "cannot be read"),
        ("log(age", "cannot be read"),
        ("sex | job", "cannot be read"),
        ("C(sex, 'a' 1)", "cannot be read"),
        (".", "Name each variable"),
        ("sexx", "Did you mean 'sex'"),
        ("age^2", r"Write I\(x\^2\)"),
        ("factor(age)", r"Write C\(x\)"),
        ("np.log(age)", r"no function np\.log"),
        ("print(age)", "no function print"),
        ("I(age.real)", "cannot hold age.real"),
        ("I(age[0])", "cannot hold"),
        ("I(sex == 'M')", "cannot hold 'M'"),
        ("log(ns(age, 2))", "inside another function"),
        ("log(age, 2)", "wrong arguments"),
        ("ns(age)", "wrong arguments"),
        ("ns(age, knots=[40, 40])", "wrong arguments"),
        ("ns(age, knots=[40, year])", "wrong arguments"),
        ("poly(age, 50)", "wrong arguments"),
        ("s(age):s(year)", "cannot interact"),
        ("log(sex)", "needs numbers"),
        ("log(age - 30)", "infinite or undefined"),
        ("poly(year, 4)", "needs 5 different values"),
        ("poly(age, 2) + poly(age, 3)", "both be called"),
        ("*".join(f"x{i}" for i in range(40)), "more than 2,000 terms"),
        ("(sex + job + age + year)^10", "more than 2,000 terms"),
        ("I(" + "age + " * 3000 + "1)", "nested too deeply"),
    ],
    ids=lambda value: value[:24],
)
def test_a_faulty_formula_is_explained(formula, message):
    with pytest.raises(StudyError, match=message) as raised:
        poisson(CELLS, formula)
    assert raised.value.problems[0].place == "formula"


@pytest.mark.parametrize(
    ("formula", "keys", "message"),
    [
        ("sex", {"baseline": {"job": "a"}}, "'job' is not in the formula"),
        ("sex", {"baseline": {"sex": "m"}}, "(?s)has no sex=m.*Did you mean 'M'"),
        ("age", {"baseline": {"age": 30}}, "linear in the formula"),
        ("sex", {"against": "sex + job"}, "not nested"),
        ("sex", {"against": "sex +"}, "against: the formula cannot be read"),
        ("sex", {"robust": True, "dispersion": "pearson"}, "cannot be combined"),
        ("s(age)", {"interval": "profile"}, "no profile-likelihood limits"),
        ("s(age)", {"link": "identity"}, "needs the log link"),
    ],
)
def test_keys_that_do_not_fit_the_formula(formula, keys, message):
    with pytest.raises(StudyError, match=message):
        poisson(CELLS, formula, **keys)


def test_the_limit_on_terms_names_the_culprit():
    cells = pd.DataFrame({"town": range(2500), "sex": ["F", "M"] * 1250, "observed": 1, "person_years": 1.0})
    with pytest.raises(StudyError, match=r"2,501 terms, 2,499 of them from C\(town\)"):
        poisson(cells, "sex + C(town)")


def test_the_limit_on_the_size_of_the_matrix(monkeypatch):
    monkeypatch.setattr(limits, "MOST_MODEL_VALUES", 200)
    with pytest.raises(StudyError, match="15 terms on 15 rows"):
        poisson(CELLS, "C(age)")


def test_levels_sort_by_value_or_code_point_whatever_their_type():
    cells = pd.DataFrame(
        {
            "in": ["b", "B", "é"],
            "größe": [10, 9, 100],
            "flag": [True, False, True],
            "observed": 1,
            "person_years": 1.0,
        }
    )
    assert list(poisson(cells, "in").terms.index) == ["intercept", "in=b", "in=é"]
    assert list(poisson(cells, "C(größe)").terms.index) == ["intercept", "größe=10", "größe=100"]
    assert list(poisson(cells, "flag").terms.index) == ["intercept", "flag=true"]


def test_a_named_baseline_turns_the_ratio_over():
    terms = poisson(DOCTORS, "smoker + C(age)", DOCTOR_BANDS, baseline={"smoker": "yes", "age": 55}).terms
    close(terms.loc[["smoker=no", "age=35"], "estimate"], [-0.3545356373, -2.627505118])
    assert terms.loc["age=35", "baseline"] == "age=55"


def test_confidence_is_obeyed():
    row = poisson(DOCTORS, "smoker", confidence=0.9).terms.loc["smoker=yes"]
    close(row["ci_high"], row["ratio"] * np.exp(1.6448536 * np.sqrt(1 / 101 + 1 / 630)))


def test_a_cubic_in_calendar_year_is_neither_aliased_nor_inaccurate():
    raw, levels = poisson(CELLS, "year + I(year^2) + I(year^3)"), poisson(CELLS, "C(year)")
    assert raw.terms["note"].isna().all()
    close(raw.fit["log_likelihood"], levels.fit["log_likelihood"])


def test_cells_change_the_deviance_and_not_the_estimates():
    coarse, fine = poisson(DOCTORS, "smoker"), poisson(DOCTORS, "smoker", cells="age")
    close(coarse.terms["estimate"], fine.terms["estimate"])
    assert (coarse.fit["df"], fine.fit["df"]) == (0, 8)


def test_a_model_that_is_not_nested_gets_no_test():
    fit = poisson(CELLS, "ns(age, df=3)", against=["age", "I(age^2)"])
    assert fit.tests.loc["against age", "df"] == 2
    assert np.isnan(fit.tests.loc["against I(age^2)", "p_value"])
    assert any("not nested" in warning for warning in fit.warnings)


def test_loading_the_kinds_imports_no_heavy_library():
    code = (
        "import sys, lexisflow.analyses.kinds.poisson, lexisflow.analyses.kinds.logistic;"
        "print([name for name in ('formulaic', 'statsmodels', 'scipy', 'pandas') if name in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
