-- The integral of a dose over the time in each Lexis triangle, in dose-years: the method of grid_time, on the sums
-- of dose_sums. The area under a + b x is (a + b x / 2) x.
-- storage: view
with running as (
    select
        layer,
        cell_key,
        birth_step,
        birth_month,
        triangle as first_triangle,
        $a as new_a,
        $b as new_b,
        $a_birthdays as new_a_birthdays,
        $b_birthdays as new_b_birthdays,
        $areas as areas,
        sum($rays) over later as rays,
        sum($a) over later as a,
        sum($b) over later as b,
        sum($a_birthdays) over later as a_birthdays,
        sum($b_birthdays) over later as b_birthdays,
        lead(triangle) over later as next_triangle
    from end_points
    window later as (partition by layer, cell_key, birth_step, birth_month order by triangle)
),

triangles as (
    select
        *,
        unnest(generate_series(first_triangle, case when rays = 0 then first_triangle else next_triangle - 1 end))
            as triangle
    from running
),

steps as (
    select *, (triangle + 1) // 2 as period_step, case when triangle = first_triangle then 1 else 0 end as is_first
    from triangles
),

opened as (
    select
        steps.*,
        a - is_first * new_a as old_a,
        b - is_first * new_b as old_b,
        a_birthdays - is_first * new_a_birthdays as old_a_birthdays,
        b_birthdays - is_first * new_b_birthdays as old_b_birthdays,
        $step_start / $year as x_start,
        $step_stop / $year as x_stop,
        $birth_month_start / $year as x_month
    from steps
    cross join grid
    -- Where no ray has a dose, the sums hold nothing but rounding.
    where rays <> 0 or new_a <> 0 or new_b <> 0 or areas <> 0
)

select
    layer,
    cell_key,
    period_step,
    triangle // 2 - birth_step as age_step,
    case
        when triangle % 2 = 1
            then (a + b * x_month / 2 + b_birthdays) * x_month + a_birthdays - (old_a + old_b * x_start / 2) * x_start
        else
            (a + b * x_stop / 2) * x_stop - (old_a + old_b * x_month / 2 + old_b_birthdays) * x_month - old_a_birthdays
    end - is_first * areas as amount
from opened
