-- For each exposed person, the spans of all time in which the dose changes steadily or rests. Each has, at its
-- start, the dose, the years exposed and the peak intensity. A row with the sign -1 takes a dose out of a window.
-- The dose is what the finished rows added, plus what the open ones have so far, so one sort is enough for it.
-- storage: view
with end_points as (
    select
        person,
        start as time,
        start as began,
        sign * slope as change,
        cast(0 as double) as added,
        1 as opened,
        case when sign = 1 then 1 else 0 end as counted
    from delayed_rows
    union all
    select
        person,
        stop as time,
        start as began,
        -sign * slope as change,
        sign * (jump + slope * (stop - start) / $year) as added,
        -1 as opened,
        case when sign = 1 then 0 else -1 end as counted
    from delayed_rows
    where stop is not null
),

-- Counting the rows that are open, and those that count, makes a zero exact whatever rounding the sums leave.
running as (
    select
        person,
        time as start,
        coalesce(lead(time) over so_far, 2 * $far) as stop,
        sum(opened) over so_far > 0 as is_open,
        not $has_window or sum(counted) over so_far > 0 as has_dose,
        sum(added) over so_far as finished,
        sum(change) over so_far as slope,
        sum(change * began) over so_far as beginnings
    from end_points
    window so_far as (partition by person order by time)
),

spans as (
    select
        person,
        start,
        stop,
        case when is_open then slope else 0 end as slope,
        case
            when not has_dose then 0
            when is_open then greatest(finished + (slope * start - beginnings) / $year, 0)
            else greatest(finished, 0)
        end as dose
    from running
    where stop > start
    union all
    select person, -$far as start, min(start) as stop, 0 as slope, 0 as dose
    from delayed_rows
    group by person
)

select
    *,
    coalesce(sum(case when slope > 0 then stop - start end) over earlier, 0) / $year as years_exposed,
    greatest(slope, coalesce(max(slope) over earlier, 0)) as peak
from spans
window earlier as (partition by person order by start rows between unbounded preceding and 1 preceding)
