"""Changes on the day of an event, and bands and times that were written as dates or lengths."""

import pytest

from lexisflow.core.errors import StudyError
from lexisflow.report.formatting import elapsed
from lexisflow.study.load import load_study
from tests.studies import run_study, write_study

# Of those treated on 1 June, four die that day and two in December.
ENDS = [("2020-06-01", 1, "2020-06-01")] * 4 + [("2020-12-01", 1, "2020-06-01")] * 2 + [("2020-01-10", 1, "")]
PEOPLE = "entered,exited,died,given\n" + "".join(f"2020-01-01,{end},{died},{on}\n" for end, died, on in ENDS)
STUDY = """time = "calendar"
cohort = { source = "people.csv", entry = "entered", exit = "exited" }
outcomes = { death = "died = 1" }
[exposures]
treated = { kind = "state", initial = "no", changes = { yes = "given" } }
lagged = { kind = "state", initial = "no", changes = { yes = "given" }, lag = "1 day" }
[scales]
period = { breaks = [2020-01-01, 2020-02-10] }
followup = { breaks = [0, "30 days"] }
since = { origin = { exposure = "treated", level = "yes" }, breaks = [0] }
[analyses]
"""


def test_events_on_the_day_of_a_change_are_warned_of_until_it_is_lagged(tmp_path):
    analyses = "".join(f'by_{x} = {{ kind = "rates", by = ["{x}"] }}\n' for x in ("treated", "lagged", "since"))
    run = run_study(tmp_path, STUDY + analyses, people=PEOPLE)
    warned = {name for name, built in run.workspace.built.items() if "same_day_change" in "".join(built.warnings)}
    assert warned == {"results.by_treated", "results.by_since"}
    assert run.rows("select observed from results.by_treated order by treated") == [(1,), (6,)]
    assert run.rows("select observed from results.by_lagged order by lagged") == [(5,), (2,)]


@pytest.mark.parametrize("rule", ["calendar", "decimal"])
def test_a_band_is_named_as_its_break_was_written(tmp_path, rule):
    analyses = """pooled = { kind = "mantel_haenszel", exposure = "period", baseline = 2020-02-10 }
        [analyses.fit]
        kind = "poisson"
        formula = "C(followup) + C(period)"
        baseline = { followup = "30 days", period = "2020-02-10" }
        predictions.early = { at = { followup = ["0 days", "30 days"] } }"""
    study = load_study(write_study(tmp_path, STUDY.replace("calendar", rule) + analyses, people=PEOPLE))
    period, followup = (study.scales[name].breaks[1] for name in ("period", "followup"))
    assert study.analyses["pooled"].baseline == period
    assert study.analyses["fit"].baseline == {"followup": followup, "period": period}
    assert list(study.analyses["fit"].predictions["early"].at["followup"]) == [0, followup]


def test_times_on_one_day_are_named(tmp_path):
    curve = 'curve = { kind = "kaplan_meier", times = ["30 days", "1 month", 1] }'
    with pytest.raises(StudyError, match="30 days and 1 month fall on the same day"):
        load_study(write_study(tmp_path, STUDY + curve, people=PEOPLE))


def test_an_odd_number_of_years_gets_its_unit_back():
    times = [0, 30 / 365.25, 1 / 12, 0.5, 4, 2020 + 1 / 12]
    assert list(map(elapsed, times)) == ["0", "30 days", "1 month", "0.5", "4", "2020.08333333"]
