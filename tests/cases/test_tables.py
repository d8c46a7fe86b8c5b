"""The forms that cases and populations come in, and the ways in which they can fail to meet."""

import re

import numpy as np
import pandas as pd
import pytest

from epi_udfs import standard_population
from lexisflow.core.errors import StudyError
from lexisflow.study.load import load_study
from tests.cases.registries import CASES, POPULATION, flow, make_cases, make_population, run, study
from tests.studies import run_study, write_study
from tests.variants import slow_but_first

PEOPLE, ROWS = make_population(), make_cases()
YEARS = PEOPLE["people"].sum()
UNMATCHED = POPULATION.rpartition("\n")[0]
WORLD = '[analyses]\nworld = { kind = "direct_standardization", standard = "world", per = 1 }\n'


def label(ages, top=85):
    return [f"{top}+" if age >= top else f"{age // 5 * 5}-{age // 5 * 5 + 4}" for age in ages]


def world_rate(cases, people, top=85):
    weights = pd.Series(standard_population("world"))
    weights, years = (
        weights.groupby(np.minimum(weights.index, top)).sum(),
        people.groupby(people["age"].clip(upper=top)),
    )
    counts = cases.groupby((cases["age"] // 5 * 5).clip(upper=top)).size()
    return (counts * weights / years["people"].sum()).sum() / weights.sum()


def cells(finished):
    return finished.rows("select sex, age, period, person_years, observed from results.person_time")


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return run(tmp_path_factory.mktemp("plain"), study(WORLD))


def test_the_cells_are_those_of_a_count_by_hand(plain):
    counts = ROWS.groupby(["sex", (ROWS["age"] // 5 * 5).clip(upper=85), ROWS["diagnosed"].dt.year]).size()
    years = PEOPLE.set_index(["sex", "age", "year"])["people"].sort_index()
    assert cells(plain) == [(*key, people, counts.get(key, 0)) for key, people in years.items()]
    assert plain.rows("select rate from results.world") == [(pytest.approx(world_rate(ROWS, PEOPLE)),)]


@pytest.mark.parametrize(("keys", "outcome"), slow_but_first([('count = "n"', "true"), ("", "n")]))
def test_cases_may_come_counted_by_year_and_labelled_band(tmp_path, plain, keys, outcome):
    counted = ROWS.assign(diagnosed=ROWS["diagnosed"].dt.year, age=label(ROWS["age"]))
    counted = counted.groupby(["diagnosed", "age", "sex"]).size().rename("n").reset_index()
    # A count of nothing needs no population.
    counted.loc[len(counted)] = [1999, "0-4", "F", 0]
    text = study(cases=f"{CASES}\n{keys}", outcomes=f'cancer = "{outcome}"')
    assert cells(run(tmp_path, text, counted, PEOPLE.assign(age=label(PEOPLE["age"])))) == cells(plain)


def test_a_population_in_finer_bands_or_parts_is_added_up(tmp_path, plain):
    first = PEOPLE["people"] // 3
    halves = [PEOPLE.assign(people=first), PEOPLE.assign(people=PEOPLE["people"] - first, age=PEOPLE["age"] + 2)]
    finer = pd.concat(halves)
    east = finer["people"] // 4
    finer = pd.concat(
        [finer.assign(area="east", people=east), finer.assign(area="west", people=finer["people"] - east)]
    )
    assert cells(run(tmp_path, study(), ROWS.assign(age=label(ROWS["age"])), finer)) == cells(plain)


@pytest.mark.parametrize("matched", slow_but_first([True, False]))
def test_totals_among_the_population_s_rows_are_never_added(tmp_path, matched):
    both = PEOPLE.groupby(["year", "age"], as_index=False)["people"].sum().assign(sex="Both sexes")
    people = pd.concat([PEOPLE, both])
    people = pd.concat([people, people.groupby(["year", "sex"], as_index=False)["people"].sum().assign(age="Total")])
    text = study() if matched else study(population=UNMATCHED, covariates="")
    steps = flow(run(tmp_path, text, population=people))
    assert (steps["kept"], steps["total"]) == ((len(ROWS), YEARS, len(ROWS)), (0, 3 * YEARS, 0))


def test_equal_populations_of_matched_levels_are_not_one_repeated(tmp_path):
    people = pd.concat([PEOPLE[PEOPLE["sex"] == "F"].assign(sex=sex) for sex in ("north", "south")])
    text = study(population=POPULATION.replace('sex = "sex"', 'area = "area"'), covariates='area = "area"')
    cases = ROWS.assign(area=np.where(ROWS["sex"] == "F", "north", "south"))
    finished = run(tmp_path, text, cases, people.rename(columns={"sex": "area"}))
    assert (flow(finished)["kept"][1], finished.warnings) == (people["people"].sum(), [])


def test_age_turns_on_the_birthday_and_the_year_on_1_january(tmp_path):
    cases = """born,diagnosed,sex
        1960-06-15,2010-06-14,F
        1960-06-15,2010-06-15,F
        1956-02-29,2011-02-28,M
        1956-02-29,2011-03-01,M
        1932-01-01,2011-12-31,F
        1932-01-01,2012-01-01,F"""
    finished = run(tmp_path, study(cases=CASES.replace('age = "age"', 'birth = "born"')), cases.replace(" ", ""))
    assert finished.rows("select age, period from results.person_time where observed = 1 order by age") == [
        (45, 2010), (50, 2010), (50, 2011), (55, 2011), (75, 2011), (80, 2012)
    ]  # fmt: skip


def test_populations_on_1_january_are_averaged_and_joined_by_straight_lines(tmp_path):
    people = "year,people\n2010,1000\n2011,1200\n2014,1800\n"
    keys = 'source = "population.csv"\nperiod = "year"\non_1_january = "people"'
    finished = run(tmp_path, study(population=keys, covariates=""), population=people)
    assert finished.rows("select period, person_years from results.person_time") == [
        (2010, 1100), (2011, 1300), (2012, 1500), (2013, 1700)
    ]  # fmt: skip
    with pytest.raises(StudyError, match="runs from 2010 to 2012, since a year needs the next"):
        run(tmp_path, study(population=keys, covariates=""), population=people.replace("2014", "2013"))


@pytest.mark.parametrize("form", slow_but_first(["zero", "label"]))
def test_each_population_is_standardised_with_its_own_top_band(tmp_path, form):
    people = PEOPLE.assign(age=PEOPLE["age"].where(PEOPLE["sex"] == "F", PEOPLE["age"].clip(upper=75)))
    people = people.groupby(["year", "sex", "age"], as_index=False)["people"].sum()
    if form == "zero":
        people = pd.concat([people, PEOPLE.query("sex == 'M' and age > 75").assign(people=0)])
    if form == "label":
        people["age"] = np.where(people["sex"] == "F", label(people["age"]), label(people["age"], 75))
    text = study(WORLD.replace("per = 1", 'per = 1, by = ["sex"], totals = ["sex"]'))
    finished = run(tmp_path, text, population=people)
    own = [world_rate(ROWS[ROWS["sex"] == s], PEOPLE[PEOPLE["sex"] == s], top) for s, top in (("F", 85), ("M", 75))]
    rates = [row[0] for row in finished.rows("select rate from results.world")]
    assert rates == pytest.approx([*own, world_rate(ROWS, PEOPLE, 75)])
    assert finished.rows("select max(age), sum(person_years) from results.person_time") == [(75, YEARS)]
    assert finished.warnings == []


@pytest.mark.parametrize("design", ["cases", "grouped"])
def test_unknown_ages_count_in_crude_rates_and_scale_standardised_ones(tmp_path, design):
    cases = ROWS.assign(age=ROWS["age"].mask(ROWS.index < 60))
    analyses = WORLD + 'crude = { kind = "rates" }\nby_age = { kind = "rates", by = ["age"] }'
    if design == "cases":
        finished = run(tmp_path, study(analyses), cases)
    else:
        counts = cases.groupby((cases["age"] // 5 * 5).clip(upper=85)).size()
        table = pd.DataFrame({"people": PEOPLE.groupby("age")["people"].sum(), "n": counts}).fillna(0)
        table = table.rename_axis("age").to_csv() + "Unknown,,60\n"
        text = 'grouped = { source = "t.csv", age = "age", person_years = "people" }\noutcomes.cancer = "n"\n'
        finished = run_study(tmp_path, text + analyses, t=table)
    assert finished.rows("select person_years, observed from results.crude") == [(YEARS, 600)]
    corrected = world_rate(cases.dropna(), PEOPLE) * 600 / 540
    assert finished.rows("select rate, observed from results.world") == [(pytest.approx(corrected), 600)]
    assert finished.rows("select observed, rate from results.by_age where age is null") == [(60, None)]
    assert finished.warnings == []


def test_windows_breaks_and_where_are_all_in_the_flow(tmp_path):
    cases = ROWS.assign(age=ROWS["age"].mask(ROWS.index < 30))
    more = "[window]\nage = [15, 65]\nperiod = [2011-01-01, 2013-12-31]\n[scales]\nage = { breaks = [15, 40] }"
    finished = run(tmp_path, study(more, cases=f"{CASES}\nwhere = \"stage <> 'late'\""), cases)
    chosen = cases[(cases["stage"] != "late") & (cases["diagnosed"] >= "2011")]
    kept, unknown = chosen["age"].between(15, 64).sum(), chosen["age"].isna().sum()
    years, late = PEOPLE.query("15 <= age < 65 and year > 2010")["people"].sum(), (cases["stage"] == "late").sum()
    outside = 600 - late - kept - unknown
    assert flow(finished) == {
        "read": (600, YEARS, 600),
        "where": (late, 0, late),
        "window": (outside, YEARS - years, outside),
        "unknown_age": (unknown, 0, unknown),
        "kept": (kept, years, kept),
    }
    assert finished.rows("select distinct age from results.person_time order by 1") == [(15,), (40,)]


def test_many_outcomes_count_as_few_do(tmp_path):
    outcomes = "\n".join(f'from_{age} = "age >= {age}"' for age in range(0, 100, 10))
    found = run(tmp_path, study(outcomes=outcomes)).rows("select events from audit.flow where step = 'kept'")
    assert found == [((ROWS["age"] >= age).sum(),) for age in range(0, 100, 10)]


def test_years_that_the_cases_do_not_cover_are_left_out(tmp_path):
    finished = run(tmp_path, study(), ROWS[ROWS["diagnosed"] >= "2011"])
    assert flow(finished)["no_cases"] == (0, PEOPLE.query("year == 2010")["people"].sum(), 0)
    assert "periods 2010 lie before or after all the cases" in finished.warnings[0]


def test_a_rare_disease_keeps_its_years_without_cases(tmp_path):
    finished = run(tmp_path, study(), ROWS[ROWS["diagnosed"] >= "2012"].head(8))
    assert (flow(finished)["kept"][1], finished.warnings) == (YEARS, [])


@pytest.mark.parametrize(
    ("text", "cases", "people", "warnings"),
    [
        (study(cases=f"{CASES}\nwhere = \"sex = 'F'\""), ROWS.head(9), PEOPLE, ["population with sex M is in"]),
        (
            study(
                cases=f'{CASES}\nwhere = "age >= 30"', population=UNMATCHED, covariates='sex = "sex"\nold = "age >= 65"'
            ),
            ROWS,
            PEOPLE,
            ["population with age .*25 is in", "Each level of sex has the whole", "It follows from age"],
        ),
        (
            study(),
            ROWS.query("sex == 'F' or diagnosed > '2012'"),
            PEOPLE.assign(age=PEOPLE["age"] // 5).query("year % 2 == 0"),
            ["periods are 2 years apart", "ages seem to end at 18", "sex and period M in 2010"],
        ),
        (
            study(),
            ROWS.assign(age=ROWS["age"] // 5 * 5).query("diagnosed < '2013-03'"),
            PEOPLE.replace({"age": {5: 1}}),
            ["a multiple of 5", "crude rate in 2013 is"],
        ),
    ],
    ids=["one sex", "unmatched", "wide bands", "incomplete"],
)
def test_tables_that_seem_not_to_belong_together_are_doubted(tmp_path, text, cases, people, warnings):
    for found, warning in zip(run(tmp_path, text, cases, people).warnings, warnings, strict=True):
        assert re.search(f"{warning}.*accept = ", found)


def changed(frame, row, **values):
    return pd.concat([frame.drop(row), frame.loc[[row]].assign(**values)]).sort_index()


@pytest.mark.parametrize(
    ("cases", "people", "message"),
    [
        (changed(ROWS, 3, sex="X"), PEOPLE, r"row 5: cases have no population at their levels of sex, in 1 row"),
        (ROWS, PEOPLE.query("year != 2012"), "no population at their years"),
        (changed(ROWS, 3, age=999), PEOPLE.query("age >= 30"), "(?s)missing = { age = 999 }.*younger than the first"),
        (ROWS, PEOPLE.drop(8), r"a figure is missing for \(sex = F, period 2010, age 40\)"),
        (ROWS, pd.concat([PEOPLE, PEOPLE.head(1)]), "hole in the population"),
        (ROWS, pd.concat([PEOPLE, PEOPLE.query("year == 2013")]), "written again in 36 rows"),
        (ROWS, changed(PEOPLE, 8, people=-1), "row 10: the population is negative"),
        (ROWS.assign(sex=1), PEOPLE, "the levels F, M of sex are not of the kind"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_case_without_a_sound_population_is_an_error(tmp_path, cases, people, message):
    with pytest.raises(StudyError, match=message):
        run(tmp_path, study(), cases, people)


def test_such_cases_can_be_set_aside_and_counted(tmp_path):
    cases = changed(changed(ROWS, 3, sex="X"), 4, age=-1)
    steps = flow(run(tmp_path, study(cases=f'{CASES}\non_invalid = "exclude"'), cases))
    assert (steps["invalid"], steps["no_population"], steps["kept"][2]) == ((1, 0, 1), (1, 0, 1), 598)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f'[cases]\n{CASES}\n[outcomes]\ncancer = "true"', "cases need a population"),
        (study(covariates=""), "'sex' is not a tabulated covariate"),
        (study(outcomes='cancer = { when = "true", only = "stage = 1" }'), "which is not divided by stage"),
        (study(outcomes='cancer = { when = "true", latency = 1 }'), "`latency` does not apply"),
        (study("[scales]\nfollowup = { breaks = [0] }"), "no bands of followup"),
        (study('[analyses]\na = { kind = "rates", totals = ["sex"] }'), "'sex' is not in `by`"),
        (study('[analyses]\na = { kind = "poisson", formula = "sex", totals = ["sex"] }'), "has no `by`"),
        (study('[analyses]\na = { kind = "trend", by = ["period"] }'), "runs along period"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_faults_of_the_study_file(tmp_path, text, message):
    with pytest.raises(StudyError, match=message):
        load_study(write_study(tmp_path, text))
