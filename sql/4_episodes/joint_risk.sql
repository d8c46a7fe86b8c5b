-- For the fits that read rows: the time in which a person is at risk of all the chosen outcomes at once.
-- storage: view
with risk as (
    select profile, min(stratum) as stratum
    from profile_groups
    where risk_group in (select risk_group from chosen)
    group by profile
    having bool_and(eligible)
),

first_events as (
    select person, min(time) as time
    from dated_events
    where stops_time_at_risk and outcome_id in (select outcome_id from chosen)
    group by person
),

clipped as (
    select
        spells.* exclude (start, stop),
        greatest(spells.start, $latency_end) as start,
        least(spells.stop, coalesce(first_events.time, $far)) as stop,
        cast(risk.stratum as bigint) as cell_key
    from spells
    inner join risk on spells.profile = risk.profile
    left join first_events on spells.person = first_events.person
    where spells.fault is null
)

select * from clipped where stop > start
