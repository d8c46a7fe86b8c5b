import pytest

from lexisflow.commands.main import exit_status
from lexisflow.demo import cancer
from lexisflow.demo.registry import SMOKING_RATE_RATIO, write_demo
from tests.studies import run_file


@pytest.mark.slow
def test_the_pipeline_recovers_the_true_rate_ratios(tmp_path):
    # Large enough that 4% is over three standard errors of each estimate.
    finished = run_file(write_demo(tmp_path, people=100_000, seed=7), tmp_path / "private")
    assert dict(finished.rows("select smoker, smr from results.smr_by_smoking")) == pytest.approx(
        {"no": 1, "yes": SMOKING_RATE_RATIO}, rel=0.04
    )
    assert finished.rows("select ratio from results.smoking_ratio where smoker = 'yes'") == [
        (pytest.approx(SMOKING_RATE_RATIO, rel=0.04),)
    ]
    assert dict(finished.rows("select term, ratio from results.model")) == pytest.approx(
        {"intercept": 1, "smoker=yes": SMOKING_RATE_RATIO, "treated=yes": 1, "sex=M": 1}, rel=0.04
    )


@pytest.mark.slow
def test_the_cancer_demo_finds_its_true_trends_and_warns_of_nothing(tmp_path):
    finished = run_file(cancer.write_demo(tmp_path), tmp_path / "private")
    assert finished.warnings == []
    segments = finished.query("select * from results.trends where summed_over = 'sex' and outcome <> 'all_sites'")
    covered = []
    for name, found in segments.groupby("outcome"):
        site = cancer.SITES[name]
        turns, changes = ([site.turn[0]], [site.change, site.turn[1]]) if site.turn else ([], [site.change])
        assert found["period_from"].tolist()[1:] == pytest.approx(turns, abs=1)
        covered += ((found["ci_low"] <= changes) & (found["ci_high"] >= changes)).tolist()
    assert len(covered) == 24
    assert sum(covered) >= 21
    assert finished.rows("select ratio from results.lung_by_region where region = 'north'") == [
        (pytest.approx(cancer.NORTHERN_LUNG_RATIO, rel=0.05),)
    ]


def test_the_demo_keeps_edits_and_never_mixes_with_other_files(tmp_path, capsys):
    study = write_demo(tmp_path / "demo", people=50)
    study.write_text("edited")
    assert write_demo(tmp_path / "demo", people=50).read_text() == "edited"
    (tmp_path / "study.toml").write_text("mine")
    assert exit_status(["demo", str(tmp_path)]) == 2
    assert "not the demo's" in capsys.readouterr().err
    assert not (tmp_path / "persons.csv").exists()
