-- The moments at which a person's spells, lengthened by the grace period, start or stop covering them.
-- storage: view
with graced as (
    select person, start, coalesce($graced_stop, $far) as stop
    from usable_rows
),

end_points as (
    select person, start as time, 1 as change from graced
    union all
    select person, stop as time, -1 as change from graced
),

coverage as (
    select
        person,
        time,
        sum(change) as change,
        sum(sum(change)) over (partition by person order by time) as open_spells
    from end_points
    group by person, time
)

select
    person,
    time,
    case when open_spells > 0 then $during else $after end as level,
    cast(null as double) as value,
    0 as tie
from coverage
where (open_spells > 0) <> (open_spells - change > 0)
