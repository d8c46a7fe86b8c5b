-- An episode is a ray from its start minus a ray from its stop. Each is placed on the Lexis grid, whose square
-- steps of period and age are usually a year wide. `birthday` is how far into its step the birth lies, and
-- `birthday_time` is when the same point comes in the ray's step.
-- storage: view
with rays as (
    select
        episodes.*,
        sides.sign,
        grid.origin,
        grid.width,
        case when sides.sign = 1 then episodes.start else episodes.stop end as time
    from episodes
    cross join grid
    cross join sides
),

placed as (
    select
        *,
        (birth - origin) // width as birth_step,
        0 as birth_month,
        (birth - origin) % width as birthday,
        (time - origin) // width as period_step
    from rays
)

select *, origin + period_step * width + birthday as birthday_time
from placed
