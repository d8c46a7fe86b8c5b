import pandas as pd
import pytest

from tests.cases.registries import CASES, make_cases, make_population, study
from tests.studies import run_file, write_study

pytestmark = pytest.mark.system

MORE = """
[causes]
code = "icd"
groups = { lung = "C34", breast = { codes = "C50", only = "sex = 'F'" } }
residual = "other"

[window]
period = [2011, inf]

[analyses]
world = { kind = "direct_standardization", by = ["sex", "stage"], totals = ["sex", "stage"], standard = "world" }
change = { kind = "trend", standard = "world" }
"""


@pytest.mark.parametrize(("form", "size"), [("birth", "large"), ("counted", "small")])
def test_cases_give_identical_tables(tmp_path, spark, on_spark, form):
    cases = make_cases()
    cases["born"] = (cases["diagnosed"] - pd.to_timedelta(cases["age"].astype(int) * 365, unit="D")).mask(
        cases.index < 9
    )
    cases["band"] = [f"{age // 5 * 5}-{age // 5 * 5 + 4}" if age > 9 else "Unknown" for age in cases["age"]]
    keys = CASES.replace('age = "age"', 'birth = "born"' if form == "birth" else 'age = "band"\ncount = "1 + age % 3"')
    text = study(MORE, cases=f'{keys}\nwhere = "month(diagnosed) > 1"', covariates='sex = "sex"\nstage = "stage"')
    path = write_study(tmp_path, text, cases=cases, population=make_population())
    here, there = run_file(path, tmp_path / "here"), run_file(path, tmp_path / "there", on_spark)
    assert spark.catalog.tableExists("lexisflow_sources__cases")
    for name in (name for built in here.workspace.built.values() for name in built.published):
        pd.testing.assert_frame_equal(there.table(name), here.table(name), check_exact=True)
