"""No person's value reaches a published file, a draft or a log."""

import re

import pandas as pd
import pytest

from lexisflow.commands.main import exit_status
from lexisflow.core.cautions import CAUTIONS
from lexisflow.core.errors import StudyError
from lexisflow.publishing.reading import open_published
from lexisflow.workflow.faults import explained, loggable
from tests.privacy.marked import MARK, leaks, people, rates
from tests.report.publishing import publish_study
from tests.studies import run_study, write_study

COHORT = 'cohort = { source = "people.csv", id = "id", birth = "born", entry = "entered", exit = "exited" }\n'
REFERENCE = 'source = "rates.csv"\nage = "age"\nmatch = { sex = "sex" }\nper = 1\n'
UNTABULATED = "".join(f'{name} = {{ value = "{name}", tabulate = false }}\n' for name in ("name", "job", "bmi"))

DOUBTFUL_COHORT = f"""{COHORT}
[covariates]
sex = "sex"
grade = "grade"
coded = "case sex when 'M' then 1 else 2 end"
ever = "treated is not null"
{UNTABULATED}
[outcomes]
death = "died = 1"
lung = "cause like 'C%'"
other = "died = 1 and cause not like 'C%'"
visit = {{ source = "visits.csv", id = "id", date = "seen", count = "all" }}
[scales]
age = {{ breaks = [40, 55, 70] }}
period = {{ breaks = [1995, 2000, 2005] }}
birth_cohort = {{ breaks = [1930, 1940, 1950] }}
[window]
age = [40, 100]
[exposures.dust]
kind = "cumulative"
source = "visits.csv"
id = "id"
start = "seen"
stop = "seen"
intensity = "1"
breaks = [0, 1]
[reference]
{REFERENCE}rates = {{ death = "rate", lung = "lung" }}
[references.young]
{REFERENCE}rates = {{ death = "rate" }}
where = "age < 70"
outside = "exclude"
[analyses]
visits = {{ kind = "rates", by = ["ever"], outcomes = ["visit"] }}
standard = {{ kind = "direct_standardization", standard = "world", by = ["birth_cohort"], outcomes = ["death"] }}
scales = {{ kind = "poisson", formula = "age + period + birth_cohort + grade + coded:age", outcomes = ["death"] }}
few = {{ kind = "poisson", formula = "age + dust_mean", cells = ["sex"], dispersion = "pearson", outcomes = ["death"] }}
robust = {{ kind = "poisson", formula = "sex", cells = ["age"], robust = true, outcomes = ["death"] }}
unfit = {{ kind = "poisson", formula = "1", cells = ["sex"], cluster = false, outcomes = ["visit"] }}
curves = {{ kind = "kaplan_meier", by = ["job"], scale = "age", outcomes = ["lung"] }}
alive = {{ kind = "prevalence", by = ["job"], dates = [2005-06-01], within = [20], outcomes = ["death"] }}
[analyses.hazards]
kind = "cox"
formula = "job + ns(bmi, df=3)"
outcomes = ["lung"]
contrasts.jobs = {{ along = "job", versus = {{ job = "miner" }} }}
[analyses.within]
kind = "cox"
formula = "sex"
strata = ["job"]
outcomes = ["death"]
survival.each = {{ by = ["sex"], times = [5] }}
"""
DOUBTFUL_ROWS = f"""{COHORT.replace('"people.csv"', '{ path = "people.csv", types.revision = "text" }')}
[causes]
code = "cause"
revision = "revision"
match = "exact"
groups = {{ lung = {{ codes = {{ 10 = ["C34"] }} }}, heart = {{ codes = {{ 10 = ["I21", "C34"] }} }} }}
[outcomes]
death = "died = 1"
[analyses]
gap = {{ kind = "kaplan_meier", scale = "period", outcomes = ["death"] }}
"""
DOUBTFUL_DAYS = f"""time = "calendar"
{COHORT.replace('"people.csv"', '{ path = "people.csv", partial_dates = "mid_month" }')}outcomes.death = "died = 1"
exposures.gone = {{ kind = "state", initial = "no", changes = {{ yes = "exited" }} }}
analyses.early = {{ kind = "kaplan_meier", times = ["30 days"] }}
analyses.by_state = {{ kind = "rates", by = ["gone"] }}
"""
DOUBTFUL_RECORDS = f"""records = {{ source = "people.csv" }}
outcomes = {{ death = "died = 1", grade = {{ value = "grade" }} }}
[covariates]
sex = "sex"
trio = "trio"
{UNTABULATED}
[analyses]
matched = {{ kind = "logistic", formula = "sex", sets = "trio" }}
pooled = {{ kind = "mantel_haenszel", exposure = "sex", strata = ["trio"], measure = "risk" }}
curved = {{ kind = "logistic", formula = "ns(bmi, df=3)", predictions.each = {{ along = "bmi" }} }}
jobs = {{ kind = "linear", formula = "job", baseline = {{ job = "miner" }}, predictions.each = {{ by = ["job"] }} }}
"""
DOUBTFUL_CASES = """cases = { source = "people.csv", date = "entered", birth = "born" }
covariates = { sex = "sex", gender = "sex" }
outcomes = { all_sites = "true" }
labels.levels.sex = { f = "women" }
population = { source = "population.csv", age = "age", period = "year", person_years = "n", match = { sex = "sex" } }
"""
visits = pd.concat([people.assign(seen=people["treated"])] * 3 + [people.head(2).assign(seen=people["entered"])])
visits = visits[["id", "seen"]].dropna()
population = pd.DataFrame(
    [(sex, age, year, 1000) for sex in "FMX" for age in ("0-44", "45-59") for year in range(1995, 2004)],
    columns=["sex", "age", "year", "n"],
)
again = people.head(1).assign(born="1931-01-01", entered="2020-01-01", exited="2021-01-01")
STUDIES = {
    "cohort": (DOUBTFUL_COHORT, {"people": people, "rates": rates, "visits": visits}),
    "rows": (DOUBTFUL_ROWS, {"people": pd.concat([people, again])}),
    "days": (DOUBTFUL_DAYS, {"people": people.assign(entered=people["entered"].str[:7])}),
    "records": (DOUBTFUL_RECORDS, {"people": people}),
    "cases": (DOUBTFUL_CASES, {"people": people, "population": population}),
}


@pytest.fixture(scope="module")
def handed(tmp_path_factory):
    return {
        name: publish_study(tmp_path_factory.mktemp(name), text, **sources) for name, (text, sources) in STUDIES.items()
    }


def rows(handed, sql):
    with open_published(handed.database) as db:
        return db.rows(sql)


def everything_in(database):
    """As text, since the file's own bytes are compressed."""
    with open_published(database) as db:
        tables = db.rows("select schema_name, table_name from duckdb_tables() where database_name = current_database()")
        found = [db.rows(f'from {schema}."{name}"') for schema, name in tables]
        found += [db.rows("select column_name, comment from duckdb_columns() where not internal")]
    # An estimate has more digits than any cell, and may begin as one does.
    cells = (cell for table in found for row in table for cell in row)
    return "\n".join(str(cell) for cell in cells if not (isinstance(cell, float) and round(cell, 6) != cell))


def test_the_search_finds_a_value_from_each_column():
    own = people.iloc[0][["id", "name", "born", "entered", "exited", "bmi", "job", "trio"]]
    assert all(leaks(f"It has {value.upper()}.") for value in own)


@pytest.mark.parametrize("study", STUDIES)
def test_published_files_hold_nobodys_value(handed, study):
    assert leaks(everything_in(handed[study].database)) == []
    assert leaks(handed[study].html) == []


def test_an_export_holds_nobodys_value(handed):
    files = list(handed["records"].export("sent", "csv").glob("*.csv"))
    assert len(files) > 10
    assert [path.name for path in files if MARK in path.read_text(encoding="utf-8")] == []


@pytest.fixture(scope="module")
def listed(tmp_path_factory):
    """A study that asks for its ids to be tabulated gets them, and so is not among those searched."""
    text = f'{COHORT}covariates = {{ person = "id" }}\noutcomes = {{ death = "died = 1" }}'
    return run_study(tmp_path_factory.mktemp("listed"), text, people=people.head(9))


def test_every_named_warning_is_provoked(handed, listed):
    """A new name in CAUTIONS needs its cause in one of the studies above."""
    warnings = [text for each in handed.values() for (text,) in rows(each, "select message from audit.warnings")]
    assert leaks(" ".join(listed.warnings)) == []
    provoked = re.findall(r'accept = \["(\w+)"\]', " ".join([*warnings, *listed.warnings]))
    assert sorted(set(CAUTIONS) - set(provoked)) == []


def test_records_with_a_tabulated_measurement_are_warned_of_and_matched_sets_are_not(handed, tmp_path):
    text = 'records = { source = "people.csv" }\ncovariates = { bmi = "bmi" }\noutcomes = { death = "died = 1" }'
    assert "close to listing people" in run_study(tmp_path, text, people=people).warnings[0]
    assert rows(handed["records"], "from audit.warnings where message like '%listing_people%'") == []


def test_rare_levels_lose_their_names_and_keep_their_numbers(handed):
    terms = dict(rows(handed["records"], "select term, estimate from results.jobs"))
    means = people.groupby("job")["grade"].mean()
    own = means.filter(like=MARK)
    names = ["job=clerk", *(f"job=withheld {n + 1}" for n in range(len(own)))]
    assert list(terms) == ["intercept", *names]
    assert [terms[name] for name in names] == pytest.approx([*([means["clerk"], *own] - means["miner"])], abs=1e-9)
    warned = rows(handed["records"], "select step from audit.warnings where message like '%rare_levels%'")
    assert warned == [("results.jobs",)]


def test_knots_among_peoples_values_are_rounded(handed):
    ((knots,),) = rows(handed["records"], "select knots from results.curved_splines")
    exact = people["bmi"].astype(float)[people["died"] == 1].quantile([1 / 8, 3 / 8, 5 / 8, 7 / 8])
    assert [float(knot) for knot in knots.split(", ")] == list(exact.round(1))


def test_codes_are_listed_and_other_cells_are_not(handed):
    codes = rows(handed["rows"], "select code, revision from audit.codes where events < 5")
    assert sorted(codes) == [("J44", "withheld"), ("withheld", "10"), ("withheld", "10")]


DEATH = 'outcomes = { death = "died = 1" }\n'
RECORDS = f'records = {{ source = "people.csv" }}\n{DEATH}[covariates]\n{UNTABULATED}own = "job"\n[analyses]\n'
GROUPED = 'outcomes = { death = "died" }\ngrouped = { source = "people.csv", person_years = "bmi", '
few = people.head(31)


def with_cell(column, value):
    return few.astype({column: object}).assign(**{column: lambda t: t[column].mask(t.index == 2, value)})


def headless(frame):
    return frame.to_csv(index=False, header=False)


# Each with the words of its cause, and whether the terminal is to show somebody's value.
FAULTS = {
    "baseline": (RECORDS + 'a = { kind = "logistic", formula = "name", baseline.name = "x" }', few, "has no name=x", 1),
    "baseline, a number": (
        RECORDS + 'a = { kind = "logistic", formula = "C(bmi)", baseline.bmi = 1 }',
        few,
        "bmi=1",
        1,
    ),
    "profile": (RECORDS + 'a = { kind = "logistic", formula = "job", predictions.p.at.job = "x" }', few, "no level", 1),
    "scores": (RECORDS + 'a = { kind = "mantel_haenszel", exposure = "own", scores.clerk = 1 }', few, "no score", 1),
    "term twice": (RECORDS + 'a = { kind = "logistic", formula = "name + C(name)" }', few, "two terms", 0),
    "level without rates": (
        f'{COHORT}{DEATH}covariates.sex = "sex"\n[reference]\n{REFERENCE}rates.death = "rate"',
        with_cell("sex", f"{MARK} Surname"),
        "no rates of death",
        1,
    ),
    "band": (GROUPED + 'age = "name" }', few, "is no band", 1),
    "outcome": (GROUPED + 'outcome = "name" }', few, "no row has the outcome", 1),
    "date": (COHORT + DEATH, with_cell("born", f"{MARK} 1950"), "column 'born'", 1),
    "number": (GROUPED + 'age = "grade" }', with_cell("bmi", f"{MARK}"), "column 'bmi'", 1),
    "spelling": (COHORT + DEATH + 'covariates.job = "job"', with_cell("job", f"{MARK.upper()}JOB0"), "spelt like", 1),
    "cast": (COHORT + 'outcomes.death = "cast(name as integer) = 1"', few, "fails on a value", 1),
    "condition": (COHORT + 'outcomes.death = "name"', few, "true or false", 0),
    "exit before entry": (COHORT + DEATH, with_cell("exited", few["born"][2]), "1 row", 0),
    "overlap": (COHORT + DEATH, pd.concat([few, few.head(1)]), "row", 0),
    "no header": (COHORT + DEATH, headless(few), "looks like data", 0),
    "no header, fixed widths": (COHORT + DEATH, headless(few["id"] + few["born"] + few["exited"]), "no column", 0),
    "no header, through R": (COHORT + DEATH, f"{MARK},X1950.03.04\n" + headless(few[["id", "born"]]), "like data", 0),
    "ragged": (COHORT + DEATH, few.to_csv(index=False) + f"{MARK},1\n" + headless(few.head(1)), "header has", 0),
    "open quote": (COHORT + DEATH, few.to_csv(index=False) + f'"{MARK},1\n', "row", 0),
    "unmatched ids": (
        COHORT + 'outcomes.visit = { source = "people.csv", id = "name", date = "exited" }',
        few,
        "matches a person",
        0,
    ),
    "no population": (DOUBTFUL_CASES, with_cell("sex", f"{MARK} Surname"), "no population", 1),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_an_error_quotes_people_in_the_terminal_alone(tmp_path, fault):
    text, source, words, is_quoted = FAULTS[fault]
    with pytest.raises(StudyError) as raised:
        run_study(tmp_path, text, people=source, rates=rates, population=population)
    logged = loggable(explained(raised.value))
    assert words in logged
    assert leaks(logged) == []
    assert bool(leaks(str(raised.value))) == is_quoted


def test_a_draft_holds_nobodys_value(tmp_path):
    faulty = people.assign(born=people["born"].mask(people.index == 2, f"{MARK} 1950"))
    files = {"people": faulty, "visits": visits, "rates": rates, "bare": headless(few), "one": headless(few["name"])}
    write_study(tmp_path, "", **files)
    draft = tmp_path / "draft.toml"
    assert exit_status(["init", *(str(tmp_path / f"{name}.csv") for name in files), "--study", str(draft)]) == 0
    text = draft.read_text(encoding="utf-8")
    assert "PROBLEM, if it is used" in text
    assert "left out bare.csv" in text
    assert leaks(text) == []


@pytest.mark.system
def test_dagsters_history_holds_nobodys_value(tmp_path, monkeypatch):
    home = tmp_path / "home"
    home.mkdir()
    (home / "dagster.yaml").write_text("telemetry: {enabled: false}")
    monkeypatch.setenv("DAGSTER_HOME", str(home))
    for name, (text, sources) in STUDIES.items():
        assert exit_status(["run", str(write_study(tmp_path / name, text, **sources))]) == 0
    quoting = {name: fault for name, fault in FAULTS.items() if fault[-1] or "header" in name}
    for number, (text, source, _, _) in enumerate(quoting.values()):
        study = write_study(tmp_path / f"fault_{number}", text, people=source, rates=rates, population=population)
        assert exit_status(["run", str(study)]) == 2

    import dagster as dg

    # SQLite breaks a long event over pages, so the events are read as well as the files.
    with dg.DagsterInstance.get() as instance:
        events = " ".join(event.to_json() for run in instance.get_runs() for event in instance.all_logs(run.run_id))
    files = b"".join(path.read_bytes() for path in home.rglob("*") if path.is_file()).decode("latin-1")
    assert all(words in events for _, _, words, _ in quoting.values())
    assert "withheld 1" in events
    # Its timings may begin as a measurement does.
    assert [found for found in leaks(events + files) if "." not in found[:3]] == []
