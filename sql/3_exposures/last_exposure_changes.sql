-- The changes in time since last exposure. It is 0 during exposure, and runs from each stop until the next start.
-- storage: view
with gaps as (
    select
        person,
        start,
        max(coalesce(stop, $far)) over (
            partition by person order by start, stop rows between unbounded preceding and current row
        ) as origin,
        coalesce(lead(start) over (partition by person order by start, stop), $far) as next_start
    from delayed_rows
)

select person, min(start) as time, $exposed as level, cast(null as double) as value, 0 as tie
from gaps
group by person

union all

select person, next_start as time, $exposed as level, cast(null as double) as value, 0 as tie
from gaps
where origin < next_start and next_start < $far

union all

select gaps.person, $low as time, bands.level, cast(null as double) as value, bands.level as tie
from gaps
inner join bands on bands.level > $exposed
where gaps.origin < gaps.next_start and $low < gaps.next_start
