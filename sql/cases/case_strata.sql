-- Each combination of covariates, numbered, with the population that lies under it. A population is held once, by
-- the stratum that has its matched levels and no value of any other covariate.
-- storage: cells
with levels as (
    select * from case_levels
    union
    select * exclude (matched) from population_levels
)

select
    cast(row_number() over (order by $in_order) as integer) as stratum,
    levels.*,
    population_levels.matched,
    population_levels.matched is not null and $no_other_value as holds_population
from levels
left join population_levels on $same_matched_levels
