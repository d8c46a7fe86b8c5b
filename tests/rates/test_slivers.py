"""A band that follow-up only just touches counts with its neighbour."""

import pandas as pd
import pytest

from tests.studies import run_study
from tests.variants import slow_but_first

STUDY = """
time = "%s"
cohort = { source = "people.csv", birth = "born", entry = "entered", exit = "ended" }
covariates = { job = "job" }
outcomes = { death = "died = 1" }
[scales]
age = { breaks = [40, 50, 60] }
followup = { breaks = [0, "1 day", 10] }
[analyses]
crude = { kind = "rates", by = ["job", "age"] }
direct = { kind = "direct_standardization", by = "job", standard = [1, 1, 2] }
bands = { kind = "poisson", formula = "C(age)", cluster = true, accept = "few_clusters" }
slope = { kind = "poisson", formula = "age" }
days = { kind = "poisson", formula = "C(followup)" }
"""


def people():
    """Followed from the 40th to the 60th birthday, on which some die. Others die at 45 or 55."""
    rows = []
    for n in range(40):
        year, age = 1930 + n % 4, (45, 55, 60, 60, 60)[n % 5]
        rows.append((*(f"{year + years}-03-01" for years in (0, 40, age)), int(n % 5 < 3), "ab"[n // 20]))
    return pd.DataFrame(rows, columns=["born", "entered", "ended", "died", "job"])


@pytest.mark.parametrize("rule", slow_but_first(["calendar", "decimal"]))
def test_a_sliver_takes_no_weight_and_no_term_and_stays_in_the_accounts(tmp_path, rule):
    cohort = people()
    if rule == "decimal":
        # Forty and sixty years are whole numbers of days, and would leave no hours over.
        cohort["entered"] = pd.to_datetime(cohort["entered"]) - pd.Timedelta(hours=6)
        cohort["ended"] = pd.to_datetime(cohort["ended"]) + pd.Timedelta(hours=6)
    done = run_study(tmp_path, STUDY % rule, people=cohort)
    cells = done.query("select * from results.crude where job = 'a'")
    assert cells["age"].max() == 60 and (cells["age"].min() < 40) == (rule == "decimal")
    folded = cells.groupby(cells["age"] >= 50)[["observed", "person_years"]].sum()
    rates = folded["observed"] / folded["person_years"]
    direct = done.rows("select rate, observed, person_years, age_to from results.direct where job = 'a'")[0]
    assert direct == pytest.approx((1000 * rates.mean(), 12, cells["person_years"].sum(), 60))
    assert done.rows("select term, ratio from results.bands")[1:] == [
        ("age=50", pytest.approx(rates[True] / rates[False]))
    ]
    assert done.rows("select observed, cells from results.slope_fit") == [(24, 2)]
    assert len(done.table("results.days")) == 3
