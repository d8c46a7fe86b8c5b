-- What was read, what each rule removed, and what was kept. The time and events kept come from the finished
-- cells, and the rest from the spells, so that the two can be checked against each other.
-- storage: cells
with valid as (
    select * from spell_totals where fault is null
),

group_steps as (
    select risk_group, 'read' as step, spells, read_ticks as ticks from spell_totals
    union all
    select risk_group, fault, spells, read_ticks from spell_totals where fault is not null
    union all
    select risk_group, coalesce(emptied_by, 'kept'), spells, 0 from valid
    union all
    select risk_group, 'half_day', 0, read_ticks - own_ticks from valid
    union all
    select risk_group, 'merged', 0, own_ticks - valid_ticks from valid
    union all
    select risk_group, 'window', 0, valid_ticks - window_ticks from valid
    union all
    select risk_group, 'outside_reference', 0, window_ticks - rated_ticks from valid
    union all
    select risk_group, 'only', 0, rated_ticks from valid where not eligible
    union all
    select risk_group, 'latency', 0, rated_ticks - risk_ticks from valid where eligible
),

group_totals as (
    select risk_group, step, sum(spells) as spells, sum(ticks) as ticks from group_steps group by risk_group, step
),

events_read as (
    select
        endings.outcome_id,
        totals.spells as events,
        coalesce(
            totals.fault,
            case when totals.emptied_by in ('same_day', 'window') then totals.emptied_by end,
            totals.exit_cut_by,
            totals.emptied_by
        ) as lost_to
    from spell_totals as totals
    inner join profile_outcomes as endings
        on totals.profile = endings.profile and totals.risk_group = endings.risk_group
    -- The others are among the dated events.
    where
        not (
            coalesce(totals.fault, 'merged') = 'merged'
            and (totals.is_merged or (totals.is_repeated and endings.by_person))
        )
    union all
    select outcome_id, count(*), lost_to from dated_events group by outcome_id, lost_to
),

out_of_risk as (
    select
        outcome_id,
        step,
        count(case when whole_spell then 1 end) as spells,
        cast(sum(stop - start) as hugeint) as ticks
    from times_out
    group by outcome_id, step
),

entries as (
    select outcomes.outcome_id, totals.step, totals.spells, totals.spells as persons, totals.ticks, 0 as events
    from group_totals as totals
    inner join outcomes on totals.risk_group = outcomes.risk_group
    union all
    select outcomes.outcome_id, further.step, 0, -further.spells, 0, 0
    from further_spells as further
    inner join outcomes on further.risk_group = outcomes.risk_group
    union all
    select outcome_id, 'read', 0, 0, 0, events from events_read
    union all
    select outcome_id, lost_to, 0, 0, 0, events from events_read where lost_to is not null
    union all
    select outcome_id, step, spells, 0, ticks, 0 from out_of_risk
    union all
    select outcome_id, 'kept', -spells, 0, 0, 0 from out_of_risk
    union all
    select outcome_id, 'after_first_event', 0, persons, 0, 0 from never_at_risk
    union all
    select outcome_id, 'kept', 0, -persons, 0, 0 from never_at_risk
    union all
    select outcome_id, 'kept', 0, 0, ticks, observed from kept_totals
)

select
    outcome_id,
    step,
    cast(sum(spells) as bigint) as spells,
    cast(sum(persons) as bigint) as persons,
    sum(ticks) as ticks,
    cast(sum(ticks) as double) / $year as person_years,
    cast(sum(events) as bigint) as events
from entries
group by outcome_id, step
