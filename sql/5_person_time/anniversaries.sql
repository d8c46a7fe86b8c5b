-- The end points that cuts at whole years since an origin would have made. Episodes whose origins share a year, and
-- a side of the birthday, reach each anniversary in one triangle. So they are summed first, by the breaks that
-- they pass, and only those sums meet the breaks: there a ray ends in one band and another begins in the next.
-- storage: view
with summed as (
    select
        layer,
        cell_key,
        birth_place // (years * year_length) as birth_step,
        birth_month,
        origin_place // year_length as origin_year,
        (origin_place - birth_place % (years * year_length)) // year_length as year_from_birthday,
        origin_month,
        passed_at_start,
        passed_at_stop,
        count(*) as rays,
        cast(sum(birthday) as hugeint) as birthdays,
        cast(sum(origin) as hugeint) as origins,
        min(origin) as origin
    from episodes
    where not is_event
    group by 1, 2, 3, 4, 5, 6, 7, 8, 9
),

reached as (
    select *, unnest(generate_series(passed_at_start, passed_at_stop)) as passed
    from summed
),

crossings as (
    select
        reached.*,
        (origin_year + breaks.elapsed) // grid.years + (year_from_birthday + breaks.elapsed) // grid.years as triangle,
        origins + cast(rays as hugeint) * $time_to_break as times
    from reached
    cross join grid
    inner join (select * from whole_years where is_break) as breaks on reached.passed = breaks.passed
    where reached.passed > reached.passed_at_start
)

select
    layer,
    cell_key + (passed - case when sign = 1 then 0 else 1 end) * $digit as cell_key,
    birth_step,
    birth_month,
    triangle,
    sign * rays as rays,
    sign * birthdays as birthdays,
    sign * times as times
from crossings
cross join sides
