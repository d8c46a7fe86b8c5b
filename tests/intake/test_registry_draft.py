"""What init drafts for a synthetic cancer registry."""

import tomllib

import pytest

from lexisflow.commands.main import exit_status


@pytest.mark.parametrize(("size", "codes"), [("meanpop", (2, 3, 3)), ("mid_year_population", (3, 3, 3))])
def test_draft_counts_malignant_tumours_per_100000(tmp_path, monkeypatch, size, codes):
    monkeypatch.chdir(tmp_path)
    cases = [f"{i},2010-03-{1 + i % 28:02},{40 + i % 30},{codes[i % 3]}" for i in range(60)]
    people = [f"2010,{age},{9000 - 7 * age}" for age in range(0, 90, 5)]
    (tmp_path / "cases.csv").write_text("\n".join(["id,diagnosed,age,behaviour", *cases]))
    (tmp_path / "people.csv").write_text("\n".join([f"year,age,{size}", *people]))
    assert exit_status(["init", "cases.csv", "people.csv"]) == 0
    draft = tomllib.loads((tmp_path / "study.toml").read_text())
    assert draft["population"]["person_years"] == size
    assert draft["cases"].get("where", "").replace('"', "") == ("behaviour = 3" if 2 in codes else "")
    assert {analysis["per"] for analysis in draft["analyses"].values()} == {100000}
