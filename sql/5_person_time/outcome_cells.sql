-- Time at risk and events, for each outcome, in cells that are fine enough to have one reference rate.
-- storage: cells
with entries as (
    select outcome_id, cell_key, age, period, reference_age, reference_period, amount as ticks, 0 as observed
    from outcome_time
    union all
    select outcome_id, cell_key, age, period, reference_age, reference_period, 0 as ticks, amount as observed
    from event_cells
    inner join outcomes on event_cells.layer = outcomes.event_layer
)

select
    outcome_id,
    cell_key,
    age,
    period,
    reference_age,
    reference_period,
    sum(ticks) as ticks,
    cast(sum(ticks) as double) / $year as person_years,
    cast(sum(observed) as bigint) as observed,
    cast(null as double) as given_expected
from entries
group by outcome_id, cell_key, age, period, reference_age, reference_period
having sum(ticks) <> 0 or sum(observed) <> 0
