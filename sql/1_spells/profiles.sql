-- Each distinct combination of covariates, eligibility and way of ending, numbered. Its stratum numbers the
-- covariates alone.
-- storage: rows
with tallied as (
    select $traits, count(*) as spells
    from classed
    group by $traits
)

select
    *,
    cast(dense_rank() over (order by $traits) as integer) as profile,
    cast(dense_rank() over (order by $covariates) as integer) as stratum
from tallied
