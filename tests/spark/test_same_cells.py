from random import Random

import pandas as pd
import pytest

from tests.followup.scenarios import FEATURES, TIMES, make_scenario
from tests.studies import run_file, write_study

pytestmark = pytest.mark.system


def published(finished):
    return [name for built in finished.workspace.built.values() for name in built.published]


@pytest.mark.parametrize(
    ("seed", "times", "features", "size"),
    [
        (0, "calendar over 1900", FEATURES, "large"),
        (1, "decimal years", FEATURES[::2], "small"),
        (2, "dates as decimal years", FEATURES[1::2], "small"),
    ],
)
def test_the_property_cohorts_give_identical_tables(tmp_path, on_spark, seed, times, features):
    scenario = make_scenario(Random(seed), features, 20, **TIMES[times])
    path = write_study(tmp_path, scenario.toml(), **scenario.frames())
    here, there = run_file(path, tmp_path / "here"), run_file(path, tmp_path / "there", on_spark)
    assert there.workspace.db.kind_of("spells") is None
    assert published(there) == published(here)
    for name in published(here):
        ours, theirs = here.table(name), there.table(name)
        means = [column for column in ours if column.endswith("_mean")]
        pd.testing.assert_frame_equal(theirs.drop(columns=means), ours.drop(columns=means), check_exact=True)
        pd.testing.assert_frame_equal(theirs[means], ours[means], atol=1e-5)
