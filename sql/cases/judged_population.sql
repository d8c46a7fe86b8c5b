-- The population's person-years for each risk group, with the step of the flow at which each ends.
-- storage: view
select
    eligible_strata.risk_group,
    strata.stratum,
    years.age,
    years.top,
    years.period,
    years.person_years,
    case
        when 'window' in (ages.step, periods.step) then 'window'
        when not eligible_strata.eligible then 'only'
        when periods.step <> 'kept' then periods.step
        else ages.step
    end as step
from population_years as years
inner join strata on years.matched = strata.matched and strata.holds_population
inner join eligible_strata on strata.stratum = eligible_strata.stratum
inner join age_places as ages on years.age = ages.age
inner join period_places as periods on years.period = periods.period
where years.person_years > 0
