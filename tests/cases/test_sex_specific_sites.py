from tests.studies import run_study

STUDY = """
cases = { source = "cases.csv", date = "year", age = "age" }
population = { source = "people.csv", age = "age", period = "year", person_years = "n", match = { sex = "sex" } }
covariates = { sex = "sex" }
[outcomes]
lung = "site = 'lung'"
cervix = { when = "site = 'cervix'" ONLY }
"""
CASES = "year,age,sex,site\n" + "2000,51,F,cervix\n2000,52,F,lung\n2000,53,M,lung\n" * 25
PEOPLE = "year,age,sex,n\n2000-2000,0+,F,9000\n2000-2000,0+,M,8000\n"


def test_a_site_that_one_sex_cannot_have_is_warned_of_until_it_has_only(tmp_path):
    (warning,) = run_study(tmp_path, STUDY.replace("ONLY", ""), cases=CASES, people=PEOPLE).warnings
    assert warning.startswith("There is no case of cervix with sex M,")
    assert run_study(tmp_path, STUDY.replace("ONLY", ", only = \"sex = 'F'\"")).warnings == []
