-- Where a study has several references, its cells are cut at the bounds of all. This gives each cell the bands of
-- one reference. A cell beyond that table's edges keeps its own bounds, unless the nearest band is to serve.
-- storage: view
with ages as (
    select distinct
        reference_age as low,
        reference_age_end as high,
        $below_age and reference_age = min(reference_age) over () as serves_below,
        $above_age and reference_age = max(reference_age) over () as serves_above
    from reference_rates
),

periods as (
    select distinct
        reference_period as low,
        reference_period_end as high,
        $below_period and reference_period = min(reference_period) over () as serves_below,
        $above_period and reference_period = max(reference_period) over () as serves_above
    from reference_rates
)

select
    cells.* exclude (reference_age, reference_period),
    coalesce(ages.low, cells.reference_age) as reference_age,
    coalesce(periods.low, cells.reference_period) as reference_period
from outcome_cells as cells
left join ages
    on (cells.reference_age >= ages.low or ages.serves_below) and (cells.reference_age < ages.high or ages.serves_above)
left join periods
    on
        (cells.reference_period >= periods.low or periods.serves_below)
        and (cells.reference_period < periods.high or periods.serves_above)
