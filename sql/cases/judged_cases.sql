-- The cases beside the population under them, with the step of the flow at which each ends.
-- storage: cells
with populations as (
    select matched, period, top, sum(person_years) as person_years
    from population_years
    group by matched, period, top
),

placed as (
    select
        cases.* exclude (age),
        strata.matched,
        periods.period,
        periods.step as period_step,
        populations.top,
        populations.person_years as at_all_ages,
        case when isfinite(cases.age) then least(cases.age, populations.top) else cases.age end as age
    from case_outcomes as cases
    inner join strata on cases.stratum = strata.stratum
    left join period_places as periods on cases.year >= periods.period and cases.year < periods.period_end
    left join populations on strata.matched = populations.matched and periods.period = populations.period
)

select
    placed.outcome_id,
    placed.risk_group,
    placed.stratum,
    placed.age,
    placed.top,
    placed.year,
    placed.period,
    placed.spells,
    placed.events,
    placed.first_row,
    case
        when not placed.included then 'where'
        when placed.invalid then 'invalid'
        when not placed.in_window then 'window'
        when not eligible_strata.eligible then 'only'
        when
            placed.events > 0
            and coalesce(case when placed.age is null then placed.at_all_ages else under.person_years end, 0) = 0
            then 'no_population'
        when placed.period_step <> 'kept' then placed.period_step
        else coalesce(ages.step, 'kept')
    end as step
from placed
inner join eligible_strata
    on placed.stratum = eligible_strata.stratum and placed.risk_group = eligible_strata.risk_group
left join population_years as under
    on placed.matched = under.matched and placed.period = under.period and placed.age = under.age
left join age_places as ages on placed.age is not distinct from ages.age
