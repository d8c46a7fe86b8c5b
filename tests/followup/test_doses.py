"""Doses as they are recorded, on cases that can be worked out by hand."""

import pytest

from tests.followup.small import COHORT, DEATH, HEADER, TWO_PEOPLE, refusal
from tests.studies import run_study
from tests.variants import slow_but_first

DOSE = '[exposures.dose]\nkind = "cumulative"\nsource = "jobs.csv"\nid = "id"\nstart = "began"\nbreaks = [0, 10]\n'
MATRIX = (
    'stop = "ended"\njob = "job"\nmatrix = { source = "matrix.csv", job = "code", period = "years", intensity = "ppm" }'
)
JOBS = "id,began,ended,job\n1,1998,2004,smelter\n1,2004,,office\n"
LEVELS = "code,years,ppm\nsmelter,1990-2001,2\nsmelter,2002-2009,4\noffice,1950,0\n"


def bands(run):
    return run.rows("select dose, round(person_years, 9), round(dose_mean, 6) from results.person_time")


def test_an_acute_dose_is_an_amount_and_as_an_intensity_is_warned_of(tmp_path):
    files = {"people": TWO_PEOPLE, "jobs": "id,began,ended,msv\n1,2004,2004,50\n"}
    study = f'{COHORT}{DEATH}{DOSE}stop = "ended"\n'
    run = run_study(tmp_path, study + 'amount = "msv"', **files)
    assert (bands(run), run.warnings) == ([(0, 14, 0), (10, 6, 50)], [])
    (warning,) = run_study(tmp_path, study + 'intensity = "msv"').warnings
    assert "in 1 row start and stop are the same" in warning


def test_an_intensity_by_the_day_reaches_a_break_after_so_many_days(tmp_path):
    files = {
        "people": HEADER + "1,F,1950-01-01,2000-01-01,2000-01-20,1\n",
        "jobs": "id,began,ended,ppm\n1,2000-01-01,2000-01-05,2\n",
    }
    study = f'time = "calendar"\n{COHORT}{DEATH}{DOSE}stop = "ended"\nintensity = "ppm"\nper = "1 day"'
    assert bands(run_study(tmp_path, study, **files)) == [(0, round(5 / 365.25, 9), 5), (10, round(15 / 365.25, 9), 10)]


def test_a_job_takes_its_intensity_from_a_table_by_period(tmp_path):
    run = run_study(tmp_path, COHORT + DEATH + DOSE + MATRIX, people=TWO_PEOPLE, jobs=JOBS, matrix=LEVELS)
    # 4 at entry, 8 in 2002, 10 half a year later, and 16 from 2004.
    assert bands(run) == [(0, 12.5, (2 * 6 + 0.5 * 9) / 12.5), (10, 7.5, (1.5 * 13 + 6 * 16) / 7.5)]


@pytest.mark.parametrize(
    ("levels", "words"),
    slow_but_first(
        [
            (LEVELS.replace("1990-2001", "1999-2001"), "jobs.csv, row 2: matrix.csv has no intensity"),
            (LEVELS.replace("office", "clerk"), "jobs.csv, row 3: matrix.csv has no intensity"),
            (LEVELS + "office,1950,1\n", "matrix.csv, row 5: a job and period come again"),
            (LEVELS.replace(",4", ","), "matrix.csv, row 3: the job, the period or the intensity is missing"),
        ]
    ),
)
def test_a_job_exposure_table_with_a_hole_or_a_repeat_is_refused(tmp_path, levels, words):
    assert words in refusal(tmp_path, COHORT + DEATH + DOSE + MATRIX, people=TWO_PEOPLE, jobs=JOBS, matrix=levels)
