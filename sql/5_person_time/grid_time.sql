-- Person-time in each Lexis triangle. Each ray that is open in a triangle runs to its far side, from its near side
-- or from where the ray begins. One of those sides is the birthday. Triangles with nobody in are never made.
-- storage: view
with running as (
    select
        layer,
        cell_key,
        birth_step,
        birth_month,
        triangle as first_triangle,
        rays as new_rays,
        birthdays as new_birthdays,
        times,
        cast(sum(rays) over later as hugeint) as rays,
        sum(birthdays) over later as birthdays,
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
    select
        *,
        (triangle + 1) // 2 as period_step,
        case when triangle = first_triangle then rays - new_rays else rays end as old_rays,
        case when triangle = first_triangle then birthdays - new_birthdays else birthdays end as old_birthdays,
        case when triangle = first_triangle then times else 0 end as new_times
    from triangles
)

select
    layer,
    cell_key,
    period_step,
    triangle // 2 - birth_step as age_step,
    case
        when triangle % 2 = 1 then rays * $birth_month_start + birthdays - old_rays * $step_start
        else rays * $step_stop - old_rays * $birth_month_start - old_birthdays
    end - new_times as amount
from steps
cross join grid
