from pathlib import Path

import pytest

from lexisflow.core.errors import StudyError
from lexisflow.engines.database import Database
from lexisflow.orchestration.session import all_steps
from lexisflow.publishing.sandbox import UserModel, build_model
from lexisflow.study.load import load_study
from lexisflow.workflow.workspace import Workspace
from tests.operations.registry import squeezed

SHARES = """\
-- Each sex's share of the deaths.
-- column share: Deaths as a fraction of all deaths.
with sexes as (select * from Results.By_Sex)
select sex, observed, observed / deaths as share, person_years / 1000 as person_years
from sexes, models.total
order by sex;  -- done
"""


@pytest.mark.slow
def test_models_are_published_with_lineage_and_comments(registry, capsys):
    registry.model("shares", SHARES)
    registry.model("total", "select sum(observed) as deaths from results.person_time")
    steps = {step.name: step.inputs for step in all_steps(load_study(registry.study)) if step.stage == "models"}
    assert list(steps.items()) == [
        ("models.total", ("results.person_time",)),
        ("models.shares", ("models.total", "results.by_sex")),
    ]
    assert registry.run() == 0
    assert registry.rows("from models.shares") == [("F", 25, 1, 0.5), ("M", 0, 0, 0.5)]
    assert "models.shares Each sex's share of the deaths." in squeezed(capsys.readouterr().out)
    assert registry.rows("select comment from duckdb_columns() where table_name = 'shares'")[1:] == [
        ("Events counted.",),
        ("Deaths as a fraction of all deaths.",),
        ("Computed as person_years / 1000.",),
    ]

    registry.model("total", "select nonsense from results.person_time")
    assert registry.run() == 2
    assert "total.sql" in capsys.readouterr().err
    registry.model("total", "select 50 as deaths")
    registry.publish()
    assert registry.rows("select share from models.shares") == [(0.5,), (0,)]


@pytest.mark.parametrize(
    ("sql", "words"),
    [
        ("select * from spells", "cannot read 'spells'"),
        ("select * from results.by_sax", "Did you mean 'results.by_sex'"),
        ("select * from 'people.csv'", "cannot read 'people.csv'"),
        ("select * from read_csv('people.csv')", "table function"),
        ("select (select count(*) from query_table('spells'))", "table function"),
        ("select * from results.by_sex, lateral range(3)", "table function"),
        ("select 1; select 2", "single SELECT"),
        ("drop table results.by_sex", "single SELECT"),
        ("", "single SELECT"),
        ("select 1\nfrom where", "line 2"),
        ("select 'unclosed", "unclosed quote"),
        ("select * from models.mine", "circle"),
    ],
)
def test_a_model_that_reads_anything_else_is_refused_before_any_work(registry, capsys, sql, words):
    registry.model("mine", sql)
    assert registry.run() == 2
    assert words in capsys.readouterr().err
    assert not registry.out.exists()


@pytest.mark.parametrize("sql", ["from spells", "from read_csv('{folder}/people.csv')"])
def test_what_the_parser_might_miss_is_still_out_of_reach(registry, sql):
    with Database() as db:
        db.build("spells", "select 1 as person")
        model = UserModel("models.mine", Path("mine.sql"), sql.format(folder=registry.folder), (), "", {}, {})
        with pytest.raises(StudyError, match=r"does not exist|disabled"):
            build_model(model, Workspace(registry.folder, db))
        assert db.kind_of("models.mine") is None
