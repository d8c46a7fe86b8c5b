"""What a run prints in a terminal of the usual width."""

from io import StringIO

from rich.console import Console

from lexisflow.terminal.summary import show_results
from tests.report.publishing import publish_study

NET_SURVIVAL = """cohort = { source = "people.csv", birth = "born", entry = "entered", exit = "exited" }
covariates.sex = "sex"
outcomes.death = "died = 1"
reference = { source = "rates.csv", age = "age", rates.death = "rate", per = 1 }
analyses.net = { kind = "relative_survival", by = "sex", times = [5] }
"""
REGISTRY = """cases = { source = "tumours.csv", date = "year", age = "age" }
population = { source = "population.csv", age = "age", period = "year", person_years = "people" }
outcomes.cancer = "true"
"""


def printed(handed):
    """Each line's words."""
    show_results(Console(file=(screen := StringIO()), width=80), handed.out)
    return [line.split() for line in screen.getvalue().splitlines()]


def test_a_wide_table_goes_on_below_with_its_headings_and_numbers_whole(tmp_path):
    people = "sex,born,entered,exited,died\n" + "F,1940,2000,2010,0\n" * 3 + "F,1940,2000,2002,1\n"
    lines = printed(publish_study(tmp_path, NET_SURVIVAL, people=people, rates="age,rate\n0-49,0.01\n50+,0.02\n"))
    parts = [(line, lines[number + 2]) for number, line in enumerate(lines) if line[:3] == ["outcome", "sex", "time"]]
    assert [" ".join(headings[3:]) for headings, _ in parts] == [
        "at_risk observed expected net_survival 95% CI",
        "survival 95% CI expected_survival",
        "relative_survival 95% CI",
    ]
    assert [row[:3] for _, row in parts] == [["death", "F", "5"]] * 3
    assert (parts[1][1][3], parts[1][1][-1], parts[2][1][3]) == ("0.750", "0.905", "0.829")


def test_a_registrys_flow_counts_rows_and_not_spells(tmp_path):
    population = "year,age,people\n2000,0,900\n2000,50,500\n2001,0,900\n2001,50,500\n"
    lines = printed(publish_study(tmp_path, REGISTRY, tumours="year,age\n2000,61\n2001,40\n", population=population))
    assert ["outcome", "step", "rows", "person-years", "events"] in lines


def test_an_estimate_gets_the_digits_that_part_it_from_its_limits(tmp_path):
    study = """grouped = { source = "table.csv", person_years = "years" }
        outcomes.death = "deaths"
        analyses.crude.kind = "rates"
        """
    lines = printed(publish_study(tmp_path, study, table="years,deaths\n1000000000,1000000\n"))
    assert ["1.000", "0.9980", "to", "1.002"] in [line[-4:] for line in lines]
