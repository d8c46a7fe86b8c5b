"""Users' expressions give DuckDB's values on Spark, or an error. Never other values."""

import pytest

from lexisflow.core.errors import StudyError
from lexisflow.engines.database import Database
from lexisflow.followup.binding.splicer import Splicer
from lexisflow.study.load import load_study
from lexisflow.workflow.workspace import Workspace
from tests.studies import write_study

pytestmark = pytest.mark.system

ROWS = """select * from (values
    (1, 2.5::double, 7::bigint, ' Åb.c12 ', date '2004-02-29', date '2011-01-02', null),
    (2, -3.5, -7, 'c34', date '1999-12-31', date '2000-01-01', null),
    (3, null, null, null, null, null, null)) as listed (k, x, n, s, a, b, empty)"""
SAME = """
    abs(x); ceil(x); floor(x); trunc(x); round(x); round(x / 3, 1); sign(x); exp(x); ln(abs(x)); log(abs(x))
    log2(abs(x)); sqrt(abs(x)); x ^ 2; n % 3; n // 2; n / 2; n / 365.25; n * 1.0 / 3; isfinite(x)
    cast(x as int); cast(n * 0.5 as int); (x > 0)::int; x::varchar; a::varchar; try_cast(s as int)
    greatest(x, 1); least(a, b); coalesce(empty, a); if(x > 0, 1, 2); nullif(n, 7); n in (7, null)
    concat(s, 'a'); s || '${spark.master}'; left(s, 2); right(s, 2); length(s); upper(s); trim(s); lpad(s, 5, '0')
    substr(s, 2, 2); split_part(s, '.', 2); replace(s, '.', ''); contains(s, 'c'); starts_with(s, 'c')
    s like 'c%'; s ilike 'C%'; s < 'd'; regexp_matches(s, 'c\\d'); regexp_extract(s, '[0-9]+')
    regexp_replace(s, '[a-z]', '', 'g'); b - a; (b - a) / 365.25; date_diff('year', a, b); date_diff('month', a, b)
    year(a); month(a); dayofweek(a); dayofyear(a); make_date(2000, 1, k); strftime(a, '%Y'); a > '2000-01-01'
    (a + years(x))::date; (a + interval 1 year)::date; (a + days(x)) - b
"""


def evaluator(folder, make_engine, expressions):
    covariates = "".join(f"v{n} = '''{text} '''\n" for n, text in enumerate(expressions))
    text = f'records.source = "rows.csv"\noutcomes.case = "true"\n[covariates]\n{covariates}'
    db = Database()
    db.build("sources.records", ROWS)
    engine = make_engine(db, folder)
    splicer = Splicer(load_study(write_study(folder, text)), Workspace(folder, db, engine))
    values = {f"v{n}": splicer.get(f"[covariates] v{n}") for n in range(len(expressions))}
    return db, engine, splicer.select(None, **values).order_by("k")


@pytest.mark.parametrize("size", ["small", "large"])
def test_the_same_values(tmp_path, on_spark):
    expressions = [text.strip() for line in SAME.strip().splitlines() for text in line.split(";")]
    db, engine, query = evaluator(tmp_path, on_spark, expressions)
    for ours, theirs in zip(db.rows(query), engine.rows(query), strict=True):
        for text, one, other in zip(expressions, ours, theirs, strict=True):
            assert other == (pytest.approx(one, rel=1e-14) if isinstance(one, float) else one), text


@pytest.mark.parametrize(
    "text", ["regexp_replace(s, 'c', '')", "regexp_matches(s, 'C', 'i')", "date_diff('week', a, b)", "week(a)", "n / 0"]
)
def test_what_would_differ_is_refused(tmp_path, on_spark, text):
    _, engine, query = evaluator(tmp_path, on_spark, [text])
    with pytest.raises(StudyError, match="cannot be evaluated on Spark"):
        engine.rows(query)
