-- The integral of a dose over the time in each Lexis triangle, in dose-years: the method of grid_time, on the sums
-- of dose_sums. The area under a + b x is (a + b x / 2) x.
-- storage: view
with sided as (
    select
        triangles.*,
        open_a - a as old_a,
        open_b - b as old_b,
        $step_start / $year as x_start,
        $step_stop / $year as x_stop,
        $birth_month_start / $year as x_month
    from triangles
    cross join grid
    -- Where no ray has a dose, the sums hold nothing but rounding.
    where open_rays <> 0 or a <> 0 or b <> 0 or areas <> 0
)

select
    layer,
    cell_key,
    period_step,
    age_step,
    case
        when is_before_birthday
            then
                (open_a + open_b * x_month / 2 + open_b_birthdays) * x_month + open_a_birthdays
                - (old_a + old_b * x_start / 2) * x_start
        else
            (open_a + open_b * x_stop / 2) * x_stop
            - (old_a + old_b * x_month / 2 + open_b_birthdays - b_birthdays) * x_month
            - (open_a_birthdays - a_birthdays)
    end - areas as amount
from sided
