-- Person-time in each Lexis triangle. Each ray that is open in a step runs to the step's end, at the younger age
-- until the birthday, from the step's start or from where it begins. Steps with nobody in are never made.
-- storage: view
with running as (
    select
        layer,
        cell_key,
        birth_step,
        birth_month,
        period_step as first_step,
        rays as new_rays,
        times,
        times_by_birthday,
        cast(sum(rays) over later as hugeint) as rays,
        sum(birthdays) over later as birthdays,
        lead(period_step) over later as next_step
    from end_points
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
        $step_stop as step_stop,
        $birth_month_start as birth_month_start,
        (rays - case when period_step = first_step then new_rays else 0 end) * $step_start as starts
    from steps
    cross join grid
),

squares as (
    select
        layer,
        cell_key,
        period_step,
        period_step - birth_step as age_step,
        rays * step_stop - starts - case when period_step = first_step then times else 0 end as whole,
        rays * birth_month_start + birthdays - starts
        - case when period_step = first_step then times_by_birthday else 0 end as younger
    from opened
)

select
    layer,
    cell_key,
    period_step,
    age_step - triangles.is_younger as age_step,
    case when triangles.is_younger = 1 then younger else whole - younger end as amount
from squares
cross join (select 1 as is_younger union all select 0 as is_younger) as triangles
where case when triangles.is_younger = 1 then younger else whole - younger end <> 0
