"""A seeded synthetic cancer registry of any size, and a study of its yearly statistics."""

from pathlib import Path

from benchmarks.cohorts import uniform, written
from lexisflow.engines.database import Database
from lexisflow.engines.quoting import literal

SITES = 100
_FIRST_YEAR, _YEARS = 1990, 30


def cases(count: int) -> Path:
    """Each site has four subsites. One case in 1,000 has no age, and one in 20 is not malignant."""
    query = f"""
        select
            id,
            case when {uniform(1)} < 0.5 then 'F' else 'M' end as sex,
            date '{_FIRST_YEAR}-01-01' + floor({uniform(2)} * {_YEARS} * 365.2)::integer as diagnosed,
            case when {uniform(3)} > 0.001 then floor({uniform(4)} ** 0.4 * 98)::integer end as age,
            'C' || lpad(floor({uniform(5)} * {SITES})::integer::varchar, 2, '0')
                || '.' || floor({uniform(6)} * 4)::integer as icd,
            case when {uniform(7)} < 0.95 then 3 else 2 end as behaviour
        from range(1, {count} + 1) as numbers (id)"""
    return written(f"cases-{count}.csv", query)


def population() -> Path:
    query = f"""
        select year, sex, age,
            (2000000 - 15000 * age) * (1000 + year - {_FIRST_YEAR}) // 1000 + 999 * ascii(sex) as people
        from range({_FIRST_YEAR}, {_FIRST_YEAR + _YEARS}) as years (year), (values ('F'), ('M')) as sexes (sex),
            range(0, 90, 5) as ages (age)
        order by all"""
    return written("population.csv", query)


def totals(source: Path) -> tuple[float, ...]:
    """Person-years, cases and expected cases, straight from the files."""
    query = f"""select (select sum(people) from {literal(str(population()))}), count(*), 0
        from {literal(str(source))} where behaviour = 3"""
    with Database() as db:
        return db.rows(query)[0]


def study(source: Path, more: str = "") -> str:
    groups = "\n".join(f'c{number:02} = "C{number:02}"' for number in range(SITES))
    return f"""
[cases]
source = '{source}'
date = "diagnosed"
age = "age"
where = "behaviour = 3"

[population]
source = '{population()}'
age = "age"
period = "year"
person_years = "people"
match = {{ sex = "sex" }}

[covariates]
sex = "sex"

[causes]
code = "icd"

[causes.groups]
{groups}

[analyses]
incidence = {{ kind = "direct_standardization", by = ["sex"], totals = ["sex"], standard = "world", per = 100000 }}
{more}
"""
