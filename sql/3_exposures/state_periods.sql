-- For each person with a change, the level that holds in each period of all time, after the lag.
-- Of changes at the same moment, the one with the highest `tie` stands.
-- storage: rows
with moments as (
    select person, $lagged as time, time as unlagged, level, value, tie from changes
    union all
    select distinct person, -$far as time, 0 as unlagged, $initial as level, cast(null as double) as value, 0 as tie
    from changes
),

periods as (
    select
        person,
        time as start,
        coalesce(lead(time) over (partition by person order by time, unlagged, tie), $far) as stop,
        level,
        value,
        cast(0 as double) as slope
    from moments
)

select * from periods where stop > start
