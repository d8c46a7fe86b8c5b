-- Pieces that were cut at the reference table's ages and then at its periods, each with its rate.
-- storage: view
with rates as (
    select
        reference_rates.reference_group,
        reference_rates.rate,
        dense_rank() over (order by reference_rates.reference_age) - 1 as age_level,
        dense_rank() over (order by reference_rates.reference_period) - 1 as period_level
    from reference_rates
    inner join outcomes on reference_rates.outcome_id = outcomes.outcome_id
    where outcomes.outcome = $outcome
)

select
    pieces.* exclude (_part, _rate),
    cast(0 as bigint) as _part,
    coalesce(rates.rate, 0) as _rate
from pieces
left join rates
    on
        pieces.reference_group = rates.reference_group
        and pieces._part = rates.age_level * $periods + rates.period_level
