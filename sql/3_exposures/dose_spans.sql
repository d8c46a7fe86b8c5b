-- For each exposed person, the spans of all time in which the dose changes steadily or rests. Each has, at its
-- start, the dose, the years exposed and the peak intensity. A row with the sign -1 takes a dose out of a window.
-- storage: view
with end_points as (
    select
        person,
        start as time,
        sign * slope as change,
        sign * jump as jump,
        1 as opened,
        case when sign = 1 then 1 else 0 end as counted
    from delayed_rows
    union all
    select
        person,
        stop as time,
        -sign * slope as change,
        0 as jump,
        -1 as opened,
        case when sign = 1 then 0 else -1 end as counted
    from delayed_rows
    where stop is not null
    union all
    select distinct person, -$far as time, 0 as change, 0 as jump, 0 as opened, 0 as counted from delayed_rows
),

moments as (
    select person, time, sum(change) as change, sum(jump) as jump, sum(opened) as opened, sum(counted) as counted
    from end_points
    group by person, time
),

-- Counting the rows that are open, and those that count, makes a zero exact whatever rounding the sums leave.
spans as (
    select
        person,
        time as start,
        coalesce(lead(time) over (partition by person order by time), 2 * $far) as stop,
        jump,
        case when sum(opened) over so_far > 0 then sum(change) over so_far else 0 end as slope,
        sum(counted) over so_far > 0 as has_dose
    from moments
    window so_far as (partition by person order by time rows between unbounded preceding and current row)
)

select
    person,
    start,
    stop,
    slope,
    case
        when has_dose then greatest(jump + coalesce(sum(jump + slope * (stop - start) / $year) over earlier, 0), 0)
        else 0
    end as dose,
    coalesce(sum(case when slope > 0 then stop - start end) over earlier, 0) / $year as years_exposed,
    greatest(slope, coalesce(max(slope) over earlier, 0)) as peak
from spans
window earlier as (partition by person order by start rows between unbounded preceding and 1 preceding)
