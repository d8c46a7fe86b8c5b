import pytest
from pydantic import ValidationError

from lexisflow.core.errors import StudyError
from lexisflow.study.codes import code_range
from lexisflow.study.expressions import bare_column, columns_in
from lexisflow.study.load import load_study

BASE = """
[cohort]
source = "p.csv"
birth = "born"
entry = "entry"
exit = "exit"
[outcomes]
death = "dead = 1"
"""
RATES = '[reference]\nsource = "r.csv"\nage = "age"\n'


@pytest.fixture
def load(tmp_path):
    def loaded(text, encoding="utf-8"):
        (tmp_path / "study.toml").write_text(text, encoding=encoding)
        return load_study(tmp_path / "study.toml")

    return loaded


def refusal(load, text):
    with pytest.raises(StudyError) as caught:
        load(text)
    assert all(problem.file.endswith("study.toml") and problem.remedy for problem in caught.value.problems)
    return str(caught.value)


@pytest.mark.parametrize(
    ("addition", "words"),
    [
        ("[scale]\nage = 1", ["unknown key", "'scales'"]),
        ("[scales]\nage = { break = [0] }", ["[scales] age.break", "'breaks'"]),
        ('[analyses.a]\nkind = "rates"\nbye = ["x"]', ["[analyses.a] bye", "'by'"]),
        ('[analyses.a]\nkind = "smrr"', ["no kind 'smrr'", "'smr'"]),
        ('[analyses.a]\nkind = "smr"', ["no outcome has expected counts"]),
        ('[analyses.a]\nkind = "rates"\nby = ["age"]', ["[analyses.a] by", "[scales]"]),
        ('[analyses.person_time]\nkind = "rates"', ["result table", "person_time"]),
        (
            RATES + 'rates = { death = "r" }\nper = 1\n[analyses]\na.kind = "smr"\na_tests.kind = "rates"',
            ["a_tests"],
        ),
        ('[exposures.x]\nkind = "state"\ninitial = "no"\nchange = { yes = "d" }', ["x.change", "'changes'"]),
        ('[exposures.x]\nkind = "states"', ["no kind 'states'", "'state'"]),
        (
            '[exposures.x]\nkind = "latest"\nsource = "v.csv"\nid = "i"\ndate = "d"\nvalue = "v"',
            ["`id` to [cohort]"],
        ),
        ('[covariates]\nObserved = "x"', ["'Observed' is the name of a result column"]),
        ('[covariates]\nage = "x"\n[scales]\nage = { breaks = [0] }', ["more than one column"]),
        ('[covariates]\n"a b" = "x"', ["'a b' cannot be a name"]),
        ("[scales]\nage = { breaks = [0, 50, 40] }", ["do not rise"]),
        ("[scales]\nage = { breaks = { from = 0, to = 1e9, by = 1 } }", ["more than 5,000 breaks"]),
        ("[scales]\nage = { breaks = [2000-01-01] }", ["only period"]),
        ("[scales]\ntenure = { breaks = [0] }", ["`origin` is missing"]),
        ("[window]\nagee = [0, 1]", ["'age'"]),
        ("[window]\nage = [50, 40]", ["ends before it starts"]),
        (RATES + 'rates = { death = "r" }', ["`per` is missing"]),
        (RATES + 'rates = { deaths = "r" }\nper = 1', ["no outcome 'deaths'", "'death'"]),
        (RATES + 'rates = { death = "r" }\nper = 1\nmatch = { sex = "s" }', ["[reference] match"]),
        (RATES + 'rates = { death = "r" }\nper = 1\noutside = "clip"', ["[reference] outside", "'nearest'"]),
        ('[grouped]\nsource = "g.csv"', ["[cohort] and [grouped]"]),
        (
            '[causes]\ncode = "c"\ngroups = { a = { includes = "b" }, b = { includes = "a" } }',
            ["includes itself"],
        ),
        ('[causes]\ncode = "c"\ngroups = { a = "C00-14" }', ["both ends in full"]),
        ('[exposures]\nperiod = { kind = "state", initial = "a", changes = { b = "d" } }', ["built-in scale"]),
        ("x = ", ["not valid TOML"]),
    ],
)
def test_a_fault_is_named_with_its_place_and_remedy(load, addition, words):
    message = refusal(load, BASE + addition)
    assert [word for word in words if word not in message] == [], message


def test_every_fault_is_reported_at_once(load):
    message = refusal(load, "confidence = 95\n" + BASE.replace("entry =", "entri ="))
    assert all(part in message for part in ("confidence", "`entry` is missing", "Did you mean 'entry'?"))


@pytest.mark.parametrize(
    "expression",
    [
        "(select 1)",
        "x in (select y from t)",
        "x in other",
        "exists (from 'f.csv')",
        "read_text('f.txt')",
        "getenv('HOME')",
        "current_setting('threads')",
        "x.getenv()",
        '"random"()',
        "sum(x)",
        "row_number() over ()",
        "x; drop table t",
        "columns('.*')",
        "*",
        "$1",
        "x + 1 as y",
        "current_date",
        "least(x, 2010-12-31)",
        "(" * 500 + "1" + ")" * 500,
        " + ".join(["x"] * 200),
        "",
    ],
    ids=lambda text: text[:30],
)
def test_only_plain_scalar_expressions_are_taken(load, expression):
    assert "[covariates] v" in refusal(load, f"{BASE}[covariates]\nv = '''{expression} '''")


@pytest.mark.parametrize("name", ["set", "end", "ph.ecog", "date of birth", "birth date", "Fødselsår"])
def test_awkward_column_names_need_no_quotes(name):
    assert bare_column(name) == name.lower()


def test_columns_are_found_in_any_case_but_not_in_text():
    assert columns_in("""case when SEX in ('M', 'x(1)') and not ("Entry-date" is null) then left(Icd, 3) end""") == {
        "sex",
        "entry-date",
        "icd",
    }


@pytest.mark.parametrize(
    ("written", "breaks"),
    [
        ("{ from = 0, to = 0.3, by = 0.1 }", (0, 0.1, 0.2, 0.3)),
        ("{ from = 1995, to = 2007, by = 5 }", (1995, 2000, 2005, 2007)),
        ('[1970-01-01, "1974-01-01", inf]', (1970, 1974)),
    ],
)
def test_breaks(load, written, breaks):
    assert load(f"{BASE}[scales]\nperiod = {{ breaks = {written} }}").scales["period"].breaks == breaks


@pytest.mark.parametrize(
    ("pattern", "ends"),
    [("c34.1", ("C341", "C341")), ("C00 - C14", ("C00", "C14")), ("10-18.9", ("010", "0189"))],
)
def test_code_ranges(pattern, ends):
    assert code_range(pattern) == ends


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_saved_on_windows_is_read_and_frozen(load, encoding):
    study = load(BASE.replace("\n", "\r\n"), encoding)
    assert study.outline.outcomes == ("death",)
    with pytest.raises(ValidationError):
        study.cohort.entry = "other"
