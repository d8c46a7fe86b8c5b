-- In decimal time, the events that fall on the other side of a break from where their dates lie on the calendar.
-- storage: view
with moments as (
    select spell, birth, own_ends as time
    from spells
    where fault is null and ends > entry and profile in (select profile from profile_outcomes)
    union all
    select spells.spell, spells.birth, dated.time
    from dated_events as dated
    inner join spells on dated.spell = spells.spell
    where not dated.at_exit and dated.lost_to is distinct from 'after_first_event'
),

dated as (
    select
        spell,
        time,
        date '1970-01-01' + cast(floor(time / $day) as integer) as happened,
        date '1970-01-01' + cast(floor(birth / $day) as integer) as born,
        1970 + floor((time - 1) / $year) as decimal_year,
        floor((time - 1 - birth) / $year) as decimal_age
    from moments
),

placed as (
    select
        *,
        case when $in_whole_years then 1970 + floor(time / $year) else year(happened) end as calendar_year,
        year(happened) - year(born)
        - case when 100 * month(happened) + day(happened) < 100 * month(born) + day(born) then 1 else 0 end
            as calendar_age
    from dated
)

select count(*) as events
from (
    select distinct spell, time
    from placed
    where
        (decimal_year <> calendar_year and greatest(decimal_year, calendar_year) in ($year_breaks))
        or (decimal_age <> calendar_age and greatest(decimal_age, calendar_age) in ($age_breaks))
        or time in ($date_breaks)
) as misplaced
