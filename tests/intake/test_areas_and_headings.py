import pandas as pd
import pytest

from lexisflow.intake.counts.areas import enclosing_areas
from lexisflow.intake.counts.repeats import find_repeats
from lexisflow.study.expressions import columns_in
from tests.studies import run_study


@pytest.mark.parametrize(
    ("codes", "enclosing"),
    [
        ("AT BE EA19 EU27_2020", "EA19 EU27_2020"),
        ("BE BE1 BE10 BE21 NL", "BE BE1"),
        ("DE DE_TOT FR FX", "DE_TOT FR"),
        ("EE EL ES FR", ""),
        ("EU28", ""),
    ],
)
def test_areas_that_hold_others(codes, enclosing):
    assert enclosing_areas(codes.split()) == enclosing.split()


@pytest.mark.parametrize(("where", "warned"), [("true", True), ("geo <> 'EU28'", False)])
def test_a_sum_over_a_group_and_its_countries_warns(tmp_path, where, warned):
    (tmp_path / "a.tsv").write_text("unit,geo\\time\t2019 \nNR,AT\t8123 \nNR,EU28\t513471 p\nNR,SE\t10231 \n")
    study = f'[grouped]\nsource = "a.tsv"\nwhere = "{where}"\nperson_years = "value"\n[outcomes]\nn = "value // 100"\n'
    assert ("geo has EU28" in str(run_study(tmp_path, study).warnings)) == warned


def test_no_known_population_has_no_repeats():
    labels = pd.DataFrame({"cause": ["a", "b"], "sex": ["1", "2"]})
    assert find_repeats(labels, pd.Series([None, None], dtype=float), ()) is None


def test_a_heading_with_a_hyphen_needs_no_quotes():
    assert [name.lower() for name in columns_in("Ten-Year Age Groups")] == ["ten-year age groups"]
    assert set(columns_in("exited-entered")) == {"exited", "entered"}
