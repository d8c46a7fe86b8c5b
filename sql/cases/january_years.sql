-- Person-years from populations counted on 1 January: the mean of a year's first day and the next year's. Between
-- counts that are further apart, the population changes in a straight line. The last count only closes a year.
-- storage: cells
with counts as (
    select
        *,
        lead(period) over (partition by matched, age order by period) as next_period,
        lead(person_years) over (partition by matched, age order by period) as next_count
    from summed
),

years as (
    select
        *,
        (next_count - person_years) / (next_period - period) as growth,
        unnest(range(cast(coalesce(next_period - period, 1) as integer))) as elapsed
    from counts
)

select
    matched,
    age,
    top,
    period + elapsed as period,
    period + elapsed + 1 as period_end,
    person_years + growth * (elapsed + 0.5) as person_years,
    person_years + coalesce(growth, 0) * elapsed as on_1_january
from years
