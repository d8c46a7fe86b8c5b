-- Summed end points, laid out over the Lexis triangles in which any of their rays is open. A sum such as `rays` is
-- that of the rays which begin in the triangle. `$open` gives it also over all that have begun, as `open_rays`.
-- storage: view
with running as (
    select *, $open, lead(triangle) over later as next_triangle
    from end_points
    window later as (partition by layer, cell_key, birth_step, birth_month order by triangle)
),

laid_out as (
    select
        *,
        unnest(generate_series(triangle, case when open_rays = 0 then triangle else next_triangle - 1 end)) as reached
    from running
)

select
    layer,
    cell_key,
    birth_month,
    (reached + 1) // 2 as period_step,
    reached // 2 - birth_step as age_step,
    reached % 2 = 1 as is_before_birthday,
    $sums
from laid_out
