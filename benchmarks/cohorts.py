"""Seeded synthetic cohorts of any size, with about 16 years of follow-up a person, and studies of them."""

from pathlib import Path

from lexisflow.engines.database import Database
from lexisflow.engines.quoting import literal

DATA = Path(__file__).parent / "data"
CAUSES = 100
STRATA = 50_000


def uniform(seed: int) -> str:
    """The same on every run, however many threads share the rows."""
    return f"(hash(id * 16 + {seed}) / 2.0 ** 64)"


def _people(count: int) -> str:
    return f"""
        with drawn as (
            select
                id,
                date '1980-01-02' + ({uniform(1)} * 20 * 365)::integer as entered,
                ({uniform(2)} * 60 * 365)::integer as days_old,
                (-ln({uniform(3)}) * 24 * 365)::integer + 1 as days_left
            from range(1, {count} + 1) as numbers (id)
        )
        select
            id,
            case when {uniform(4)} < 0.5 then 'F' else 'M' end as sex,
            floor({uniform(5)} * 4)::integer + 1 as region,
            entered - days_old as born,
            entered,
            least(entered + days_left, date '2017-12-31') as exited,
            (entered + days_left < date '2017-12-31' and {uniform(6)} < 0.4)::integer as died
        from drawn"""


def written(name: str, query: str) -> Path:
    path = DATA / name
    if not path.exists():
        DATA.mkdir(exist_ok=True)
        partial = path.with_name(f"partial-{name}")
        with Database() as db:
            db.execute(f"copy ({query}) to {literal(str(partial))}")
        partial.rename(path)
    return path


def cohort(count: int, suffix: str = "csv") -> Path:
    return written(f"cohort-{count}.{suffix}", _people(count))


def detailed_cohort(count: int) -> Path:
    """With a cause of death, a district (one of 25,000 for each sex) and the date of a change of state."""
    extras = f"""
        case when died = 1
            then 'C' || lpad(floor({uniform(7)} * {CAUSES})::integer::varchar, 2, '0') || '.9' end as icd,
        floor({uniform(8)} * {STRATA // 2})::integer as district,
        case when {uniform(9)} < 0.3 then entered + ({uniform(10)} * 5000)::integer end as treated"""
    return written(f"detailed-{count}.csv", f"select *, {extras} from ({_people(count)})")


def jobs(count: int) -> Path:
    """Two jobs each, which may overlap, for a quarter of the people."""
    query = f"""
        select id, began, began + ({uniform(12)} * 4000)::integer + job * 500 as ended, 0.5 + job as level
        from (
            select id, job, entered + ({uniform(11)} * 3000)::integer * job - 1000 as began
            from ({_people(count)}), (values (0), (1)) as jobs (job)
            where {uniform(13)} < 0.25
        )"""
    return written(f"jobs-{count}.csv", query)


def lagged_dose(count: int) -> str:
    return f"""
        [exposures.dose]
        kind = "cumulative"
        source = '{jobs(count)}'
        id = "id"
        start = "began"
        stop = "ended"
        intensity = "level"
        breaks = [0, 1, 5, 10]
        lag = 2"""


def rates(width: int) -> Path:
    query = f"""
        select sex, age, period, round(0.2 * exp(0.07 * age - 0.01 * (period - 1980)), 4) as rate
        from (values ('F'), ('M')) as sexes (sex), range(0, 100, {width}) as ages (age),
            range(1980, 2020, {width}) as periods (period)
        order by all"""
    return written(f"rates-{width}.csv", query)


def cause_rates() -> Path:
    query = f"""
        select 'c' || lpad(cause::varchar, 2, '0') as cause, sex, age, period, rate / {CAUSES} as rate
        from {literal(str(rates(5)))}, range({CAUSES}) as causes (cause)
        order by all"""
    return written("rates-by-cause.csv", query)


def study(
    source: Path,
    *,
    width: int = 1,
    group: str = "region",
    outcomes: str = '[outcomes]\ndeath = "died = 1"',
    rate_keys: str = 'rates = { death = "rate" }',
    rate_table: Path | None = None,
    more_scales: str = "",
    more: str = "",
) -> str:
    return f"""
time = "decimal"

[cohort]
source = '{source}'
id = "id"
birth = "born"
entry = "entered"
exit = "exited"

[covariates]
sex = "sex"
{group} = "{group}"

{outcomes}

[scales]
age = {{ breaks = {{ from = 0, to = {100 - width}, by = {width} }} }}
period = {{ breaks = {{ from = 1980, to = {2020 - width}, by = {width} }} }}
{more_scales}

[reference]
source = '{rate_table or rates(width)}'
age = "age"
period = "period"
match = {{ sex = "sex" }}
per = 1000
{rate_keys}

[analyses]
by_sex = {{ kind = "smr", by = ["sex"] }}

{more}
"""
