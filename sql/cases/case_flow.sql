-- Rows of cases, person-years of the population and events: read, removed by each rule, and kept.
-- storage: cells
with unused as (
    select step, amount as person_years
    from population_rows
    where step <> 'kept' and amount >= 0 and isfinite(amount)
),

for_all as (
    select 'read' as step, sum(spells) as spells, 0 as person_years from case_counts
    union all
    select 'read', 0, fsum(person_years) from population_years
    union all
    select 'read', 0, fsum(person_years) from unused
    union all
    select step, 0, fsum(person_years) from unused group by step
),

for_groups as (
    select risk_group, step, sum(spells) as spells, 0 as person_years from judged_cases group by risk_group, step
    union all
    select risk_group, step, 0, fsum(person_years) from judged_population where step <> 'kept' group by risk_group, step
),

entries as (
    select outcome_id, step, spells, person_years, 0 as observed from outcomes cross join for_all
    union all
    select outcome_id, step, spells, person_years, 0
    from outcomes
    inner join for_groups on outcomes.risk_group = for_groups.risk_group
    union all
    select outcome_id, 'read', 0, 0, events from case_outcomes where outcome_id is not null
    union all
    select outcome_id, step, 0, 0, events from judged_cases where outcome_id is not null and step <> 'kept'
    union all
    select outcome_id, 'kept', 0, person_years, observed from outcome_cells
)

select outcome_id, step, cast(sum(spells) as bigint) as spells, $person_years as person_years, $observed as events
from entries
group by outcome_id, step
