-- The population's person-years by matched levels, age and period. Ages above a population's top band join it.
-- storage: cells
select
    matched,
    least(age, top) as age,
    top,
    period,
    period_end,
    $amount as person_years,
    cast(null as double) as on_1_january
from population_rows
where step = 'kept'
group by matched, least(age, top), top, period, period_end
