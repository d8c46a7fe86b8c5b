-- As decimal_places, on the calendar. A place is a date written as YYYYMMDD, so all years have one length. An
-- anniversary is always the same number of days after 1 January, or after 1 March, and so 29 February's is 1 March
-- in a common year. `birth_month` is that January or March, counted in months from the start of the step, and
-- `birthday` is the time from there.
-- storage: view
with dated as (
    select
        episodes.*,
        grid.first_year,
        grid.years,
        $origin as origin,
        date '1970-01-01' + cast(episodes.birth // $day as integer) as born,
        date '1970-01-01' + cast(episodes.start // $day as integer) as started,
        date '1970-01-01' + cast(episodes.stop // $day as integer) as stopped,
        date '1970-01-01' + cast($origin // $day as integer) as zero
    from episodes
    cross join grid
),

anchored as (
    select *, case when month(born) < 3 then 1 else 3 end as anchor
    from dated
)

select
    *,
    10000 as year_length,
    10000 * (year(born) - first_year) + 100 * month(born) + day(born) as birth_place,
    10000 * (year(started) - first_year) + 100 * month(started) + day(started) as start_place,
    10000 * (year(stopped) - first_year) + 100 * month(stopped) + day(stopped) as stop_place,
    10000 * (year(zero) - first_year) + 100 * month(zero) + day(zero) as origin_place,
    case when month(zero) < 3 then 0 else 2 end as origin_month,
    12 * ((year(born) - first_year) % years) + anchor - 1 as birth_month,
    date_diff('day', make_date(year(born), anchor, 1), born) * $day as birthday
from anchored
