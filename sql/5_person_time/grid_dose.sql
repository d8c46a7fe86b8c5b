-- The integral of a dose over the time in each Lexis triangle, in dose-years: the method of end_points and
-- grid_time, with each ray weighted by the straight line a + b x that its dose follows. x is in years.
-- storage: view
with lines as (
    select
        layer,
        cell_key,
        birth_step,
        birth_month,
        period_step,
        sign,
        sign * ($value - $slope * $since / $year) as a,
        sign * $slope as b,
        birthday / $year as birthday,
        time / $year as x,
        least(time, birthday_time) / $year as x_by_birthday
    from rays
    where not is_event and ($value <> 0 or $slope <> 0)
),

summed as (
    select
        layer,
        cell_key,
        birth_step,
        birth_month,
        period_step,
        sum(sign) as rays,
        sum(a) as a,
        sum(b) as b,
        sum((a + b * birthday / 2) * birthday) as a_birthdays,
        sum(b * birthday) as b_birthdays,
        sum((a + b * x / 2) * x) as areas,
        sum((a + b * x_by_birthday / 2) * x_by_birthday) as areas_by_birthday
    from lines
    group by layer, cell_key, birth_step, birth_month, period_step
),

running as (
    select
        layer,
        cell_key,
        birth_step,
        birth_month,
        period_step as first_step,
        a as new_a,
        b as new_b,
        areas,
        areas_by_birthday,
        sum(rays) over later as rays,
        sum(a) over later as a,
        sum(b) over later as b,
        sum(a_birthdays) over later as a_birthdays,
        sum(b_birthdays) over later as b_birthdays,
        lead(period_step) over later as next_step
    from summed
    window later as (partition by layer, cell_key, birth_step, birth_month order by period_step)
),

steps as (
    select
        *,
        unnest(generate_series(first_step, case when rays = 0 then first_step else next_step - 1 end))
            as period_step
    from running
),

opened as (
    select
        steps.*,
        case when period_step = first_step then 1 else 0 end as is_first,
        $step_start / $year as x_start,
        $step_stop / $year as x_stop,
        $birth_month_start / $year as x_month
    from steps
    cross join grid
),

begun as (
    select *, (a - is_first * new_a + (b - is_first * new_b) * x_start / 2) * x_start as starts
    from opened
),

squares as (
    select
        layer,
        cell_key,
        period_step,
        period_step - birth_step as age_step,
        (a + b * x_stop / 2) * x_stop - starts - is_first * areas as whole,
        (a + b * x_month / 2 + b_birthdays) * x_month + a_birthdays - starts - is_first * areas_by_birthday
            as younger
    from begun
)

select
    layer,
    cell_key,
    period_step,
    age_step - triangles.is_younger as age_step,
    case when triangles.is_younger = 1 then younger else whole - younger end as amount
from squares
cross join (select 1 as is_younger union all select 0 as is_younger) as triangles
