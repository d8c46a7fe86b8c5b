-- An episode is a ray from its start minus a ray from its stop. A life line passes through two triangles in each
-- step of period: the odd one before the birthday, and the even one from then on.
-- storage: view
with births as (
    select
        *,
        birth_place // (years * year_length) as birth_step,
        birth_place % (years * year_length) as birthday_place,
        years * year_length as step_length
    from episodes
),

ends as (
    select
        births.* exclude (cell_key),
        births.cell_key + case when sides.sign = 1 then $passed_at_start else $passed_at_stop end * $digit as cell_key,
        sides.sign,
        case when sides.sign = 1 then births.start else births.stop end as time,
        case when sides.sign = 1 then births.start_place else births.stop_place end as place
    from births
    cross join sides
)

select *, place // step_length + (place - birthday_place) // step_length as triangle
from ends
