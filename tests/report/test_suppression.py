import numpy as np
import pandas as pd
import pytest

from lexisflow.commands.main import exit_status
from lexisflow.report.disclosure.counts import quotes_a_number
from lexisflow.report.html import write_report
from tests.report.publishing import publish_study

COUNTS = ["observed", "at_risk", "entered", "withdrawn", "spells", "events", "persons", "moves", "all_deaths"]
STUDY = """
[report]
min_count = 5
[cohort]
source = "people.csv"
entry = "entry"
exit = "exit"
where = "job <> 'abroad'"
[covariates]
job = "job"
unlisted = { value = "job", tabulate = false }
shift = "shift"
[outcomes]
death = "died = 1"
[analyses]
by_job = { kind = "rates", by = ["job"] }
against_clerks = { kind = "mantel_haenszel", exposure = "job", baseline = "clerk" }
against_divers = { kind = "mantel_haenszel", exposure = "job", baseline = "diver" }
model = { kind = "poisson", formula = "job" }
model_on_divers = { kind = "poisson", formula = "job", baseline = { job = "diver" } }
by_shift = { kind = "mantel_haenszel", exposure = "shift" }
hazards = { kind = "cox", formula = "unlisted" }
curves = { kind = "kaplan_meier", by = ["unlisted"], times = [5] }
"""
DEATHS = {"abroad": 1, "baker": 40, "clerk": 30, "diver": 3, "miner": 11}


def small(values):
    return (values.abs() > 0) & (values.abs() < 5)


@pytest.fixture(scope="module")
def jobs(tmp_path_factory):
    people = pd.DataFrame(
        {"job": job, "entry": 2000.0, "exit": 2001 + number / 7, "died": int(number < deaths)}
        for job, deaths in DEATHS.items()
        for number in range(2 if job == "abroad" else 50)
    )
    people["shift"] = np.where(people.index % 2, "day", "night")
    people.loc[[2, 3], "shift"] = None
    return publish_study(tmp_path_factory.mktemp("jobs"), STUDY, people=people)


@pytest.fixture(scope="module")
def tables(jobs):
    return jobs.frames()


@pytest.fixture(scope="module")
def many(every_kind):
    return every_kind.frames(), every_kind.frames(min_count=5)


def hidden(table, column):
    return table.loc[table["suppressed"], column].tolist()


def test_a_small_count_and_its_cover_lose_every_value(tables):
    table = tables["by_job"].set_index("job")
    assert table.loc[["diver", "miner"]].drop(columns=["outcome", "suppressed"]).isna().all(axis=None)
    assert table.loc[["baker", "clerk"], "observed"].tolist() == [40, 30]
    assert tables["person_time"].query("job == 'diver' and observed > 0").empty


def test_comparisons_and_models_go_with_the_counts_they_rest_on(tables):
    assert hidden(tables["against_clerks"], "job") == ["diver", "miner"]
    assert hidden(tables["model"], "term") == ["intercept", "job=diver", "job=miner"]
    for name in ("against_divers", "model_on_divers", "hazards"):
        assert tables[name][["ratio", "ci_low", "ci_high"]].isna().all(axis=None), name
    for name in ("against_clerks_tests", "model_tests", "hazards_tests"):
        assert tables[name][["statistic", "p_value"]].isna().all(axis=None), name
    assert tables["model_fit"]["deviance"].isna().all()


def test_groups_that_no_margin_covers_are_hidden_together(tables):
    assert tables["curves"]["survival"].isna().all()
    assert tables["curves_summary"]["observed"].isna().all()
    assert tables["curves_curve"].empty


def test_the_few_with_a_missing_value_cannot_be_had_from_the_total(tables):
    assert tables["by_shift"]["observed"].isna().any()
    assert "Withheld" in tables["audit.warnings"].set_index("step").loc[["results.by_shift"], "message"].iloc[0]


def test_a_small_exclusion_takes_the_total_read_with_it(tables):
    flow = tables["audit.flow"].set_index("step")[["spells", "person_years", "events"]]
    assert flow.loc[["read", "where"]].isna().all(axis=None)
    assert flow.loc["kept", ["spells", "events"]].tolist() == [200, 84]
    assert tables["meta.inputs"][["rows", "bytes"]].isna().all(axis=None)


def test_the_report_tells_and_draws_only_what_is_shown(jobs):
    section = jobs.text("analysis-by_job")
    assert "diver [c] [c] [c] miner [c] [c] [c]" in section
    assert "for job = baker and 133 (95% CI 90.0 to 190) for job = clerk" in section
    assert "leaves out suppressed estimates" in section
    article = jobs.html.split('id="analysis-by_job"')[1].split("</article>")[0]
    assert article.count("<circle") == 2
    assert "202" not in jobs.text("flow") + jobs.text("provenance").split("Last changed")[0]


def test_the_flag_cannot_lower_the_studys_minimum(jobs, capsys):
    assert exit_status(["export", str(jobs.out), "--min-count", "3"]) == 2
    assert "a minimum count of 5" in capsys.readouterr().err


def test_no_table_of_any_kind_keeps_a_small_count(many):
    before, after = many
    assert set(after) == set(before)
    had = [name for name, table in before.items() if small(table.filter(COUNTS)).any(axis=None)]
    assert len(had) >= 8
    assert [name for name, table in after.items() if small(table.filter(COUNTS)).any(axis=None)] == []
    assert after["overall"]["smr"].equals(before["overall"]["smr"])


@pytest.mark.parametrize(("name", "estimate"), [("curves", "survival"), ("competing", "risk"), ("net", "survival")])
def test_no_two_shown_points_of_a_curve_differ_by_a_few_people(many, name, estimate):
    before, after = many
    keys = ["outcome", "smoker"]
    shown = []
    for table in (name, f"{name}_curve"):
        truth = before[table].assign(so_far=before[table].groupby(keys)["observed"].cumsum())
        kept = after[table].dropna(subset=estimate)[[*keys, "time", "at_risk", "observed"]]
        shown.append(kept.merge(truth[[*keys, "time", "so_far"]]))
        # A count since a hidden row would give that row's running total.
        for _, group in shown[-1].groupby(keys):
            since = group["so_far"].diff().fillna(group["so_far"])
            assert (group["observed"].isna() | (group["observed"] == since)).all()
    for _, group in pd.concat(shown).groupby(keys):
        assert group["so_far"].nunique() >= 2
        for values in (np.r_[0, group["so_far"]], group["at_risk"].dropna().to_numpy(float)):
            assert not small(pd.DataFrame(np.subtract.outer(values, values))).any(axis=None)


def test_a_curve_that_stops_after_a_few_events_is_hidden(tmp_path):
    people = pd.DataFrame({"entry": 2000.0, "exit": 2000.3 + np.arange(40) / 3, "died": 1})
    study = """
    cohort = { source = "people.csv", entry = "entry", exit = "exit" }
    outcomes = { death = "died = 1" }
    analyses = { short = { kind = "life_table", times = [1] }, long = { kind = "life_table", times = [2] } }
    """
    found = publish_study(tmp_path, study, people=people).frames(min_count=5)
    assert found["short"]["survival"].isna().all()
    assert found["long"]["observed"].tolist() == [6]


def test_few_controls_are_hidden_like_few_cases(tmp_path):
    groups = {"a": (2, 20), "b": (9, 20), "c": (30, 20)}
    rows = [(name, ill) for name, counts in groups.items() for ill, n in enumerate(counts) for _ in range(n)]
    study = """
    records = { source = "rows.csv" }
    covariates = { place = "place" }
    outcomes = { ill = "ill = 1" }
    analyses = { share = { kind = "prevalence", by = ["place"] } }
    """
    found = publish_study(tmp_path, study, rows=pd.DataFrame(rows, columns=["place", "ill"])).frames(min_count=5)
    assert hidden(found["share"], "place") == hidden(found["person_time"], "place") == ["a", "b"]


def test_what_is_not_understood_fails_safe(jobs, tmp_path):
    copy = type(jobs)(tmp_path)
    copy.database.write_bytes(jobs.database.read_bytes())
    copy.alter(
        """create schema models;
        create table models.mine as select 0.123456 as share;
        create table audit.newer as select 2 as people;
        update results.by_job set observed = observed - 2 where job = 'baker';
        update results.by_shift set note = '2 twins';
        alter table results.model add column twins int default 77"""
    )
    found = copy.frames()
    assert not {"models.mine", "audit.newer", "by_job"} & set(found)
    assert all(name in copy.notes[-1] for name in ("models.mine", "audit.newer", "results.by_job"))
    assert found["model"]["twins"].isna().all()
    assert found["by_shift"]["note"].isna().all()
    write_report(copy.database, tmp_path / "report.html")
    assert "withheld" in copy.text("analysis-by_job")
    assert "models.mine" in copy.html
    assert not any(text in copy.html for text in ("0.123", "2 twins"))


@pytest.mark.parametrize(
    ("text", "quotes"),
    [
        ("left out 1 event", True),
        ("rows (3, 7) are invalid", True),
        ("only one case", True),
        ("no events for death (age=50, sex=F)", False),
        ("icd10 is missing", False),
    ],
)
def test_text_that_quotes_a_number_is_told_from_text_that_names_a_level(text, quotes):
    assert quotes_a_number(text) is quotes


def test_a_covariate_that_is_a_date_or_is_named_like_a_result_column_is_traced_too(tmp_path):
    days = ["2001-01-01", "2001-02-01", "2001-03-01"]
    cells = pd.DataFrame({"term": days, "risk": ["a", "b", "b"], "deaths": [2, 30, 40], "years": 100})
    study = """
    report.min_count = 5
    grouped = { source = "cells.csv", person_years = "years" }
    covariates = { term = "term", risk = "risk" }
    outcomes = { death = "deaths" }
    analyses = { model = { kind = "poisson", formula = "risk" }, crude = { kind = "rates", by = ["term"] } }
    """
    found = publish_study(tmp_path, study, cells=cells).frames()
    assert found["model"]["ratio"].isna().all()
    assert found["crude"]["suppressed"].tolist() == [True, True, False]


def test_counts_are_rounded_everywhere_and_those_below_the_base_are_suppressed(tmp_path, capsys):
    cells = pd.DataFrame({"job": list("abcde"), "deaths": [7, 12, 34, 45, 0], "years": 1000})
    study = """
    report.round_counts = 10
    grouped = { source = "cells.csv", person_years = "years" }
    covariates = { job = "job" }
    outcomes = { death = "deaths" }
    analyses = { crude = { kind = "rates", by = ["job"] } }
    """
    handed = publish_study(tmp_path, study, cells=cells)
    found = handed.frames()
    assert found["crude"]["observed"].fillna(-1).tolist() == [-1, -1, 30, 50, 0]
    assert found["person_time"]["observed"].dropna().tolist() == [30, 50]
    assert found["audit.flow"]["events"].dropna().tolist()[-1] == 100
    assert "c 1,000.0 30 34.0" in handed.text("analysis-crude")
    assert "100 events" in handed.text("findings")
    assert "rounded to the nearest 10" in handed.text("findings")
    assert exit_status(["export", str(handed.out), "--round-counts", "15"]) == 2
    assert "Use a multiple of 10" in capsys.readouterr().err


def test_a_standardised_rate_over_a_hidden_band_loses_its_digits_or_goes(tmp_path):
    cells = pd.DataFrame({"age": [40, 50, 60] * 3, "job": np.repeat(list("abc"), 3), "years": np.arange(701, 710)})
    cells["deaths"] = [2, 9, 20, 3, 40, 300, 60, 70, 80]
    study = """
    grouped = { source = "cells.csv", person_years = "years", age = "age" }
    covariates = { job = "job" }
    outcomes = { death = "deaths" }
    analyses.bands = { kind = "rates", by = ["job", "age"] }
    analyses.standardised = { kind = "direct_standardization", by = ["job"] }
    """
    handed = publish_study(tmp_path, study, cells=cells)
    true, (few, many, none) = handed.frames()["standardised"]["rate"], handed.frames(5)["standardised"]["rate"]
    assert np.isnan(few)
    assert many == float(f"{true[1]:.3g}") != true[1]
    assert none == true[2]
