-- As decimal_rays, on the calendar. A birthday is always the same number of days after 1 January, or after
-- 1 March, and so 29 February's is 1 March in a common year. `birth_month` is that January or March, counted in
-- months from the start of the step, and `birthday` is the time from there.
-- storage: view
with dated as (
    select episodes.*, grid.first_year, grid.years, date '1970-01-01' + cast(episodes.birth // $day as integer) as born
    from episodes
    cross join grid
),

anchored as (
    select *, year(born) - first_year as birth_year, case when month(born) < 3 then 1 else 3 end as anchor
    from dated
),

births as (
    select
        *,
        birth_year // years as birth_step,
        birth_year % years as year_in_step,
        date_diff('day', make_date(year(born), anchor, 1), born) * $day as birthday
    from anchored
),

rays as (
    select births.*, sides.sign, case when sides.sign = 1 then births.start else births.stop end as time
    from births
    cross join sides
),

placed as (
    select *, (year(date '1970-01-01' + cast(time // $day as integer)) - first_year) // years as period_step
    from rays
)

select
    *,
    12 * year_in_step + anchor - 1 as birth_month,
    birthday + $day * date_diff(
        'day',
        date '1970-01-01',
        make_date(cast(first_year + period_step * years + year_in_step as integer), anchor, 1)
    ) as birthday_time
from placed
