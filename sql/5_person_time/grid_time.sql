-- Person-time in each Lexis triangle. Each ray that is open in a triangle runs to its far side, from its near side
-- or from where the ray begins. One of those sides is the birthday.
-- storage: view
with counted as (
    select *, cast(open_rays as hugeint) as leaving, cast(open_rays - rays as hugeint) as entering
    from triangles
)

select
    layer,
    cell_key,
    period_step,
    age_step,
    case
        when is_before_birthday then leaving * $birth_month_start + open_birthdays - entering * $step_start
        else leaving * $step_stop - entering * $birth_month_start - (open_birthdays - birthdays)
    end - times as amount
from counted
cross join grid
