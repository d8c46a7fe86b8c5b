"""Totals among the rows of a table of counts, and populations that are written more than once."""

import numpy as np
import pandas as pd
import pytest

from lexisflow.intake.counts.repeats import find_repeats
from lexisflow.intake.counts.totals import find_totals
from tests.followup.small import flow, refusal
from tests.studies import run_study

FIGURES = ["deaths", "people"]
GROUPED = '[outcomes]\ndeath = "deaths"\n[grouped]\nsource = "table.csv"\nperson_years = "people"\nage = "age"\n'
SUMS = "select sum(observed), sum(person_years) from results.person_time"


def table(seed=1, mean=40, **levels):
    index = pd.MultiIndex.from_product(levels.values(), names=list(levels))
    random = np.random.default_rng(seed)
    figures = {"deaths": random.poisson(mean, len(index)), "people": random.integers(5_000, 90_000, len(index))}
    return pd.DataFrame(figures, index).reset_index()


def with_total(frame, column, level, of=None):
    parts = frame if of is None else frame[frame[column].isin(of)]
    keys = [name for name in frame if name not in (column, *FIGURES)]
    total = parts.groupby(keys, as_index=False, dropna=False)[FIGURES].sum().assign(**{column: level})
    return pd.concat([total, frame], ignore_index=True)


def found(frame, population=True):
    labels = frame.drop(columns=FIGURES).astype("str")
    totals = find_totals(labels, frame[["deaths"]], frame["people"] if population else None, list(labels))
    return {(total.column, total.level, total.sure) for total in totals}


def test_totals_are_found_by_arithmetic_in_several_columns_at_once():
    frame = table(sex=[1, 2], race=list("abc"), year=[2010, 2011])
    frame = with_total(with_total(frame, "sex", 0), "race", "z")
    frame["rate"] = frame["deaths"] / frame["people"]
    assert found(frame) == {("sex", "0", True), ("race", "z", True)}


def test_subtotals_are_found_beside_their_parts():
    frame = table(area=list("abcde"), age=[0, 40, 60])
    frame = with_total(with_total(with_total(frame, "area", "x"), "area", "North", [*"abc"]), "area", "South", [*"de"])
    order = ["x", "North", *"abc", *"de", "South"]
    frame = frame.sort_values("area", key=lambda areas: areas.map(order.index))
    assert found(frame) == {("area", level, True) for level in ("x", "North", "South")}


def test_a_rollup_with_empty_cells():
    cells = table(state=["n", "s"], year=[2010, 2011])
    grand = cells[FIGURES].sum().to_frame().T
    frame = pd.concat([cells, cells.groupby("state", as_index=False)[FIGURES].sum(), grand], ignore_index=True)
    labels = frame[["state", "year"]].astype("str")
    totals = find_totals(labels, frame[["deaths"]], frame["people"], list(labels))
    assert sorted(row for total in totals if total.sure for row in total.rows) == [4, 5, 6]


def test_rounded_populations_and_all_causes_of_one_population():
    frame = with_total(table(sex=[1, 2], age=[0, 40, 60]), "sex", 3)
    assert found(frame.assign(people=(frame["people"] * 10).round(-2))) == {("sex", "3", True)}
    frame = with_total(table(cause=list("xyz"), age=[0, 40, 60]), "cause", "AAA")
    assert found(frame.assign(people=12_345 + frame["age"])) == {("cause", "AAA", True)}


@pytest.mark.parametrize(
    ("levels", "deaths", "people", "expected"),
    [
        (["Total", "Partial"], [30, 20], [1234, 987], None),
        (["ALL", "AML", "CLL"], [300, 200, 250], [1234, 987, 1500], None),
        (["low", "middle", "high"], [10, 20, 30], [1000, 2000, 3000], None),
        (["Left", "Right", "Both"], [40, 45, 3], [1234, 987, 77], None),
        (["Male", "Female", "Total"], [1, 2, 3], [100, 200, 300], True),
        (["Lung", "Colon", "All sites"], [40, 45, 300], [1234, 1234, 1234], True),
        (["North", "South", "Total"], [40, 45, 300], [1234, 987, 9000], False),
    ],
)
def test_a_label_counts_only_where_the_figures_bear_it_out(levels, deaths, people, expected):
    frame = pd.DataFrame({"x": levels, "deaths": deaths, "people": people})
    assert found(frame) == (set() if expected is None else {("x", levels[-1], expected)})


def test_small_counts_that_add_up_by_chance_are_no_totals():
    chances = 0
    for seed in range(150):
        frame = table(seed, mean=[1, 3, 10][seed % 3], x=list("abcd"), sex=[1, 2][: 1 + seed % 2])
        sums = frame.groupby("x")["deaths"].sum().to_numpy()
        chances += any(2 * sums[at] == sums[start : start + 3].sum() for start, at in ((0, 0), (0, 2), (1, 1), (1, 3)))
        assert found(frame, population=False) == set()
    assert chances > 20


def test_a_total_in_a_column_that_the_study_does_not_name(tmp_path):
    cells = table(sex=[1, 2], age=[40, 45], year=[2010, 2011])
    sums = [tuple(cells[FIGURES].sum())]
    done = run_study(tmp_path, GROUPED, table=with_total(cells, "sex", 9))
    assert done.rows(SUMS) == sums
    assert flow(done)["total"] == (4, sums[0][1], sums[0][0])
    assert len(done.warnings) == 1 and "sex is '9'" in done.warnings[0]
    chosen = run_study(tmp_path, GROUPED + 'where = "sex = 9"')
    assert (chosen.rows(SUMS), chosen.warnings) == (sums, [])
    kept = run_study(tmp_path, GROUPED.replace('"table.csv"', '{ path = "table.csv", totals = "keep" }'))
    assert (kept.rows(SUMS)[0][0], kept.warnings) == (2 * sums[0][0], [])


def test_a_last_row_of_totals(tmp_path):
    assert run_study(tmp_path, GROUPED, table="age,deaths,people\n40,1,100\n45,2,200\nTotal,3,300\n").rows(SUMS) == [
        (3, 300)
    ]


SITES = pd.DataFrame(
    {
        "site": ["Colon", "Colon", "Rectum, anus", "Rectum, anus"],
        "age": [40, 45, 40, 45],
        "deaths": [7, 11, 2, 5],
        "people": [123_457, 98_761] * 2,
    }
)


def test_a_population_on_each_causes_row_counts_once(tmp_path):
    done = run_study(tmp_path, GROUPED, table=SITES.assign(rate=SITES["deaths"] / SITES["people"]))
    assert done.rows(SUMS) == [(25, 222_218)]
    assert "'site'" in done.warnings[0]


@pytest.mark.parametrize(
    ("column", "levels", "people"),
    [("yr", ["2010", "2011"], 123_457), ("s", ["M", "F"], 123_457), ("arm", ["a", "b"], 100_000)],
)
def test_years_sexes_and_round_numbers_may_have_equal_populations(column, levels, people):
    labels = pd.DataFrame({column: levels * 2, "band": ["x", "x", "y", "y"]})
    assert find_repeats(labels, pd.Series([people, people, 2 * people, 2 * people]), ["band"]) is None


def test_a_long_table_names_its_outcomes(tmp_path):
    study = GROUPED.replace('death = "deaths"', 'colon = "deaths"\nrectum_anus = "deaths"') + 'outcome = "site"'
    done = run_study(tmp_path, study, table=SITES)
    assert done.rows(SUMS + " group by outcome order by outcome") == [(18, 222_218), (7, 222_218)]
    assert flow(done, "colon")["other_outcome"] == (2, 222_218, 7)
    assert not done.warnings
    assert "Did you mean 'rectum_anus'" in refusal(tmp_path, study.replace("rectum_anus", "rectum"))


def test_pooled_reference_rates_count_totals_and_populations_once(tmp_path):
    study = GROUPED + '[reference]\nsource = "rates.csv"\nage = "age"\ncounts = { death = "deaths" }\n'
    rates = with_total(SITES, "site", "All sites").assign(people=[123_457, 98_761] * 3)
    own = "age,deaths,people\n40,1,123457\n45,1,98761\n"
    done = run_study(tmp_path, study + 'population = "people"\npool = "site"', table=own, rates=rates)
    assert done.rows("select sum(expected) from results.person_time") == [(pytest.approx(25),)]


def test_causes_as_a_covariate_each_have_the_whole_population_and_so_has_their_sum(tmp_path):
    study = GROUPED + '[covariates]\nsite = "site"\n[analyses]\nall = { kind = "rates" }\n'
    study += 'each = { kind = "rates", by = ["site"] }'
    done = run_study(tmp_path, study, table=SITES)
    assert done.rows("select observed, person_years from results.all") == [(25, 222_218)]
    assert done.rows("select observed, person_years from results.each") == [(18, 222_218), (7, 222_218)]
    gap = run_study(tmp_path, study, table=SITES[:3])
    assert gap.rows("select observed, person_years from results.each") == [(18, 222_218), (2, 123_457)]
    assert "summed over them is too low" in gap.warnings[0]
