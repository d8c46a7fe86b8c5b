"""What a user is told of a file with no header."""

import pytest

from lexisflow.core.errors import StudyError
from lexisflow.intake.drafting.profile import profile_file
from lexisflow.intake.looks import NO_HEADER
from tests.intake.loading import HEADER, as_text, database, load

RECORDS = as_text().partition("\n")[2]


def test_each_column_is_named_and_the_remedy_is_given_once(tmp_path):
    with pytest.raises(StudyError) as caught:
        load(tmp_path, RECORDS)
    lines = [*(f"data.csv: there is no column '{name}'" for name in sorted(HEADER)), f"  {NO_HEADER}"]
    assert str(caught.value).splitlines() == caught.value.without_cells().splitlines() == lines


def test_init_says_how_to_go_on_without_a_draft(tmp_path):
    (tmp_path / "data.csv").write_text(RECORDS, encoding="utf-8")
    with pytest.raises(StudyError, match="Add a header, or write the study by hand"):
        profile_file(database(), "data.csv", tmp_path, tmp_path)
