import pytest

from tests.followup.small import COHORT, DEATH, TWO_PEOPLE, refusal

BY_SEX = COHORT + DEATH + '[covariates]\nsex = "sex"\n'
BY_LEVEL = COHORT + DEATH + '[exposures]\nlevel = { kind = "latest", date = "entry", value = "sex" }\n'


@pytest.mark.parametrize(
    ("limit", "study", "words"),
    [
        ("people.profiles.MOST_STRATA", BY_SEX, "2 combinations, and the limit is 1"),
        ("splitting.tabulation.MOST_CELLS", BY_SEX, "2 cells, and the limit is 1"),
        ("people.exposures.MOST_EXPOSURE_LEVELS", BY_LEVEL, "2 distinct values, and the limit is 1"),
    ],
)
def test_a_study_past_a_limit_is_refused(tmp_path, monkeypatch, limit, study, words):
    monkeypatch.setattr(f"lexisflow.followup.{limit}", 1)
    assert words in refusal(tmp_path, study, people=TWO_PEOPLE)


def test_more_combinations_than_an_integer_holds_are_refused(tmp_path):
    scales = "".join(f's{n} = {{ origin = "born", breaks = {{ from = 1, to = 2000, by = 1 }} }}\n' for n in range(6))
    assert "than can be numbered" in refusal(tmp_path, f"{COHORT}{DEATH}[scales]\n{scales}", people=TWO_PEOPLE)
