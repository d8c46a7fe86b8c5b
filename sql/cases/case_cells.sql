-- Cases and person-years for each outcome. Each person-year stands once, so that no sum can count it twice. `age`
-- stops at the top band that all populations share, and `own_age` goes on to `own_top`, the population's own.
-- storage: cells
with entries as (
    select outcomes.outcome_id, stratum, age, top, period, person_years, 0 as observed
    from judged_population as population
    inner join outcomes on population.risk_group = outcomes.risk_group
    where step = 'kept'
    union all
    select outcome_id, stratum, age, top, period, 0, events
    from judged_cases
    where step = 'kept' and outcome_id is not null and events > 0
)

select
    cast(entries.outcome_id as smallint) as outcome_id,
    entries.stratum as cell_key,
    ages.band as age,
    periods.band as period,
    ages.reference as reference_age,
    periods.reference as reference_period,
    ages.own_band as own_age,
    tops.own_band as own_top,
    entries.person_years,
    $observed as observed,
    cast(null as double) as given_expected
from entries
inner join age_places as ages on entries.age is not distinct from ages.age
inner join age_places as tops on entries.top = tops.age
inner join period_places as periods on entries.period = periods.period
