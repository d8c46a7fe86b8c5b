"""Drafts of small synthetic files, each confirmed and run."""

import re
import tomllib

import pytest

from lexisflow.commands.main import exit_status
from tests.studies import run_file, write_study
from tests.variants import slow_but_first

PERSONS = "Person ID;Sex;Date of birth;Entry-date;End;Status;Name\n" + "".join(
    f"{n};{1 + n % 2};{13 + n}.01.1950;1990-01-01;1994-01-01;{'dead' if n < 3 else 'alive'};Secret {n}\n"
    for n in range(10)
)


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(header, row, count=10):
    return "\n".join([header, *map(row, range(count))]) + "\n"


def confirmed(text):
    return re.sub(r"(?m)^# (\S+ = .*# CONFIRM)", r"\1", text)


def totals(folder, text):
    (folder / "study.toml").write_text(confirmed(text))
    sums = "select outcome, sum(person_years), sum(observed), sum(expected) from results.person_time group by 1"
    return {outcome: figures for outcome, *figures in run_file(folder / "study.toml", folder / "work").rows(sums)}


def hmd(title, female, male):
    cells = "".join(f"{year} {age} {female} {male} 0\n" for year in range(1990, 1995) for age in range(39, 45))
    return f"Nowhere, {title} (period 1x1)\n\nYear Age Female Male Total\n{cells}"


def drafted(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    assert exit_status(["init", *(f"{name}.csv" for name in files)]) == 0
    return (folder / "study.toml").read_text()


# Five men and five women, each followed for 1,462 days.
YEARS = 5 * 1462 / 365.25


def test_the_draft_runs_once_the_unit_is_confirmed(tmp_path):
    rates = "Age,Sex,1990-1991,1992-1995\n0-29,M,9,9\n0-29,F,9,9\n30+,M,400,400\n30+,F,200,200\n"
    text = drafted(tmp_path, rates=rates, persons=PERSONS)
    assert all("GUESS" in line for line in text.splitlines() if line.startswith(("entry", "# per ", "match")))
    assert tomllib.loads(text)["time"] == "calendar"
    assert exit_status(["check", "study.toml"]) == 2
    assert totals(tmp_path, text) == {"death": pytest.approx([2 * YEARS, 3, 0.6 * YEARS])}
    assert not list(tmp_path.glob(".lexisflow*"))


@pytest.mark.parametrize(
    "files",
    slow_but_first(
        [
            {"mx": hmd("Death rates", 0.01, 0.03)},
            {"exposures": hmd("Exposure to risk", 1000, 100), "deaths": hmd("Deaths", 10, 3)},
            {"women": "age,deaths,pop\n0-29,1,9\n30+,1,100\n", "men": "age,deaths,pop\n0-29,1,9\n30+,3,100\n"},
        ]
    ),
    ids=["rates", "deaths and population", "a file for each sex"],
)
def test_rates_are_found_however_they_are_published(tmp_path, files):
    text = drafted(tmp_path, persons=PERSONS, **files)
    assert confirmed(text) == text and "used for nothing" not in text
    assert totals(tmp_path, text)["death"][2] == pytest.approx(0.04 * YEARS)


def test_times_are_judged_by_their_order_and_deaths_by_their_words(tmp_path):
    status = ["Alive", "Dead: cancer", "Dead: other", "Lost to follow-up"]
    header = "yr0,seen,first,age,status"
    text = drafted(tmp_path, p=rows(header, lambda n: f"{1930 + n},1999-12-31,1990-01-01,{60 - n},{status[n % 4]}", 20))
    cohort = tomllib.loads(text)["cohort"]
    assert [cohort[key] for key in ("birth", "entry", "exit")] == ["yr0", "first", "seen"]
    assert cohort["source"]["partial_dates"] == {"yr0": "mid_year"}
    assert totals(tmp_path, text)["death"][1] == 10


@pytest.mark.parametrize(
    ("header", "row", "keys"),
    slow_but_first(
        [
            ("entry,exit,dead", "1990-03,1995-07,1", {"time": "calendar", "exit": "exit"}),
            ("entry,exit,dead", "1990.25,1995.5,1", {"time": None, "exit": "exit"}),
            ("dob,entry,exit,dead", "1950.3,1990-03-01,1995-07-01,1", {"time": "decimal", "birth": "dob"}),
            ("yydx,mmdx,surv_mm,dead", "1990,3,12.5,1", {"exit": "make_date(yydx, mmdx, 15) + years(surv_mm / 12)"}),
            (
                "dx,age,futime,dead",
                "1990-03-01,60,900,1",
                {"birth": "dx - years(age + 0.5)", "exit": "dx + days(futime)"},
            ),
            ("rtime,dtime,death", "700,900,1", {"entry": "0", "exit": "dtime / 365.25"}),
        ]
    ),
)
def test_times_may_be_partial_dates_decimal_years_or_lengths(tmp_path, header, row, keys):
    text = drafted(tmp_path, people=f"{header}\n{row}\n")
    study = tomllib.loads(text)
    assert {key: (study | study["cohort"]).get(key) for key in keys} == keys
    assert totals(tmp_path, text)["death"][1] == 1


@pytest.mark.parametrize(
    ("header", "row", "blank"),
    slow_but_first(
        [
            ("entry,exit,status", lambda n: f"1990.5,{1991.5 + n},{1 + n % 2}", "event"),
            ("seen,treated,exit,dead", lambda n: f"1990-01-01,1991-01-01,1999-01-01,{n % 2}", "entry"),
            ("time,dead", lambda n: f"{10 * n + 5},{n % 2}", "exit"),
        ]
    ),
)
def test_a_coin_toss_is_left_blank_and_stops_the_study(tmp_path, header, row, blank):
    text = drafted(tmp_path, people=rows(header, row))
    assert re.findall(r"(?m)^# (\w+) = .*CONFIRM", text) == [blank]
    assert exit_status(["check", "study.toml"]) == 2
    assert [figures[1] for figures in totals(tmp_path, text).values()] == [5]


def test_each_file_is_used_or_said_not_to_be(tmp_path, capsys):
    files = {
        "jobs": "worker,began,ended,level\n" + "".join(f"{n % 10},1970-01-01,1980-01-01,2.5\n" for n in range(20)),
        "tumours": "id,date,icd\n1,1991-01-01,C34\n",
        "strangers": "id,date\nx77,1991-01-01\n",
    }
    files["jobs"] = files["jobs"].replace("worker", "person_no")
    text = drafted(tmp_path, **files, persons=PERSONS)
    study = tomllib.loads(text)
    assert study["outcomes"]["tumours"] == {"source": "tumours.csv", "id": "id", "date": "date"}
    assert [study["exposures"]["jobs"][key] for key in ("id", "start", "intensity")] == ["person_no", "began", "level"]
    assert "strangers.csv: 1 row, 2 columns, used for nothing. " in capsys.readouterr().out
    assert totals(tmp_path, text)["tumours"][1] == 1


def test_a_code_map_brings_its_groups_and_its_rates(tmp_path):
    codes = ["C34.1", "C18.7", "I21.9", ""]
    people = rows("born,entry,exit,vs,code", lambda n: f"1950.0,2000.5,2010.5,{'DDDA'[n % 4]},{codes[n % 4]}", 8)
    causes = "code,minor\nC33,1\nC34,1\nC18,2\nI21,3\nI63,4\n"
    rates = "age,minor,rate\n" + "".join(f"{age},{n},{n}\n" for age in ("0-54", "55+") for n in range(1, 5))
    text = drafted(tmp_path, causes=causes, groups="minor,major\n1,7\n2,7\n3,8\n4,8\n", rates=rates, people=people)
    found = totals(tmp_path, text)
    assert [found[name][1:] for name in ("minor_1", "major_7")] == [[2, pytest.approx(0.08)], [4, pytest.approx(0.24)]]


def test_cases_are_paired_with_their_population(tmp_path):
    cases = rows("sex,age,diagnosed", lambda n: f"{'MF'[n % 2]},{999 if n == 9 else 10 * n},2010-06-0{1 + n % 9}")
    people = "year,sex,age,pop\n" + "".join(f"2010,{sex},{age},500\n" for sex in (1, 2) for age in range(0, 90, 5))
    assert totals(tmp_path, drafted(tmp_path, people=people, cases=cases))["cases"][:2] == [18_000, 10]


@pytest.mark.slow
def test_no_value_of_one_person_reaches_the_draft(tmp_path):
    def spell(n):
        person = n // 6
        status = "Dead of MARK" if n == 5 else "alive"
        return (
            f"MARK{person},MARK {person},19{31 + person}-07-23,{1971 + n}-03-17,{1972 + n}-03-16,{status},7.7{person}"
        )

    doses = rows("id,read_on,dose", lambda n: f"MARK0,1975-03-17,{31337 + n % 2}")
    text = drafted(tmp_path, people=rows("id,name,born,entry,exit,status,bmi", spell, 12), doses=doses)
    assert re.findall(r"(?i)mark\b(?! the)|mark\d|1931|07-23|03-1|7\.7|3133", text) == []
    assert totals(tmp_path, text)["death"][1] == 1


def test_a_first_row_that_may_be_a_record_is_never_taken_for_names(tmp_path, capsys):
    (tmp_path / "people.csv").write_text("Marker,Oslo,dead\nOther,Bergen,alive\nThird,Narvik,lost\n")
    assert exit_status(["init", "people.csv"]) == 2
    assert "marker" not in capsys.readouterr().err.lower()


@pytest.mark.parametrize(
    ("text", "design"),
    [("age,deaths,pyrs\n40-49,1,10\n", "grouped"), ("case,smoker\n1,yes\n0,no\n", "records")],
)
def test_init_tells_the_design(tmp_path, text, design):
    assert design in tomllib.loads(drafted(tmp_path, data=text))
    assert exit_status(["check", "study.toml"]) == 0


def test_the_middles_of_lexis_triangles_are_not_times_of_follow_up(tmp_path):
    table = rows("A5,P5,Px,Cx,D,Y", lambda n: f"{40 + n // 2 * 5},1950,{1951.7 + n % 2},{1908.3 - n},{n},100")
    text = drafted(tmp_path, triangles=table)
    assert {"age": "a5", "period": "p5"}.items() <= tomllib.loads(text)["grouped"].items()
    assert totals(tmp_path, text)["events"][:2] == [1000, 45]


def test_init_notes_problems_without_quoting_cells(tmp_path):
    text = drafted(tmp_path, persons="id,entry,exit\n1,01/02/1987,2000-01-01\n", empty="")
    assert "date_format" in text and "empty.csv" in text and "1987" not in text
    assert tomllib.loads(text)["cohort"]["entry"] == "entry"


def test_init_never_overwrites(tmp_path):
    write_study(tmp_path, "# mine", persons=PERSONS)
    assert exit_status(["init", "persons.csv"]) == 2
    assert (tmp_path / "study.toml").read_text() == "# mine"
