-- For the fits that read rows: spells, less the washouts of the chosen outcomes.
-- storage: view
with washouts as (
    select person, time as start, out_until as stop
    from dated_events
    where out_until > time and not stops_time_at_risk and outcome_id in (select outcome_id from chosen)
),

bounded as (
    select person, start, stop from washouts
    union all
    select distinct person, $far as start, $far as stop from washouts
),

gaps as (
    select
        person,
        coalesce(
            max(stop) over (
                partition by person order by start, stop rows between unbounded preceding and 1 preceding
            ),
            -$far
        ) as start,
        start as stop
    from bounded
),

cut as (
    select
        uncut.* exclude (start, stop),
        greatest(uncut.start, coalesce(gaps.start, uncut.start)) as start,
        least(uncut.stop, coalesce(gaps.stop, uncut.stop)) as stop
    from uncut
    left join gaps on uncut.person = gaps.person
)

select * from cut where stop > start
